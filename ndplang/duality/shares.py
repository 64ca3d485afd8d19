"""Bounds from a follower's equalities that share out a fixed amount, as a trip's routes do.

Such a row is `sum(a[j] * (y[j] - lower[j])) = amount`, with every `a[j]` and the amount positive.
Propagation lets each column take the whole amount at once, and counts the price of a link that two
routes have in common against them both. Two arguments do better:

* In any other row, these columns give between the least and the most that one of them would give
  if it took the whole amount.
* Let `r[j]` be the multiplier of a column's lower bound, over `a[j]`. The row's own multiplier cancels
  in `r[j] - r[k]`, and so does all else that the two columns have in common. No `r[k]` is negative, and
  that of a column in use is zero. So `r[j]` is the largest of those differences.
"""

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import (
    Floats,
    entry_rows,
    group_any,
    group_max,
    group_min,
    group_sum,
    rank_in_group,
    runs,
    scaled,
)
from ndplang.core.intervals import Polyhedron, activity_range, propagate
from ndplang.core.program import Program
from ndplang.duality.kkt import KktConditions

_MOST_ENTRIES = 5_000_000  # in all the differences, which grow as the square of a row's length


class Shares:
    def __init__(self, program: Program, conditions: KktConditions) -> None:
        self._program, self._conditions = program, conditions
        sides, width = np.flatnonzero(conditions.is_equality), program.width
        rows = conditions.sides[sides]
        owners, columns, count = entry_rows(rows), rows.indices, len(sides)
        floors = np.flatnonzero((conditions.positions < width) & (conditions.signs > 0))
        floor_of = np.full(width, -1)
        floor_of[conditions.positions[floors]] = floors
        resting = np.where(floor_of >= 0, program.lower, 0.0)
        amounts = conditions.limits[sides] - rows @ resting
        sizes = 1 + np.abs(conditions.limits[sides]) + abs(rows) @ np.abs(resting)
        fits = np.abs(amounts) > tolerances.SIGNIFICANT * sizes
        fits &= ~group_any(
            owners, (floor_of[columns] < 0) | (rows.data * amounts[owners] <= 0), count
        )
        # A column counts in one such row alone.
        firsts = group_min(columns[fits[owners]], owners[fits[owners]] * 1.0, width)
        fits &= ~group_any(owners, firsts[columns] != owners, count)
        own = fits[owners]
        self._columns, self._floors = columns[own], floor_of[columns[own]]
        self._sides, self._owners = np.unique(sides[owners[own]], return_inverse=True)
        self._wholes = amounts[owners[own]] / rows.data[own]  # a column's rise if it takes all

    def column_bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """A smaller box, given a proven one."""
        program, count = self._program, len(self._sides)
        if not count:
            return lower, upper
        is_live = upper[self._columns] > program.lower[self._columns]
        columns, owners = self._columns[is_live], self._owners[is_live]
        gifts = scaled(program.matrix[:, columns], np.ones(program.height), self._wholes[is_live])
        cells, cell = np.unique(
            entry_rows(gifts) * count + owners[gifts.indices], return_inverse=True
        )
        rows, shares = np.divmod(cells, count)
        least, most = (
            group_min(cell, gifts.data, len(cells)),
            group_max(cell, gifts.data, len(cells)),
        )
        can_avoid = np.bincount(cell) < np.bincount(owners, minlength=count)[shares]
        least = np.where(can_avoid, np.minimum(least, 0), least)
        most = np.where(can_avoid, np.maximum(most, 0), most)
        room = tolerances.ROUNDING * np.maximum(np.abs(least), np.abs(most))
        rest_lower, rest_upper = lower.copy(), upper.copy()
        rest_lower[self._columns] = rest_upper[self._columns] = program.lower[self._columns]
        rest = Polyhedron(
            program.matrix,
            program.row_lower - group_sum(rows, most + room, program.height),
            program.row_upper - group_sum(rows, least - room, program.height),
            rest_lower,
            rest_upper,
            program.integer,
        )
        low, high = propagate(rest)
        low[self._columns], high[self._columns] = lower[self._columns], upper[self._columns]
        return low, high

    def multiplier_bounds(
        self, upper: Floats, least: Floats, most: Floats
    ) -> tuple[Floats, Floats]:
        """Narrower ranges for the multipliers of the columns that `upper` leaves room to rise."""
        program, conditions = self._program, self._conditions
        live = np.flatnonzero(upper[self._columns] > program.lower[self._columns])
        others = np.ones(conditions.count)
        others[self._sides] = others[self._floors] = 0
        rates = scaled(
            csr_array(conditions.sides[:, self._columns[live]].T), self._wholes[live], others
        )
        owners, count = self._owners[live], len(self._sides)
        entries = np.bincount(owners, minlength=count) * group_sum(
            owners, 1.0 + np.diff(rates.indptr), count
        )
        order = np.argsort(entries, kind="stable")
        kept = np.isin(owners, order[np.cumsum(entries[order]) <= _MOST_ENTRIES])
        live, rates, ranks = live[kept], rates[np.flatnonzero(kept)], rank_in_group(owners[kept])
        # Each column against each earlier one of its row.
        one, other = runs(np.arange(len(live)) - ranks, ranks)
        wholes, floors = self._wholes[live], self._floors[live]
        costs = program.follower_cost[self._columns[live]] * wholes
        low, high = activity_range(csr_array(rates[other] - rates[one]), least, most)
        reach = np.nan_to_num(np.abs([least, most]), posinf=0.0).max(axis=0)
        sizes = np.abs(costs) + abs(rates) @ reach
        room, difference = (
            tolerances.ROUNDING * (sizes[one] + sizes[other]),
            costs[one] - costs[other],
        )
        low, high, both = difference + low - room, difference + high + room, np.append(one, other)
        least, most = least.copy(), most.copy()
        low, high = (
            group_max(both, np.append(*ends), len(live)).clip(0) / wholes
            for ends in ((low, -high), (high, -low))
        )
        least[floors], most[floors] = np.maximum(least[floors], low), np.minimum(most[floors], high)
        return least, most
