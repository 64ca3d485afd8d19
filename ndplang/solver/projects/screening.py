"""Route tables of designs on every core, for the cuts and bounds of `lagrangian.py`.

The bound on one design falls short of its routing's value by about `m * gap + spread / m`, for the
weight `m`. The *spread* measures how differently the two sides price congestion. It is read off each
table's bounds, and tells the next table's routings when to stop and which `m` to use.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints
from ndplang.core.clock import Clock
from ndplang.solver.projects.lagrangian import Lagrangian
from ndplang.solver.projects.traffic import Traffic
from ndplang.traffic.engine import Assignment
from ndplang.traffic.layout import Layout
from ndplang.traffic.question import Question, Routings
from ndplang.traffic.series import EngineSeries, Series, compiled_series

_WORTH_A_THREAD = 300_000  # columns when written out, from which the engine is mostly in kernels
_KERNEL_ENTRIES = 200_000  # designs x (lanes + pairs) in one table of the kernel's
_GROWTH = 4.0  # of the spread, at most, from one table to the next


class _Onlooker(Clock):
    """Lets another thread stop with the search, and leaves progress to the main one."""

    def __init__(self, clock: Clock) -> None:
        super().__init__()
        self._watched = clock

    def is_up(self) -> bool:
        return self.interrupted or self._watched.remaining <= 0


def _route(team: list[Series], question: Question, clock: Clock) -> Routings:
    """Each member always takes the same share of a table, so the threads' timing changes nothing."""
    count = len(question.thresholds)
    ends = np.linspace(0, count, min(len(team), count) + 1).astype(int).tolist()
    first, *others = (question.take(slice(*share)) for share in pairwise(ends))
    if not others:
        return team[0].route(first, clock)
    onlooker = _Onlooker(clock)
    with ThreadPoolExecutor(len(others)) as pool:
        try:
            jobs = zip(team[1:], others, strict=False)
            futures = [pool.submit(series.route, share, onlooker) for series, share in jobs]
            shares = [team[0].route(first, clock), *(future.result() for future in futures)]
        finally:
            onlooker.interrupted = True
    return Routings(*map(np.concatenate, zip(*shares, strict=True)))


class Screening:
    def __init__(self, traffic: Traffic, clock: Clock, *, is_long: bool) -> None:
        """`is_long` says that there are enough designs to repay loading a kernel."""
        self._traffic, self._clock, self._spread = traffic, clock, 0.0
        self._lagrangian = lagrangian = Lagrangian(traffic)
        self.can_cut, self.can_bound = lagrangian.can_cut, lagrangian.can_bound
        part, is_large = traffic.part, traffic.level.size > _WORTH_A_THREAD
        self._engines: list[Series] = []
        self._ideals: list[Series] = []
        for team in (self._engines, self._ideals):
            count = clock.threads if is_large else 1
            team += [EngineSeries(Assignment(part.classes, part.loads)) for _ in range(count)]
        self._kernels: list[Series] = []
        self.batch = len(self._engines) * 2 if traffic.changes_only_roads else 1  # designs a table
        costs = traffic.costs(traffic.designs.steps[None], is_leaders=False)
        if is_long and costs and traffic.changes_only_roads and (self.can_cut or self.can_bound):
            layout = Layout(part.classes, part.loads)
            made = [compiled_series(layout, costs) for _ in range(2 * clock.threads)]
            if kernels := [series for series in made if series]:
                self._kernels, self._ideals = kernels[::2], kernels[1::2]
                size = layout.lane_count + layout.pair_count
                self.batch = clock.threads * (1 + _KERNEL_ENTRIES // size // 2)

    @property
    def has_kernels(self) -> bool:
        return bool(self._kernels)

    def cuts(self, table: Ints) -> Floats:
        """At most one for each design. A row holds the slopes, and then the constant."""
        traffic = self._traffic
        if (costs := traffic.costs(table, is_leaders=True) if self.can_cut else None) is None:
            return np.zeros((0, table.shape[1] + 1))
        question = Question(costs, costs, np.zeros(len(table)), np.inf, tolerances.GOOD_FOR_A_CUT)
        return self._lagrangian.cuts(table, costs, _route(self._ideals, question, self._clock))

    def values(self, table: Ints, cutoff: float) -> tuple[Floats, Floats]:
        """An estimate of each design's value, and a bound that passes the cutoff if it well can."""
        estimates, bounds = self._values(self._kernels or self._engines, table, cutoff, 1.0)
        with np.errstate(invalid="ignore"):
            is_near = estimates - bounds < _GROWTH * (estimates - cutoff)
        if len(
            again := np.flatnonzero(
                (bounds < cutoff) & (is_near | self.has_kernels) & (estimates >= cutoff)
            )
        ):
            estimates[again], finer = self._values(self._engines, table[again], cutoff, _GROWTH**2)
            bounds[again] = np.maximum(bounds[again], finer)
        return estimates, bounds

    @np.errstate(invalid="ignore", over="ignore", divide="ignore")
    def _values(
        self, team: list[Series], table: Ints, cutoff: float, caution: float
    ) -> tuple[Floats, Floats]:
        traffic, lagrangian = self._traffic, self._lagrangian
        theirs, own = (traffic.costs(table, is_leaders=side) for side in (False, True))
        if theirs is None or own is None:
            return np.full(len(table), -np.inf), np.full(len(table), -np.inf)
        others = lagrangian.beside_the_roads(table)
        spread = caution * self._spread if self._spread and cutoff < np.inf else np.inf
        thresholds = np.where(cutoff < np.inf, cutoff - others, 0.0)
        question = Question(theirs, own, thresholds, spread, tolerances.NEARLY_SETTLED)
        routed = _route(team, question, self._clock)
        estimates = traffic.totals(own, routed) + others

        has_paths, before = routed.totals < np.inf, self._spread
        usual = before or float(np.abs(routed.totals[has_paths]).max(initial=0.0))
        weights = np.nan_to_num(np.sqrt(usual / routed.gaps), nan=np.inf)
        weights = weights.clip(lagrangian.least_weight, tolerances.LARGEST_WEIGHT)
        bounds = lagrangian.bounds(table, own, theirs, routed, weights)
        spreads = weights * (estimates - bounds - weights * routed.gaps)
        if len(spreads := spreads[has_paths & np.isfinite(spreads)]):
            least = max(before / _GROWTH, tolerances.FINE_GAP * usual)
            self._spread = float(np.clip(spreads.max(), least, _GROWTH * usual))
        # A design that leaves some trips no path has no response.
        return np.where(has_paths, estimates, np.inf), np.where(has_paths, bounds, np.inf)
