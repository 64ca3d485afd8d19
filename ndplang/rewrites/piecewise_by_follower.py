"""A non-convex `piecewise` of the leader's variables as a lower level: the paper's section 4.

    t = intercept + slope * z + sum(bend[k] * W[k]),    W[k] >= z - q[k],    W[k] >= 0

Where the leader would gain from a larger W, a follower that minimises it keeps it at
max(0, z - q). That takes no binary, and no bound on z. Rows that fill each piece at least as
far as the next hold at those values, and give the relaxation the convex envelope.
"""

import numpy as np

from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra, Level
from ndplang.core.arrays import Mask
from ndplang.core.program import LEADER
from ndplang.core.terms import Piecewise
from ndplang.rewrites.convex_terms import piece_names
from ndplang.rewrites.piecewise_by_binaries import wrong_bends


def hold_by_follower(algebra: Algebra, term: Piecewise, chosen: Mask, up: Mask, down: Mask) -> None:
    pieces = term.pieces.only(chosen[term.pieces.owners])
    bent = ~pieces.opens
    owners, corners = pieces.owners[bent], pieces.starts[bent]
    levels = np.where(wrong_bends(pieces, up, down)[bent], len(algebra.levels), LEADER)
    names = piece_names(algebra, term, owners, "excess")
    excess = Affine.of_columns(algebra.add_variable(names, 0.0, np.inf, levels))
    algebra.add_constraint(names, excess - term.arguments[owners], -corners, np.inf, levels)
    total = excess.only(levels != LEADER).summed(np.zeros_like(owners), 1)
    algebra.levels.append(Level(term.family.name + term.family.suffix, total, 1, term.family.span))

    first = pieces.only(pieces.opens)
    value = term.arguments[first.owners].times(first.slopes).plus(first.intercepts)
    value += excess.times(pieces.bends[bent]).summed(
        np.searchsorted(first.owners, owners), len(value)
    )
    gap = Affine.of_columns(term.atoms[first.owners]) - value
    algebra.add_constraint(term.family.take(first.owners).tagged("value"), gap, 0.0, 0.0, LEADER)

    count, widths = len(bent), pieces.ends - pieces.starts
    beyond = excess.summed(np.flatnonzero(bent), count)  # how far z is past each piece's start
    entry = np.where(np.isfinite(first.starts), first.starts, 0.0)
    beyond += term.arguments[first.owners].plus(-entry).summed(np.flatnonzero(pieces.opens), count)
    filled = (beyond - excess.summed(np.flatnonzero(bent) - 1, count)).times(1 / widths)
    filled = filled.plus(np.isinf(pieces.starts) * 1.0)
    later = np.flatnonzero(bent)
    order = filled - filled[later].summed(later - 1, count)
    algebra.add_constraint(
        piece_names(algebra, term, pieces.owners, "fill"), order, 0.0, np.inf, LEADER
    )
