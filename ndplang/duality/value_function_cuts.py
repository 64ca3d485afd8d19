"""Cuts that cap a continuous follower's objective, given bounds on the leader's part `t` of each side.

Take a response `r` that is feasible when `t = low + v`. The follower's optimum rises by at most
`U * (low + v - t)` as `t` falls short of that, where U bounds the side's multiplier. Replacing that
by its secant over `[low, high]` gives

    d y <= d r + sum(U * v * (high - t) / (high - low))

One LP finds the `r` and `v` that cut deepest at a point. It is the primal-dual inequality of
Kleinert, Labbé, Plein and Schmidt (2021), with McCormick's planes, in the primal variables alone.
"""

import numpy as np
from scipy.sparse import csr_array, hstack

from ndplang.core.arrays import Floats, Ints, Matrix, group_sum, one_per_row, scaled
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron, activity_range
from ndplang.core.program import Program
from ndplang.duality.kkt import KktConditions
from ndplang.duality.proven_bounds import multiplier_bounds
from ndplang.lp.highs import Ending, Lp

_USEFUL = 1e6  # a larger bound only makes the LP fragile


class ValueFunctionCuts:
    def __init__(
        self, program: Program, conditions: KktConditions, box: tuple[Floats, Floats], clock: Clock
    ) -> None:
        self._program, self._chosen = program, conditions.chosen
        self._lp: Lp | None = None
        sides = np.flatnonzero(conditions.positions >= program.width)
        is_given = np.ones(program.width)
        is_given[self._chosen] = 0
        self._parts = scaled(conditions.sides[sides], np.ones(len(sides)), is_given)
        low, self._high = activity_range(self._parts, *box)
        is_equality, varies = conditions.is_equality[sides], self._high - low > 1e-12
        if (varies & is_equality).any() or (np.abs(low) > _USEFUL).any() or not len(self._chosen):
            return

        # A multiplier's bound must hold at every t in the range, not only where the leader may go.
        prices = multiplier_bounds(
            program, conditions, program.lower, program.upper, every_side=True
        )[1][sides]
        self._bought = np.flatnonzero(varies & (prices < _USEFUL) & (self._high < _USEFUL))
        self._room = room = (self._high - low)[self._bought]
        self._rates = prices[self._bought] / room
        own = conditions.sides[sides][:, self._chosen]
        self._part_of_column, part_of_side = conditions.independent_parts()
        self._part_of_bought = part_of_side[sides[self._bought]]
        limits = conditions.limits[sides] - low
        rows = Polyhedron(
            csr_array(hstack([own, one_per_row(self._bought, 1.0, len(sides)).T], "csr")),
            limits,
            np.where(is_equality, limits, np.inf),
            np.append(program.lower[self._chosen], np.zeros(len(room))),
            np.append(program.upper[self._chosen], room),
            np.zeros(len(self._chosen) + len(room), dtype=bool),
        )
        self._lp = Lp(rows, np.zeros(len(rows.lower)), clock)

    def near(self, point: Floats | None) -> tuple[Matrix, Floats] | None:
        """Rows and their upper limits, at most one for each independent part of the followers: those
        that cut off a point, or without one all that suit the middle of the box.
        """
        if self._lp is None:
            return None
        program, bought, parts = self._program, self._bought, self._parts[self._bought]
        costs = program.follower_cost[self._chosen]
        shortfall = self._room / 2 if point is None else self._high[bought] - parts @ point
        shortfall = shortfall.clip(1e-3 * self._room, 0.999 * self._room)  # at either end, cuts tie
        self._lp.set_cost(np.append(costs, self._rates * shortfall))
        if self._lp.solve() is not Ending.OPTIMAL:
            self._lp = None
            return None
        response, amounts = np.split(self._lp.point, [len(costs)])
        slopes, count = self._rates * np.maximum(amounts, 0), int(self._part_of_column.max()) + 1
        rows = csr_array(
            (costs, (self._part_of_column, self._chosen)), shape=(count, program.width)
        )
        rows += one_per_row(self._part_of_bought, slopes, count).T @ parts
        limits = group_sum(self._part_of_column, costs * response, count)
        limits += group_sum(self._part_of_bought, slopes * self._high[bought], count)
        reach = np.where(np.diff(rows.indptr), np.inf, -np.inf) if point is None else rows @ point
        cutting: Ints = np.flatnonzero(reach > limits + 1e-7 * (1 + np.abs(limits)))
        return (
            (csr_array(rows[cutting]), limits[cutting] + 1e-12 * np.abs(limits[cutting]))
            if len(cutting)
            else None
        )
