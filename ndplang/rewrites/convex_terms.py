"""A convex use of a piecewise-linear term, as plain rows.

t >= each piece    holds up a convex term (sign 1)
t <= each piece    holds down a concave one (sign -1)
"""

import numpy as np

from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra
from ndplang.core.arrays import Floats, Ints, Mask, rank_in_group
from ndplang.core.names import Family
from ndplang.core.terms import Piecewise, Term


def lines_of(term: Term, chosen: Mask) -> tuple[Affine, Ints]:
    """The pieces of the chosen elements, and the element of each."""
    if isinstance(term, Piecewise):
        pieces = term.pieces.only(chosen[term.pieces.owners])
        lines = term.arguments[pieces.owners].times(pieces.slopes).plus(pieces.intercepts)
        return lines.only(lines.weights != 0), pieces.owners
    arguments = np.flatnonzero(chosen[term.owners])
    return term.arguments[arguments], term.owners[arguments]


def piece_names(algebra: Algebra, term: Term, owners: Ints, tag: str) -> Family:
    numbers = algebra.pool.from_numbers(rank_in_group(owners) + 1.0)
    return term.family.take(owners).indexed_by(numbers).tagged(tag)


def constant_floor(term: Term, chosen: Mask) -> Floats:
    """The largest constant piece of each chosen element, which serves better as a bound."""
    lines, owners = lines_of(term, chosen)
    floor = np.full(len(term.atoms), -np.inf)
    constant = ~lines.has_variables()
    np.maximum.at(floor, owners[constant], lines.constant[constant])
    return floor


def hold_by_lines(
    algebra: Algebra, term: Term, chosen: Mask, sign: int, level: int, *, floored: bool = False
) -> None:
    """`floored` says that the constant pieces are bounds on the columns already."""
    if not chosen.any():
        return
    lines, owners = lines_of(term, chosen)
    rows = np.flatnonzero(lines.has_variables() | (not floored))
    names = piece_names(algebra, term, owners, "above" if sign > 0 else "below").take(rows)
    gap = Affine.of_columns(term.atoms[owners[rows]]) - lines[rows]
    algebra.add_constraint(names, gap, *((0.0, np.inf) if sign > 0 else (-np.inf, 0.0)), level)
