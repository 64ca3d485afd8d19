"""A series of designs in one kernel, for small networks with fixed demand and a free choice of path.

There a round of the engine is mostly Python's overhead. This is plain gradient projection
(Jayakrishnan, Tsai, Prashker and Rajadhyaksha, 1994): each pair in turn shifts trips to its cheapest
path by a Newton step. It is quick to a rough gap and slow to a fine one, so it gives up early.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ndplang.core.arrays import Floats, Ints, Mask
from ndplang.core.clock import Clock
from ndplang.core.graph import Graph
from ndplang.core.tolerances import UNSETTLED
from ndplang.traffic.kernels.compiling import calling, helper, kernel
from ndplang.traffic.kernels.descent import delay_at
from ndplang.traffic.kernels.trees import Scratch, Star, Trees, grow
from ndplang.traffic.layout import Layout
from ndplang.traffic.paths import SHORTER
from ndplang.traffic.question import Question, Routings

_ROUNDS, _PASSES = 40, 8  # for each design, and for each round
_AIM = 0.15  # passes end once the gap among the known paths is this share of the whole
_CALL_ROUNDS = 20_000_000  # arcs x origins x rounds in one call: a tenth of a second


class _Origins(NamedTuple):
    """As `Trees` holds them. Pairs are sorted by origin."""

    sources: Ints
    orders: Any
    counts: Ints
    firsts: Ints
    ends: Ints
    pairs: Ints
    volumes: Floats


class _Roads(NamedTuple):
    slope: Floats  # of each lane, like the next three
    curve: Any  # the last curve stands for none
    load: Floats
    flow: Floats
    scale: Floats  # of each curve, like the rest
    power: Floats
    background: Floats
    inverse: Floats  # of the capacity
    level: Floats
    delay: Floats
    bend: Floats


class _Store(NamedTuple):
    """The paths in use, by pair."""

    firsts: Any
    starts: Any
    lanes: Any
    trips: Floats


def _side_by_side(layout: Layout) -> Trees:
    """One graph that holds every class's, and whose arcs name their lanes."""
    tails, heads, lanes, origins, ends, size = [], [], [], [], [], 0
    for k, (graph, starts, stops, _) in enumerate(layout.classes):
        links, own_tails, own_heads = graph.arcs
        tails.append(size + own_tails)
        heads.append(size + graph.arrivals[own_heads])
        lanes.append(layout.lane_starts[k] + links)
        origins.append(size + starts)
        ends.append(size + np.where(starts == stops, starts, graph.arrivals[stops]))
        size += graph.node_count + len(graph.no_through)
    every = Graph(size, np.concatenate(tails), np.concatenate(heads), False, np.arange(0))
    trees = Trees(every, np.concatenate(origins), np.concatenate(ends), 1)
    trees.star.links[:] = np.concatenate(lanes)[trees.star.links]
    return trees


class CompiledSeries:
    def __init__(self, layout: Layout) -> None:
        self._loads, self._trees = layout.loads, _side_by_side(layout)
        self._scratch, count = self._trees.scratch(), layout.pair_count
        self._longest = max(each.graph.node_count for each in layout.classes)
        nothing = np.zeros(1, dtype=np.uint32)
        self._store = _Store(np.zeros(count + 1, dtype=np.uint32), nothing, nothing, np.zeros(1))
        self._spare = self._store

    def _make_room(self) -> None:
        """A round adds at most one path for each pair."""
        old, pairs = self._store, len(self._trees.pairs)
        paths = int(old.firsts[-1])
        steps = int(old.starts[paths])
        room = 2 * (paths + pairs + 1), 2 * (steps + pairs * self._longest)
        self._store, self._spare = (
            _Store(
                old.firsts.copy(),
                np.zeros(room[0], dtype=np.uint32),
                np.empty(room[1], dtype=np.uint32),
                np.empty(room[0]),
            )
            for _ in range(2)
        )
        for new, values, used in zip(
            self._store[1:], old[1:], (paths + 1, steps, paths), strict=True
        ):
            new[:used] = values[:used]

    def route(self, question: Question, clock: Clock) -> Routings:
        trees, loads, (costs, judged, thresholds, spread, precision) = (
            self._trees,
            self._loads,
            question,
        )
        volumes = costs.demand.lower[trees.pairs]
        origins = _Origins(
            trees.sources,
            trees.orders,
            trees.counts,
            trees.firsts,
            trees.ends,
            trees.pairs,
            volumes,
        )
        curve = np.where(loads.curve < 0, loads.count, loads.curve).astype(np.uint32)
        stated = costs.weight * (costs.power + 1), costs.power, costs.background
        roads = _Roads(
            np.array(costs.slope, dtype=float),
            curve,
            loads.weight,
            np.zeros(len(curve)),
            *(np.append(values, 0.0) for values in stated),
            *np.zeros((4, loads.count + 1)),
        )
        designs = np.ascontiguousarray(costs.closed), np.ascontiguousarray(costs.capacity)
        found, done = Routings.empty(costs), 0
        found.volumes[:] = costs.demand.lower
        judge = np.array(judged.slope, dtype=float), np.array(judged.weight, dtype=float)
        step = 1 + _CALL_ROUNDS // (_ROUNDS * len(trees.sources) * len(trees.star.links) + 1)
        while done < len(thresholds):
            clock.tick()
            last = min(done + step, len(thresholds))
            done, self._store, self._spare = _route(
                (trees.star, origins, self._scratch, roads, self._store, self._spare),
                designs,
                (*judge, np.array(thresholds, dtype=float), float(spread), precision),
                (done, last, len(trees.pairs) * self._longest),
                found,
            )
            if done < last:
                self._make_room()
        return found


