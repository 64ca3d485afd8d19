"""Choose each pair's routes, by the reductions of the paper's section 6."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ndplang import limits
from ndplang.core import reuse, tolerances
from ndplang.core.algebra import Flow, RouteRule
from ndplang.core.arrays import NO_INTS, Floats, Ints, combine, entry_rows, first, group_sum
from ndplang.rewrites.route_counts import outward_paths, paths_within

_TIE = 1 + tolerances.EQUAL_LENGTHS
_ADVICE = "lower `shortest` or `detour`, or drop the `routes` line (a grid has countless ties)"

Pair = tuple[int, int]
Trips = dict[Pair, float]


class Routes(NamedTuple):
    origins: Ints
    destinations: Ints
    volumes: Floats
    pairs: Ints  # of each route, in increasing order
    steps: Ints  # route `steps[k]` uses link `links[k]`
    links: Ints
    # Counting what was cut means finding it, so that waits until someone asks.
    reductions: Callable[[], list[tuple[str, int, int]]]


class _Found(NamedTuple):
    """One pair's routes, shortest first. Route `steps[k]` uses link `links[k]`."""

    lengths: Floats
    steps: Ints
    links: Ints

    def first(self, wanted: int) -> _Found:
        """That many, and all that tie with the last."""
        count = np.searchsorted(self.lengths, self.lengths[:wanted][-1] * _TIE, side="right")
        kept = self.steps < count
        return _Found(self.lengths[:count], self.steps[kept], self.links[kept])


def choose_routes(flow: Flow, rule: RouteRule, fold: bool) -> Routes:
    """With `fold`, a pair and its way back become one."""
    _require_few_routes(flow, rule)
    finder = _Finder(flow, rule)
    ends = zip(flow.origins.tolist(), flow.destinations.tolist(), strict=True)
    trips = dict(zip(ends, flow.volumes.constant.tolist(), strict=True))
    stages = {"shortest and detour" if np.isfinite(rule.detour) else "shortest": trips}
    if rule.split:
        trips = stages["split"] = _split(trips, finder)
    if fold:
        trips = stages["both directions as one"] = _folded(trips)

    pairs = sorted(trips)
    volumes = np.array([trips[pair] for pair in pairs])
    wanted = _wanted(rule, volumes)
    found = [finder.routes(pair, most) for pair, most in zip(pairs, wanted.tolist(), strict=True)]
    counts = np.array([len(routes.lengths) for routes in found], dtype=int)

    def reductions() -> list[tuple[str, int, int]]:
        sizes = [
            (
                name,
                len(stage),
                sum(len(finder.routes(pair, rule.shortest).lengths) for pair in stage),
            )
            for name, stage in stages.items()
        ]
        return sizes + [("per_trip", len(pairs), int(counts.sum()))] * bool(
            np.isfinite(rule.per_trip)
        )

    starts = np.cumsum(counts) - counts
    origins, destinations = np.array(pairs, dtype=int).reshape(-1, 2).T
    return Routes(
        origins,
        destinations,
        volumes,
        np.repeat(np.arange(len(pairs)), counts),
        np.concatenate(
            [NO_INTS, *(f.steps + start for f, start in zip(found, starts, strict=True))]
        ),
        np.concatenate([NO_INTS, *(routes.links for routes in found)]),
        reductions,
    )


def _wanted(rule: RouteRule, volumes: Floats) -> Ints:
    return np.clip(np.floor(rule.per_trip * volumes * _TIE), 1, rule.shortest).astype(int)


