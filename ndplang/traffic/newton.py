"""A projected Newton step over the known paths of all pairs at once, in numpy.

Each pair has a main path, its busiest. A *swap* moves trips from the main path to another of the
pair's, or, for elastic demand, from staying at home to the main path. With S the swaps' effects on
the curves and C the curves' curvature, the step solves (S C S' + B) moves = -slope. B holds the
damping, and the curvature of the demand and entropy terms.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.sparse import csr_array

from ndplang.core.arrays import NO_INTS, Floats, Ints, Mask, group_sum, one_per_row
from ndplang.traffic.layout import Layout, Terms
from ndplang.traffic.logit import LEAST_SHARE, log_shares
from ndplang.traffic.paths import Paths

_DENSE_LANES, _DENSE_CELLS = 400, 4_000_000  # up to here, plain arrays beat sparse ones
_LEAST_DAMPING, _MOST_DAMPING = 1e-8, 10.0  # as shares of a swap's own curvature
_FURTHEST = 10  # a swap with no curvature aims at no more than this many times its pair's volume
_BOUND_PASSES, _GRADIENT_STEPS, _SEARCH_STEPS = 4, 40, 60


class _Model(NamedTuple):
    """The quadratic model, over swaps."""

    effects: Any  # swaps x curves, dense or sparse
    curvature: Floats  # over curves
    slope: Floats
    own: Floats  # the diagonal of S C S'
    diagonal: Floats  # of B
    lower: Floats
    upper: Floats
    # B also has `coupling[p]` between any two swaps of pair p, which share its main path's entropy.
    pairs: Ints
    coupling: Floats | None

    def pull(self, moves: Floats) -> Floats:
        pull = self.effects @ (self.curvature * (moves @ self.effects)) + self.diagonal * moves
        if self.coupling is not None:
            pull += (self.coupling * group_sum(self.pairs, moves, len(self.coupling)))[self.pairs]
        return np.asarray(pull)

    def _inverse(self, weights: Floats) -> Callable[[Any], Any]:
        """The inverse of diag(1 / weights) plus the coupling, by Sherman and Morrison's formula."""
        if self.coupling is None:
            return lambda values: (values.T * weights).T
        members = one_per_row(self.pairs, weights, len(self.coupling))
        shares = self.coupling / (1 + self.coupling * members.sum(axis=0))
        return lambda values: (values.T * weights).T - members @ ((members.T @ values).T * shares).T

    def _solve_by_curves(self, free: Mask, residual: Floats) -> Floats:
        """Woodbury's identity leaves a system with one row for each curve."""
        inverse, rooted = self._inverse(free / self.diagonal), self.effects * self.curvature**0.5
        spread = inverse(rooted)
        system = rooted.T @ spread
        system.flat[:: len(system) + 1] += 1
        _, rises, failed = dposv(system, residual @ spread)
        if failed:
            return self._solve_by_gradients(free, residual)
        return np.asarray(inverse(residual - rooted @ rises))

    def _solve_by_gradients(self, free: Mask, residual: Floats) -> Floats:
        inverse, moves = self._inverse(free / (self.own + self.diagonal)), np.zeros(len(free))
        way = inverse(residual)
        size = first_size = residual @ way
        for _ in range(_GRADIENT_STEPS):
            pull = self.pull(way)
            if size <= 1e-3 * first_size or way @ pull <= 0:
                break
            step = size / (way @ pull)
            moves, residual = moves + step * way, residual - step * pull
            eased, before = inverse(residual), size
            size = residual @ eased
            way = eased + size / before * way
        return moves

    def steepest(self) -> Floats:
        return np.clip(-self.slope / (self.own + self.diagonal), self.lower, self.upper)

    def newton(self) -> Floats:
        """A swap that would pass a bound is held there, and the rest are solved again."""
        is_direct = isinstance(self.effects, np.ndarray) and len(self.curvature) > 0
        solve = self._solve_by_curves if is_direct else self._solve_by_gradients
        moves = self.steepest()
        free = np.where(self.slope > 0, moves > self.lower, moves < self.upper)
        moves[free] = 0
        for _ in range(_BOUND_PASSES):
            moves += solve(free, -self.slope - self.pull(moves))
            inside = (moves >= self.lower) & (moves <= self.upper)
            if inside.all():
                break
            free &= inside
            moves = np.clip(moves, self.lower, self.upper)
        return moves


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
        costs, loads, trips, count = terms.costs, self._layout.loads, paths.trips, len(volumes)
        if not len(trips):
            return
        levels = costs.levels(loads, flows)
        delays = costs.delays(levels)
        lengths = paths.sums(costs.slope + loads.on_lanes(delays) + terms.barriers)
        order = np.lexsort([lengths, -trips, paths.pairs])[::-1]
        main = np.full(count, -1)
        main[paths.pairs[order]] = order
        rivals = main[paths.pairs]
        movable = (trips > 0) | (lengths < lengths[rivals])
        movable[rivals] = False
        others = np.flatnonzero(movable)
        pairs, gainers, losers = paths.pairs[others], others, rivals[others]
        lower, upper, reach = -trips[others], np.full(len(others), np.inf), volumes[pairs]

        elastic, demand, last = NO_INTS, terms.elastic_demand, slice(len(others), None)
        if len(terms.elastic):
            elastic = terms.elastic[np.isfinite(np.append(lengths, np.inf)[main[terms.elastic]])]
            demand, now = costs.demand.of(elastic), volumes[elastic]
            pairs, gainers = np.append(pairs, elastic), np.append(gainers, main[elastic])
            losers = np.append(losers, np.full(len(elastic), len(trips)))
            lower = np.append(lower, demand.lower - now)
            upper = np.append(upper, demand.upper - now)
            reach = np.append(reach, np.maximum(now, demand.best_volumes(lengths[main[elastic]])))
        if not len(pairs):
            return

        incidence = self._incidence(paths)
        swaps = incidence[gainers] - incidence[losers]
        effects = swaps if self._to_curves is None else swaps @ self._to_curves
        # Apart, equal free-flow times cancel exactly and leave the small differences in delay.
        slope = swaps @ costs.slope + effects @ delays
        curvature = costs.curvature(levels)
        own = (effects * effects) @ curvature
        diagonal, coupling, logit = self._damping * own, None, NO_INTS
        if len(elastic):
            slope[last] += demand.prices(now)
            diagonal[last] += demand.curvature(now) * (1 + self._damping)
        if terms.dispersion is not None:
            logit = np.flatnonzero(terms.dispersion[pairs] > 0)
            weights, held = terms.dispersion[pairs[logit]], trips[gainers[logit]]
            slope[logit] += weights * np.log(held / trips[losers[logit]])
            diagonal[logit] += weights / held
            lower[logit] = -np.inf
            coupling = np.zeros(count)
            coupling[pairs[logit]] = weights / trips[losers[logit]]
        diagonal += (np.abs(slope) / _FURTHEST + 1e-17 * lengths[gainers]) / (reach + 1e-100)
        diagonal += 1e-100
        model = _Model(effects, curvature, slope, own, diagonal, lower, upper, pairs, coupling)

        mains = np.append(trips, 0.0)[main]
        signs = np.ones(len(pairs))  # what a swap takes from the main path
        signs[last] = -1
        for moves in _directions(model, logit, trips[gainers[logit]], mains):
            taken = group_sum(pairs, signs * moves, count)
            if (over := taken > mains).any():
                moves *= np.divide(mains, taken, out=np.ones(count), where=over)[pairs]
            if slope @ moves < 0:
                break
        else:
            return
        initial, change = float(slope @ moves), moves @ effects
        if terms.dispersion is not None:
            split = np.flatnonzero(model.coupling)  # type: ignore[arg-type]
            shifts = np.append(moves[logit], -group_sum(pairs, moves, count)[split])
            routes = np.append(gainers[logit], main[split])
            growth, weights = shifts / trips[routes], terms.dispersion[paths.pairs[routes]]

        def slope_at(length: float) -> float:
            rise = (costs.delays(np.maximum(levels + length * change, 0)) - delays) @ change
            if len(elastic):
                after = demand.prices(now + length * moves[last])
                rise += (after - demand.prices(now)) @ moves[last]
            if len(logit):
                rise += (weights * shifts) @ np.log1p(np.maximum(length * growth, 1e-16 - 1))
            return initial + float(rise)

        with np.errstate(over="ignore", invalid="ignore"):
            length = _step_length(slope_at, initial)
        self._damping *= 4 if length < 0.5 else 0.2
        self._damping = min(max(self._damping, _LEAST_DAMPING), _MOST_DAMPING)

        before = trips[gainers[logit]]
        trips[others] = np.maximum(trips[others] + length * moves[: len(others)], 0)
        if len(elastic):
            volumes[elastic] = np.clip(now + length * moves[last], demand.lower, demand.upper)
        trips[rivals] = 0
        trips[rivals] = np.maximum(volumes - group_sum(paths.pairs, trips, count), 0)[paths.pairs]
        if len(logit):
            least = LEAST_SHARE * volumes[paths.pairs[routes]]
            least[: len(logit)] += 1e-16 * before  # all that the subtraction can tell from 0
            trips[routes] = np.maximum(trips[routes], least)


