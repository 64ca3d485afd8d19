import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from ndplang.core import graph
from ndplang.rewrites.route_counts import outward_paths, paths_within


@pytest.mark.parametrize("seed", range(20))
def test_paths_on_random_graphs(seed, monkeypatch):
    monkeypatch.setattr(graph, "_DISTANCES_AT_ONCE", 40)
    rng = np.random.default_rng(seed)
    roads = graph.Graph(8, *rng.integers(8, size=(2, 13)), seed % 2 == 0, np.arange(seed % 3))
    lengths = rng.integers(3, size=13) * 1.0
    matrix = roads.weighted(lengths)
    table = dijkstra(matrix)
    origins, destinations = rng.integers(8, size=(2, 50))
    right = table[origins, roads.arrivals[destinations]]
    assert roads.distances(lengths, origins, destinations).tolist() == right.tolist()
    assert roads.connects(origins, destinations).tolist() == np.isfinite(right).tolist()

    edges = matrix.tocoo()

    def walks(path, gone):
        yield path[-1], gone
        for tail, head, length in zip(edges.row, edges.col, edges.data, strict=True):
            if tail == path[-1] and head not in path:
                yield from walks([*path, head], gone + length)

    every, ends = list(walks([0], 0)), np.arange(1, 8)
    for end, ties, near in zip(ends, *outward_paths(matrix, 0, ends, 2), strict=True):
        own = np.array([gone for node, gone in every if node == end])
        assert ties <= (own <= table[0, end]).sum()
        assert near <= (own <= 2 * table[0, end]).sum()
        count = paths_within(edges.row, edges.col, edges.data, table[:, end], 0, end, 4, 1000)
        assert count == (own <= 4).sum()
