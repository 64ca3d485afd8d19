"""Shortest paths from each origin, warm from the order in which its last tree reached the nodes.

Nodes are scanned in that order, with no heap. Only a node whose distance falls after its turn goes
on the heap, to be scanned again before the next. With no old order this is Dijkstra's method.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ndplang.core.arrays import Floats, Ints
from ndplang.core.graph import Graph
from ndplang.traffic.kernels.compiling import helper, kernel
from ndplang.traffic.layout import Tick
from ndplang.traffic.paths import SHORTER, Paths

T = TypeVar("T")

_BATCH_ARCS = 500_000  # arcs x origins in one call: a few milliseconds
_THREAD_ARCS = 50_000  # less than this is not worth handing to a thread
_KEPT_NODES = 64_000_000  # the old orders of further origins are not kept
_USUAL_DEGREE = 8
_STALE = 0.05  # the share of nodes scanned twice at which an order is sorted again


class Star(NamedTuple):
    """The arcs, sorted by tail."""

    starts: Any
    tails: Any
    heads: Any
    links: Any


class Scratch(NamedTuple):
    distances: Floats
    arrivals: Any  # the arc by which each node is reached, and one slot to discard into
    bars: Floats  # a distance under this puts the node on the heap; -inf while its turn is to come
    first_bars: Floats  # -inf for a node with no arc to scan, else inf
    arcs: Any  # in the order of their turns
    heap_nodes: Any
    heap_keys: Floats
    spare: Any
    buckets: Any


class Trees:
    """The shortest-path trees of some pairs' origins."""

    def __init__(
        self, graph: Graph, origins: Ints, destinations: Ints, threads: int, *, warm: bool = True
    ) -> None:
        links, tails, heads = graph.arcs
        size, order = graph.node_count + len(graph.no_through), np.argsort(tails, kind="stable")
        starts = np.searchsorted(tails[order], np.arange(size + 1))
        parts = starts, tails[order], graph.arrivals[heads[order]], links[order]
        self.star = Star(*(part.astype(np.uint32) for part in parts))
        self._first_bars = np.where(starts[1:] > starts[:-1], np.inf, -np.inf)
        self._threads = threads
        self.pairs = np.argsort(origins, kind="stable")
        sources, firsts = np.unique(origins[self.pairs], return_index=True)
        self.sources, self.firsts = sources.astype(np.int64), np.append(firsts, len(origins))
        ends = np.where(origins == destinations, origins, graph.arrivals[destinations])
        self.ends = ends[self.pairs].astype(np.int64)
        width = int((self._first_bars > 0).sum()) + 1
        kept = min(len(sources), _KEPT_NODES // width) * warm
        self.orders = np.empty((kept, width), dtype=np.uint32)
        self.counts = np.zeros(kept, dtype=np.int64)
        work = len(sources) * len(links)
        batches = max(1, -(-work // _BATCH_ARCS), min(threads, work // _THREAD_ARCS))
        cuts = np.unique(np.linspace(0, len(sources), batches + 1).astype(int))
        self._batches = list(pairwise(cuts.tolist()))

    def scratch(self) -> Scratch:
        nodes, room = len(self._first_bars), len(self.star.heads) + _USUAL_DEGREE
        return Scratch(
            np.empty(nodes),
            np.empty(nodes + 1, dtype=np.uint32),
            np.empty(nodes),
            self._first_bars,
            np.empty(room, dtype=np.uint32),
            np.empty(room, dtype=np.uint32),
            np.empty(room),
            np.empty(nodes + 1, dtype=np.uint32),
            np.empty(nodes + 2, dtype=np.uint32),
        )

    def _each(self, work: Callable[[int, int], T], tick: Tick) -> Iterator[T]:
        """Batches do not depend on each other, so any number of threads gives the same answer."""
        if self._threads <= 1 or len(self._batches) <= 1:
            for batch in self._batches:
                yield work(*batch)
                tick()
            return
        pool = ThreadPoolExecutor(self._threads)
        try:
            for future in [pool.submit(work, *batch) for batch in self._batches]:
                yield future.result()
                tick()
        finally:
            pool.shutdown(cancel_futures=True)

    def _grow(
        self, first: int, last: int, lengths: Floats, known: Floats, scratch: Scratch
    ) -> tuple[Floats, Ints, Ints]:
        """For these origins' pairs: the least cost, the new path's size or -1, and those paths."""
        span = slice(self.firsts[first], self.firsts[last])
        shortest, sizes = np.empty(span.stop - span.start), np.full(span.stop - span.start, -1)
        links = _search(
            self.star,
            lengths,
            self.sources[first:last],
            self.orders[first:last],
            self.counts[first:last],
            self.firsts[first : last + 1] - span.start,
            self.ends[span],
            known[span],
            shortest,
            sizes,
            scratch,
        )
        return shortest, sizes, links

    def search(self, prices: Floats, known: Floats, tick: Tick) -> tuple[Floats, list[Paths]]:
        lengths, wanted = prices[self.star.links], known[self.pairs] * SHORTER

        def work(first: int, last: int) -> tuple[Ints, Floats, Ints, Ints]:
            pairs = self.pairs[self.firsts[first] : self.firsts[last]]
            return pairs, *self._grow(first, last, lengths, wanted, self.scratch())

        shortest, found = np.empty(len(known)), []
        for pairs, least, sizes, links in self._each(work, tick):
            shortest[pairs] = least
            if len(new := np.flatnonzero(sizes >= 0)):
                found.append(Paths.unused(pairs[new], sizes[new], links))
        return shortest, found

    def shortcuts(self, prices: Floats, wanted: Floats) -> Floats:
        star, lengths, known = self.star, prices[self.star.links], np.zeros(len(wanted))
        closed = np.flatnonzero(np.isinf(lengths))
        tails, heads = star.tails[closed], star.heads[closed]
        # No trip needs a node that is further than its origin's furthest destination.
        furthest = np.maximum.reduceat(wanted[self.pairs], self.firsts[:-1])

        def work(first: int, last: int) -> Floats:
            scratch, savings = self.scratch(), np.zeros(len(closed))
            for origin in range(first, last):
                self._grow(origin, origin + 1, lengths, known, scratch)
                distances = np.minimum(scratch.distances, furthest[origin])
                np.maximum(savings, distances[heads] - distances[tails], out=savings)
            return savings

        covers = np.zeros(len(prices))
        for savings in self._each(work, lambda: None):
            np.maximum.at(covers, star.links[closed], savings)
        return covers


@helper
def _line_up(star: Star, order: Any, count: int, s: Scratch) -> int:
    """Clear the distances, and list the arcs of the nodes in `order`: how many there are."""
    starts, distances, bars, arcs, filled = star.starts, s.distances, s.bars, s.arcs, 0
    for node in range(len(distances)):
        distances[node], bars[node] = np.inf, s.first_bars[node]
    for turn in range(count):
        node = order[turn]
        first, degree = starts[node], np.int64(starts[node + 1]) - starts[node]
        bars[node] = -np.inf
        for k in range(_USUAL_DEGREE):  # some are written over by the next node's
            arcs[np.uint64(filled + k)] = first + k
        for k in range(_USUAL_DEGREE, degree):
            arcs[np.uint64(filled + k)] = first + k
        filled += degree
    return filled


@helper
def _scan(star: Star, lengths: Floats, source: int, order: Any, count: int, s: Scratch) -> int:
    """Find the distances: how many nodes came off the heap, or -1 if the order was no help."""
    starts, tails, heads, arcs = star.starts, star.tails, star.heads, s.arcs
    distances, arrivals, bars = s.distances, s.arrivals, s.bars
    nodes, keys, nowhere = s.heap_nodes, s.heap_keys, np.uint32(len(distances))
    turn, turns, popped = 0, _line_up(star, order, count, s), 0
    distances[source], nodes[1], keys[1] = 0.0, source, 0.0
    size = 1 if bars[source] > 0 else 0
    while size > 0 or turn < turns:
        while size == 0 and turn < turns:
            # One flat loop with no branch that the processor would often guess wrong.
            arc = arcs[np.uint64(turn)]
            turn += 1
            tail, head = tails[arc], heads[arc]
            bars[tail] = here = distances[tail]
            there, before = here + lengths[arc], distances[head]
            distances[head] = min(before, there)
            arrivals[head if there < before else nowhere] = arc
            if there < bars[head]:
                size, nodes[1], keys[1], bars[head] = 1, head, there, there
        while size > 0:
            node, here, last, key = nodes[1], keys[1], nodes[size], keys[size]
            size -= 1
            hole, child = 1, 2
            while child <= size:
                child += keys[np.uint64(child + 1)] < keys[np.uint64(child)]
                if keys[np.uint64(child)] >= key:
                    break
                nodes[np.uint64(hole)] = nodes[np.uint64(child)]
                keys[np.uint64(hole)] = keys[np.uint64(child)]
                hole, child = child, 2 * child
            nodes[hole], keys[hole] = last, key
            if here > distances[node]:
                continue
            if count == 0:
                order[popped] = node
            elif popped > count:
                return -1
            popped += 1
            bars[node] = here
            for out in range(starts[node], starts[node + 1]):
                head, there = heads[np.uint64(out)], here + lengths[np.uint64(out)]
                if there < distances[head]:
                    distances[head], arrivals[head] = there, out
                    if there < bars[head]:
                        size += 1
                        hole, bars[head] = size, there
                        while hole > 1 and keys[np.uint64(hole >> 1)] > there:
                            nodes[np.uint64(hole)] = nodes[np.uint64(hole >> 1)]
                            keys[np.uint64(hole)] = keys[np.uint64(hole >> 1)]
                            hole >>= 1
                        nodes[hole], keys[hole] = head, there
    return popped


@helper
def _sort(order: Any, count: int, s: Scratch) -> None:
    """Nearly by distance, in linear time: nodes in the same bucket keep their order."""
    distances, buckets, furthest = s.distances, s.buckets, 1e-300
    for turn in range(count):
        s.spare[turn] = order[turn]
        if furthest < distances[order[turn]] < np.inf:
            furthest = distances[order[turn]]
    for bucket in range(count + 2):
        buckets[bucket] = 0
    scale = (count - 1) / furthest
    for turn in range(count):
        buckets[int(min(distances[order[turn]], furthest) * scale) + 1] += 1
    for bucket in range(count):
        buckets[bucket + 1] += buckets[bucket]
    for turn in range(count):
        bucket = int(min(distances[s.spare[turn]], furthest) * scale)
        order[buckets[bucket]] = s.spare[turn]
        buckets[bucket] += 1


@helper
def grow(star: Star, lengths: Floats, source: int, order: Any, count: int, s: Scratch) -> int:
    """Find one tree, and keep its order fit for the next: how many nodes that order now holds."""
    popped = _scan(star, lengths, source, order, count, s)
    if popped < 0:
        count = popped + 1
        popped = _scan(star, lengths, source, order, count, s)
    if count > 0 and popped > _STALE * count:
        _sort(order, count, s)
    return count if count > 0 else popped


@kernel
def _search(
    star: Star,
    lengths: Floats,
    sources: Ints,
    orders: Any,
    counts: Ints,
    firsts: Ints,
    ends: Ints,
    known: Floats,
    shortest: Floats,
    sizes: Ints,
    s: Scratch,
) -> Any:
    links, filled = np.empty(4 * len(s.distances), dtype=np.int32), 0
    tails, arrivals, spare = star.tails, s.arrivals, s.spare
    for origin in range(len(sources)):
        source, is_kept = sources[origin], origin < len(counts)
        order, count = (orders[origin], counts[origin]) if is_kept else (spare, 0)
        count = grow(star, lengths, source, order, count, s)
        if is_kept:
            counts[origin] = count
        for pair in range(firsts[origin], firsts[origin + 1]):
            shortest[pair] = s.distances[ends[pair]]
            if shortest[pair] < known[pair]:
                node, size = np.uint32(ends[pair]), 0
                while node != source:
                    spare[size] = arrivals[node]
                    node = tails[arrivals[node]]
                    size += 1
                if filled + size > len(links):
                    full, links = links, np.empty(2 * len(links), dtype=np.int32)
                    for k in range(filled):
                        links[k] = full[k]
                for k in range(size):
                    links[filled + k] = star.links[spare[size - 1 - k]]
                sizes[pair] = size
                filled += size
    return links[:filled]
