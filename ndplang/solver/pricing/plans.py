"""Good tolls: move one at a time, then set the best tolls that keep every trip on its path, and repeat.

The second step is inverse optimisation, which is an LP in the tolls. Each plan is checked by shortest paths
on the program's own rates before it counts.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Matrix, group_max
from ndplang.lp.highs import Ending, Lp
from ndplang.solver.check import Check, row_violations
from ndplang.solver.incumbent import Incumbent
from ndplang.solver.pricing.climbing import ByToll, climb
from ndplang.solver.pricing.menus import Menus, runner

_PROMISING = 0.02  # of the best value: a plan this near to it is worth an LP
_SHAKEN = 4  # tolls, at most, in one try


def _by_toll(matrix: Matrix) -> ByToll:
    columns = matrix.tocsc()
    columns.eliminate_zeros()
    return columns.indptr.astype(np.int64), columns.indices.astype(np.int64), columns.data


class Planner:
    def __init__(self, incumbent: Incumbent, menus: Menus) -> None:
        self.incumbent, self.market = incumbent, menus.market
        self._random, self._rules = np.random.default_rng(0), _by_toll(menus.market.rules.matrix)
        self._polished: set[bytes] = set()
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
        if np.min(self._room(tolls), initial=0.0) < -tolerances.CHECK:
            if (mended := self._supporting(tolls, keeps_paths=False)) is None:
                return
            tolls = mended
        while True:
            self.incumbent.clock.tick()
            tolls, best = self._climbed(tolls), self.incumbent.value
            if -self.menus.choices(tolls)[1] > best + _PROMISING * abs(best):
                return
            self.cover(tolls)
            self.offer(tolls)
            chosen, reached = self.menus.choices(tolls)
            key = self.menus.cost[chosen].tobytes() + tolls[self.market.rules.integer].tobytes()
            if reached <= value or key in self._polished:
                return
            self._polished.add(key)
            if (better := self._supporting(tolls)) is None:
                return
            self.offer(better)
            tolls, value = better, reached + tolerances.LOCAL_GAIN * abs(reached)

    def shake(self) -> None:
        """Search from the best plan, with the tolls of a few paths drawn afresh."""
        if self.incumbent.point is None:
            return
        market, menus, random = self.market, self.menus, self._random
        tolls = self.incumbent.point[market.columns] - market.origin
        trip = random.integers(len(menus.weight))
        own = slice(menus.starts[trip], menus.starts[trip + 1])
        if random.random() < 0.5:  # win a trip over to one of its better paths
            path = (
                own.start
                + np.argsort(menus.cost[own])[int(random.random() ** 3 * (own.stop - own.start))]
            )
            moved = menus.charges.indices[
                menus.charges.indptr[path] : menus.charges.indptr[path + 1]
            ]
            tolls[moved] *= random.random(len(moved))
        else:
            moved = random.choice(np.flatnonzero(market.is_toll), 1 + random.integers(_SHAKEN))
            tolls[moved] = random.random(len(moved)) ** 2 * market.rules.upper[moved]
        self.improve(tolls)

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

    def _supporting(self, tolls: Floats, *, keeps_paths: bool = True) -> Floats | None:
        """The best tolls at which the present paths stay cheapest. Whole columns stay as they are.

        Without `keeps_paths`, it is any point of the leader's rows, which is lower only where it must be.
        """
        rules, menus = self.market.rules, self.menus
        chosen = menus.choices(tolls)[0]
        paid, cost = menus.charges[chosen], menus.cost[chosen]
        lower, upper = (np.where(rules.integer, tolls, end) for end in (rules.lower, rules.upper))
        upper = upper if keeps_paths else np.where(self.market.is_toll, tolls, upper)
        # A toll that nobody pays is best out of the way, where it lets the others rise.
        gains = menus.weight @ paid + self.market.gain
        lp = Lp(rules._replace(lower=lower, upper=upper), -gains, self.incumbent.clock)
        is_idle = (gains == 0) & self.market.is_toll & (np.diff(self._rules[0]) == 0)
        is_idle[paid.indices] = False
        lp.set_bounds(np.append(np.where(is_idle, upper, lower), rules.row_lower), lp.upper.copy())
        while lp.solve() is Ending.OPTIMAL:
            tolls = lp.point
            if not keeps_paths:
                return tolls
            rivals = self._undercutting(tolls, cost + paid @ tolls)
            if not len(rivals) and self.cover(self._tidied(tolls)):
                rivals = self._undercutting(tolls, cost + paid @ tolls)
            if not len(rivals):
                return self._tidied(tolls)
            trips = self.menus.trips[rivals]
            rows = csr_array(paid[trips] - self.menus.charges[rivals])
            lp.add_rows(rows, -np.inf, self.menus.cost[rivals] - cost[trips])
        return None

    def _undercutting(self, tolls: Floats, costs: Floats) -> Ints:
        menus = self.menus
        saving = costs[menus.trips] - menus.cost - menus.charges @ tolls
        is_cheaper = saving > 10 * tolerances.LP * (1 + np.abs(costs))[menus.trips]
        return np.flatnonzero(
            is_cheaper & (saving >= 0.8 * group_max(menus.trips, saving, len(costs))[menus.trips])
        )
