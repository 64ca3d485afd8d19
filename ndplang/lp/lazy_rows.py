"""An LP that holds only the rows that bind, for dense problems in which few do.

Each re-solve by HiGHS takes time in proportion to all entries, however few pivots it makes. So a row
joins the LP only when a point breaks it, and slack rows leave again. An optimum of fewer rows that
meets them all is an optimum of the whole, and if fewer rows are infeasible, so are all.

`LazyLp` has the interface of `Lp`, with positions for all rows, whether they are held or not.
"""

from __future__ import annotations

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import NO_FLOATS, NO_INTS, Floats, Ints, Matrix
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron, Rows
from ndplang.lp.highs import Ending, Lp, Unsolved

_AT_ONCE = 8  # broken rows that join in one round, worst first
_SPARE = 16  # slack rows leave once the LP has this many more than after the last time
_FEWEST_ENTRIES, _DENSE = 4_000, 0.25  # of a matrix whose rows repay being left out


def is_dense(matrix: Matrix) -> bool:
    return bool(matrix.nnz >= max(_FEWEST_ENTRIES, _DENSE * matrix.shape[0] * matrix.shape[1]))


class LazyLp(Lp):
    """It has no model of HiGHS's itself, and passes what a tree asks of it to a smaller LP."""

    keeps_a_basis = False

    def __init__(self, rows: Rows, cost: Floats, clock: Clock) -> None:
        self.clock, self.cost, (self.height, self.width) = clock, cost, rows.matrix.shape
        self.lower = np.concatenate([rows.lower, rows.row_lower])
        self.upper = np.concatenate([rows.upper, rows.row_upper])
        self._dense = rows.matrix.toarray()
        self._norms = np.abs(self._dense).max(axis=1) + tolerances.TINY
        none = Polyhedron.of(rows)._replace(
            matrix=rows.matrix[NO_INTS], row_lower=NO_FLOATS, row_upper=NO_FLOATS
        )
        self._lp = Lp(none, cost, clock)
        self._lp.tune_for(rows.matrix.data)
        self._held: Ints = np.arange(self.width)  # the position of each of that LP's own
        self._kept, self._values = 0, NO_FLOATS

    def __getstate__(self) -> dict[str, object]:
        return vars(self)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self.lower[:], self.upper[:] = lower, upper

    def set_bound(self, position: int, lower: float, upper: float) -> None:
        self.lower[position], self.upper[position] = lower, upper

    def set_cost(self, cost: Floats) -> None:
        self._lp.set_cost(cost)
        self.cost = cost

    def solve(self, *, afresh: bool = False) -> Ending:
        lp, width = self._lp, self.width
        if lp.height > self._kept + _SPARE and len(self._values):
            self._drop_slack_rows()
        lp.set_bounds(self.lower[self._held], self.upper[self._held])
        while True:
            self._values = NO_FLOATS
            ending = lp.solve(afresh=afresh)
            if ending is Ending.OPTIMAL:
                point = lp.point
                values = np.append(point, self._dense @ point)
                misses = np.maximum(self.lower - values, values - self.upper)
                misses[self._held] = 0
                broken = np.flatnonzero(misses[width:] > tolerances.LP)
                if not len(broken):
                    self._values = values
                    return ending
                worst = np.argsort(-misses[width + broken] / self._norms[broken], kind="stable")
                self._hold(width + broken[worst[:_AT_ONCE]])
            elif ending is Ending.INFEASIBLE or lp.height == self.height:
                return ending
            else:
                self._hold_all()

    def ray(self) -> Floats | None:
        self._hold_all()
        self._lp.set_bounds(self.lower[self._held], self.upper[self._held])
        self._values, ray = NO_FLOATS, self._lp.ray()
        return None if ray is None else ray[np.argsort(self._held)]

    def _hold_all(self) -> None:
        self._hold(np.setdiff1d(np.arange(len(self.lower)), self._held))

    def _hold(self, positions: Ints) -> None:
        rows = self._dense[positions - self.width]
        self._lp.add_dense_rows(rows, self.lower[positions], self.upper[positions])
        self._held = np.append(self._held, positions)

    def _drop_slack_rows(self) -> None:
        """Those that were slack at the last optimum, and so are in its basis."""
        lp, width = self._lp, self.width
        values = self._values[self._held[width:]]
        room = np.minimum(values - lp.lower[width:], lp.upper[width:] - values)
        slack = np.flatnonzero(room > tolerances.SIGNIFICANT)
        lp.delete_rows(slack)
        self._held, self._kept = np.delete(self._held, width + slack), lp.height

    @property
    def objective(self) -> float:
        return self._lp.objective

    @property
    def values(self) -> Floats:
        if not len(self._values):
            raise Unsolved
        return self._values.copy()

    @property
    def point(self) -> Floats:
        return self.values[: self.width]

    @property
    def duals(self) -> Floats:
        duals = np.zeros(len(self.lower))
        duals[self._held] = self._lp.duals
        return duals
