"""A mixed-integer program whose answer is exactly whole."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ndplang.core.arrays import Floats, entry_rows, group_any
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron, Rows
from ndplang.lp.highs import TOLERANCE, BranchAndCut, Ending, Lp

# Past this, an integer's entry beside continuous ones is a big M, and HiGHS's bounds can be wrong.
_SAFE_ENTRY = 1e4
_SAFE_WHOLE_ENTRY = 1e5  # likewise in a row of integers alone
_LEANING = 5e-7  # what HiGHS can gain by leaning on its own, looser tolerance
_HINT_NODES = 100
_PLAIN_NODES = 100_000


class Milp:
    """One solve of a scaled problem. `bound` and `point` hold whatever it reached."""

    def __init__(self, rows: Rows, cost: Floats, clock: Clock | None = None) -> None:
        self._rows, self._cost, self._clock = Polyhedron.of(rows), cost, clock or Clock()
        self._integers = np.flatnonzero(rows.integer)
        self.bound = -np.inf
        self.point: Floats | None = None

    def solve(
        self,
        allowance: Callable[[float], float] = lambda value: TOLERANCE * (1 + 1e-4 * abs(value)),
        *,
        nodes: int | None = None,
        start: Floats | None = None,
        report: Callable[[float], None] | None = None,
        insist: bool = True,
    ) -> Ending:
        """`allowance` gives the absolute gap that will do at a value. `report` hears the bound.

        Running out of time in HiGHS's search leaves it undecided, with what was found so far.
        So does a big M, unless the caller insists on a slow search that is safe from it.
        """
        rows, relaxation = self._rows, Lp(self._rows, self._cost, self._clock)
        ending = relaxation.solve()
        if ending is Ending.OPTIMAL:
            self.bound, point = relaxation.objective, relaxation.point
            if (point == np.round(point))[self._integers].all():
                self.point = point
                return ending
        elif not len(self._integers) or ending is Ending.INFEASIBLE:
            return ending
        elif ending is Ending.UNBOUNDED:
            # With rational data, an unbounded relaxation needs only one whole point.
            feasible = Milp(rows, np.zeros(len(self._cost)), self._clock)
            ending, self.point = feasible.solve(nodes=nodes), feasible.point
            return Ending.UNBOUNDED if ending is Ending.OPTIMAL else ending

        if not self._has_big_m():

            def is_done(value: float, bound: float) -> bool:
                if report and bound < np.inf:
                    report(bound)
                return bool(value < np.inf and value - bound <= allowance(value))

            search = BranchAndCut(rows, self._cost, self._clock)
            ending = search.solve(is_done, nodes, start)
            self.bound = max(self.bound, search.bound)
            if search.point is None:
                return ending
            self.point = self._polished(search.point)
            if self.point is not None and is_done(
                float(self._cost @ self.point) - _LEANING, self.bound
            ):
                return Ending.OPTIMAL
            if ending is not Ending.OPTIMAL and not is_done(
                float(self._cost @ search.point), self.bound
            ):
                return ending
        elif not insist:
            search = BranchAndCut(rows, self._cost, self._clock)
            search.solve(
                lambda value, bound: value < np.inf and value - bound <= allowance(value),
                _HINT_NODES,
                start,
            )
            self.point = None if search.point is None else self._polished(search.point)
        if not insist:
            return Ending.UNDECIDED
        return self._plain_search(relaxation, allowance, nodes or _PLAIN_NODES)

    def _has_big_m(self) -> bool:
        matrix, is_whole = self._rows.matrix, self._rows.integer[self._rows.matrix.indices]
        owners = entry_rows(matrix)
        is_mixed = group_any(owners, ~is_whole, matrix.shape[0])[owners]
        return bool(
            (
                is_whole
                & (np.abs(matrix.data) > np.where(is_mixed, _SAFE_ENTRY, _SAFE_WHOLE_ENTRY))
            ).any()
        )

    def _polished(self, point: Floats) -> Floats | None:
        """Round the integers and solve for the rest: 1e-7 times a large number is not zero."""
        rows, whole = self._rows, np.round(point)
        if rows.integer.all() and np.abs(whole - point).max() < 1e-13:
            return whole
        lower, upper = (np.where(rows.integer, whole, side) for side in (rows.lower, rows.upper))
        rest = Lp(rows._replace(lower=lower, upper=upper), self._cost)
        if rest.solve(afresh=True) is not Ending.OPTIMAL:
            return None
        return np.where(rows.integer, whole, rest.point)

    def _plain_search(self, lp: Lp, allowance: Callable[[float], float], nodes: int) -> Ending:
        """Depth first, with no integrality tolerance: slow, but not misled by a big M."""
        best = np.inf if self.point is None else float(self._cost @ self.point)
        floor, waiting = np.inf, [(lp.lower.copy(), lp.upper.copy())]
        for _ in range(nodes):
            lower, upper = waiting.pop()
            lp.set_bounds(lower, upper)
            ending = lp.solve(afresh=True)
            if ending is Ending.OPTIMAL:
                value, point = lp.objective, lp.point.clip(lower[: lp.width], upper[: lp.width])
                fractions = np.abs(point - np.round(point))[self._integers]
                if (
                    fractions.max() < 1e-9
                    and (whole := self._polished(point)) is not None
                    and self._cost @ whole < best
                ):
                    self.point, best = whole, float(self._cost @ whole)
                if fractions.max() == 0 or (best < np.inf and value >= best - allowance(best)):
                    floor = min(floor, value)
                else:
                    column = self._integers[fractions.argmax()]
                    below, above = upper.copy(), lower.copy()
                    below[column], above[column] = np.floor(point[column]), np.ceil(point[column])
                    waiting += [(lower, below), (above, upper)][
                        :: 1 if point[column] % 1 > 0.5 else -1
                    ]
            elif ending is not Ending.INFEASIBLE:
                return Ending.UNDECIDED
            if not waiting:
                self.bound = max(self.bound, min(floor, best))
                if self.point is None:
                    return Ending.INFEASIBLE if floor == np.inf else Ending.UNDECIDED
                return Ending.OPTIMAL if best - floor <= 2 * allowance(best) else Ending.UNDECIDED
        return Ending.UNDECIDED
