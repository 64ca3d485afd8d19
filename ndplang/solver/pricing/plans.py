"""Good tolls: move one at a time, then set the best tolls that keep every trip on its path, and repeat.

The second step is inverse optimisation, which is an LP in the tolls. Each plan is checked by shortest paths
on the program's own rates before it counts.
"""

from __future__ import annotations

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Matrix
from ndplang.solver.check import Check, row_violations
from ndplang.solver.incumbent import Incumbent
from ndplang.solver.pricing.climbing import ByToll, climb
from ndplang.solver.pricing.inverse import InverseLp
from ndplang.solver.pricing.menus import Menus, runner

_FIRM = 1e3  # a penalty on regret that holds a trip to its path
_LOOSE = 3.0  # the mean of one that lets it go if others pay more


def _by_toll(matrix: Matrix) -> ByToll:
    columns = matrix.tocsc()
    columns.eliminate_zeros()
    return columns.indptr.astype(np.int64), columns.indices.astype(np.int64), columns.data


class Planner:
    def __init__(self, incumbent: Incumbent, menus: Menus) -> None:
        self.incumbent, self.market = incumbent, menus.market
        self._random, self._rules = np.random.default_rng(0), _by_toll(menus.market.rules.matrix)
        self._polished: set[int] = set()
        self._inverse = InverseLp(menus, incumbent.clock)
        self.use(menus)

    def use(self, menus: Menus) -> None:
        self.menus, self._charges = menus, _by_toll(menus.charges)

    def cover(self, tolls: Floats) -> bool:
        """Were some cheapest paths missing from the menus?"""
        menus = self.menus.covering(tolls, self.incumbent.clock)
        if is_new := menus is not self.menus:
            self.use(menus)
        return is_new

    def offer(self, tolls: Floats) -> None:
        incumbent, program, market = self.incumbent, self.incumbent.program, self.market
        tolls = self._tidied(tolls)
        if -self.menus.choices(tolls)[1] >= incumbent.value:
            return
        self.cover(tolls)
        point = np.where(program.lower == program.upper, program.lower, 0.0)
        point[market.columns] = market.origin + tolls
        totals = self.menus.totals(self.menus.choices(tolls)[0])
        for flow, own in zip(market.flows, totals, strict=True):
            point[flow.network.totals] = own
        point = incumbent.tidied(point)
        if not incumbent.improves(point):
            return
        rates, gap = program.rates_at(point), 0.0
        for flow in market.flows:
            prices, own = rates[flow.network.totals], point[flow.network.totals]
            least = flow.volumes @ flow.cheapest(prices if flow.network.routes else prices.clip(0))
            size = (np.abs(prices) + np.abs(program.follower_cost[flow.network.totals])) @ own
            gap = max(gap, float(prices @ own - least) / max(size, tolerances.TINY))
        incumbent.keep(point, Check(float(row_violations(program, point).max(initial=0.0)), gap))

    def _tidied(self, tolls: Floats) -> Floats:
        rules = self.market.rules
        return np.where(rules.integer, np.round(tolls), tolls).clip(rules.lower, rules.upper)

    def _room(self, tolls: Floats) -> tuple[Floats, Floats]:
        rules = self.market.rules
        activity = rules.matrix @ tolls
        return activity - rules.row_lower, rules.row_upper - activity

    def improve(self, tolls: Floats) -> None:
        """Search from tolls that need not be whole, nor meet the leader's rows."""
        tolls, value = self._tidied(tolls), -np.inf
        while True:
            self.incumbent.clock.tick()
            if np.min(self._room(tolls), initial=0.0) >= -tolerances.CHECK:
                tolls = self._climbed(tolls)
                self.cover(tolls)
                self.offer(tolls)
            chosen, reached = self.menus.choices(tolls)
            key = hash(
                (*self.menus.cost[chosen].tolist(), *tolls[self.market.rules.integer].tolist())
            )
            if reached <= value or key in self._polished:
                return
            self._polished.add(key)
            better = self._tolls_for(self.menus.charges[chosen], np.full(len(chosen), _FIRM))
            if better is None:
                return
            tolls, value = better, reached + tolerances.LOCAL_GAIN * abs(reached)

    def follow(self, paid: Matrix) -> None:
        """Search from the tolls that best suit some paths, given their charges."""
        penalties = 1 + self._random.exponential(_LOOSE, paid.shape[0])
        if (tolls := self._tolls_for(paid, penalties)) is not None:
            self.improve(tolls)

    def shake(self) -> None:
        """Search from the best plan, with one trip won over to another of its paths."""
        if self.incumbent.point is None:
            return
        market, menus, random = self.market, self.menus, self._random
        tolls = self.incumbent.point[market.columns] - market.origin
        chosen, trip = menus.choices(tolls)[0], random.integers(len(menus.weight))
        own = np.arange(menus.starts[trip], menus.starts[trip + 1])
        # A good path is cheap without its tolls, and not far from the cheapest with them.
        costs = menus.cost[own] + random.random() * (menus.charges @ tolls)[own]
        costs[own == chosen[trip]] = np.inf
        chosen[trip] = own[np.argsort(costs)[min(int(random.integers(3)), len(own) - 1)]]
        penalties = 1 + random.exponential(_LOOSE, len(chosen))
        penalties[trip] = _FIRM
        if (found := self._tolls_for(menus.charges[chosen], penalties)) is not None:
            self.improve(found)

    def _tolls_for(self, paid: Matrix, penalties: Floats) -> Floats | None:
        while (tolls := self._inverse.tolls(self.menus, paid, penalties)) is not None:
            if not self.cover(tolls := self._tidied(tolls)):
                break
        return tolls

    def _climbed(self, tolls: Floats) -> Floats:
        menus, market, rules = self.menus, self.market, self.market.rules
        order = self._random.permutation(np.flatnonzero(market.is_toll))
        below, above = (room.clip(0) for room in self._room(tolls))
        found = runner(climb, market)(
            (menus.starts, menus.trips, menus.weight, menus.cost, menus.bonus),
            self._charges,
            (self._rules, below, above),
            (rules.lower, rules.upper, rules.integer, market.gain),
            (tolls.copy(), menus.charges @ tolls, order),
            tolerances.TIED_PATHS,
        )
        return self._tidied(found)
