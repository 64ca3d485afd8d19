"""An LP of which HiGHS sees only the rows and columns that have mattered lately. This is *sifting*.

It suits a large LP whose optima use little of it, as where most routes carry nothing. A column that
is left out rests at zero, and a row that is left out has a zero dual. After each solve, the rows that
the point breaks are brought in, and so are the columns whose reduced costs would gain. When there are
none, the point and the duals are feasible for the whole LP and complementary, so both are optimal.

Likewise a proof of infeasibility counts only if no missing column could undo it, and a ray only if no
missing row stops it.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import NO_FLOATS, NO_INTS, Floats, Ints, Mask, Matrix, entry_rows, runs
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron, Rows
from ndplang.lp.highs import Ending, Lp

_AT_ONCE = 30  # rows or columns that enter together, since the worst few often mend the rest
_PATIENCE = 300  # solves for which a row or column may be idle before it leaves
_MOST_PIVOTS = 20_000  # in one run of so small an LP, more are a sign of cycling
_EITHER_SIMPLEX, _DUAL_SIMPLEX, _DEVEX, _SCALED = 0, 1, 1, 2  # HiGHS's codes
_NOTHING = Polyhedron(csr_array((0, 0)), NO_FLOATS, NO_FLOATS, NO_FLOATS, NO_FLOATS, NO_INTS > 0)


class SiftedLp(Lp):
    """Positions are those of the whole LP. It keeps no basis for a caller, and takes no new rows."""

    keeps_a_basis = False

    def __init__(self, rows: Rows, cost: Floats, clock: Clock, offset: float = 0.0) -> None:
        super().__init__(_NOTHING, NO_FLOATS, clock)
        self._set(simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=_DEVEX)
        self._set(simplex_strategy=_DUAL_SIMPLEX, simplex_iteration_limit=_MOST_PIVOTS)
        self.matrix = csr_array(rows.matrix, copy=True)
        self.height, self.width = self.matrix.shape
        self.lower = np.concatenate([rows.lower, rows.row_lower])
        self.upper = np.concatenate([rows.upper, rows.row_upper])
        self.cost, self.offset, self.solves = cost, offset, 0
        self._owners = entry_rows(self.matrix)
        self._by_column = np.argsort(self.matrix.indices, kind="stable")
        self._column_starts = np.searchsorted(
            self.matrix.indices[self._by_column], np.arange(self.width + 1)
        )
        # HiGHS's number for each position that it has. Its column 0 is the spare.
        self._numbers = np.full(len(self.lower), -1, dtype=np.int32)
        self._columns = self._rows = NO_INTS  # positions, in HiGHS's order
        self._sent = np.zeros((3, len(self.lower)))  # the bounds and costs that HiGHS has
        self._last_used = np.full(len(self.lower), -np.inf)
        self._is_crowded = False  # with columns that were brought in only for a proof
        self._values = self._duals = NO_FLOATS

    def expect(self, positions: Ints) -> None:
        """Bring in what the first solve is likely to need."""
        positions = positions[self._numbers[positions] < 0]
        self._bring_in(positions[positions < self.width])
        self._bring_in(positions[positions >= self.width])

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self.lower[:], self.upper[:], self._is_solved = lower, upper, False

    def set_bound(self, position: int, lower: float, upper: float) -> None:
        self.lower[position], self.upper[position], self._is_solved = lower, upper, False

    def set_cost(self, cost: Floats) -> None:
        self.cost, self._is_solved = cost, False

    def set_entries(self, positions: Ints, columns: Ints, values: Floats) -> None:
        raise TypeError("a sifted LP can change only its stored entries")

    def set_stored_entries(self, entries: Ints, values: Floats) -> None:
        """`entries` count through the stored entries of `matrix`."""
        is_new = self.matrix.data[entries] != values
        entries, values = entries[is_new], values[is_new]
        self.matrix.data[entries], self._is_solved = values, False
        rows = self._numbers[self.width + self._owners[entries]]
        columns = self._numbers[self.matrix.indices[entries]]
        for k in np.flatnonzero((rows >= 0) & (columns >= 0)).tolist():
            self._highs.changeCoeff(rows[k], columns[k], values[k])

    def add_rows(self, matrix: Matrix, lower: Floats | float, upper: Floats | float) -> None:
        raise TypeError("give a sifted LP all its rows at once: they cost little until they bind")

    def _run(self) -> Ending:
        self.solves += 1
        if self.solves % _PATIENCE == 0 or self._is_crowded:
            self._drop_the_idle()
        if (self.lower > self.upper + tolerances.LP).any():
            return Ending.INFEASIBLE
        has_new_cost, width = self._send_changes(), self.width
        cannot_rest = (self.lower[:width] > 0) | (self.upper[:width] < 0)
        self._bring_in(np.flatnonzero(cannot_rest & (self._numbers[:width] < 0)))
        while True:
            # With new costs the old point is still feasible, which suits the primal method.
            options = {"simplex_strategy": _EITHER_SIMPLEX} if has_new_cost else {}
            ending = self._run_with(**options)
            is_unproved = ending is Ending.INFEASIBLE and not self._highs.getDualRayExist()[1]
            if is_unproved or ending is Ending.UNDECIDED:
                self._highs.clearSolver()  # only the dual method leaves a ray, and scaling helps it
                ending = self._run_with(
                    simplex_strategy=_DUAL_SIMPLEX, simplex_scale_strategy=_SCALED
                )
            if ending is Ending.UNDECIDED or not len(missing := self._missing(ending)):
                return ending
            self._bring_in(missing)
            has_new_cost = False

    def _run_with(self, **options: object) -> Ending:
        before = {name: self._options[name] for name in options}
        self._set(**options)
        try:
            return super()._run()
        finally:
            self._set(**before)

    def _missing(self, ending: Ending) -> Ints:
        """The positions without which an ending does not hold for the whole LP."""
        width = self.width
        if ending is Ending.INFEASIBLE:
            if not self._highs.getDualRayExist()[1]:  # then any column of these rows might help
                sizes = abs(self.matrix[self._rows - width]).sum(axis=0)
                self._is_crowded = True
                return np.flatnonzero((sizes > 0) & (self._numbers[:width] < 0))
            ray = self._highs.getDualRay()[2]
            return self._gaining(self._priced(0.0, ray / np.abs(ray).max()), tolerances.ROUNDING)
        if ending is Ending.UNBOUNDED:
            _, has_ray, ray = self._highs.getPrimalRay()
            every_row = width + np.flatnonzero(self._numbers[width:] < 0)
            if not (has_ray and ray.any()):
                return every_row
            cone = (np.where(np.isinf(side), side, 0.0) for side in (self.lower, self.upper))
            stopping = self._broken(self._spread(ray / np.abs(ray).max()), *cone)
            return stopping if len(stopping) else every_row  # which also test the ray's start
        solution = self._highs.getSolution()
        self._values = self._spread(np.array(solution.col_value))
        self._duals = self._priced(self.cost, np.array(solution.row_dual))
        self._last_used[self._columns[self._values[self._columns] != 0]] = self.solves
        self._last_used[self._rows[self._duals[self._rows] != 0]] = self.solves
        broken = self._broken(self._values, self.lower, self.upper)
        return broken if len(broken) else self._gaining(self._duals, tolerances.LP)

    def _spread(self, own: Floats) -> Floats:
        point = np.zeros(self.width)
        point[self._columns] = own[1:]
        return np.concatenate([point, self.matrix @ point])

    @cached_property
    def _transposed(self) -> csc_array:
        """It shares the entries of `matrix`, which a copy in another process would not."""
        return self.matrix.T

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        state.pop("_transposed", None)
        return state

    def _priced(self, cost: Floats | float, own: Floats) -> Floats:
        duals = np.zeros(self.height)
        duals[self._rows - self.width] = own
        return np.concatenate([cost - self._transposed @ duals, duals])

    def _broken(self, values: Floats, lower: Floats, upper: Floats) -> Ints:
        rows = slice(self.width, None)
        excess = np.maximum(lower[rows] - values[rows], values[rows] - upper[rows])
        return self.width + _worst(excess, (excess > tolerances.LP) & (self._numbers[rows] < 0))

    def _gaining(self, duals: Floats, tolerance: float) -> Ints:
        columns = slice(self.width)
        rates = duals[columns]
        gains = (rates < -tolerance) & (self.upper[columns] > 0)
        gains |= (rates > tolerance) & (self.lower[columns] < 0)
        return _worst(np.abs(rates), gains & (self._numbers[columns] < 0))

    def _send_changes(self) -> bool:
        """Says whether any cost has changed."""
        highs, (lower, upper, cost) = self._highs, self._sent
        for own, change in (
            (self._columns, highs.changeColsBounds),
            (self._rows, highs.changeRowsBounds),
        ):
            new = own[(self.lower[own] != lower[own]) | (self.upper[own] != upper[own])]
            if len(new):
                lower[new], upper[new] = self.lower[new], self.upper[new]
                change(len(new), self._numbers[new], lower[new], upper[new])
        new = self._columns[self.cost[self._columns] != cost[self._columns]]
        if len(new):
            cost[new] = self.cost[new]
            highs.changeColsCost(len(new), self._numbers[new], cost[new])
        return len(new) > 0

    def _bring_in(self, positions: Ints) -> None:
        """They are all columns, or all rows."""
        if not (count := len(positions)):
            return
        matrix, lower, upper = self.matrix, self.lower[positions], self.upper[positions]
        if are_columns := positions[0] < self.width:
            starts = self._column_starts
            which, entries = runs(starts[positions], starts[positions + 1] - starts[positions])
            entries = self._by_column[entries]
            numbers = self._numbers[self.width + self._owners[entries]]
        else:
            rows, starts = positions - self.width, matrix.indptr
            which, entries = runs(starts[rows], starts[rows + 1] - starts[rows])
            numbers = self._numbers[matrix.indices[entries]]
        is_in = numbers >= 0
        firsts = np.searchsorted(which[is_in], np.arange(count)).astype(np.int32)
        parts = lower, upper, is_in.sum(), firsts, numbers[is_in], matrix.data[entries[is_in]]
        if are_columns:
            self._sent[2, positions] = self.cost[positions]
            self._accept(self._highs.addCols(count, self.cost[positions], *parts))
            self._columns = np.append(self._columns, positions)
        else:
            self._accept(self._highs.addRows(count, *parts))
            self._rows = np.append(self._rows, positions)
        self._sent[:2, positions] = lower, upper
        if not self._is_crowded:
            self._last_used[positions] = self.solves
        self._renumber()

    def _renumber(self) -> None:
        self._numbers[self._columns] = 1 + np.arange(len(self._columns))
        self._numbers[self._rows] = np.arange(len(self._rows))

    def _drop_the_idle(self) -> None:
        """Only columns outside the basis and rows inside it, so that it stays a basis."""
        highs, self._is_crowded = self._highs, False
        basis, is_idle = highs.getBasis(), self._last_used < self.solves - _PATIENCE
        leaves = is_idle[self._columns]
        if basis.valid:
            leaves &= np.array([each.name != "kBasic" for each in basis.col_status[1:]], bool)
        highs.deleteCols(leaves.sum(), self._numbers[self._columns[leaves]])
        self._columns = self._columns[~leaves]
        leaves = is_idle[self._rows]
        if basis.valid:
            leaves &= np.array([each.name == "kBasic" for each in basis.row_status], bool)
        highs.deleteRows(leaves.sum(), self._numbers[self._rows[leaves]])
        self._rows = self._rows[~leaves]
        self._numbers[:] = -1
        self._renumber()

    @property
    def objective(self) -> float:
        return super().objective + self.offset

    @property
    def point(self) -> Floats:
        return self.values[: self.width]

    @property
    def values(self) -> Floats:
        self._solved()
        return self._values

    @property
    def duals(self) -> Floats:
        self._solved()
        return self._duals

    def basic(self) -> None:
        """HiGHS's basis is not one of the whole LP."""


def _worst(sizes: Floats, is_wanted: Mask) -> Ints:
    wanted = is_wanted.nonzero()[0]
    if len(wanted) <= _AT_ONCE:
        return wanted
    count = max(_AT_ONCE, len(wanted) // 20)
    return wanted[np.argsort(-sizes[wanted], kind="stable")[:count]]
