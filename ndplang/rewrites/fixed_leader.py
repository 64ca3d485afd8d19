"""Single-level models of what the followers can do once the leader has decided."""

from dataclasses import replace

import numpy as np

from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra, Level
from ndplang.core.arrays import NO_INTS, Floats, Ints
from ndplang.core.program import LEADER
from ndplang.core.terms import Congestion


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


def followers_alone(
    algebra: Algebra, atoms: Floats, levels: list[int], objective: Affine, frozen: Ints = NO_INTS
) -> Algebra:
    """Minimise `objective` over the rows of some followers, with all else fixed at `atoms`.

    A row that `atoms` misses by a hair, as a rounded solution may, is eased by that much.
    The `frozen` terms keep their values.
    """
    single, moves = algebra.copy(), np.isin(algebra.atom_levels, levels)
    moves |= (algebra.atom_levels < LEADER) & (len(levels) > 1)  # terms of several followers

    prices = [
        *(network.trip_costs for network in algebra.networks),
        *(d.atoms for d in algebra.duals),
    ]
    moves[np.concatenate([frozen, *prices])] = False
    atoms = np.where(np.isfinite(atoms), atoms, 0.0)  # what is only reported may have no value

    def settled(body: Affine) -> Affine:
        fixed = ~moves[body.columns]
        return body.only(~fixed).plus(body.only(fixed).at(atoms) - body.constant)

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
    single.levels = [Level("upper", settled(objective), 1, algebra.levels[LEADER].span)]
    single.atom_levels[:] = LEADER
    return single
