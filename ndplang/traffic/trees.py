"""Shortest paths by scipy's Dijkstra, for networks too small to repay loading the kernels."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ndplang.core.arrays import Floats, Ints
from ndplang.core.graph import Graph
from ndplang.traffic.layout import Tick
from ndplang.traffic.paths import SHORTER, Paths

_TABLE_CELLS = 2_000_000  # origins x nodes held at once


class Trees:
    """The shortest-path trees of some pairs' origins."""

    def __init__(self, graph: Graph, origins: Ints, destinations: Ints) -> None:
        self._graph = graph
        self._sources, self._tree = np.unique(origins, return_inverse=True)
        self._ends = np.where(origins == destinations, origins, graph.arrivals[destinations])
        size = max(1, _TABLE_CELLS // max(1, graph.node_count))
        self._batches = [
            (first, first + size, np.flatnonzero(self._tree // size == first // size))
            for first in range(0, len(self._sources), size)
        ]

    def _tables(self, prices: Floats) -> Iterator[tuple[Ints, Ints, Floats, Ints]]:
        """By batches of origins: the pairs, each one's row, the distances and the predecessors."""
        from scipy.sparse.csgraph import dijkstra  # slow to import, and linear models never need it

        matrix = self._graph.weighted(prices)
        for first, last, pairs in self._batches:
            sources = self._sources[first:last]
            distances, predecessors = dijkstra(matrix, indices=sources, return_predecessors=True)
            yield pairs, self._tree[pairs] - first, distances, predecessors

    def search(self, prices: Floats, known: Floats, tick: Tick) -> tuple[Floats, list[Paths]]:
        shortest, found = np.empty(len(known)), []
        for pairs, rows, distances, predecessors in self._tables(prices):
            shortest[pairs] = distances[rows, self._ends[pairs]]
            new = np.flatnonzero(shortest[pairs] < known[pairs] * SHORTER)
            if len(new):
                path, link = self._graph.walk_back(predecessors, rows[new], self._ends[pairs[new]])
                order = np.argsort(path[::-1], kind="stable")
                counts = np.bincount(path, minlength=len(new))
                found.append(Paths.unused(pairs[new], counts, link[::-1][order]))
            tick()
        return shortest, found

    def shortcuts(self, prices: Floats, wanted: Floats) -> Floats:
        graph, covers = self._graph, np.zeros(len(prices))
        links, tails, heads = (values[np.isinf(prices)[graph.arcs[0]]] for values in graph.arcs)
        for pairs, rows, distances, _ in self._tables(prices):
            # No trip needs a node that is further than its origin's furthest destination.
            furthest = np.zeros(len(distances))
            np.maximum.at(furthest, rows, wanted[pairs])
            distances = np.minimum(distances, furthest[:, None])
            savings = distances[:, graph.arrivals[heads]] - distances[:, tails]
            np.maximum.at(covers, links, savings.max(axis=0))
        return covers
