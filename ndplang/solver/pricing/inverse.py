"""Inverse optimisation: the tolls that earn the most if each trip is to take a given path.

With `u <= cost[q] + charges[q] @ t` for all of a trip's paths, its *regret* on `p` is `cost[p] + charges[p] @ t - u`.
The LP maximises revenue less a penalty on each regret (Brotcorne, Labbé, Marcotte and Savard, 2001). So
it has an answer whatever the paths are, and only its costs change from one question to the next.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, hstack

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Matrix, one_per_row, shifted
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron
from ndplang.lp.highs import Ending, Lp
from ndplang.solver.pricing.menus import Menus

_ROWS = 15  # for each column: past this, the slack ones are dropped


class InverseLp:
    def __init__(self, menus: Menus, clock: Clock) -> None:
        self._market, rules, count = menus.market, menus.market.rules, len(menus.weight)
        self._width = len(rules.lower)
        rows = Polyhedron(
            shifted(rules.matrix, 0, self._width + count),
            rules.row_lower,
            rules.row_upper,
            np.append(rules.lower, np.full(count, -np.inf)),
            np.append(rules.upper, menus.least_costs(menus.ceilings)),
            np.zeros(self._width + count, dtype=bool),
        )
        self._lp = Lp(rows, np.zeros(self._width + count), clock)

    def tolls(self, menus: Menus, paid: Matrix, penalties: Floats) -> Floats | None:
        """`paid` has the charges of each trip's path. A penalty is a multiple of its trip's weight."""
        lp, market, rules = self._lp, self._market, self._market.rules
        gains = (menus.weight * (1 - penalties)) @ paid + market.gain
        lp.set_cost(-np.append(gains, menus.weight * penalties))
        tolls = self._solved(menus, rules.lower, rules.upper)
        if tolls is not None and rules.integer.any():
            # A lower toll keeps its payers, and the leader's other columns mostly make room for tolls.
            slack = tolerances.INTEGER_BOUND
            whole = np.where(market.is_toll, np.floor(tolls + slack), np.ceil(tolls - slack))
            box = (np.where(rules.integer, whole, end) for end in (rules.lower, rules.upper))
            tolls = self._solved(menus, *box)
        return tolls

    def _solved(self, menus: Menus, low: Floats, high: Floats) -> Floats | None:
        lp, width = self._lp, self._width
        lp.set_bounds(np.append(low, lp.lower[width:]), np.append(high, lp.upper[width:]))
        point: Floats = np.zeros(0)
        while lp.solve() is Ending.OPTIMAL:
            before, point = point, lp.point
            paths = menus.undercutting(point[:width], point[width:])
            if not len(paths) or np.array_equal(before, point):
                self._tidy()
                return point[:width]
            costs = one_per_row(menus.trips[paths], 1.0, len(menus.weight))
            lp.add_rows(
                csr_array(hstack([-menus.charges[paths], costs], "csr")), -np.inf, menus.cost[paths]
            )
        return None

    def _tidy(self) -> None:
        lp, kept = self._lp, len(self._market.rules.row_lower)
        if lp.height > kept + _ROWS * lp.width:
            is_slack = lp.values < lp.upper - tolerances.SIGNIFICANT
            slack: Ints = kept + np.flatnonzero(is_slack[lp.width + kept :])
            lp.delete_rows(slack)
