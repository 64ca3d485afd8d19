"""The check that every answer passes before it counts: all rows, and each follower solved afresh.

A convex follower is optimal just where no feasible direction lowers its cost at the present rates. Some
values are duals of its rows just if they are complementary, and the point stays optimal once those rows
are priced instead of imposed. So an LP with the point's own rates tests both.
"""

from typing import NamedTuple

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import NO_INTS, Floats, Ints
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
        hessian = None if program.hessian is None else program.hessian[self.columns]
        self._hessian = hessian if hessian is not None and hessian.nnz else None
        self._duals = NO_INTS if program.row_duals is None else program.row_duals[self.rows]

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
        if self._hessian is not None:  # its rates depend on the decision
            return None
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
        problem, here = self.problem(point, admitting_point=True), point[self.columns]
        if self._hessian is not None or (self._duals >= 0).any():
            return self._gap_at_its_rates(problem, scale, point, clock)
        best = _best(problem, self.cost, here, clock)
        return np.inf if best is None else self.gain(scale, point, best)

    def _gap_at_its_rates(
        self, problem: Polyhedron, scale: ToleranceScale, point: Floats, clock: Clock
    ) -> float:
        own, here = scale.take(self.columns), point[self.columns]
        rates, terms, unpriced = self.cost, np.abs(self.cost), 0.0
        if self._hessian is not None:
            rates = rates + self._hessian @ point
            terms = terms + abs(self._hessian) @ np.maximum(np.abs(point), scale.resolution)
        if (is_priced := self._duals >= 0).any():
            duals = np.where(is_priced, point[self._duals], 0.0)
            rates = rates - duals @ self._own_entries
            terms = terms + (np.abs(duals) + is_priced * scale.resolution[self._duals]) @ abs(
                self._own_entries
            )
            unpriced = self._slack_under_prices(problem, scale, point, duals)
            problem = problem._replace(
                row_lower=np.where(is_priced, -np.inf, problem.row_lower),
                row_upper=np.where(is_priced, np.inf, problem.row_upper),
            )
        # Rates that cancel leave rounding error, which would pay for ever along an endless direction.
        rates = np.where(np.abs(rates) <= tolerances.ROUNDING * terms, 0.0, rates)
        if not problem.integer.any():
            reach = 1 + np.abs(here)
            problem = problem._replace(
                lower=np.maximum(problem.lower, here - reach),
                upper=np.minimum(problem.upper, here + reach),
            )
        best = _best(problem, rates, here, clock)
        if best is None:
            return np.inf
        return max(unpriced, own.gain(rates, here, best, own.sizes(here), terms))

    def _slack_under_prices(
        self, problem: Polyhedron, scale: ToleranceScale, point: Floats, duals: Floats
    ) -> float:
        """The most that a row is both slack and priced, each against its own size."""
        activity = self._own_entries @ point[self.columns]
        slacks = np.where(duals > 0, activity - problem.row_lower, problem.row_upper - activity)
        slacks /= scale._replace(row_ones=1.0).row_sizes(self._all_entries, scale.sizes(point))
        return float(np.minimum(slacks, np.abs(duals)).max())


def _best(problem: Polyhedron, cost: Floats, start: Floats, clock: Clock) -> Floats | None:
    fresh = Milp(problem, cost, clock)
    if fresh.solve(start=start) is Ending.OPTIMAL and fresh.point is not None:
        return fresh.point
    clock.tick()
    return None


def check(program: Program, followers: list[Follower], point: Floats, clock: Clock) -> Check:
    """The point must be within its bounds, and whole where it has to be."""
    violation = float(row_violations(program, point).max(initial=0.0))
    if not violation <= tolerances.CHECK:
        return Check(np.inf if np.isnan(violation) else violation, np.inf)
    return Check(
        violation, max((f.gap(program.scale, point, clock) for f in followers), default=0.0)
    )
