"""Choose each pair's routes, by the reductions of the paper's section 6."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ndplang import limits
from ndplang.arrays import NO_INTS, Floats, Ints, combine, group_sum
from ndplang.compiler.algebra import Flow, RouteRule

_TIE = 1 + 1e-10  # lengths this close are equal: sums in another order round differently
_ADVICE = "lower `shortest` or `detour`, or drop the `routes` line (a grid has countless ties)"


class Routes(NamedTuple):
    origins: Ints
    destinations: Ints
    volumes: Floats
    pairs: Ints  # of each route, in increasing order
    steps: Ints  # route `steps[k]` uses link `links[k]`
    links: Ints


class _Found(NamedTuple):
    """One pair's routes, shortest first."""

    lengths: Floats
    predecessors: Ints


def choose_routes(flow: Flow, rule: RouteRule) -> Routes:
    origins, destinations, volumes = flow.origins, flow.destinations, flow.volumes
    if flow.graph.two_way:
        # The two directions have the same routes, so folding first saves half the searches.
        origins, destinations = np.sort([origins, destinations], axis=0)
        _, kept, pair = np.unique(combine([origins, destinations]), True, True)
        origins, destinations = origins[kept], destinations[kept]
        volumes = group_sum(pair, volumes, len(kept))
    wanted = np.clip(np.floor(rule.per_trip * volumes * _TIE), 1, rule.shortest).astype(int)

    finder = _Finder(flow, rule)
    pairs, steps, links, count = [NO_INTS], [NO_INTS], [NO_INTS], 0
    for k, (origin, destination) in enumerate(zip(origins, destinations, strict=True)):
        found = finder.shortest(origin, destination, wanted[k])
        size = len(found.lengths)
        ends = np.full(size, flow.graph.arrivals[destination])
        route, link = flow.graph.walk_back(found.predecessors, np.arange(size), ends)
        pairs.append(np.full(size, k))
        steps.append(route + count)
        links.append(link)
        count += size
        limits.ROUTES.enforce(count, "this flow", rule.span, _ADVICE)
    return Routes(origins, destinations, volumes, *map(np.concatenate, (pairs, steps, links)))


class _Finder:
    def __init__(self, flow: Flow, rule: RouteRule) -> None:
        self.flow, self.rule = flow, rule
        self.matrix = flow.graph.weighted(rule.lengths)

    def shortest(self, origin: int, destination: int, wanted: int) -> _Found:
        """The `wanted` shortest routes within the detour, and all that tie with the last."""
        from scipy.sparse.csgraph import yen

        end, most = int(self.flow.graph.arrivals[destination]), limits.ROUTES_PER_PAIR.value
        asked = min(wanted, 16) + 4  # the detour often ends the list early
        while True:
            lengths, predecessors = yen(
                self.matrix, int(origin), end, asked, return_predecessors=True
            )
            longest = lengths[0] * self.rule.detour if np.isfinite(self.rule.detour) else np.inf
            if len(lengths) >= wanted:
                longest = min(longest, lengths[wanted - 1])
            kept = lengths <= longest * _TIE
            if kept.sum() > most:
                pair = " to ".join(
                    str(self.flow.family.labels[c]) for c in self.flow.nodes[[origin, destination]]
                )
                limits.ROUTES_PER_PAIR.enforce(
                    kept.sum(), f"the pair {pair}", self.rule.span, _ADVICE
                )
            if kept.sum() < asked:
                return _Found(lengths[kept], predecessors[kept])
            asked = min(most + 1, min(wanted + 8, 8 * asked) if asked < wanted else 4 * asked)