def _require_few_routes(flow: Flow, rule: RouteRule) -> None:
    """Refuse a flow whose routes are sure to be too many, before any is searched for."""
    graph, ends = flow.graph, [flow.origins, flow.destinations]
    if graph.two_way:
        ends = [np.minimum(*ends), np.maximum(*ends)]
    _, pairs, pair = np.unique(combine(ends), return_index=True, return_inverse=True)
    most = limits.ROUTES_PER_PAIR.value
    if len(pairs) * most <= limits.ROUTES.value:
        return
    origins, destinations = ends[0][pairs], graph.arrivals[ends[1][pairs]]
    volumes = group_sum(pair, flow.volumes.constant, len(pairs))
    wanted = np.full(len(pairs), rule.shortest) if rule.split else _wanted(rule, volumes)
    matrix, total = graph.weighted(rule.lengths), float(len(pairs))
    groups = np.split(np.arange(len(pairs)), np.flatnonzero(np.diff(origins)) + 1)
    for own in sorted(groups, key=len, reverse=True):
        ties, within = outward_paths(matrix, int(origins[own[0]]), destinations[own], rule.detour)
        if (k := first(ties > most)) is not None:
            worst = pairs[own[k]]
            _enforce_on_pair(flow, rule, (ends[0][worst], ends[1][worst]), ties[k])
        total += (np.maximum(ties, np.minimum(within, wanted[own])).clip(1) - 1).sum()
        limits.ROUTES.enforce(total, "this flow", rule.span, _ADVICE)


def _enforce_on_pair(flow: Flow, rule: RouteRule, pair: Pair, count: float) -> None:
    if count > limits.ROUTES_PER_PAIR.value:
        names = " to ".join(str(flow.family.labels[flow.nodes[node]]) for node in pair)
        limits.ROUTES_PER_PAIR.enforce(count, f"the pair {names}", rule.span, _ADVICE)


def _folded(trips: Trips) -> Trips:
    folded: Trips = defaultdict(float)
    for pair, volume in trips.items():
        folded[min(pair), max(pair)] += volume
    return folded


def _split(trips: Trips, finder: _Finder) -> Trips:
    """Longest pairs first, so that what they hand down can be handed down again."""
    graph, shortest = finder.flow.graph, finder.rule.shortest
    is_zone = np.zeros(graph.node_count, dtype=bool)
    is_zone[finder.flow.origins] = is_zone[finder.flow.destinations] = True

    def distance(pair: Pair) -> float:
        return float(finder.routes(pair, shortest).lengths[0])

    trips = dict(trips)
    waiting = sorted((-distance(pair), pair) for pair in trips)
    while waiting:
        _, pair = heapq.heappop(waiting)
        routes = finder.routes(pair, shortest)
        # A loopless route touches each node on its way twice, and its two ends once.
        ends = np.concatenate([graph.tails[routes.links], graph.heads[routes.links]])
        crossed = np.bincount(ends, minlength=graph.node_count) == 2 * len(routes.lengths)
        for zone in np.flatnonzero(crossed & is_zone).tolist():
            halves = (pair[0], zone), (zone, pair[1])
            if max(map(distance, halves)) * _TIE < distance(
                pair
            ):  # not so across a link of length 0
                volume = trips.pop(pair)
                for half in halves:
                    if half not in trips:
                        heapq.heappush(waiting, (-distance(half), half))
                    trips[half] = trips.get(half, 0.0) + volume
                break
    return trips


