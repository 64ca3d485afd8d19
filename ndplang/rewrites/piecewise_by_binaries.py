"""A non-convex use of `piecewise`, in the incremental form.

    z = start + sum(step[k]),    0 <= step[k] <= width[k],    t = f(start) + sum(slope[k] * step[k])

Steps must fill from the left. Across a bend that the model would fill in order anyway, nothing is
needed; at each other bend a binary `b` says that it is passed:

    step[k] >= width[k] * b   for the run of pieces before it
    step[k] <= width[k] * b   for the run after it

A loose bound can put `start` so far out that the tolerance on its step hides a real error. So steps
are counted from the corner nearest to zero: those before it run from `-width[k]` to 0.
"""

import numpy as np

from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra
from ndplang.core.arrays import Mask
from ndplang.core.terms import Pieces, Piecewise
from ndplang.rewrites.convex_terms import piece_names


def wrong_bends(pieces: Pieces, up: Mask, down: Mask) -> Mask:
    """The pieces that start at a bend that plain rows cannot hold."""
    return (up[pieces.owners] & (pieces.bends < 0)) | (down[pieces.owners] & (pieces.bends > 0))


def hold_by_steps(
    algebra: Algebra, term: Piecewise, chosen: Mask, up: Mask, down: Mask, level: int
) -> None:
    """The chosen elements' pieces must be cut to finite ranges."""
    pieces = term.pieces.only(chosen[term.pieces.owners])
    widths, opens, wrong = pieces.ends - pieces.starts, pieces.opens, wrong_bends(pieces, up, down)
    names = piece_names(algebra, term, pieces.owners, "step")
    elements, element = np.unique(pieces.owners, return_inverse=True)
    nearest = np.lexsort([np.abs(pieces.starts), element])[opens]
    behind = widths * (np.arange(len(widths)) < nearest[element])
    moves = Affine.of_columns(algebra.add_variable(names, -behind, widths - behind, level))
    steps = moves.plus(behind)

    family, start = term.family.take(elements), pieces.starts[nearest]
    position = term.arguments[elements] - moves.summed(element, len(elements))
    algebra.add_constraint(family.tagged("argument"), position, start, start, level)
    base = pieces.intercepts[nearest] + pieces.slopes[nearest] * start
    rise = moves.times(pieces.slopes).summed(element, len(elements))
    value = Affine.of_columns(term.atoms[elements]) - rise
    algebra.add_constraint(family.tagged("value"), value, base, base, level)

    bends = piece_names(algebra, term, pieces.owners[wrong], "passed")
    passed = algebra.add_variable(bends, 0.0, 1.0, level, integer=True)
    run = np.cumsum(opens | wrong) - 1
    entry = np.full(run[-1] + 2, -1)  # the binary that opens each run
    entry[run[wrong]] = passed
    for tag, binary, bounds in (
        ("full", entry[run + 1], (0.0, np.inf)),
        ("open", entry[run], (-np.inf, 0.0)),
    ):
        rows = np.flatnonzero(binary >= 0)
        body = steps[rows] - Affine.of_columns(binary[rows]).times(widths[rows])
        algebra.add_constraint(names.take(rows).tagged(tag), body, *bounds, level)
