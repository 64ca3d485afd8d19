"""The best checked answer and the best proven bound so far. Every search reports here."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.core.clock import Clock
from ndplang.core.program import LEADER
from ndplang.lp.scaling import Scaling
from ndplang.solver.check import Check, Follower, check

SMALLEST_GAP = 1e-9  # below this, a difference is the LP's rounding error


class Unbounded(Exception):
    """A search has proved that the leader can gain without end, along `ray` if that is known."""

    def __init__(self, ray: Floats | None) -> None:
        self.ray = ray


class Evaluation(NamedTuple):
    """No answer is below `bound`: infinite if there is none, and minus infinity after a failure."""

    bound: float = -np.inf
    point: Floats | None = None


class Incumbent:
    """Values are those of `program.cost`, without the offset."""

    def __init__(self, scaling: Scaling, gap: float, clock: Clock) -> None:
        program, unit = scaling.program, scaling.objective_units[LEADER]
        self.program, self.scale, self.clock = program, scaling.scale, clock
        self.judge: Callable[[Floats, Clock], Check] = self._check
        self.scaling = scaling
        self.point: Floats | None = None
        self.check: Check | None = None
        self.value, self.bound = np.inf, -np.inf
        self.error = 0.0  # the most that `value` may be off, if a response in it is not exact
        self.cutoff = np.inf  # a bound from here up leaves nothing worth finding
        self.nodes = 0
        self.is_polished = False
        self.history: list[tuple[float, float, float]] = []  # seconds, value, bound
        self._unit, self.gap = unit, max(gap, SMALLEST_GAP)

    @cached_property
    def followers(self) -> list[Follower]:
        return [Follower(self.program, level) for level in self.program.followers]

    def _check(self, point: Floats, clock: Clock) -> Check:
        return check(self.program, self.followers, self.scale, point, clock)

    @property
    def precision(self) -> float:
        """How closely an LP's tangents should follow the curves at first."""
        return min(self.gap / 30, 1e-5)

    def allowance(self, value: float) -> float:
        """How far below a value the bound may lie.

        The reported gap divides by at least 1 in the user's units. A model whose numbers are all
        tiny would meet that at any point, so its own unit counts if that is smaller.
        """
        return 0.999 * self.gap * max(abs(value + self.program.offset), min(1.0, 1 / self._unit))

    @property
    def closed(self) -> bool:
        return self.bound >= self.cutoff and self.is_exact

    @property
    def is_exact(self) -> bool:
        """Is the value in store known to within the gap?"""
        return self.point is None or self.error <= self.allowance(self.value)

    def improves(self, value: float) -> bool:
        return value < self.value - 1e-11 * (1 + abs(value))

    def _tidied(self, point: Floats) -> Floats:
        program = self.program
        point = np.where(program.integer, np.round(point), point).clip(program.lower, program.upper)
        return program.curves.settled(point) if program.curves else point

    def admits(self, point: Floats) -> bool:
        """Does a point pass the check, whatever its value?"""
        point = self._tidied(point)
        return bool(np.isfinite(point).all()) and self.judge(point, self.clock).passed

    def offer(self, point: Floats, clock: Clock | None = None, error: float = 0.0) -> bool:
        """Keep a point if it is the best yet and passes the check."""
        point = self._tidied(point)
        value = float(self.program.cost @ point) if np.isfinite(point).all() else np.inf
        if value == np.inf or not self.improves(value):
            return False
        verdict = self.judge(point, clock or self.clock)
        if verdict.passed:
            self.point, self.check, self.value, self.error = point, verdict, value, error
            self.cutoff = value - self.allowance(value)
            self._note(always=True)
        return verdict.passed

    def prove(self, bound: float) -> None:
        """No answer is better than this, unless it is the one in store."""
        if min(bound, self.value) > self.bound:
            self.bound = min(bound, self.value)
            self._note(always=self.closed)

    def _note(self, *, always: bool) -> None:
        now = self.clock.elapsed
        if always or not self.history or now > 1.05 * self.history[-1][0]:
            self.history.append((now, self.value, min(self.bound, self.value)))
