"""When to list the designs: the traffic sees only a few whole numbers of the leader's."""

from ndplang.core.clock import Clock
from ndplang.core.program import Program
from ndplang.core.threads import one_thread
from ndplang.lp.scaling import SCALING
from ndplang.solver.incumbent import Incumbent
from ndplang.solver.method import Method, Solve
from ndplang.solver.projects.designs import Designs
from ndplang.solver.responder import deciding_columns, other_choices

_MOST_STEPS = 100  # in one column's range
_FEW_DESIGNS = 20_000  # The cuts ignore the leader's other choices, which an LP's bound does not.


def _accepts(program: Program) -> bool:
    if not (levels := program.traffic_levels):
        return False
    deciding = deciding_columns(program, levels)
    steps = (program.upper - program.lower)[deciding]
    return bool(
        len(deciding)
        and program.integer[deciding].all()
        and steps.max(initial=0) <= _MOST_STEPS
        and (
            not len(other_choices(program, levels))
            or any(map(program.uses_trip_costs, program.networks))
            or Designs(program, deciding).all_of_them(_FEW_DESIGNS, Clock()) is not None
        )
    )


@one_thread()
def _search(incumbent: Incumbent, solve: Solve) -> None:
    from ndplang.solver.projects.sifting import Sifting  # only traffic pays for the engine
    from ndplang.solver.wardrop.response import TrafficResponder

    Sifting(TrafficResponder(incumbent, solve)).search()


PROJECTS = Method(
    "listing the designs, sifted by cuts from the system optimum",
    "the optimum",
    _accepts,
    [SCALING],
    _search,
    plan_columns=lambda program: deciding_columns(program, program.traffic_levels),
)
