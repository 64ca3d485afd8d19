"""The ideal, with what can be said of the followers' optimality over a box of column bounds.

The rows of `optimality.py` and `value_cuts.py` keep their places in the LP. Their entries are
rewritten whenever the bounds change, so each is only ever used within the box that it was made for.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, group_max, group_sum
from ndplang.core.clock import Clock
from ndplang.core.intervals import propagate
from ndplang.core.names import Family, Names
from ndplang.core.products import ProductColumns
from ndplang.core.program import Program
from ndplang.lp.highs import Ending, Lp
from ndplang.lp.outer_approximation import OuterApproximation
from ndplang.solver.smooth.optimality import Conditions
from ndplang.solver.smooth.planes import Planes, product_planes
from ndplang.solver.smooth.value_cuts import ValueCuts

# For each row and column. The simplex method can cycle here, and must start again.
_MOST_PIVOTS = 3
_LARGEST_ENTRY = 1e3  # a plane with a larger one is scaled down
_PLANES_A_CURVE = 12  # tangents, past which the slack ones are dropped


class BoxRelaxation(OuterApproximation):
    keeps_a_basis = False

    def __init__(
        self,
        program: Program,
        conditions: list[Conditions],
        cuts: list[ValueCuts],
        products: ProductColumns,
        clock: Clock,
        precision: float,
    ) -> None:
        self.conditions, self.cuts, self.products = conditions, cuts, products
        self.work = 0  # solves so far, each counted by the LP's size
        self._integers = np.flatnonzero(program.integer)
        self._objective_row = program.width + program.height
        cost = program.cost
        program = program.plus_rows(csr_array(cost[None]), -np.inf, np.inf, Names((Family("", 1),)))
        assert program.curves is not None
        super().__init__(program, cost, clock, program.curves, precision)
        planes = self._box_planes(program.lower, program.upper)
        sizes = np.concatenate([np.full(len(p.lower), p.columns.shape[1]) for p in planes])
        self._box_rows = len(self.lower) + np.arange(len(sizes))
        self._owners = np.repeat(np.arange(len(sizes)), sizes)
        self._columns = np.concatenate([p.columns.ravel() for p in planes])
        moved = [np.intersect1d(program.curves.c.indices, part.seen) for part in cuts]
        self._in_capacities: Ints = np.unique(np.concatenate(moved))
        self._is_inner[self._columns] = True
        self._entries: Floats = np.zeros(len(self._columns))
        self.add_rows(csr_array((len(sizes), self.width)), -np.inf, np.inf)
        self._least_height = self.height
        if len(factors := np.unique(products[1:])):
            low, high = propagate(program)
            if (low <= high).all():
                lower, upper = self.lower.copy(), self.upper.copy()
                lower[factors], upper[factors] = low[factors], high[factors]
                self.set_bounds(lower, upper)

    def _box_planes(self, lower: Floats, upper: Floats) -> list[Planes]:
        sources: list[Conditions | ValueCuts] = [*self.conditions, *self.cuts]
        planes = [p for source in sources for p in source.planes(lower, upper)]
        return planes + (
            product_planes(self.products, lower, upper) if len(self.products.results) else []
        )

    def box(self) -> tuple[Floats, Floats]:
        """The LP's bounds, and what they imply. Only a search changes the LP's own."""
        lower, upper = self.lower.copy(), self.upper.copy()
        for conditions in self.conditions:
            conditions.implied(lower, upper)
        return lower, upper

    def too_wide(self) -> Ints:
        """The columns that keep all the box's planes out. A curve flattens as its capacity grows,
        until the LP takes its slope for zero, though over such a range it still adds up.
        """
        columns = self._in_capacities
        return columns[self.upper[columns] - self.lower[columns] > tolerances.WIDEST_CAPACITY]

    def _fit_the_box(self) -> None:
        (lower, upper), owners = self.box(), self._owners
        planes, count = self._box_planes(lower, upper), len(self._box_rows)
        entries = np.concatenate([p.weights.ravel() for p in planes])
        limits = np.concatenate([p.lower for p in planes])
        low, high = lower[self._columns], upper[self._columns]
        with np.errstate(all="ignore"):
            largest = group_max(owners, np.nan_to_num(np.abs(entries), nan=np.inf), count)
            factors = 1 / np.maximum(1.0, largest / _LARGEST_ENTRY)
            entries, limits = entries * factors[owners], limits * factors
            # HiGHS would drop a tiny entry, so the most that it can add is taken off the limit.
            is_tiny = (entries != 0) & (np.abs(entries) <= tolerances.SMALLEST_ENTRY)
            most = np.where(is_tiny, np.maximum(entries * low, entries * high), 0.0)
            entries[is_tiny] = 0.0
            limits -= group_sum(owners, most, count) + tolerances.PLANE_MARGIN * (
                1 + np.abs(limits)
            )
        is_used = (largest <= tolerances.LARGEST_CUT_BOUND) & np.isfinite(limits)
        is_used &= not len(self.too_wide())
        changed = np.flatnonzero(is_used[owners] & (entries != self._entries))
        self._entries[changed] = entries[changed]
        self.set_entries(self._box_rows[owners[changed]], self._columns[changed], entries[changed])
        lower = self.lower.copy()
        lower[self._box_rows] = np.where(is_used, limits, -np.inf)
        self.set_bounds(lower, self.upper)

    def solve(self, *, afresh: bool = False) -> Ending:
        if (self.lower > self.upper).any():
            return Ending.INFEASIBLE
        self._fit_the_box()
        ending = super().solve(afresh=afresh)
        if ending is Ending.INFEASIBLE and not afresh:  # the region is thin, so make sure
            ending = super().solve(afresh=True)
        crowded = self._least_height + _PLANES_A_CURVE * len(self.curves)
        if ending is Ending.OPTIMAL and self.height > crowded:
            self.drop_slack_planes()
            ending = Lp.solve(self)
        return ending

    def _run(self) -> Ending:
        self.work += self.height + self.width
        self._set(simplex_iteration_limit=_MOST_PIVOTS * (self.height + self.width))
        return super()._run()

    def refine(self, largest: float = np.inf) -> Ending:
        """Polishing knows nothing of the box's planes, and no point of this LP is an answer."""
        return Ending.OPTIMAL

    def narrow_by_reduced_costs(self, cutoff: float) -> None:
        """After an optimal solve. A column that leaves its bound by `d` raises the objective by at
        least `d` times its reduced cost, so that is as far as a point under the cutoff can go.
        """
        lower, upper, width = self.lower.copy(), self.upper.copy(), self.width
        duals, values = self.duals[:width], self.point
        sizes = np.abs(duals) - tolerances.REDUCED_COST
        held = np.flatnonzero(sizes > tolerances.SIGNIFICANT)
        reach = (cutoff - self.objective) / sizes[held] + _margin(values[held])
        is_low, is_near = duals[held] > 0, reach < tolerances.LARGEST_CUT_BOUND
        np.minimum.at(upper, held[is_low & is_near], (values[held] + reach)[is_low & is_near])
        np.maximum.at(lower, held[~is_low & is_near], (values[held] - reach)[~is_low & is_near])
        self._narrow_to(lower, upper)

    def narrow(self, columns: Ints, cutoff: float) -> None:
        """Find each column's least and greatest value among the points under the cutoff.

        Then see which of the followers' columns must leave their lower bounds, and which must have
        a multiplier there. A limit that some LP's point has already reached cannot move, and is skipped.
        """
        cost, signs, (lower, upper) = self.cost, np.array([[1.0], [-1.0]]), self.box()
        count = len(columns)
        pairs = [conditions.open_pairs(upper) for conditions in self.conditions]
        columns = np.concatenate([columns, *(part.ravel() for part in pairs)])
        limits = np.array([lower[columns], -upper[columns]])
        is_open = np.tile(upper[columns] - lower[columns] > 4 * _margin(limits[0].clip(0)), (2, 1))
        is_open[1, count:] = False
        self.set_bound(self._objective_row, -np.inf, cutoff)
        self.prefer_primal_simplex()
        try:
            for side, k in sorted(np.argwhere(is_open).tolist(), key=lambda at: at[1] >= count):
                if not is_open[side, k]:
                    continue
                self.set_cost(signs[side] * (np.arange(self.width) == columns[k]))
                if (ending := Lp.solve(self)) is Ending.INFEASIBLE:
                    break
                if ending is not Ending.OPTIMAL:
                    continue
                reached = signs * self.point[columns]
                is_open &= reached > limits + 2 * _margin(reached)
                if is_open[side, k] and abs(reached[side, k]) < tolerances.LARGEST_CUT_BOUND:
                    limits[side, k] = reached[side, k] - _margin(reached[side, k])
                    lower, upper = self.lower.copy(), self.upper.copy()
                    (upper if side else lower)[columns[k]] = signs[side, 0] * limits[side, k]
                    self._narrow_to(lower, upper)
        finally:
            self.prefer_dual_simplex()
            self.set_bound(self._objective_row, -np.inf, np.inf)
            self.set_cost(cost)

    def _narrow_to(self, lower: Floats, upper: Floats) -> None:
        """If an integer's range holds no whole number, the limits cross and the LP is infeasible."""
        for conditions in self.conditions:
            conditions.complement(lower, upper)
        whole = self._integers
        lower[whole] = np.ceil(lower[whole] - tolerances.INTEGER_BOUND)
        upper[whole] = np.floor(upper[whole] + tolerances.INTEGER_BOUND)
        self.set_bounds(lower, upper)


def _margin(values: Floats) -> Floats:
    return np.asarray(tolerances.RANGE_MARGIN * (1 + np.abs(values)))
