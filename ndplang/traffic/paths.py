"""The paths in use, and the trips on each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ndplang.core.arrays import NO_FLOATS, NO_INTS, Floats, Ints, group_sum, runs
from ndplang.traffic.problem import Travellers

# A path is new only if it beats the known ones by more than a sum's rounding.
SHORTER = 1 - 2e-15


@dataclass(eq=False)
class Paths:
    """Path `k` carries `trips[k]` of pair `pairs[k]` over `lanes[starts[k]:starts[k + 1]]`."""

    pairs: Ints
    starts: Ints
    lanes: Ints
    trips: Floats

    @classmethod
    def unused(cls, pairs: Ints, counts: Ints, lanes: Ints) -> Paths:
        lanes = lanes.astype(np.int32, copy=False)
        return cls(pairs.astype(np.int64), offsets(counts), lanes, np.zeros(len(pairs)))

    @cached_property
    def counts(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    @cached_property
    def owners(self) -> Ints:
        """The path of each entry of `lanes`."""
        return np.repeat(np.arange(len(self.pairs)), self.counts)

    def sums(self, over_lanes: Floats) -> Floats:
        return group_sum(self.owners, over_lanes[self.lanes], len(self.pairs))

    def flows(self, lane_count: int) -> Floats:
        return group_sum(self.lanes, self.trips[self.owners], lane_count)

    def take(self, rows: Ints) -> Paths:
        counts = self.counts[rows]
        lanes = self.lanes[runs(self.starts[rows], counts)[1]]
        return Paths(self.pairs[rows], offsets(counts), lanes, self.trips[rows])


def offsets(counts: Ints) -> Ints:
    starts = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def joined(parts: list[Paths]) -> Paths:
    return Paths(
        np.concatenate([NO_INTS, *(part.pairs for part in parts)]),
        offsets(np.concatenate([NO_INTS, *(part.counts for part in parts)])),
        np.concatenate([NO_INTS, *(part.lanes for part in parts)], dtype=np.int32),
        np.concatenate([NO_FLOATS, *(part.trips for part in parts)]),
    )


def in_travel_order(travellers: Travellers, paths: Paths) -> Ints:
    """The links of loopless routes, which a RouteSet gives in no order, from origin to destination."""
    graph, links, owners = travellers.graph, paths.lanes, paths.owners
    ends = graph.tails[links], graph.heads[links]
    ordered, at = links.copy(), travellers.origins[paths.pairs]
    waiting = np.arange(len(links))
    for step in range(paths.counts.max(initial=0)):
        here = at[owners[waiting]]
        is_next = (ends[0][waiting] == here) | (graph.two_way & (ends[1][waiting] == here))
        found, waiting = waiting[is_next], waiting[~is_next]
        ordered[paths.starts[owners[found]] + step] = links[found]
        at[owners[found]] = ends[0][found] + ends[1][found] - here[is_next]
    return ordered
