"""The high-point relaxation, which the paper calls the *ideal*: the leader chooses for everyone."""

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.lp.highs import Ending
from ndplang.lp.milp import Milp
from ndplang.solver.incumbent import Incumbent

_NODES = 2_000  # the ideal of a bilevel program is only a start, so it need not be exact


def solve_ideal(incumbent: Incumbent) -> tuple[Ending, Floats | None]:
    """Prove its bound, for a linear program. With no follower, that is the whole problem."""
    program = incumbent.program
    ideal = Milp(program, program.cost, incumbent.clock)
    ending = ideal.solve(
        lambda value: incumbent.allowance(value) / (4 if program.is_bilevel else 1.1),
        start=incumbent.point,
        nodes=_NODES if program.is_bilevel else None,
        report=incumbent.prove,
        insist=False,
    )
    incumbent.prove(np.inf if ending is Ending.INFEASIBLE else ideal.bound)
    return ending, ideal.point
