"""Recognise network pricing in a program (Labbé, Marcotte and Savard, 1998).

Every follower only routes fixed trips. With `t >= 0` the leader's columns less their lower bounds, a
trip on a link pays `cost + charges @ t`, and the leader gets `share * charges @ t + bonus` for it. The
charges are not negative, and each flow has one share, such as its value of time. The leader's rows
hold its own columns alone, so nothing is gained by splitting a pair's trips among tied paths.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask, Matrix, group_min, scaled
from ndplang.core.intervals import Polyhedron, propagate
from ndplang.core.network import Network
from ndplang.core.program import LEADER, Program


class Traffic(NamedTuple):
    """One flow. Costs, charges and bonuses are by link."""

    network: Network
    pairs: Ints  # those that have trips
    cost: Floats
    charges: Matrix
    share: float
    bonus: Floats

    @property
    def volumes(self) -> Floats:
        return self.network.volumes.constant[self.pairs]

    @property
    def most_bonus(self) -> Floats:
        """For each pair, whatever its path. One that matters takes no link twice."""
        if self.network.routes or (self.bonus <= 0).all():
            return -self.volumes * self.cheapest(-self.bonus)
        return self.volumes * float(self.bonus.clip(0).sum())

    def cheapest(self, prices: Floats) -> Floats:
        """For each pair. A link with an infinite price is closed."""
        network, pairs = self.network, self.pairs
        prices = np.where(network.barred, np.inf, prices)
        if routes := network.routes:
            return group_min(routes.pairs, routes.links @ prices, len(network.origins))[pairs]
        return network.graph.distances(prices, network.origins[pairs], network.destinations[pairs])


@dataclass(frozen=True, eq=False)
class Market:
    """The leader maximises what it gets from the flows, plus `gain @ t + constant`."""

    columns: Ints  # of the program, for `t`
    origin: Floats  # their values where `t` is zero
    rules: Polyhedron  # on `t`
    gain: Floats
    constant: float
    flows: tuple[Traffic, ...]
    is_toll: Mask  # which of `t` some trip may pay

    def below(self, upper: Floats) -> Market:
        return replace(self, rules=self.rules._replace(upper=upper))


def read_market(program: Program) -> Market | None:
    is_total, is_own = np.zeros(program.width, dtype=bool), np.equal(program.level, LEADER)
    for network in program.networks:
        is_total[network.totals] = True
    if program.products:
        is_own[program.products.columns] = False
    is_fixed = (program.lower == program.upper) & ~is_total
    if not _only_routes(program, is_total, is_own | is_fixed):
        return None
    assert program.hessian is not None
    columns = np.flatnonzero(is_own & ~is_fixed)
    rates = csr_array(program.hessian[:, columns])
    is_toll = np.isin(np.arange(len(columns)), rates.indices[rates.data != 0])
    lower = np.where(np.isinf(program.lower), propagate(program)[0], program.lower)
    base = np.where((is_fixed | is_own) & np.isfinite(lower), lower, 0.0)
    if (rates.data < 0).any() or np.isinf(lower[columns[is_toll]]).any():
        return None
    if (revenue := _revenue(program, base, is_total, columns)) is None:
        return None
    earnings, gain = revenue
    costs = program.rates_at(base)
    costs[np.abs(costs) <= tolerances.CANCELLED * np.abs(program.follower_cost)] = 0
    flows = [_traffic(network, costs, rates, earnings, gain) for network in program.networks]
    if any(flow is None for flow in flows):
        return None
    given, origin = program.matrix @ base, base[columns]
    rules = Polyhedron(
        csr_array(program.matrix[:, columns]),
        program.row_lower - given,
        program.row_upper - given,
        lower[columns] - origin,
        program.upper[columns] - origin,
        program.integer[columns],
    )
    constant = -float(program.cost @ program.with_true_products(base))
    used = tuple(flow for flow in flows if flow and len(flow.pairs))
    return Market(columns, origin, rules, gain[columns], constant, used, is_toll) if used else None


def _only_routes(program: Program, is_total: Mask, is_given: Mask) -> bool:
    """Do the followers route fixed trips and no more, with flows and products in no row?"""
    products, hessian = program.products, program.hessian
    if hessian is None or not products or program.curves or program.row_duals is not None:
        return False
    is_known = is_total | is_given
    is_known[products.columns] = True
    for network in program.networks:
        totals = network.totals
        if network.level == LEADER or len(network.volumes.columns):
            return False
        if (program.lower[totals] > 0).any() or (program.upper[totals] < np.inf)[
            ~network.barred
        ].any():
            return False
    return bool(
        is_known.all()
        and not program.integer[is_total].any()
        and (program.row_level == LEADER).all()
        and is_given[program.matrix.indices].all()
        and is_given[hessian.indices].all()
        and (is_given | is_total)[products.factor_columns].all()
        and np.isinf([program.lower[products.columns], program.upper[products.columns]]).all()
    )


def _revenue(
    program: Program, base: Floats, is_total: Mask, columns: Ints
) -> tuple[Matrix, Floats] | None:
    """The leader's objective about `base`, as `flows @ earnings @ t + gain @ point`, if it is that."""
    assert program.products
    products = program.products
    weights = -program.cost[products.columns] * products.weight
    left, right = products.factors(base)
    gain = -program.cost + (weights * right) @ products.left + (weights * left) @ products.right
    half = csr_array(products.left.T @ scaled(products.right, weights))
    whole, totals = csr_array(half + half.T), np.flatnonzero(is_total)
    if any(whole[own][:, own].count_nonzero() for own in (totals, columns)):
        return None
    return csr_array(whole[:, columns]), gain


def _traffic(
    network: Network, costs: Floats, rates: Matrix, earnings: Matrix, gain: Floats
) -> Traffic | None:
    totals, is_open = network.totals, ~network.barred * 1.0
    charges, earned = (scaled(csr_array(each[totals]), is_open) for each in (rates, earnings))
    charges.eliminate_zeros()
    share = float(earned.sum() / charges.sum()) if charges.nnz else 0.0
    misfit = abs(earned - share * charges) - tolerances.ROUNDING * abs(earned)
    if share < 0 or (misfit.data > 0).any():
        return None
    cost, bonus = costs[totals] * is_open, gain[totals] * is_open
    # Flow could circle on a loop that is free to the follower, and pays the leader.
    if not network.routes and ((cost < 0) | ((cost == 0) & (bonus > 0))).any():
        return None
    has_trips = (network.volumes.constant > 0) & (network.origins != network.destinations)
    return Traffic(network, np.flatnonzero(has_trips), cost, charges, share, bonus)
