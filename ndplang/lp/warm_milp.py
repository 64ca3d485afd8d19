"""A MILP that is solved many times over, with other limits each time.

A follower is solved at thousands of decisions, and most of those solves take a few nodes. HiGHS's
branch and cut starts each from nothing, which costs as much as a hundred re-solves of a warm LP. So a
plain depth-first search goes first, and `Milp` takes over when that runs long or a row holds a big M.

Two thresholds cut a solve short. No point is wanted from the `cutoff` up, and any point at or below
`enough` will do. Where the cost moves in whole steps, each bound is rounded up to the next step.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron, Rows
from ndplang.lp.highs import Ending, Lp
from ndplang.lp.milp import Milp, default_allowance
from ndplang.lp.steps import step_of
from ndplang.lp.tightening import capped, has_big_m

# The plain search gets twice the nodes after a success, and half after a failure, between these.
_FEWEST_NODES, _MOST_NODES = 20, 1_000


class Solved(NamedTuple):
    """`OPTIMAL` has the best point, and `INFEASIBLE` has none below the cutoff. A point that was
    only good enough is `UNDECIDED`. No point is below `bound`.
    """

    ending: Ending
    bound: float = -np.inf
    point: Floats | None = None


class WarmMilp:
    def __init__(self, rows: Rows, cost: Floats, clock: Clock) -> None:
        self.lp = Lp(rows, cost, clock)
        self._rows, self._cost, self._clock = Polyhedron.of(rows), cost, clock
        self._integers = np.flatnonzero(rows.integer & (rows.lower < rows.upper))
        self._nodes = 0 if has_big_m(rows) else _MOST_NODES
        is_stepped = cost.any() and rows.integer[cost != 0].all()
        self._step = step_of(cost[cost != 0]) if is_stepped else 0.0

    def solve(
        self,
        lower: Floats,
        upper: Floats,
        *,
        cutoff: float = np.inf,
        enough: float = -np.inf,
        start: Floats | None = None,
    ) -> Solved:
        """The limits are those of the columns and then of the rows. `start` must meet them."""
        self.lp.set_bounds(lower, upper)
        if not (lower[self._integers] < upper[self._integers]).any():
            ending = self.lp.solve()
            if ending is Ending.OPTIMAL:
                return Solved(ending, self.lp.objective, self.lp.point)
            return Solved(ending, np.inf if ending is Ending.INFEASIBLE else -np.inf)
        if self._nodes:
            found = self._depth_first(cutoff, enough, start)
            if found.ending is not Ending.UNDECIDED or self._value(found.point) <= enough:
                self._nodes = min(2 * self._nodes, _MOST_NODES)
                return found
            self._nodes, start = max(self._nodes // 2, _FEWEST_NODES), found.point
        return self._branch_and_cut(self._rows.within(lower, upper), cutoff, enough, start)

    def _value(self, point: Floats | None) -> float:
        return np.inf if point is None else float(self._cost @ point)

    def _rounded(self, bound: float) -> float:
        """Every whole point costs a multiple of the step, so none lies between a bound and the next."""
        if not self._step:
            return bound
        steps = bound / self._step
        return self._step * math.ceil(steps - tolerances.WHOLE_STEP * (1 + abs(steps)))

    def _depth_first(self, cutoff: float, enough: float, best: Floats | None) -> Solved:
        lp, integers = self.lp, self._integers
        value, bound = self._value(best), np.inf
        limit = cutoff if best is None else min(cutoff, value - default_allowance(value))
        # A node is its parent's bound, its depth and a column's new limits. `path` has the old ones.
        waiting: list[tuple[float, int, tuple[int, float, float] | None]] = [(-np.inf, 0, None)]
        path: list[tuple[int, float, float]] = []
        nodes = self._nodes
        while waiting and nodes and value > enough:
            floor, depth, change = waiting.pop()
            if floor < limit:
                nodes -= 1
                while len(path) > depth:
                    lp.set_bound(*path.pop())
                if change:
                    path.append((change[0], lp.lower[change[0]], lp.upper[change[0]]))
                    lp.set_bound(*change)
                if (ending := lp.solve()) is Ending.INFEASIBLE:
                    continue
                if ending is not Ending.OPTIMAL:
                    return Solved(Ending.UNDECIDED, point=best)
                floor = max(floor, self._rounded(lp.objective))
            if floor >= limit:
                bound = min(bound, floor)
                continue
            point = lp.point
            whole = point[integers].round()
            misses = np.abs(point[integers] - whole)
            k = misses.argmax()
            if misses[k] <= tolerances.ROUNDING * (1 + abs(whole[k])):
                point[integers] = whole
                best, value, bound = point, self._value(point), min(bound, floor)
                limit = min(cutoff, value - default_allowance(value))
                continue
            column = int(integers[k])
            below, low, high = math.floor(point[column]), lp.lower[column], lp.upper[column]
            if not low <= below < high:  # it lies outside its bounds, by the LP's tolerance
                return Solved(Ending.UNDECIDED, point=best)
            down, up = (column, low, below), (column, below + 1, high)
            for side in (down, up) if whole[k] > below else (up, down):  # the nearer one last
                waiting.append((floor, len(path), side))
        if waiting:
            return Solved(Ending.UNDECIDED, point=best)
        if value < cutoff:
            return Solved(Ending.OPTIMAL, min(bound, value), best)
        return Solved(Ending.INFEASIBLE, min(bound, value))

    def _branch_and_cut(
        self, rows: Polyhedron, cutoff: float, enough: float, start: Floats | None
    ) -> Solved:
        if cutoff < self._value(start):
            rows, start = capped(rows, self._cost, cutoff), None
        search = Milp(rows, self._cost, self._clock)
        ending = search.solve(
            lambda value: np.inf if value <= enough else default_allowance(value), start=start
        )
        self._clock.tick()
        if ending is Ending.INFEASIBLE and start is None:
            return Solved(ending, cutoff)
        if ending is Ending.INFEASIBLE or self._value(search.point) <= enough:
            ending = Ending.UNDECIDED
        return Solved(ending, min(search.bound, cutoff), search.point)
