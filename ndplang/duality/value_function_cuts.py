"""Cuts from the value function of a linear, continuous follower.

The value function is the follower's optimum as a function of the leader's decision. A best response
has `d y` no greater than it, which the high-point relaxation ignores. The cuts apply where the
leader's part `t` of each side (see kkt.py) is bounded, and is constant in every equality.

Take a response `r` that is feasible when `t = low + v`. The follower's optimum rises by at most
`U * (low + v - t)` as `t` falls short of that, where U bounds the side's multiplier. Replacing that
by its secant over `[low, high]` gives

    d y <= d r + sum(U * v * (high - t) / (high - low))

One LP finds the `r` and `v` that cut deepest at a point. It is the primal-dual inequality of
Kleinert, Labbé, Plein and Schmidt (2021), with McCormick's planes, in the primal variables alone.

`ValueFunctionCuts` takes the KKT conditions and a box on the columns, and makes rows to add.
"""

import numpy as np
from scipy.sparse import csr_array, hstack

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Matrix, group_sum, one_per_row
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron, activity_range
from ndplang.core.program import Program
from ndplang.duality.kkt import KktConditions
from ndplang.duality.proven_bounds import multiplier_bounds
from ndplang.lp.highs import Ending, Lp

_INSET = 0.001  # of its range, by which `t` is kept from either end, where many cuts would tie


class ValueFunctionCuts:
    def __init__(
        self, program: Program, conditions: KktConditions, box: tuple[Floats, Floats], clock: Clock
    ) -> None:
        self._program, self._chosen = program, conditions.chosen
        self._lp: Lp | None = None
        sides = np.flatnonzero(conditions.positions >= program.width)
        self._leader_parts = conditions.leader_parts[sides]
        low, self._high = activity_range(self._leader_parts, *box)
        is_equality, largest = conditions.is_equality[sides], tolerances.LARGEST_CUT_BOUND
        varies = self._high - low > tolerances.CONSTANT_RANGE
        if (varies & is_equality).any() or (np.abs(low) > largest).any() or not len(self._chosen):
            return

        # A multiplier's bound must hold at every t in the range, not only where the leader may go.
        most = multiplier_bounds(program, conditions, program.lower, program.upper, every_side=True)
        prices = most[1][sides]
        # Only these sides get a `v`. The response meets the others at their worst, `t = low`.
        self._eased = np.flatnonzero(varies & (prices < largest) & (self._high < largest))
        self._room = room = (self._high - low)[self._eased]
        self._rates = prices[self._eased] / room
        own = conditions.sides[sides][:, self._chosen]
        self._part_of_column, part_of_side = conditions.independent_parts()
        self._part_of_eased = part_of_side[sides[self._eased]]
        limits = conditions.limits[sides] - low
        rows = Polyhedron(
            csr_array(hstack([own, one_per_row(self._eased, 1.0, len(sides)).T], "csr")),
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
        program, eased, leader_parts = self._program, self._eased, self._leader_parts[self._eased]
        costs = program.follower_cost[self._chosen]
        shortfall = self._room / 2 if point is None else self._high[eased] - leader_parts @ point
        shortfall = shortfall.clip(_INSET * self._room, (1 - _INSET) * self._room)
        self._lp.set_cost(np.append(costs, self._rates * shortfall))
        if self._lp.solve() is not Ending.OPTIMAL:
            self._lp = None
            return None
        response, amounts = np.split(self._lp.point, [len(costs)])
        slopes, count = self._rates * np.maximum(amounts, 0), int(self._part_of_column.max()) + 1
        shape = (count, program.width)
        rows = csr_array((costs, (self._part_of_column, self._chosen)), shape=shape)
        rows += one_per_row(self._part_of_eased, slopes, count).T @ leader_parts
        limits = group_sum(self._part_of_column, costs * response, count)
        limits += group_sum(self._part_of_eased, slopes * self._high[eased], count)
        reach = np.where(np.diff(rows.indptr), np.inf, -np.inf) if point is None else rows @ point
        cutting = np.flatnonzero(reach > limits + tolerances.SIGNIFICANT * (1 + np.abs(limits)))
        limits += tolerances.CUT_MARGIN * np.abs(limits)
        return (csr_array(rows[cutting]), limits[cutting]) if len(cutting) else None
