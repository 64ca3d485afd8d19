"""HiGHS for an LP or a MILP, and polished tangents for a convex program.

Whatever those leave open goes to the shared tree: integers beside curves, or an answer of HiGHS's
that leans on its tolerances.
"""

import numpy as np

from ndplang.core.program import LEADER
from ndplang.core.threads import one_thread
from ndplang.lp.convex import ConvexLevel
from ndplang.lp.scaling import SCALING
from ndplang.rewrites.conservation import CONSERVATION
from ndplang.solver.complementarity.dual_faces import DualFaceHeuristic
from ndplang.solver.complementarity.tree import ComplementarityTree
from ndplang.solver.incumbent import Incumbent
from ndplang.solver.method import Method, Solve
from ndplang.solver.single_level.linear import solve_linear
from ndplang.solver.single_level.recession import without_escapable_curves


def _search(incumbent: Incumbent, solve: Solve) -> None:
    program = incumbent.program
    if not program.curves:
        solve_linear(incumbent)
    elif not (program.integer & (program.lower < program.upper)).any():
        _convex(incumbent)
    if not incumbent.closed:
        ComplementarityTree(incumbent, program, DualFaceHeuristic(incumbent)).search()
    if not incumbent.closed and (looser := without_escapable_curves(program, incumbent.clock)):
        solve(looser)  # for its proof, if it is unbounded


@one_thread()
def _convex(incumbent: Incumbent) -> None:
    program = incumbent.program
    level = ConvexLevel(program, LEADER)
    if level.can_be_polished:
        best = level.solve(np.zeros(program.width), incumbent.clock)
        if best.point is not None:
            incumbent.is_polished = incumbent.offer(best.point) and best.optima is not None
            incumbent.prove(float(program.cost @ best.point) - best.gap)


SINGLE_LEVEL = Method(
    "one level, over HiGHS",
    "the optimum",
    lambda program: not program.is_bilevel,
    [CONSERVATION, SCALING],
    _search,
)
