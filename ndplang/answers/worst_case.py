"""How much an answer rests on the followers breaking their ties in the leader's favour."""

from __future__ import annotations

import numpy as np

from ndplang.answers.answer import WorstCase
from ndplang.answers.duals import Prices, prices_at
from ndplang.answers.values import finite_or_none, named_values
from ndplang.core import tolerances
from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra
from ndplang.core.arrays import Floats
from ndplang.core.clock import Clock
from ndplang.core.names import Family, Names
from ndplang.core.program import LEADER
from ndplang.errors import NdpError, listed
from ndplang.rewrites.chain import lower
from ndplang.rewrites.fixed_leader import followers_alone, paid_curves, quadratic_part
from ndplang.rewrites.squares import with_squares_as_products
from ndplang.solver import driver


def find_worst_case(algebra: Algebra, atoms: Floats, gap: float, clock: Clock) -> WorstCase:
    algebra, leader = with_squares_as_products(algebra), algebra.levels[LEADER]
    try:
        prices = prices_at(algebra, atoms, tolerances.VERIFY, used_only=True)
        status, worst = _push(algebra, atoms, prices, leader.objective, gap, clock)
    except NdpError as error:
        return WorstCase(status="unknown", message=error.message)
    breaks, unsure = _breakable_rows(algebra, atoms, prices, clock)
    message = f"could not tell whether {listed(unsure)} can break" if unsure else None
    if worst is None:
        status = "unknown" if status == "infeasible" else status
        return WorstCase(status=status, breaks=breaks, message=message)
    objective = finite_or_none(leader.sense * leader.objective.at(worst)[0])
    values = named_values(algebra, worst)
    return WorstCase(
        status=status, objective=objective, breaks=breaks, message=message, values=values
    )


def tie_notice(algebra: Algebra, atoms: Floats, clock: Clock) -> str | None:
    """At the best price a follower is often just indifferent, so users are told without asking."""
    algebra, leader = with_squares_as_products(algebra), algebra.levels[LEADER]
    try:
        prices = prices_at(algebra, atoms, tolerances.VERIFY, used_only=True)
        status, worst = _push(algebra, atoms, prices, leader.objective, tolerances.FINE_GAP, clock)
    except NdpError:
        return None
    opening = "This answer rests on a tie that goes the leader's way. If ties go against it, the objective"
    if status == "unbounded":
        return f"{opening} can be any amount worse."
    if worst is None:
        return None
    here, there = (float(leader.objective.at(point)[0]) for point in (atoms, worst))
    size = float(np.abs(leader.objective.weights) @ np.abs(atoms[leader.objective.columns]))
    if not there - here > tolerances.PLACED * max(size, abs(there)):
        return None
    there = 0.0 if abs(there) <= tolerances.LP * size else leader.sense * there
    return f"{opening} is {there:,.7g}{'' if status == 'optimal' else ' or worse'}."


def _push(
    algebra: Algebra, atoms: Floats, prices: list[Prices], target: Affine, gap: float, clock: Clock
) -> tuple[str, Floats | None]:
    """Maximise an expression over the best responses, and return every atom's value there."""
    followers = list(range(1, len(algebra.levels)))
    unique = paid_curves(algebra, followers)
    entropies = [network.entropy for network in algebra.networks]
    frozen = np.concatenate([np.arange(0), *(term.atoms for term in unique), *entropies])
    duals = np.concatenate(
        [np.arange(0), *(own.atoms[algebra.columns[own.atoms] >= 0] for own in prices)]
    )
    single = followers_alone(algebra, atoms, followers, -target, frozen, duals)
    for own_prices in prices:
        own_prices.add_to(single)
    for network in single.networks:
        if np.isfinite(atoms[network.entropy]).any():  # logit choice has one outcome
            flows = atoms[network.totals]
            single.add_constraint(
                network.family, Affine.of_columns(network.totals), flows, flows, LEADER
            )
    for term in unique:
        x = term.arguments[np.arange(0, len(term.owners), 2)]
        single.add_constraint(term.family, x, x.at(atoms), x.at(atoms), LEADER)
    for level in followers:
        name, _, _, span = algebra.levels[level]
        own, gradient = quadratic_part(algebra, level, atoms)
        (rates,) = Names.numbered("rate", len(gradient)).families
        single.add_constraint(rates, gradient, gradient.at(atoms), gradient.at(atoms), LEADER)
        own = own.only(~np.isin(own.columns, frozen))
        single.add_constraint(Family(name, span=span), own, -np.inf, own.at(atoms), LEADER)
    lowered = lower(single)
    outcome = driver.solve(lowered.program, gap, clock)
    if outcome.point is None:
        return outcome.status, None
    worst = lowered.back(outcome.point)[: len(atoms)]
    for dual in algebra.duals:  # one that is only reported stays as it was
        worst[dual.atoms] = np.where(
            np.isin(dual.atoms, duals), worst[dual.atoms], atoms[dual.atoms]
        )
    for network in algebra.networks:
        worst[network.trip_costs], worst[network.entropy] = (
            atoms[network.trip_costs],
            atoms[network.entropy],
        )
    return outcome.status, algebra.with_terms(worst)


def _breakable_rows(
    algebra: Algebra, atoms: Floats, prices: list[Prices], clock: Clock
) -> tuple[list[str], list[str]]:
    """The coupling rows that some best response breaks, and those that could not be decided."""
    breaks: dict[str, None] = {}
    unsure: dict[str, None] = {}
    for family, body, lower_limit, upper_limit, level in algebra.constraints:
        coupled = body.only(algebra.atom_levels[body.columns] != LEADER).has_variables()
        for row in np.flatnonzero(coupled & (level == LEADER)).tolist():
            expression, name = body[np.array([row])], family.element(row)
            for side, limit in ((expression, upper_limit[row]), (-expression, -lower_limit[row])):
                if np.isinf(limit):
                    continue
                try:
                    status, worst = (
                        _push(algebra, atoms, prices, side, 0.0, clock)
                        if clock.remaining
                        else ("limit", None)
                    )
                except NdpError:
                    status, worst = "unknown", None
                if status == "unbounded" or (
                    worst is not None and _exceeds(algebra, side, worst, limit)
                ):
                    breaks[name] = None
                elif status != "optimal":
                    unsure[name] = None
    return list(breaks), [name for name in unsure if name not in breaks]


def _exceeds(algebra: Algebra, expression: Affine, atoms: Floats, limit: float) -> bool:
    """The leader's part is the same as at the answer, so only the followers' can be in error."""
    own = expression.only(algebra.atom_levels[expression.columns] != LEADER)
    sizes = np.maximum(np.abs(atoms[own.columns]), tolerances.SMALLEST_SIZE)
    size = np.abs(own.weights) @ sizes + tolerances.LIMIT_SHARE * abs(limit)
    return bool(expression.at(atoms)[0] - limit > tolerances.VERIFY * size)
