"""Which squares become products. The compiler makes each a curve, which serves only a convex use.

A square must become a product where its level gains from a larger value, and where a follower's
objective has cross terms, since only the whole quadratic form can be told to be convex. In a model that
has products or duals anyway, a follower whose only curves are squares gets them as products too: its
KKT conditions are then linear. Traffic keeps its curves for the engine, unless it is asked for duals.
"""

from dataclasses import replace

import numpy as np

from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra
from ndplang.core.arrays import Mask
from ndplang.core.program import LEADER
from ndplang.core.rewrite import Rewrite, WayBack
from ndplang.core.terms import Congestion, Maximum, Product, Square, Term
from ndplang.rewrites.congestion import require_non_negative
from ndplang.rewrites.curvature import Holds, holds_by_level
from ndplang.rewrites.held_down import decided_by_integers


def _are_squares(term: Congestion) -> Mask:
    c = term.arguments[np.arange(1, len(term.owners), 2)]
    return np.asarray((term.powers == 1) & ~c.has_variables() & (c.constant > 0))


def _bases(algebra: Algebra, term: Congestion) -> Affine:
    """Each `x`, without the magnitude that the compiler puts round the base of an even power."""
    x = term.arguments[np.arange(0, len(term.owners), 2)]
    for inner in algebra.terms:
        if isinstance(inner, Maximum) and inner.family.suffix.startswith(".power"):
            is_inner = np.isin(x.columns, inner.atoms)
            firsts = np.searchsorted(
                inner.owners, np.searchsorted(inner.atoms, x.columns[is_inner])
            )
            own = inner.arguments[firsts].times(x.weights[is_inner])
            x = x.only(~is_inner) + own.summed(x.rows[is_inner], len(x))
    return x


def _crossed_levels(algebra: Algebra, holds: list[Holds]) -> set[int]:
    """The followers that multiply two of their own variables."""
    levels, found = algebra.atom_levels, set[int]()
    for term in algebra.terms:
        if isinstance(term, Product):
            is_own = term.arguments.only(levels[term.arguments.columns] != LEADER).has_variables()
            crossed = term.atoms[is_own[::2] & is_own[1::2]]
            found |= {k for k, hold in enumerate(holds) if k and hold.used[crossed].any()}
    return found


def _true_products(algebra: Algebra) -> Mask:
    """Those with no fixed factor."""
    found = []
    for term in algebra.terms:
        if isinstance(term, Product):
            moves = np.less(*algebra.evident_range(term.arguments))
            found.append(term.atoms[moves[::2] & moves[1::2]])
    return algebra.marked(*found)


def _chosen(algebra: Algebra) -> Mask:
    curves = [term for term in algebra.terms if isinstance(term, Congestion)]
    is_square = algebra.marked(*(term.atoms[_are_squares(term)] for term in curves))
    if not is_square.any():
        return is_square
    holds, levels, is_product = (
        holds_by_level(algebra),
        algebra.atom_levels,
        _true_products(algebra),
    )
    leader = holds[LEADER]
    priced = {dual.level for dual in algebra.duals if leader.used[dual.atoms].any()}
    is_bilinear = bool(priced) or any((hold.used & is_product).any() for hold in holds)
    chosen = is_square & leader.down
    if chosen.any() and not is_bilinear and decided_by_integers(algebra)[chosen].all():
        chosen[:] = False  # held_down.py serves a leader with finitely many plans
    is_bilinear |= bool(chosen.any())

    # A product holds the terms in its factors both ways, which may take binaries.
    is_term = algebra.marked(*(term.atoms for term in algebra.terms))
    is_plain = is_square.copy()
    for term in curves:
        bases = _bases(algebra, term)
        is_plain[term.atoms] &= ~bases.only(is_term[bases.columns]).has_variables()
    is_curve = algebra.marked(*(term.atoms for term in curves))
    crossed, is_smooth = _crossed_levels(algebra, holds), False
    for level, hold in enumerate(holds[1:], start=1):
        own = is_curve & hold.used & (levels == level)
        is_pinned = _outside_the_objective(algebra, level, hold)
        free = own & is_plain & ~is_pinned
        networks = [network for network in algebra.networks if network.level == level]
        is_read = any(len(n.entropy) or leader.used[n.trip_costs].any() for n in networks)
        is_quadratic = (own == free).all() and not is_read and (level in priced or not networks)
        if level in crossed or (free & hold.down).any() or (is_bilinear and is_quadratic):
            chosen |= free
        chosen &= ~(own & is_pinned)
        is_smooth |= is_read or bool((own & ~chosen).any())
    if (chosen.any() or is_bilinear) and not is_smooth:
        chosen |= is_plain & leader.used
    return chosen


def _outside_the_objective(algebra: Algebra, level: int, hold: Holds) -> Mask:
    """The atoms that stand in a follower's rows, or inside its terms."""
    bodies = (
        row.body.columns[np.broadcast_to(row.level, len(row.body))[row.body.rows] == level]
        for row in algebra.constraints
    )
    insides = (
        term.arguments.columns[hold.used[term.atoms][term.owners][term.arguments.rows]]
        for term in algebra.terms
    )
    return algebra.marked(*bodies, *insides)


def _as_squares(algebra: Algebra, term: Congestion) -> Square:
    count = len(term.atoms)
    x, c = _bases(algebra, term), term.arguments.constant[1::2]
    factors = Affine.stack([x, x.times(1 / c)])[np.arange(2 * count).reshape(2, -1).T.ravel()]
    return Square(term.family, term.atoms, factors, term.owners, np.zeros(2 * count))


def _with_products(declared: Algebra) -> tuple[Algebra, WayBack]:
    require_non_negative(declared)
    chosen, terms = _chosen(declared), list[Term]()
    for term in declared.terms:
        if not (isinstance(term, Congestion) and (own := chosen[term.atoms]).any()):
            terms.append(term)
            continue
        terms.append(_as_squares(declared, term.only(own)))
        terms += [] if own.all() else [term.only(~own)]
    return replace(declared.copy(), terms=terms), lambda atoms: atoms


def with_squares_as_products(algebra: Algebra) -> Algebra:
    return _with_products(algebra)[0] if SQUARES.applies(algebra) else algebra


SQUARES = Rewrite("squares as products", lambda algebra: _chosen(algebra).any(), _with_products)
