"""Single-level models of what the followers can do once the leader has decided."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra, Level
from ndplang.core.arrays import (
    NO_INTS,
    Floats,
    Ints,
    Mask,
    Matrix,
    entry_rows,
    group_any,
    group_sum,
    scaled,
)
from ndplang.core.program import LEADER
from ndplang.core.terms import Congestion, Product


def own_objective(algebra: Algebra, level: int) -> Affine:
    """A follower's objective, without the part that it cannot change."""
    objective = algebra.levels[level].objective
    own = objective.only(algebra.atom_levels[objective.columns] == level)
    return own.plus(-own.constant)


def paid_curves(algebra: Algebra, levels: list[int]) -> list[Congestion]:
    """A follower that pays for a curve of given capacity has one `x` in all its best responses."""
    paid = np.zeros(algebra.atom_count, dtype=bool)
    for level in levels:
        own = own_objective(algebra, level)
        paid[own.columns[own.weights > 0]] = True
    curves = []
    for term in algebra.terms:
        if isinstance(term, Congestion):
            c = term.arguments[np.arange(1, len(term.owners), 2)]
            is_chosen = c.only(algebra.atom_levels[c.columns] != LEADER).has_variables()
            curves.append(term.only(paid[term.atoms] & ~is_chosen))
    return curves


def quadratic_part(algebra: Algebra, level: int, atoms: Floats) -> tuple[Affine, Affine]:
    """For a follower whose squares are products: its objective's tangent at `atoms`, and its gradient's
    linear part. A convex quadratic has one gradient at all its optima, and so equals that tangent there.
    """
    own, count = own_objective(algebra, level), algebra.atom_count
    costs, is_own = own.matrix(count).toarray()[0], (algebra.atom_levels == level) * 1.0
    hessian, known = csr_array((count, count)), np.nan_to_num(atoms, posinf=0.0)
    for term in algebra.terms:
        if isinstance(term, Product) and (paid := costs[term.atoms]).any():
            factors, values = term.arguments.matrix(count), term.arguments.at(known)
            left, right = (scaled(factors[side::2], np.ones(len(paid)), is_own) for side in (0, 1))
            costs[term.atoms] = 0
            costs += (paid * values[1::2]) @ left + (paid * values[::2]) @ right
            hessian += left.T @ scaled(right, paid) + right.T @ scaled(left, paid)
    hessian = csr_array(hessian)
    hessian.eliminate_zeros()
    hessian = hessian[np.flatnonzero(np.diff(hessian.indptr))]
    return _affine(csr_array(costs[None])), _affine(hessian)


def against_rounding(algebra: Algebra, level: int, atoms: Floats) -> Affine:
    """Tiny costs to add to a follower's objective, within the error of the rates that the leader moves.

    The best subsidy often makes a cycle exactly free, and its last digit must not pay for endless laps.
    So each endless direction gets dearer by that error, and a free variable loses a rate within it.
    """
    count, is_own = algebra.atom_count, algebra.atom_levels == level
    costs = own_objective(algebra, level).matrix(count).toarray()[0]
    lower, upper = algebra.evident_range(Affine.of_columns(np.arange(count)))
    sizes = np.maximum(
        np.abs(np.nan_to_num(atoms, posinf=0.0)), np.minimum(1.0, np.maximum(-lower, upper))
    )
    errors = np.zeros(count)
    for term in algebra.terms:
        if isinstance(term, Product):
            factors, paid = abs(term.arguments.matrix(count)), np.abs(costs[term.atoms])
            given = factors @ (sizes * ~is_own)
            errors += (paid * given[1::2]) @ factors[::2] + (paid * given[::2]) @ factors[1::2]
    errors *= tolerances.LP * is_own
    rates = quadratic_part(algebra, level, atoms)[0].matrix(count).toarray()[0]
    ways = np.isfinite(lower) * 1.0 - np.isfinite(upper)
    is_noise = (ways == 0) & (np.abs(rates) <= errors)
    return _affine(csr_array(np.where(is_noise, -rates, ways * errors)[None]))


def _affine(matrix: Matrix) -> Affine:
    return Affine(entry_rows(matrix), matrix.indices, matrix.data, np.zeros(matrix.shape[0]))


