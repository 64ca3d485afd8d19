"""The rewrites that take a compiled model to a Program. The driver, each method and each export add their own."""

from ndplang.core.algebra import Algebra
from ndplang.core.rewrite import Rewritten, rewritten
from ndplang.rewrites.assemble import ASSEMBLY
from ndplang.rewrites.cost_terms import cost_terms
from ndplang.rewrites.hessians import HESSIANS
from ndplang.rewrites.squares import SQUARES


def lower(algebra: Algebra, *, by_follower: bool = False) -> Rewritten:
    """The way back gives every atom's value. `by_follower` is the paper's way with non-convex costs."""
    return rewritten(algebra, [SQUARES, cost_terms(by_follower), ASSEMBLY, HESSIANS])
