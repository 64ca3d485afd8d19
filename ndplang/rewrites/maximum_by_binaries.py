"""Hold a `max` down with a binary for each argument, which says that it is the largest.

    t <= e[i] + M[i] * (1 - b[i]),    sum(b) = 1

M[i] is the most by which another argument can exceed e[i], from their proven ranges.
"""

import numpy as np

from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra
from ndplang.core.arrays import Floats, Ints, Mask, group_max, group_sum
from ndplang.core.terms import Term
from ndplang.rewrites.convex_terms import piece_names
from ndplang.rewrites.ranges import Ranges


def hold_maximum_down(
    algebra: Algebra, term: Term, declared: Term, chosen: Mask, ranges: Ranges, level: int
) -> None:
    """`term` is over this level's columns, and `declared` is the same over the model's atoms."""
    low, high = ranges.of(declared, chosen)
    count, everyone = len(term.atoms), term.owners
    # An argument that never beats another's least value is never needed.
    floor = group_max(everyone, low, count)[everyone]
    keeper = group_max(everyone, np.where(low == floor, np.arange(len(low)), -1.0), count)
    needed = chosen[everyone] & ((high > floor) | (np.arange(len(low)) == keeper[everyone]))
    arguments, owners = np.flatnonzero(needed), everyone[needed]
    low, high = low[needed], high[needed]

    contested = np.flatnonzero(np.bincount(owners, minlength=count)[owners] > 1)
    ranges.require_finite(declared, arguments[contested], high[contested], 1)
    ranges.require_finite(declared, arguments[contested], low[contested], -1)
    picks = piece_names(algebra, term, owners[contested], "pick")
    picked = Affine.of_columns(algebra.add_variable(picks, 0.0, 1.0, level, integer=True))
    room = np.maximum(_largest_other(owners[contested], high[contested], count) - low[contested], 0)

    gap = Affine.of_columns(term.atoms[owners]) - term.arguments[arguments]
    gap += picked.plus(-1.0).times(room).summed(contested, len(owners))
    algebra.add_constraint(piece_names(algebra, term, owners, "below"), gap, -np.inf, 0.0, level)
    elements, element = np.unique(owners[contested], return_inverse=True)
    one = picked.summed(element, len(elements))
    algebra.add_constraint(term.family.take(elements).tagged("one"), one, 1.0, 1.0, level)


def _largest_other(groups: Ints, values: Floats, count: int) -> Floats:
    top = group_max(groups, values, count)[groups]
    is_top = values == top
    alone_on_top = is_top & (group_sum(groups, is_top * 1.0, count)[groups] == 1)
    return np.where(alone_on_top, group_max(groups[~is_top], values[~is_top], count)[groups], top)
