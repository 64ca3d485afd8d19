"""The responses of one linear follower: a warm solver for new ones, and a pool of those found.

A response that was feasible at one decision is often feasible at others, and wherever it is, the
follower does at least as well as it. So the pool answers many questions with no solve, and starts
the other solves from a good point.

The leader reaches the follower through *sides*, `G y + H x <= h`, which are the limits of the rows
that hold columns of both. The pool keeps `G y` for each response, so one comparison tests them all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask, Matrix, scaled
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron
from ndplang.core.program import LEADER, Program
from ndplang.lp.highs import Ending
from ndplang.lp.warm_milp import Solved, WarmMilp

_POOL_ENTRIES = 100_000  # testing more takes as long as a warm LP
_FEWEST_KEPT, _MOST_KEPT = 8, 2_000
_REMEMBERED_ENTRIES = 2_000_000  # of the best responses that are kept by their decision


class Sides(NamedTuple):
    own: Matrix  # G, over the follower's columns
    leaders: Matrix  # H, over all columns
    limits: Floats  # h
    rows: Ints  # of the program


def own_rows(program: Program, level: int) -> Ints:
    """The follower's other rows hold only the leader's columns, so they are the leader's to meet."""
    return np.flatnonzero(
        (program.row_level == level) & program.rows_holding(program.level == level)
    )


def linking_sides(program: Program, level: int) -> Sides:
    is_leaders, rows = program.level == LEADER, own_rows(program, level)
    rows = rows[program.rows_holding(is_leaders)[rows]]
    limits = np.append(program.row_upper[rows], -program.row_lower[rows])
    signs, is_finite = np.repeat([1.0, -1.0], len(rows)), np.isfinite(limits)
    rows = np.tile(rows, 2)[is_finite]
    entries = scaled(program.matrix[rows], signs[is_finite])
    return Sides(
        csr_array(entries[:, np.flatnonzero(program.level == level)]),
        scaled(entries, np.ones(len(rows)), is_leaders * 1.0),
        limits[is_finite],
        rows,
    )


class ResponsePool:
    def __init__(self, program: Program, level: int, clock: Clock) -> None:
        self.columns = columns = np.flatnonzero(program.level == level)
        self.cost, self.sides = program.follower_cost[columns], linking_sides(program, level)
        rows = own_rows(program, level)
        entries = program.matrix[rows]
        self.problem = Polyhedron(  # with the leader's columns at zero
            csr_array(entries[:, columns]),
            program.row_lower[rows],
            program.row_upper[rows],
            program.lower[columns],
            program.upper[columns],
            program.integer[columns],
        )
        self._leaders = scaled(entries, np.ones(len(rows)), (program.level == LEADER) * 1.0)
        self._search = WarmMilp(self.problem, self.cost, clock)
        sides = len(self.sides.limits)
        size = int(np.clip(_POOL_ENTRIES // (sides + 1), _FEWEST_KEPT, _MOST_KEPT))
        self._uses, self._values = np.empty((size, sides)), np.empty(size)
        self._responses: list[Floats] = []
        self._added = 0
        self._best: dict[bytes, Solved] = {}

    def problem_at(self, point: Floats) -> Polyhedron:
        problem, taken = self.problem, self._leaders @ point
        return problem._replace(
            row_lower=problem.row_lower - taken, row_upper=problem.row_upper - taken
        )

    def room(self, point: Floats) -> Floats:
        """The most of each side that a response may use at a decision."""
        return np.asarray(self.sides.limits - self.sides.leaders @ point + tolerances.LP)

    def broken(self, response: Floats, point: Floats) -> Mask:
        return np.asarray(self.sides.own @ response > self.room(point))

    def _feasible(self, point: Floats) -> Ints:
        uses = self._uses[: len(self._responses)]
        return np.flatnonzero((uses <= self.room(point)).all(axis=1))

    def best_known(self, point: Floats) -> Floats | None:
        known = self._feasible(point)
        return self._responses[int(known[self._values[known].argmin()])] if len(known) else None

    def sturdiest(self, point: Floats, enough: float, harshest: Floats) -> Floats | None:
        """Of those that are feasible and good enough, the one that breaks the fewest sides elsewhere."""
        known = self._feasible(point)
        known = known[self._values[known] <= enough]
        if not len(known):
            return None
        breaks = (self._uses[known] > self.room(harshest)).sum(axis=1)
        return self._responses[int(known[breaks.argmin()])]

    def solve(self, point: Floats, enough: float = -np.inf) -> Solved:
        """The best response to a decision, or any that costs no more than `enough`."""
        problem, taken = self.problem, self._leaders @ point
        key = taken.round(tolerances.RESPONSE_DIGITS).tobytes()
        if key in self._best:
            return self._best[key]
        start = self.best_known(point) if problem.integer.any() else None
        solved = self._search.solve(
            np.append(problem.lower, problem.row_lower - taken),
            np.append(problem.upper, problem.row_upper - taken),
            enough=enough,
            start=start,
        )
        if solved.point is not None and solved.point is not start:
            self._add(solved.point)
        if len(self._best) * (len(taken) + len(self.cost)) > _REMEMBERED_ENTRIES:
            self._best.clear()
        if solved.ending is not Ending.UNDECIDED:
            self._best[key] = solved
        return solved

    def _add(self, response: Floats) -> None:
        """Once the pool is full, the oldest makes way."""
        slot = self._added % len(self._values)
        self._uses[slot], self._values[slot] = self.sides.own @ response, self.cost @ response
        self._responses[slot : slot + 1] = [response]
        self._added += 1