def duals_alone(
    algebra: Algebra, atoms: Floats, duals: Ints, objective: Affine, room: float
) -> Algebra:
    """Minimise `objective` over some duals, within the leader's rows eased by a share of their terms."""
    moves = np.isin(np.arange(algebra.atom_count), duals)
    for term in algebra.terms:
        inside = term.arguments
        moves[term.atoms] = group_any(
            term.owners[inside.rows], moves[inside.columns], len(term.atoms)
        )
    atoms = np.where(np.isfinite(atoms), atoms, 0.0)
    single = _with_all_else_fixed(algebra, atoms, moves, objective)
    single.flows, single.networks = [], []
    for family, body, lower, upper, _ in algebra.constraints if room < np.inf else ():
        if len(rows := np.flatnonzero(body.only(moves[body.columns]).has_variables())):
            sizes = group_sum(body.rows, np.abs(body.weights * atoms[body.columns]), len(body))
            ends = np.nan_to_num(np.abs([lower, upper]), posinf=0.0).max(axis=0)
            margins = (room * np.maximum(sizes, ends))[rows]
            body = _settled(body[rows], atoms, moves)
            single.add_constraint(
                family.take(rows), body, lower[rows] - margins, upper[rows] + margins, LEADER
            )
    return single


def _settled(body: Affine, atoms: Floats, moves: Mask) -> Affine:
    fixed = ~moves[body.columns]
    return body.only(~fixed).plus(body.only(fixed).at(atoms) - body.constant)


def _with_all_else_fixed(
    algebra: Algebra, atoms: Floats, moves: Mask, objective: Affine
) -> Algebra:
    """One level, with no constraints yet."""
    single = algebra.copy()
    single.variables = [
        variable._replace(
            lower=np.where(moves[variable.atoms], variable.lower, atoms[variable.atoms]),
            upper=np.where(moves[variable.atoms], variable.upper, atoms[variable.atoms]),
            integer=variable.integer & moves[variable.atoms],
            level=LEADER,
        )
        for variable in algebra.variables
    ]
    single.constraints, single.duals = [], []
    single.levels = [
        Level("upper", _settled(objective, atoms, moves), 1, algebra.levels[LEADER].span)
    ]
    single.atom_levels[:] = LEADER
    return single


def followers_alone(
    algebra: Algebra,
    atoms: Floats,
    levels: list[int],
    objective: Affine,
    frozen: Ints = NO_INTS,
    duals: Ints = NO_INTS,
) -> Algebra:
    """Minimise `objective` over the rows of some followers, with all else fixed at `atoms`.

    A row that `atoms` misses by a hair, as a rounded solution may, is eased by that much.
    The `frozen` terms keep their values, and the `duals` are free.
    """
    moves = np.isin(algebra.atom_levels, levels)
    moves |= (algebra.atom_levels < LEADER) & (len(levels) > 1)  # terms of several followers
    prices = [
        *(network.trip_costs for network in algebra.networks),
        *(d.atoms for d in algebra.duals),
    ]
    moves[np.concatenate([frozen, *prices])] = False
    moves[duals] = True
    atoms = np.where(np.isfinite(atoms), atoms, 0.0)  # what is only reported may have no value
    single, settled = (
        _with_all_else_fixed(algebra, atoms, moves, objective),
        partial(_settled, atoms=atoms, moves=moves),
    )
    for family, body, lower, upper, level in algebra.constraints:
        if len(rows := np.flatnonzero(np.broadcast_to(np.isin(level, levels), family.size))):
            activity = body.at(atoms)
            lower, upper = np.minimum(lower, activity)[rows], np.maximum(upper, activity)[rows]
            single.add_constraint(family.take(rows), settled(body[rows]), lower, upper, LEADER)
    single.flows = [flow for flow in algebra.flows if flow.level in levels]
    # Trip costs are the same at every best response, so here they are numbers.
    single.networks = [
        replace(
            network,
            level=LEADER,
            volumes=settled(network.volumes),
            priced=NO_INTS,
            trip_costs=NO_INTS,
            place=single.size,
        )
        for network in algebra.networks
        if network.level in levels
    ]
    return single
