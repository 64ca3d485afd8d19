"""A road network's shape: links, the directed arcs along them, and paths."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ndplang.core.arrays import Floats, Ints, Mask, Matrix, combine, first_appearances

_DISTANCES_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Graph:
    node_count: int
    tails: Ints
    heads: Ints
    two_way: bool
    no_through: Ints  # nodes where trips may only start or end

    def without(self, links: Mask) -> "Graph":
        return (
            replace(self, tails=self.tails[~links], heads=self.heads[~links])
            if links.any()
            else self
        )

    @cached_property
    def arcs(self) -> tuple[Ints, Ints, Ints]:
        """The link, tail and head of each direction of travel. Backward arcs come last."""
        links = np.arange(len(self.tails))
        if not self.two_way:
            return links, self.tails, self.heads
        ends = np.concatenate([self.tails, self.heads]), np.concatenate([self.heads, self.tails])
        return np.tile(links, 2), *ends

    @cached_property
    def arrivals(self) -> Ints:
        """Where a path ends that ends at each node: for a `no_through` node, a dead-end copy."""
        arrivals = np.arange(self.node_count)
        arrivals[self.no_through] = self.node_count + np.arange(len(self.no_through))
        return arrivals

    @cached_property
    def _edges(self) -> tuple[Matrix, Ints]:
        """A matrix for scipy's path searches, and the arc of each stored entry, or -1.

        A matrix has one entry for each two nodes, so parallel arcs go by way of an extra node.
        """
        links, tails, heads = self.arcs
        heads = self.arrivals[heads]
        parallel = np.ones(len(links), dtype=bool)
        parallel[first_appearances([tails, heads])] = False
        size = self.node_count + len(self.no_through)
        extra = size + np.arange(parallel.sum())
        starts, stops = np.concatenate([tails, extra]), np.concatenate([heads, heads[parallel]])
        stops[np.flatnonzero(parallel)] = extra
        order = np.argsort(combine([starts, stops]))
        size += len(extra)
        pointers = np.searchsorted(starts[order], np.arange(size + 1)).astype(np.int32)
        parts = (np.ones(len(order)), stops[order].astype(np.int32), pointers)
        arcs = np.concatenate([np.arange(len(links)), np.full(len(extra), -1)])
        return csr_array(parts, shape=(size, size)), arcs[order]

    def weighted(self, lengths: Floats) -> Matrix:
        shape, arcs = self._edges
        weights = np.append(lengths[self.arcs[0]], 0.0)[arcs]
        return csr_array((weights, shape.indices, shape.indptr), shape=shape.shape)

    @cached_property
    def _edge_codes(self) -> Ints:
        entries = self._edges[0].tocoo()
        return np.asarray(entries.row.astype(np.int64) * entries.shape[0] + entries.col)

    def walk_back(
        self, predecessors: Ints, trees: Ints, ends: Ints, *, by_arc: bool = False
    ) -> tuple[Ints, Ints]:
        """Follow path `k` back from `ends[k]` in row `trees[k]`: (path, link or arc) of each step."""
        paths, codes = [np.arange(0)], [np.arange(0)]
        walking = np.arange(len(ends))
        while len(walking):
            before = predecessors[trees, ends]
            going = before >= 0
            walking, trees, before = walking[going], trees[going], before[going].astype(np.int64)
            paths.append(walking)
            codes.append(before * predecessors.shape[1] + ends[going])
            ends = before
        arcs = self._edges[1][np.searchsorted(self._edge_codes, np.concatenate(codes))]
        real = arcs >= 0
        return np.concatenate(paths)[real], arcs[real] if by_arc else self.arcs[0][arcs[real]]

    def distances(self, lengths: Floats, origins: Ints, destinations: Ints) -> Floats:
        from scipy.sparse.csgraph import dijkstra

        sources, tree = np.unique(origins, return_inverse=True)
        matrix, ends, found = (
            self.weighted(lengths),
            self.arrivals[destinations],
            np.zeros(len(tree)),
        )
        order = np.argsort(tree, kind="stable")
        batch = 1 + _DISTANCES_AT_ONCE // (1 + matrix.shape[0])
        starts = range(0, len(sources), batch)
        batches = np.split(order, np.searchsorted(tree[order], starts[1:]))
        for start, pairs in zip(starts, batches, strict=False):
            table = dijkstra(matrix, indices=sources[start : start + batch])
            found[pairs] = table[tree[pairs] - start, ends[pairs]]
        return found

    def connects(self, origins: Ints, destinations: Ints) -> Mask:
        """Has each pair a path? Most have one through the largest strongly connected component."""
        from scipy.sparse.csgraph import connected_components

        if not len(origins):
            return np.zeros(0, dtype=bool)
        matrix, ends = self._edges[0], self.arrivals[destinations]
        components = connected_components(matrix, connection="strong")[1]
        hub = int(np.argmax(components == np.bincount(components).argmax()))
        found = _reached(matrix.T.tocsr(), hub)[origins] & _reached(matrix, hub)[ends]
        others = np.flatnonzero(~found)
        others = others[np.argsort(components[origins[others]], kind="stable")]
        for pairs in np.split(others, np.flatnonzero(np.diff(components[origins[others]])) + 1):
            if len(pairs):
                found[pairs] = _reached(matrix, int(origins[pairs[0]]))[ends[pairs]]
        return found


def _reached(matrix: Matrix, start: int) -> Mask:
    from scipy.sparse.csgraph import breadth_first_order

    reached = np.zeros(matrix.shape[0], dtype=bool)
    reached[breadth_first_order(matrix, start, return_predecessors=False)] = True
    return reached
