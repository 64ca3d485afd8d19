"""A mixed-integer linear program (MILP) whose answer is exactly whole.

This serves wherever one level is solved alone: a model with no follower, the high-point relaxation,
or an integer follower's response. HiGHS accepts an integer that is slightly off, and in a row such
as `y <= M x` that lets `y` be far from zero while `x` rounds to zero. So the integers of its point
are fixed and the rest is solved again. Where M is large and cannot be shrunk, HiGHS's bound is not
trusted at all.

`Milp` takes scaled rows and a cost to minimise. It makes an `Ending`, a point and a proven bound.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron, Rows
from ndplang.lp.highs import BranchAndCut, Ending, Lp
from ndplang.lp.tightening import has_big_m, without_big_m

_HINT_NODES = 100  # for HiGHS where only its point is of use, and not its bound
_PLAIN_NODES = 100_000  # ends the plain search where an integer's range has no end


def default_allowance(value: float) -> float:
    return tolerances.LP * (1 + tolerances.MILP_GAP_GROWTH * abs(value))


class Milp:
    """One solve of a scaled problem. `bound` and `point` hold whatever it reached."""

    def __init__(self, rows: Rows, cost: Floats, clock: Clock | None = None) -> None:
        self._rows, self._cost, self._clock = Polyhedron.of(rows), cost, clock or Clock()
        self._integers = np.flatnonzero(rows.integer)
        self.bound = -np.inf
        self.point: Floats | None = None

    def solve(
        self,
        allowance: Callable[[float], float] = default_allowance,
        *,
        nodes: int | None = None,
        start: Floats | None = None,
        report: Callable[[float], None] | None = None,
        insist: bool = True,
    ) -> Ending:
        """`allowance` gives the absolute gap that will do at a value. `report` hears the bound.

        Up to three methods run, cheapest first. The LP relaxation often settles the matter. HiGHS's
        branch and cut comes next. A slow, plain search follows if HiGHS's answer leaned on its
        tolerance or a row holds a big M, unless the caller does not `insist` on a proof.
        Running out of time in HiGHS's search leaves it undecided, with what was found so far.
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

        def is_close(value: float, bound: float) -> bool:
            return bool(value < np.inf and value - bound <= allowance(value))

        def is_done(value: float, bound: float) -> bool:
            if report and bound < np.inf:
                report(bound)
            return is_close(value, bound)

        if (safe := self._safe_rows(start, None if insist else is_close)) is not None:
            search = BranchAndCut(safe, self._cost, self._clock)
            ending = search.solve(is_done, nodes, start if self.point is None else self.point)
            if self.point is None and search.point is None:
                self.bound = max(self.bound, search.bound)
                return ending
            self._keep(search.point)
            self.bound = max(self.bound, min(search.bound, self._value(self.point)))
            leaning = self._value(self.point) - tolerances.MILP_LEANING
            if self.point is not None and is_done(leaning, self.bound):
                return Ending.OPTIMAL
            if ending is Ending.UNDECIDED and not is_done(self._value(search.point), self.bound):
                return ending  # HiGHS met a limit, and a slower search would do no better
        if not insist:
            return Ending.UNDECIDED
        return self._plain_search(relaxation, allowance, nodes or _PLAIN_NODES)

    def _value(self, point: Floats | None) -> float:
        return np.inf if point is None else float(self._cost @ point)

    def _keep(self, point: Floats | None) -> None:
        whole = None if point is None else self._polished(point)
        if self._value(whole) < self._value(self.point):
            self.point = whole

    def _safe_rows(
        self, start: Floats | None, is_close: Callable[[float, float], bool] | None
    ) -> Polyhedron | None:
        """Rows with the same optimum and no big M. The cost of a point may give the bounds for that.

        HiGHS's first point often does. With `is_close`, it then looks a little for a good one.
        """
        rows, cost = self._rows, self._cost
        safe = without_big_m(rows, cost) if has_big_m(rows) else rows
        for is_done in (lambda value, _: value < np.inf, is_close):
            if safe is None and is_done:
                search = BranchAndCut(rows, cost, self._clock)
                search.solve(is_done, _HINT_NODES, start if self.point is None else self.point)
                self._keep(search.point)
                if (value := self._value(self.point)) < np.inf:
                    most = value + tolerances.SIGNIFICANT * (1 + abs(value))
                    safe = without_big_m(rows, cost, most)
        return safe

    def _polished(self, point: Floats) -> Floats | None:
        """Round the integers and solve for the rest, which may have leaned on their error."""
        rows, whole = self._rows, np.round(point)
        if rows.integer.all() and np.abs(whole - point).max() < tolerances.ROUNDING:
            return whole
        lower, upper = (np.where(rows.integer, whole, side) for side in (rows.lower, rows.upper))
        rest = Lp(rows._replace(lower=lower, upper=upper), self._cost)
        if rest.solve(afresh=True) is not Ending.OPTIMAL:
            return None
        return np.where(rows.integer, whole, rest.point)

    def _plain_search(self, lp: Lp, allowance: Callable[[float], float], nodes: int) -> Ending:
        """Depth first, with no integrality tolerance: slow, but not misled by a big M."""
        best = self._value(self.point)
        leaf_bound, waiting = np.inf, [(lp.lower.copy(), lp.upper.copy())]
        for _ in range(nodes):
            lower, upper = waiting.pop()
            lp.set_bounds(lower, upper)
            ending = lp.solve(afresh=True)
            if ending is Ending.OPTIMAL:
                value, point = lp.objective, lp.point.clip(lower[: lp.width], upper[: lp.width])
                fractions = np.abs(point - np.round(point))[self._integers]
                whole = self._polished(point) if fractions.max() < tolerances.NEARLY_WHOLE else None
                if self._value(whole) < best:
                    self.point, best = whole, self._value(whole)
                if fractions.max() == 0 or (best < np.inf and value >= best - allowance(best)):
                    leaf_bound = min(leaf_bound, value)
                else:
                    column = self._integers[fractions.argmax()]
                    below, above = upper.copy(), lower.copy()
                    below[column], above[column] = np.floor(point[column]), np.ceil(point[column])
                    down, up = (lower, below), (above, upper)
                    waiting += [down, up] if point[column] % 1 > 0.5 else [up, down]  # nearer last
            elif ending is not Ending.INFEASIBLE:
                return Ending.UNDECIDED
            if not waiting:
                self.bound = max(self.bound, min(leaf_bound, best))
                if self.point is None:
                    return Ending.INFEASIBLE if leaf_bound == np.inf else Ending.UNDECIDED
                return (
                    Ending.OPTIMAL if best - leaf_bound <= 2 * allowance(best) else Ending.UNDECIDED
                )
        return Ending.UNDECIDED