@helper
def _update(r: _Roads, j: int) -> None:
    r.delay[j] = delay_at(r.scale[j], r.level[j] * r.inverse[j], r.power[j])
    r.bend[j] = r.power[j] * r.delay[j] / r.level[j] if r.delay[j] > 0 else 0.0


@helper
def _load(r: _Roads, store: _Store) -> None:
    """Add up the paths' trips."""
    for lane in range(len(r.flow)):
        r.flow[lane] = 0.0
    for path in range(np.uint64(store.firsts[-1])):
        for k in range(np.uint64(store.starts[path]), np.uint64(store.starts[path + np.uint64(1)])):
            r.flow[store.lanes[k]] += store.trips[path]
    for j in range(len(r.level)):
        r.level[j] = r.background[j]
    for lane in range(len(r.flow)):
        r.level[r.curve[lane]] += r.load[lane] * r.flow[lane]
    for j in range(len(r.level)):
        _update(r, j)


@helper
def _renew(
    star: Star,
    o: _Origins,
    s: Scratch,
    prices: Floats,
    old: _Store,
    new: _Store,
    covers: Floats,
    shortest: Floats,
) -> float:
    """Copy the paths in use and add the shortest. The gap: infinite if trips had to leave a closed
    path, and negative if they have nowhere to go.
    """
    lengths, shut, count = np.empty(len(star.links)), np.empty(len(star.links), np.int64), 0
    for arc in range(len(lengths)):
        lengths[arc], shut[count] = prices[star.links[arc]], arc
        count += lengths[arc] == np.inf
    gap, paths, steps = 0.0, 0, 0
    for origin in range(len(o.sources)):
        source, furthest = o.sources[origin], 0.0
        o.counts[origin] = grow(star, lengths, source, o.orders[origin], o.counts[origin], s)
        for pair in range(o.firsts[origin], o.firsts[origin + 1]):
            least, known, homeless = s.distances[o.ends[pair]], np.inf, 0.0
            shortest[o.pairs[pair]], new.firsts[pair], best = least, paths, paths
            if o.volumes[pair] <= 0:
                continue
            if least == np.inf:
                return -1.0
            furthest = max(furthest, least)
            if old.firsts[pair] == old.firsts[pair + 1]:
                homeless = o.volumes[pair]
            for path in range(np.int64(old.firsts[pair]), np.int64(old.firsts[pair + 1])):
                length, filled = 0.0, np.uint64(steps)
                for k in range(np.uint64(old.starts[path]), np.uint64(old.starts[path + 1])):
                    length += prices[old.lanes[k]]
                    new.lanes[filled] = old.lanes[k]
                    filled += np.uint64(1)
                if length == np.inf:
                    homeless += old.trips[path]
                elif old.trips[path] > 0:
                    gap += old.trips[path] * max(length - least, 0.0)
                    if length < known:
                        known, best = length, paths
                    new.trips[paths], steps = old.trips[path], int(np.int64(filled))
                    paths += 1
                    new.starts[paths] = steps
            if least < known * SHORTER:
                node, best, new.trips[paths] = np.uint32(o.ends[pair]), paths, 0.0
                while node != source:
                    new.lanes[steps] = star.links[s.arrivals[node]]
                    node = star.tails[s.arrivals[node]]
                    steps += 1
                paths += 1
                new.starts[paths] = steps
            if homeless > 0:
                new.trips[best] += homeless
                gap = np.inf
        for k in range(count):
            head, tail = s.distances[star.heads[shut[k]]], s.distances[star.tails[shut[k]]]
            lane = star.links[shut[k]]
            covers[lane] = max(covers[lane], min(head, furthest) - min(tail, furthest))
    new.firsts[-1] = paths
    return gap


