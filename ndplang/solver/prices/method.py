"""Strong duality and spatial branching, for linear followers whose prices are bounded.

That is so where the follower can buy its way past each row that holds the leader, as drivers do by
overloading a link: the row's price is then at most what that costs.
"""

import numpy as np

from ndplang.core.arrays import entry_rows, group_any
from ndplang.core.program import LEADER, Program
from ndplang.core.threads import one_thread
from ndplang.duality.strong_duality import primal_dual
from ndplang.lp.highs import Ending, Lp
from ndplang.solver.complementarity.dual_faces import DualFaceHeuristic
from ndplang.solver.complementarity.method import COMPLEMENTARITY
from ndplang.solver.complementarity.tree import ComplementarityTree
from ndplang.solver.incumbent import Incumbent
from ndplang.solver.method import Method, Solve
from ndplang.solver.plans.race import Race
from ndplang.solver.prices.tree import PriceTree

# Come first: where few links are overloaded, they close the gap before this LP is built.
KKT_NODES = 30
_MANY_INTEGERS = 200  # with which those nodes would all go to fractions


def _has_bounded_prices(program: Program) -> bool:
    """Has each limit of a row that holds both levels a column that can always ease it?

    Such a column can go one way without end, and eases every row of the follower's that it is in. This
    is only a quick test, so that easy models pay nothing. The search proves the bounds that it uses.
    """
    if program.curves is not None or not program.is_bilevel:
        return False
    own = program.with_rows(np.flatnonzero(program.row_level != LEADER))
    rows, columns, height = entry_rows(own.matrix), own.matrix.indices, own.height
    is_leader = (program.level == LEADER) & (program.lower < program.upper)
    is_chosen = program.level != LEADER
    is_priced = group_any(rows, is_leader[columns], height)
    is_priced &= group_any(rows, is_chosen[columns], height)
    is_alone = np.bincount(columns, minlength=program.width)[columns] == 1
    for network in program.networks:
        # Without routes, the dual has a row for each link and zone, and sifting those is too slow.
        if not network.routes or is_leader[network.volumes.columns].any():
            return False
        is_chosen[network.totals] = False  # the rows that tie them to the trips are yet to come
    has_limit = np.isfinite([own.row_lower, own.row_upper])
    is_eased = np.zeros((2, height), dtype=bool)
    for way, end in ((1, program.upper), (-1, program.lower)):
        raises = way * own.matrix.data > 0
        is_stopped = group_any(columns, has_limit[raises * 1, rows] & ~is_alone, program.width)
        is_free = (is_chosen & np.isinf(end) & ~is_stopped)[columns]
        is_eased |= [group_any(rows, is_free & side, height) for side in (raises, ~raises)]
    return bool(is_priced.any() and (is_eased | ~has_limit)[:, is_priced].all())


@one_thread()
def _search(incumbent: Incumbent, solve: Solve) -> None:
    program = incumbent.program
    ideal = Lp(program, program.cost, incumbent.clock)
    if not incumbent.has_an_unbounded_follower() and ideal.solve() is Ending.OPTIMAL:
        incumbent.prove(ideal.objective)
        faces = DualFaceHeuristic(incumbent)
        faces.climb(ideal.point)
        if KKT_NODES and not incumbent.closed and program.integer.sum() < _MANY_INTEGERS:
            ComplementarityTree(incumbent, program, faces).search(KKT_NODES)
        if not incumbent.closed and (form := primal_dual(program, ideal.point)):
            Race(incumbent, solve).run(PriceTree(incumbent, form).search)
    # That needs no bounds, and its branches are exact where a gap is too fine for the duality row.
    if not incumbent.closed:
        COMPLEMENTARITY.search(incumbent, solve)


PRICES = Method(
    "strong duality, with branching on the followers' prices",
    "the optimum",
    _has_bounded_prices,
    COMPLEMENTARITY.rewrites,
    _search,
)
