"""The check that every answer passes before it counts: all rows, and each follower solved afresh."""

from typing import NamedTuple

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron
from ndplang.core.program import Program
from ndplang.core.tolerance_scale import ToleranceScale, excess
from ndplang.lp.highs import Ending, Lp
from ndplang.lp.milp import Milp


class Check(NamedTuple):
    violation: float  # the largest of any row or bound, relative to its size
    follower_gap: float  # how much a follower could still gain, relative to its objective's size

    @property
    def passed(self) -> bool:
        return self.violation <= tolerances.CHECK and self.follower_gap <= tolerances.CHECK


def row_violations(program: Program, point: Floats) -> Floats:
    scale = program.scale
    sizes = scale.row_sizes(program.matrix, scale.sizes(point))
    return excess(program.matrix @ point, program.row_lower, program.row_upper) / sizes


class Follower:
    """One follower's own problem, for any decision of the leader."""

    def __init__(self, program: Program, level: int) -> None:
        self.level = level
        self.columns: Ints = np.flatnonzero(program.level == level)
        self.rows: Ints = np.flatnonzero(program.row_level == level)
        self.cost = program.follower_cost[self.columns]
        self._program = program
        self._all_entries = program.matrix[self.rows]
        self._own_entries = self._all_entries[:, self.columns]

    def problem(self, point: Floats, *, admitting_point: bool = False) -> Polyhedron:
        """`admitting_point` eases each row by what the point misses it by, within tolerance."""
        program, others = self._program, point.copy()
        others[self.columns] = 0
        fixed = self._all_entries @ others
        lower, upper = program.row_lower[self.rows] - fixed, program.row_upper[self.rows] - fixed
        if admitting_point:
            own = self._own_entries @ point[self.columns]
            lower, upper = np.minimum(lower, own), np.maximum(upper, own)
        box = program.lower[self.columns], program.upper[self.columns]
        return Polyhedron(self._own_entries, lower, upper, *box, program.integer[self.columns])

    def endless_gain(self, clock: Clock) -> Floats | None:
        """A direction in which it gains without end. If there is one, it is there at any decision."""
        rows = self.problem(np.zeros(self._program.width))
        lowest = np.where(self.cost > 0, rows.lower, -rows.upper)
        if np.isfinite(lowest[self.cost != 0]).all():
            return None
        ray = Lp(rows, self.cost, clock).ray()
        return None if ray is None else ray[: len(self.columns)]

    def gain(self, scale: ToleranceScale, point: Floats, response: Floats) -> float:
        """What it would gain, relative to the costs that change, by answering with `response`."""
        own, here = scale.take(self.columns), point[self.columns]
        return own.gain(self.cost, here, response, own.sizes(here))

    def gap(self, scale: ToleranceScale, point: Floats, clock: Clock) -> float:
        """Infinite if the follower has no optimum."""
        fresh = Milp(self.problem(point, admitting_point=True), self.cost, clock)
        if fresh.solve(start=point[self.columns]) is not Ending.OPTIMAL or fresh.point is None:
            clock.tick()
            return np.inf
        return self.gain(scale, point, fresh.point)


def check(program: Program, followers: list[Follower], point: Floats, clock: Clock) -> Check:
    """The point must be within its bounds, and whole where it has to be."""
    violation = float(row_violations(program, point).max(initial=0.0))
    if not violation <= tolerances.CHECK:
        return Check(np.inf if np.isnan(violation) else violation, np.inf)
    return Check(
        violation, max((f.gap(program.scale, point, clock) for f in followers), default=0.0)
    )
