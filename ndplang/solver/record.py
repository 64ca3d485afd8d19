"""The best checked answer and the best proven bound so far. Every search reports here."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.core.program import LEADER
from ndplang.solver.check import Check, Follower, check
from ndplang.solver.clock import Clock
from ndplang.solver.scaling import Scaling

SMALLEST_GAP = 1e-9  # below this, a difference is the LP's rounding error


class Unbounded(Exception):
    """A search has proved that the leader can gain without end, along `ray` if that is known."""

    def __init__(self, ray: Floats | None) -> None:
        self.ray = ray


class Record:
    """Values are those of `program.cost`, without the offset."""

    def __init__(self, scaling: Scaling, gap: float, clock: Clock) -> None:
        program, unit = scaling.program, scaling.objective_units[LEADER]
        self.program, self.yardstick, self.clock = program, scaling.yardstick, clock
        self.judge: Callable[[Floats, Clock], Check] = self._check
        self.scaling, self._is_in_doubt = scaling, False
        self.point: Floats | None = None
        self.check: Check | None = None
        self.value, self.bound = np.inf, -np.inf
        self.cutoff = np.inf  # a bound from here up leaves nothing worth finding
        self.nodes = 0
        self.history: list[tuple[float, float, float]] = []  # seconds, value, bound
        self._unit, self._gap = unit, max(gap, SMALLEST_GAP)

    @cached_property
    def followers(self) -> list[Follower]:
        return [Follower(self.program, level) for level in self.program.followers]

    def _check(self, point: Floats, clock: Clock) -> Check:
        return check(self.program, self.followers, self.yardstick, point, clock)

    @property
    def precision(self) -> float:
        """How closely an LP's tangents should follow the curves at first."""
        return min(self._gap / 30, 1e-5)

    def allowance(self, value: float) -> float:
        """How far below a value the bound may lie.

        The reported gap divides by at least 1 in the user's units. A model whose numbers are all
        tiny would meet that at any point, so its own unit counts if that is smaller.
        """
        return 0.999 * self._gap * max(abs(value + self.program.offset), min(1.0, 1 / self._unit))

    @property
    def closed(self) -> bool:
        return self.bound >= self.cutoff

    def improves(self, value: float) -> bool:
        return value < self.value - 1e-11 * (1 + abs(value))

    def offer(self, point: Floats, clock: Clock | None = None) -> bool:
        """Keep a point if it is the best yet and passes the check."""
        program = self.program
        point = np.where(program.integer, np.round(point), point).clip(program.lower, program.upper)
        point = program.curves.settled(point) if program.curves else point
        value = float(program.cost @ point) if np.isfinite(point).all() else np.inf
        if value == np.inf or not self.improves(value):
            return False
        verdict = self.judge(point, clock or self.clock)
        if verdict.passed:
            self.point, self.check, self.value = point, verdict, value
            self.cutoff = value - self.allowance(value)
            self._note(always=True)
        return verdict.passed

    def prove(self, bound: float) -> None:
        """No answer is better than this, unless it is the one on record."""
        if min(bound, self.value) > self.bound and not self._is_in_doubt:
            self.bound = min(bound, self.value)
            self._note(always=self.closed)

    def doubt(self) -> None:
        """Something that a search relies on could not be decided, so it can prove no more."""
        self._is_in_doubt = True

    def _note(self, *, always: bool) -> None:
        now = self.clock.elapsed
        if always or not self.history or now > 1.05 * self.history[-1][0]:
            self.history.append((now, self.value, min(self.bound, self.value)))
