"""Balance the trips over the known paths: merge the swaps, solve for them, and share the answer out."""

from __future__ import annotations

import numpy as np

from ndplang.core.arrays import Floats, Ints, group_min
from ndplang.traffic.kernels import descent, swaps
from ndplang.traffic.layout import Layout, Routing, Terms, Tick

_PASSES = 2  # each chooses the main paths afresh
_AIM = 0.05  # a pass ends once the swaps' gap is this share of the whole problem's
_CYCLES, _SWEEPS = 8, 3  # a cycle is some sweeps and a Newton step
_LEAST_DAMPING, _MOST_DAMPING = 1e-8, 1.0  # as shares of a swap's own curvature


class Balancer:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._damping = layout, 1e-2
        self._lane_keys = np.random.default_rng(0).integers(-(2**63), 2**63, layout.lane_count)

    def balance(self, terms: Terms, routing: Routing, tick: Tick) -> None:
        choices = _Choices(terms, self._layout, routing, self._lane_keys)
        if not len(choices.rows):
            return
        curves = _curves(terms, self._layout, routing)
        for _ in range(_PASSES):
            merged = choices.merged()
            tick()
            choices.move(merged, self._solve(merged, curves, _AIM * routing.error, tick))

    def _solve(self, merged: swaps.Swaps, curves: descent.Curves, aim: float, tick: Tick) -> Floats:
        moves = np.zeros(len(merged.base))
        for _ in range(_CYCLES):
            descent.refresh(curves)
            for _ in range(_SWEEPS):
                gap = descent.sweep(merged, curves, moves)
                tick()
            if gap < aim:
                break
            length = descent.newton(merged, curves, moves, self._damping)
            self._damping *= 8 if length < 0.5 else 0.3
            self._damping = min(max(self._damping, _LEAST_DAMPING), _MOST_DAMPING)
            tick()
        return moves


def _curves(terms: Terms, layout: Layout, routing: Routing) -> descent.Curves:
    """The congestion curves, then one for each elastic pair."""
    costs, demand = terms.costs, terms.elastic_demand
    bases = demand.offset + demand.rate * routing.volumes[terms.elastic]
    levels = np.append(costs.levels(layout.loads, routing.flows), bases)
    powers = np.append(costs.power, demand.power)
    scales = np.append(costs.weight, demand.weight) * (powers + 1)
    capacities = np.append(costs.capacity, np.ones(len(bases)))
    return descent.Curves(scales, capacities, powers, levels, *np.empty((3, len(levels))))


class _Choices:
    """The paths among which trips can move: those in use or cheapest, of pairs that have a choice."""

    def __init__(self, terms: Terms, layout: Layout, routing: Routing, lane_keys: Ints) -> None:
        self._terms, self._loads, self._routing = terms, layout.loads, routing
        paths, lengths, count = routing.paths, routing.lengths, layout.pair_count
        self._is_elastic = np.zeros(count, dtype=bool)
        self._is_elastic[terms.elastic] = True
        is_cheapest = lengths <= group_min(paths.pairs, lengths, count)[paths.pairs]
        is_usable = (paths.trips > 0) | (is_cheapest & (lengths < np.inf))
        options = np.bincount(paths.pairs[is_usable], minlength=count) + self._is_elastic
        self.rows = np.flatnonzero(is_usable & (options > 1)[paths.pairs])
        self._keys, swap = np.empty((2, len(lengths)), dtype=np.int64)
        swaps.add_keys(paths.starts, paths.lanes, lane_keys, self.rows, self._keys)
        sign, room = np.empty((2, len(lengths)))
        self._members = swaps.Members(swap, sign, room, np.full(count, -1))
        is_curved = np.append(terms.costs.weight, 0)[layout.loads.curve] > 0
        self._curve = np.where(is_curved, layout.loads.curve, -1)

    def merged(self) -> swaps.Swaps:
        """The swaps between paths, then one for each elastic pair that has a path."""
        terms, paths, members, rows = self._terms, self._routing.paths, self._members, self.rows
        ends, bounds = np.empty((2, len(rows)), dtype=np.int64), np.empty((2, len(rows)))
        count = swaps.merge(
            paths.pairs,
            rows,
            self._keys,
            paths.trips,
            self._routing.lengths,
            self._is_elastic,
            members,
            np.full(2 << len(rows).bit_length(), -1),
            ends,
            bounds,
        )
        (gainers, losers), (lower, upper) = ends[:, :count], bounds[:, :count]
        at_stake = upper - lower
        which = np.flatnonzero(members.main[terms.elastic] >= 0)
        self._elastic, demand = terms.elastic[which], terms.elastic_demand
        if len(which):
            own, mains = demand.of(which), members.main[self._elastic]
            now = self._routing.volumes[self._elastic]
            most = np.maximum(own.best_volumes(np.zeros(len(now))), now)  # if travel were free
            gainers, at_stake = np.append(gainers, mains), np.append(at_stake, now)
            lower = np.append(lower, np.maximum(own.lower - now, -members.room[mains]))
            upper = np.append(upper, most - now)
        room = int(paths.counts[gainers].sum() + paths.counts[losers].sum()) + len(which)
        merged = swaps.Swaps(
            np.zeros(len(gainers) + 1, dtype=np.int64),
            np.empty(room, dtype=np.uint32),
            np.empty(room),
            np.empty(len(gainers)),
            lower,
            upper,
            at_stake,
        )
        swaps.describe(
            paths.starts,
            paths.lanes,
            gainers,
            losers,
            terms.costs.slope,
            self._curve,
            self._loads.weight,
            demand.rate[which],
            self._loads.count + which,
            np.zeros(self._loads.count),
            np.zeros(len(self._curve), dtype=np.int64),
            merged,
        )
        merged.base[count:] += demand.slope[which]
        return merged

    def move(self, merged: swaps.Swaps, moves: Floats) -> None:
        paths, volumes, elastic = self._routing.paths, self._routing.volumes, self._elastic
        if len(elastic):
            demand, after = self._terms.costs.demand, volumes[elastic] + moves[-len(elastic) :]
            volumes[elastic] = np.clip(after, demand.lower[elastic], demand.upper[elastic])
        swaps.share_out(paths.pairs, self.rows, self._members, merged, moves, volumes, paths.trips)
