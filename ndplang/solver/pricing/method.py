"""Network pricing, by branch and cut over each trip's few paths that can ever be cheapest."""

from ndplang.core.program import Program
from ndplang.lp.scaling import SCALING, equilibrate
from ndplang.solver.incumbent import Incumbent
from ndplang.solver.method import Method, Solve


def _accepts(program: Program) -> bool:
    if program.hessian is None or not program.networks:
        return False
    from ndplang.solver.pricing.ceilings import priced_market

    return priced_market(program if program.units else equilibrate(program)) is not None


def _search(incumbent: Incumbent, _: Solve) -> None:
    from ndplang.solver.pricing.search import search

    search(incumbent)


PRICING = Method(
    "network pricing, by branch and cut over the trips' paths",
    "the optimum",
    _accepts,
    [SCALING],
    _search,
    takes_products=True,
)
