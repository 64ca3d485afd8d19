"""A projected Newton step over the known paths of all pairs at once, in numpy.

Each pair has a main path, its busiest. A *swap* moves trips from the main path to another of the
pair's, or, for elastic demand, from staying at home to the main path.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ndplang.core.arrays import NO_INTS, Floats, Ints, group_sum, one_per_row
from ndplang.traffic.layout import Layout, Terms
from ndplang.traffic.logit import LEAST_SHARE, log_shares
from ndplang.traffic.paths import Paths
from ndplang.traffic.quadratic import Quadratic

_DENSE_LANES, _DENSE_CELLS = 160, 4_000_000  # up to here, plain arrays beat sparse ones
_LEAST_DAMPING, _MOST_DAMPING = 1e-8, 10.0  # as shares of a swap's own curvature
_FURTHEST = 10  # a swap with no curvature aims at no more than this many times its pair's volume
_SHORT_STEP = 0.01  # after a step this short, the next direction is tried as well
_SEARCH_STEPS = 120
_TINY = 1e-100


class Newton:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._damping, loads = layout, 1e-2, layout.loads
        self._to_curves: Any = None
        if not np.array_equal(loads.curve, np.arange(loads.count)) or (loads.weight != 1).any():
            self._to_curves = one_per_row(loads.curve + 1, loads.weight, loads.count + 1)[:, 1:]
        self._paths: Paths | None = None

    def _incidence(self, paths: Paths) -> Any:
        """Paths x lanes, with one more row, an empty one, for staying at home."""
        if paths is not self._paths:
            shape = len(paths.pairs) + 1, self._layout.lane_count
            if shape[1] <= _DENSE_LANES and shape[0] * shape[1] <= _DENSE_CELLS:
                self._matrix: Any = np.zeros(shape)
                self._matrix[paths.owners, paths.lanes] = 1
            else:
                starts = np.append(paths.starts, paths.starts[-1])
                parts = np.ones(len(paths.lanes)), paths.lanes.copy(), starts
                self._matrix = csr_array(parts, shape)
            self._paths = paths
        return self._matrix

    def step(self, terms: Terms, paths: Paths, volumes: Floats, flows: Floats) -> None:
        """Change `paths.trips` and `volumes` in place."""
        step = _Step(terms, self._layout, paths, volumes, flows)
        if not len(step.pairs):
            return
        incidence = self._incidence(paths)
        swaps = incidence[step.gainers] - incidence[step.losers]
        effects = swaps if self._to_curves is None else swaps @ self._to_curves
        model = step.model(swaps @ terms.costs.slope, effects, self._damping)
        best, most, lengths = None, 0.0, []
        for moves in step.directions(model):
            initial = float(model.slope @ moves)
            length = step.length(moves, model.across @ moves, initial) if initial < 0 else 0.0
            lengths.append(length)
            if -initial * length > most:
                best, most = length * moves, -initial * length
            if length > _SHORT_STEP:
                break
        self._damping *= 4 if lengths[0] < 0.5 else 0.2
        self._damping = min(max(self._damping, _LEAST_DAMPING), _MOST_DAMPING)
        if best is not None:
            step.take(best)


class _Step:
    """The swaps open to one routing: first those between paths, then those of elastic demand."""

    def __init__(
        self, terms: Terms, layout: Layout, paths: Paths, volumes: Floats, flows: Floats
    ) -> None:
        self._terms, self._paths, self._volumes = terms, paths, volumes
        costs, trips = terms.costs, paths.trips
        self._levels = costs.levels(layout.loads, flows)
        self._delays = costs.delays(self._levels)
        prices = costs.slope + layout.loads.on_lanes(self._delays) + terms.barriers
        self._lengths = lengths = paths.sums(prices)
        order = np.lexsort([lengths, -trips, paths.pairs])
        owners = paths.pairs[order]
        self._mains = order[owners != np.append(-1, owners[:-1])]
        main = np.full(len(volumes), -1)
        main[paths.pairs[self._mains]] = self._mains
        self._main_trips = np.append(trips, 0.0)[main]
        rivals = main[paths.pairs]
        is_movable = (trips > 0) | (lengths < lengths[rivals])
        is_movable[self._mains] = False
        self._others = self.gainers = others = np.flatnonzero(is_movable)
        self.pairs, self.losers = paths.pairs[others], rivals[others]

        self._elastic, self._last = terms.elastic, slice(len(others), None)
        if len(terms.elastic):
            has_path = np.append(lengths, np.inf)[main[terms.elastic]] < np.inf
            self._elastic = elastic = terms.elastic[has_path]
            self._demand = costs.demand.of(elastic)
            self.pairs = np.append(self.pairs, elastic)
            self.gainers = np.append(others, main[elastic])
            self.losers = np.append(self.losers, np.full(len(elastic), len(trips)))

        self._logit: Ints = NO_INTS
        if terms.dispersion is not None:
            self._logit = np.flatnonzero(terms.dispersion[self.pairs] > 0)
            self._split = np.unique(self.pairs[self._logit])
            self._routes = np.append(others[self._logit], main[self._split])
            self._dispersion = terms.dispersion[paths.pairs[self._routes]]

    def model(self, base: Floats, effects: Any, damping: float) -> Quadratic:
        trips, last, logit = self._paths.trips, self._last, self._logit
        # Apart, equal free-flow times cancel exactly and leave the small differences in delay.
        slope = base + effects @ self._delays
        curvature = self._terms.costs.curvature(self._levels)
        own = (effects * effects) @ curvature
        diagonal, coupling = damping * own + _TINY, None
        lower, upper = -trips[self.gainers], np.full(len(slope), np.inf)
        reach, lengths = self._volumes[self.pairs], self._lengths[self.gainers]
        if len(self._elastic):
            demand, now = self._demand, self._volumes[self._elastic]
            slope[last] += demand.prices(now)
            diagonal[last] += demand.curvature(now) * (1 + damping)
            lower[last], upper[last] = demand.lower - now, demand.upper - now
            reach[last] = np.maximum(now, demand.best_volumes(lengths[last]))
        if len(logit):
            weights = self._dispersion[: len(logit)]
            gainers, losers = trips[self.gainers[logit]], trips[self.losers[logit]]
            slope[logit] += weights * np.log(gainers / losers)
            diagonal[logit] += weights / gainers
            lower[logit] = -np.inf
            coupling = np.zeros(len(self._volumes))
            coupling[self.pairs[logit]] = weights / losers
        diagonal += (np.abs(slope) / _FURTHEST + 1e-17 * lengths) / (reach + _TINY)
        return Quadratic(
            effects, effects.T, curvature, slope, own, diagonal, lower, upper, self.pairs, coupling
        )

    def directions(self, model: Quadratic) -> Iterator[Floats]:
        """Feasible moves to try, best first. The last is sure to lead downhill."""
        moves = model.newton()
        if len(self._logit):
            yield self._feasible(self._in_logarithms(moves))
        yield self._feasible(moves)
        yield self._feasible(model.steepest())

    def _logit_shifts(self, moves: Floats) -> Floats:
        """What each logit route gains, the main ones last."""
        taken = group_sum(self.pairs, moves, len(self._volumes))
        return np.append(moves[self._logit], -taken[self._split])

    def _in_logarithms(self, moves: Floats) -> Floats:
        """Read as a change in the logarithms, a step can multiply a tiny share at once."""
        owners, trips = self._paths.pairs[self._routes], self._paths.trips[self._routes]
        utilities = np.log(trips) + self._logit_shifts(moves) / trips
        shares = np.exp(log_shares(owners, utilities, len(self._volumes))[0])
        bent = moves.copy()
        bent[self._logit] = (shares * self._volumes[owners] - trips)[: len(self._logit)]
        return bent

    def _feasible(self, moves: Floats) -> Floats:
        """No path may lose more than it has."""
        between = slice(len(self._others))
        moves[between] = np.maximum(moves[between], -self._paths.trips[self._others])
        taken = group_sum(self.pairs[between], moves[between], len(self._volumes))
        taken[self._elastic] -= moves[self._last]
        is_over = taken > self._main_trips
        if is_over.any():
            shares = np.divide(self._main_trips, taken, out=np.ones(len(taken)), where=is_over)
            moves *= shares[self.pairs]
        return moves

    def length(self, moves: Floats, change: Floats, initial: float) -> float:
        """How far to go, given the moves' `change` to the curves and the slope at the start."""
        costs, growth = self._terms.costs, moves[self._last]
        now = self._volumes[self._elastic]
        shifts = self._logit_shifts(moves) if len(self._logit) else moves[:0]

        def slope_at(length: float) -> float:
            levels = np.maximum(self._levels + length * change, 0)
            rise = (costs.delays(levels) - self._delays) @ change
            if len(now):
                prices = self._demand.prices
                rise += (prices(now + length * growth) - prices(now)) @ growth
            if len(shifts):
                ratios = np.maximum(length * shifts / self._paths.trips[self._routes], 1e-16 - 1)
                rise += (self._dispersion * shifts) @ np.log1p(ratios)
            return initial + float(rise)

        with np.errstate(over="ignore", invalid="ignore"):
            return _step_length(slope_at, initial)

    def take(self, moves: Floats) -> None:
        pairs, trips, volumes = self._paths.pairs, self._paths.trips, self._volumes
        before = trips.copy()
        trips[self._others] = np.maximum(trips[self._others] + moves[: len(self._others)], 0)
        if len(self._elastic):
            after = volumes[self._elastic] + moves[self._last]
            volumes[self._elastic] = np.clip(after, self._demand.lower, self._demand.upper)
        trips[self._mains] = 0
        rest = volumes - group_sum(pairs, trips, len(volumes))
        trips[self._mains] = np.maximum(rest[pairs[self._mains]], 0)
        if len(self._logit):
            # A subtraction cannot tell less than 1e-16 of what was there from nothing.
            routes = self._routes
            least = np.maximum(LEAST_SHARE * volumes[pairs[routes]], 1e-16 * before[routes])
            trips[routes] = np.maximum(trips[routes], least)


def _step_length(slope_at: Callable[[float], float], initial: float) -> float:
    """Where the cost stops falling, up to 1."""
    low, high, at_low, at_high, length = 0.0, 1.0, initial, 0.0, 1.0
    for _ in range(_SEARCH_STEPS):
        slope = slope_at(length)
        # A shortened step stops before the lowest point: past it, a power under 1 can cycle.
        is_near = slope < -0.3 * initial if length == 1 else 0.3 * initial < slope <= 0
        if is_near:
            return length
        if slope < 0:
            low, at_low = length, slope
        else:
            high, at_high = length, slope
        length = low + (high - low) * min(0.8, max(0.2, at_low / (at_low - at_high)))
    return low
