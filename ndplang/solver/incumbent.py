"""The best checked answer and the best proven bound so far. Every search reports here."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.core.clock import Clock
from ndplang.core.network import Paths
from ndplang.core.program import LEADER, Program
from ndplang.solver.check import Check, Follower, check


class Unbounded(Exception):
    """A search has proved that the leader can gain without end, along `ray` if that is known."""

    def __init__(self, ray: Floats | None, reason: str | None = None) -> None:
        self.ray, self.reason = ray, reason  # a sentence, if the method can say more than the ray


class Evaluation(NamedTuple):
    """No answer is below `bound`: infinite if there is none, and minus infinity after a failure."""

    bound: float = -np.inf
    point: Floats | None = None
    check: Check | None = None  # of the point, in the program that it was found in
    is_whole: bool = False  # that program was no mere remainder, so the check covers every follower
    is_exact: bool = True  # the point's responses are known well enough for the gap
    is_polished: bool = False  # the point is the exact optimum of a convex program with curves


class Incumbent:
    """Values are those of a scaled program's `cost`, without the offset."""

    def __init__(self, program: Program, gap: float, clock: Clock, abs_gap: float = 0.0) -> None:
        assert program.units
        self.program, self.scale, self.clock = program, program.scale, clock
        self.asked, self.gap = gap, max(gap, tolerances.SMALLEST_GAP)
        self.point: Floats | None = None
        self.check: Check | None = None
        self.value, self.bound = np.inf, -np.inf
        self.error = 0.0  # the most that `value` may be off, if a response in it is not exact
        self.cutoff = np.inf  # a bound from here up leaves nothing worth finding
        self.unchecked = np.inf  # the value of an answer in the making, shown as progress
        self.obstacle: str | None = None  # why the gap stays open, if a method can say
        self.nodes = 0
        self.is_polished = False
        self.paths: dict[
            int, Callable[[], Paths]
        ] = {}  # by network, where the engine gave the point
        self.history: list[tuple[float, float, float]] = []  # seconds, value, bound
        self._unit = float(program.units.objectives[LEADER])
        self.abs_gap = 0.999 * abs_gap / self._unit  # will do, whatever the relative gap is

    def in_users_terms(self, value: float) -> float:
        return float(self.program.sense * (value + self.program.offset) * self._unit)

    @cached_property
    def followers(self) -> list[Follower]:
        return [Follower(self.program, level) for level in self.program.followers]

    def has_an_unbounded_follower(self) -> bool:
        return any(follower.endless_gain(self.clock) is not None for follower in self.followers)

    @property
    def precision(self) -> float:
        """How closely an LP's tangents should follow the curves at first."""
        return min(self.gap / 30, tolerances.BEFORE_POLISHING)

    def allowance(self, value: float) -> float:
        """How far below a value the bound may lie.

        The reported gap divides by at least 1 in the user's units. A model whose numbers are all
        tiny would meet that at any point, so its own unit counts if that is smaller.
        """
        size = max(abs(value + self.program.offset), min(1.0, 1 / self._unit))
        return max(0.999 * self.gap * size, self.abs_gap)

    @property
    def best(self) -> float:
        """The value to show."""
        return self.value

    def has_ranked(self, point: Floats) -> bool:
        """Is its plan on a list of the best, so that the bound need not cover it?"""
        return False

    @property
    def closed(self) -> bool:
        return self.bound >= self.cutoff and self.is_exact

    @property
    def is_exact(self) -> bool:
        """Is the value in store known to within the gap?"""
        return self.point is None or self.error <= self.allowance(self.value)

    def improves(self, point: Floats, *, or_ties: bool = False) -> bool:
        """By more than the rounding error of the terms that differ."""
        if self.point is None:
            return True
        cost, is_new = self.program.cost, point != self.point
        noise = tolerances.IMPROVEMENT * float(np.abs(cost[is_new]) @ np.abs(point[is_new]))
        return float(cost @ (self.point - point)) > (-noise if or_ties else noise)

    def tidied(self, point: Floats) -> Floats:
        """Whole where it has to be, within its bounds, and on the curves and products."""
        program = self.program
        point = np.where(program.integer, np.round(point), point).clip(program.lower, program.upper)
        return program.settled(point)

    def admits(self, point: Floats) -> bool:
        """Does a point pass the check, whatever its value?"""
        point = self.tidied(point)
        is_finite = bool(np.isfinite(point).all())
        return is_finite and check(self.program, self.followers, point, self.clock).passed

    def offer(self, point: Floats, clock: Clock | None = None, *, or_ties: bool = False) -> bool:
        """Keep a point if it is the best yet and passes the check for linear followers."""
        point = self.tidied(point)
        if not (np.isfinite(point).all() and self.improves(point, or_ties=or_ties)):
            return False
        return self.keep(point, check(self.program, self.followers, point, clock or self.clock))

    def keep(self, point: Floats, verdict: Check, error: float = 0.0) -> bool:
        """For a better point that a method has checked in its own way."""
        if verdict.passed:
            self.point, self.check, self.error = point, verdict, max(error, 0.0)
            self.value, self.paths = float(self.program.cost @ point), {}
            self.cutoff = min(self.cutoff, self.value - self.allowance(self.value))
            self.bound = min(self.bound, self.value)
            self._note(always=True)
        return verdict.passed

    def adopt(self, found: Evaluation) -> None:
        """Take over what another method found for the same program."""
        if found.point is not None and found.check and self.improves(found.point):
            self.is_polished = self.keep(found.point, found.check) and found.is_polished
        self.prove(found.bound)

    def evaluation(self) -> Evaluation:
        bound = min(self.bound, self.value - (self.error if self.error < np.inf else 0.0))
        return Evaluation(bound, self.point, self.check, False, self.is_exact, self.is_polished)

    def prove(self, bound: float) -> None:
        """No answer is better than this, unless it is the one in store."""
        if min(bound, self.value) > self.bound:
            self.bound = min(bound, self.value)
            self._note(always=self.closed)

    def _note(self, *, always: bool) -> None:
        now = self.clock.elapsed
        if always or not self.history or now > 1.05 * self.history[-1][0]:
            self.history.append((now, self.best, min(self.bound, self.best)))