@helper
def _pass(r: _Roads, store: _Store, pairs: Ints, marks: Ints) -> float:
    """Shift trips to each pair's cheapest known path: the gap that was met on the way."""
    starts, lanes, trips, gap = store.starts, store.lanes, store.trips, 0.0
    for pair in pairs:
        first, last = int(np.int64(store.firsts[pair])), int(np.int64(store.firsts[pair + 1]))
        best, least, most = first, np.inf, 0.0
        for path in range(first, last):
            length = 0.0
            for k in range(np.uint64(starts[path]), np.uint64(starts[path + 1])):
                length += r.slope[lanes[k]] + r.load[lanes[k]] * r.delay[r.curve[lanes[k]]]
            if length < least:
                best, least = path, length
            if trips[path] > 0:
                most = max(most, length)
        if most <= least:
            continue
        for path in range(first, last):
            if path == best or trips[path] <= 0:
                continue
            # A lane's mark is 1 if only the best path has it, and -1 if only this one does.
            for own, way in ((best, 1), (path, -1)):
                for k in range(np.uint64(starts[own]), np.uint64(starts[own + 1])):
                    marks[lanes[k]] += way
            saving, bend = 0.0, 0.0
            for own in (best, path):
                for k in range(np.uint64(starts[own]), np.uint64(starts[own + 1])):
                    lane = lanes[k]
                    load, j = r.load[lane] * marks[lane], r.curve[lane]
                    saving -= marks[lane] * r.slope[lane] + load * r.delay[j]
                    bend += load * load * r.bend[j]
            shift = min(trips[path], saving / bend) if saving > 0 else 0.0
            gap += trips[path] * max(saving, 0.0)
            trips[path] -= shift
            trips[best] += shift
            for own in (best, path):
                for k in range(np.uint64(starts[own]), np.uint64(starts[own + 1])):
                    lane = lanes[k]
                    if marks[lane]:
                        r.level[r.curve[lane]] += marks[lane] * r.load[lane] * shift
                        _update(r, r.curve[lane])
                        marks[lane] = 0
    return gap


@kernel
@calling(grow, delay_at, Question)
def _route(
    state: tuple[Star, _Origins, Scratch, _Roads, _Store, _Store],
    designs: tuple[Mask, Floats],
    goal: tuple[Floats, Floats, Floats, float, float],
    span: tuple[int, int, int],
    found: Routings,
) -> tuple[int, _Store, _Store]:
    """How many designs are done. It stops short if a round might overfill the store."""
    (star, o, scratch, r, store, spare), (closed, capacity) = state, designs
    (slope, weight, thresholds, spread, precision), (first, last, most_steps) = goal, span
    prices, marks = np.empty(len(r.flow)), np.zeros(len(r.flow), np.int64)
    choosing = np.empty(len(o.ends), np.int64)
    for d in range(first, last):
        for j in range(len(weight)):
            r.inverse[j] = 1 / capacity[d, j]
        for rounds in range(_ROUNDS + 1):
            paths = np.int64(store.firsts[-1])
            is_full = store.starts[paths] + most_steps > len(spare.lanes)
            if is_full or paths + len(o.ends) >= len(spare.starts):
                return d, store, spare
            _load(r, store)
            total, value, paid = 0.0, 0.0, 0.0
            for lane in range(len(prices)):
                price = r.slope[lane] + r.load[lane] * r.delay[r.curve[lane]]
                prices[lane] = np.inf if closed[d, lane] else price
                found.flows[d, lane] = r.flow[lane]
                found.prices[d, lane] = 0.0 if closed[d, lane] else price
                total += r.slope[lane] * r.flow[lane]
                value += slope[lane] * r.flow[lane]
                paid += price * r.flow[lane]
            for j in range(len(weight)):
                height = r.level[j] * delay_at(1.0, r.level[j] * r.inverse[j], r.power[j])
                total += height * r.scale[j] / (r.power[j] + 1)
                value += height * weight[j]
            gap = _renew(
                star, o, scratch, prices, store, spare, found.prices[d], found.pair_costs[d]
            )
            found.totals[d], found.gaps[d] = np.inf if gap < 0 else total, abs(gap)
            if gap < 0:
                break
            store, spare = spare, store
            if gap == np.inf:
                _load(r, store)
            elif rounds == _ROUNDS or gap <= max(
                precision * paid, min(UNSETTLED * paid, (value - thresholds[d]) ** 2 / 4 / spread)
            ):
                break
            count = 0
            for pair in range(len(o.ends)):
                choosing[count] = pair
                count += store.firsts[pair + 1] > store.firsts[pair] + 1
            for _ in range(_PASSES):
                if _pass(r, store, choosing[:count], marks) <= _AIM * gap:
                    break
    return last, store, spare
