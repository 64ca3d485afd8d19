"""When to branch on convex terms: the leader gains from one, and no follower has curves left.

A follower with curves is answered first, design by design. What remains of the model then comes here.
"""

from ndplang.core.program import Program
from ndplang.lp.scaling import SCALING
from ndplang.rewrites.conservation import CONSERVATION
from ndplang.solver.concave.spatial_branching import SpatialBranching, rewarded_curves
from ndplang.solver.method import Method


def _accepts(program: Program) -> bool:
    if program.held_down is None or program.curved_followers:
        return False
    return bool(len(program.held_down.slacks) or len(rewarded_curves(program)))


CONCAVE = Method(
    "spatial branching on the convex terms that the leader gains from",
    "the optimum, if those terms are bounded",
    _accepts,
    [CONSERVATION, SCALING],
    lambda incumbent, solve: SpatialBranching(incumbent, solve).search(),
    takes_products=True,
)
