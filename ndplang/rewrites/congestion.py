"""When `congestion` or a power may stay smooth, as a column and a curve that holds it up."""

import numpy as np

from ndplang.core import tolerances
from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra
from ndplang.core.arrays import Mask, first
from ndplang.core.program import LEADER
from ndplang.core.terms import CONGESTION_SPELLING, Congestion
from ndplang.errors import ModelError
from ndplang.rewrites.ranges import Ranges


def require_convex_use(term: Congestion, down: Mask) -> None:
    if (element := first(down)) is not None:
        raise ModelError(
            f"{term.family.mention(element)} is convex, and this model does not use it that way",
            term.family.span,
            help="it may be minimised, or stand on the small side of <=. Only the leader may use "
            "it otherwise: a square in any way, and another curve if its decisions are integer. "
            f"A flow times its travel time is {CONGESTION_SPELLING}",
        )


def require_non_negative(algebra: Algebra) -> None:
    """The curves' arguments must be so already: making them so would be a hidden constraint."""
    if not (terms := [term for term in algebra.terms if isinstance(term, Congestion)]):
        return
    arguments = [term.arguments for term in terms]
    lows = algebra.evident_range(Affine.stack(arguments))[0]  # at once, since it visits every term
    ends = np.cumsum([*map(len, arguments)])
    for term, low in zip(terms, np.split(lows, ends[:-1]), strict=True):
        if low.min() >= 0:
            continue
        level = max(LEADER, int(algebra.atom_levels[term.atoms].max()))
        doubtful = (low[::2] < 0) | (low[1::2] < 0)
        low = np.maximum(low, Ranges(algebra, level).of(term, doubtful, exact=True)[0])
        if (argument := first(low < -tolerances.NEGATIVE_ARGUMENT)) is not None:
            raise ModelError(
                f"an argument of {term.family.mention(argument // 2)} may be negative",
                term.family.span,
                help="bound its variables so that it cannot be, or write max(0, ...) around it. "
                f"A travel cost is {CONGESTION_SPELLING}",
            )