class _Finder:
    def __init__(self, flow: Flow, rule: RouteRule) -> None:
        self.flow, self.rule = flow, rule
        self._matrix = flow.graph.weighted(rule.lengths)
        self._reversed, self._tails = self._matrix.T.tocsr(), entry_rows(self._matrix)
        self._trees: dict[tuple[int, bool], Floats] = {}
        self._known: dict[Pair, tuple[int, _Found]] = {}
        self._count = 0
        self._searched = reuse.kept(
            ("routes", flow.title), self._inputs, dict[tuple[Pair, int], _Found]
        )

    def _inputs(self) -> object:
        graph, rule = self.flow.graph, self.rule
        arrays = graph.tails, graph.heads, graph.no_through, rule.lengths
        return graph.node_count, graph.two_way, rule.detour, [array.tobytes() for array in arrays]

    def routes(self, pair: Pair, wanted: int) -> _Found:
        """The `wanted` shortest routes within the detour, and all that tie with the last."""
        if self.flow.graph.two_way:  # the way back uses the same links
            pair = min(pair), max(pair)
        if self._known.get(pair, (0,))[0] < wanted:
            if (pair, wanted) not in self._searched:
                self._searched[pair, wanted] = self._search(pair, wanted)
            self._known[pair] = wanted, self._searched[pair, wanted]
            self._count += len(self._known[pair][1].lengths)
            limits.ROUTES.enforce(self._count, "this flow", self.rule.span, _ADVICE)
        return self._known[pair][1].first(wanted)

    def _distances(self, node: int, *, backwards: bool) -> Floats:
        from scipy.sparse.csgraph import dijkstra

        if (node, backwards) not in self._trees:
            self._trees[node, backwards] = dijkstra(
                self._reversed if backwards else self._matrix, indices=node
            )
        return self._trees[node, backwards]

    def _search(self, pair: Pair, wanted: int) -> _Found:
        """Yen's algorithm costs as much as the graph is large, so give it only the edges that lie
        on some walk within a reach, and widen that until the last route kept is inside it.
        """
        graph, most = self.flow.graph, limits.ROUTES_PER_PAIR.value
        start, end = pair[0], int(graph.arrivals[pair[1]])
        out, back = self._distances(start, backwards=False), self._distances(end, backwards=True)
        through = out[self._tails] + self._matrix.data + back[self._matrix.indices]
        longest = out[end] * self.rule.detour if np.isfinite(self.rule.detour) else np.inf
        steps = np.sort(through[np.isfinite(through) & (through <= longest * _TIE**2)])
        edges, asked = 40 + 4 * wanted, wanted + 1

        def require_few(length: float) -> None:
            near = np.flatnonzero(np.isfinite(through) & (through <= length * _TIE))
            if len(near) > np.log2(max(most, 1)):  # or else they cannot make that many paths
                parts = self._tails[near], self._matrix.indices[near], self._matrix.data[near]
                count = paths_within(*parts, back, start, end, length * _TIE**0.5, most + 1)
                _enforce_on_pair(self.flow, self.rule, pair, count)

        # Each edge that a single path would not need can at most double the number of ties.
        tight = through <= out[end] * _TIE
        if tight.sum() - len(np.unique(self._tails[tight])) > np.log2(max(most, 1)):
            ties, _ = outward_paths(self._matrix, start, np.array([end]), 1)
            _enforce_on_pair(self.flow, self.rule, pair, ties[0])
        while True:
            reach = steps[edges] if edges < len(steps) else longest
            if wanted > most:
                for near in steps[2 ** np.arange(int(np.log2(min(edges, len(steps))) + 1)) - 1]:
                    require_few(min(near, longest))
                require_few(min(reach, longest))
            lengths, predecessors = self._yen(
                np.flatnonzero(np.isfinite(through) & (through <= reach * _TIE**2)),
                start,
                end,
                min(asked, most + 1),
            )
            limit = min(longest, lengths[wanted - 1] if len(lengths) >= wanted else np.inf)
            count = int((lengths <= min(limit, reach) * _TIE).sum())
            _enforce_on_pair(self.flow, self.rule, pair, count)
            if limit > reach:
                edges = min(3 * edges, max(edges + 1, int(np.searchsorted(steps, limit * _TIE**2))))
            elif count == asked:
                if asked > wanted + 1:  # more than a chance tie
                    require_few(limit)
                asked = wanted + 4 * (asked - wanted) + 4
            else:
                route, link = graph.walk_back(predecessors, np.arange(count), np.full(count, end))
                return _Found(lengths[:count], route, link)

    def _yen(self, edges: Ints, start: int, end: int, count: int) -> tuple[Floats, Ints]:
        from scipy.sparse.csgraph import yen

        nodes, ends = np.unique(
            [self._tails[edges], self._matrix.indices[edges]], return_inverse=True
        )
        tails, heads = ends.reshape(2, -1).astype(np.int32)
        pointers = np.searchsorted(tails, np.arange(len(nodes) + 1)).astype(np.int32)
        part = csr_array(
            (self._matrix.data[edges], heads, pointers), shape=(len(nodes), len(nodes))
        )
        source, sink = np.searchsorted(nodes, [start, end]).tolist()
        lengths, before = yen(part, source, sink, count, return_predecessors=True)
        predecessors = np.full((len(lengths), self._matrix.shape[0]), -1, dtype=np.int32)
        predecessors[:, nodes] = np.where(before >= 0, nodes[before.clip(0)], -1)
        return lengths, predecessors