def _directions(model: _Model, logit: Ints, held: Floats, mains: Floats) -> Iterator[Floats]:
    """Moves to try, best first. The last is sure to lead downhill."""
    moves = model.newton()
    if len(logit):
        # Read as a change in the logarithms, the step keeps every share positive, and can
        # multiply a tiny one at once.
        pairs, count, bent = model.pairs[logit], len(mains), moves.copy()
        split = np.unique(pairs)
        owners, trips = np.append(pairs, split), np.append(held, mains[split])
        shifts = np.append(moves[logit], -group_sum(pairs, moves[logit], count)[split])
        shares = log_shares(owners, np.log(trips) + shifts / trips, count)[0]
        bent[logit] = (np.exp(shares) * group_sum(owners, trips, count)[owners] - trips)[
            : len(held)
        ]
        yield bent
        moves[logit] = np.maximum(moves[logit], -held)
    yield moves
    moves = model.steepest()
    moves[logit] = np.maximum(moves[logit], -held)
    yield moves


def _step_length(slope_at: Callable[[float], float], initial: float) -> float:
    """Where the cost stops falling, up to 1."""
    low, high, at_low, at_high, length = 0.0, 1.0, initial, 0.0, 1.0
    for _ in range(_SEARCH_STEPS):
        slope = slope_at(length)
        if abs(slope) < -0.3 * initial or (slope < 0 and length == 1):
            return length
        if slope < 0:
            low, at_low = length, slope
        else:
            high, at_high = length, slope
        length = low + (high - low) * min(0.8, max(0.2, at_low / (at_low - at_high)))
    return low
