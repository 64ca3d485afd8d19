"""Convex terms that a leader with finitely many plans gains from, where no rows can hold them down.

Such a leader is never refused for them. They are noted in `HeldDown`, and the solver branches on them.
"""

import numpy as np

from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra
from ndplang.core.arrays import NO_INTS, Ints, Mask, group_any
from ndplang.core.program import LEADER, HeldDown
from ndplang.core.terms import Piecewise, Term
from ndplang.rewrites.convex_terms import piece_names


def decided_by_integers(algebra: Algebra) -> Mask:
    """The terms that depend on no continuous choice of the leader's, even through a follower's
    response, and that no follower's row holds as a term of the leader's.
    """
    levels, is_loose = algebra.atom_levels, np.zeros(algebra.atom_count, dtype=bool)
    for variable in algebra.variables:
        is_free = np.less(variable.lower, variable.upper) & np.logical_not(variable.integer)
        is_loose[variable.atoms] = is_free & (levels[variable.atoms] == LEADER)
    for network in algebra.networks:
        is_loose[network.totals] = network.level == LEADER
    seen = [NO_INTS, *(n.volumes.columns for n in algebra.networks if n.level != LEADER)]
    for level, follower in enumerate(algebra.levels[1:], start=1):
        seen.append(follower.objective.columns[levels[follower.objective.columns] == level])
    for _, body, _, _, row_level in algebra.constraints:
        seen.append(body.columns[np.broadcast_to(row_level, len(body))[body.rows] != LEADER])
    is_seen = np.isin(np.arange(algebra.atom_count), np.concatenate(seen))
    for term in reversed(algebra.terms):
        inside = term.arguments
        is_seen[inside.columns[is_seen[term.atoms][term.owners][inside.rows]]] = True
    is_loose |= (is_seen & is_loose).any() & (levels != LEADER)
    for term in algebra.terms:
        inside = term.arguments
        owners = term.owners[inside.rows]
        is_loose[term.atoms] = group_any(owners, is_loose[inside.columns], len(term.atoms))
    return np.asarray(~is_loose & ~(is_seen & (levels == LEADER)))


def _note(algebra: Algebra, more: HeldDown) -> None:
    if any(map(len, more)):
        algebra.held_down = HeldDown(*map(np.append, algebra.held_down or HeldDown(), more))


def leave_curves_to_the_solver(algebra: Algebra, atoms: Ints) -> None:
    _note(algebra, HeldDown(curves=atoms))


def leave_maxima_to_the_solver(algebra: Algebra, term: Term, chosen: Mask) -> None:
    """For a `max` whose arguments have no bounds from which to prove a big-M."""
    if len(arguments := np.flatnonzero(chosen[term.owners])):
        maxima = term.atoms[term.owners[arguments]]
        names = piece_names(algebra, term, term.owners[arguments], "slack")
        slacks = algebra.add_variable(names, 0.0, np.inf, LEADER)
        gaps = Affine.of_columns(maxima) - term.arguments[arguments] - Affine.of_columns(slacks)
        algebra.add_constraint(names.tagged("is"), gaps, 0.0, 0.0, LEADER)
        _note(algebra, HeldDown(maxima=maxima, slacks=slacks))


def leave_bends_to_the_solver(algebra: Algebra, term: Piecewise, chosen: Mask) -> None:
    """For a `piecewise` whose argument has no bounds. It is its first piece, plus a multiple of
    `max(0, z - q)` for each bend `q`.
    """
    pieces = term.pieces.only(chosen[term.pieces.owners])
    bent, first = ~pieces.opens, pieces.only(pieces.opens)
    owners = pieces.owners[bent]
    names = [piece_names(algebra, term, owners, tag) for tag in ("excess", "shortfall")]
    over, under = (algebra.add_variable(each, 0.0, np.inf, LEADER) for each in names)
    gaps = term.arguments[owners] - Affine.of_columns(over) + Affine.of_columns(under)
    algebra.add_constraint(names[0], gaps, pieces.starts[bent], pieces.starts[bent], LEADER)
    value = term.arguments[first.owners].times(first.slopes).plus(first.intercepts)
    rises = Affine.of_columns(over).times(pieces.bends[bent])
    value += rises.summed(np.searchsorted(first.owners, owners), len(value))
    gaps = Affine.of_columns(term.atoms[first.owners]) - value
    algebra.add_constraint(term.family.take(first.owners).tagged("value"), gaps, 0.0, 0.0, LEADER)
    _note(algebra, HeldDown(maxima=np.tile(over, 2), slacks=np.append(over, under)))
