"""Where each class's lanes and pairs lie, and the costs as each step of a solve reads them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats, Ints, Mask
from ndplang.traffic.paths import Paths, joined, offsets
from ndplang.traffic.problem import Costs, Demand, Loads, Travellers

Tick = Callable[[], object]  # called often, and may raise to stop the work


class Layout:
    def __init__(self, classes: Sequence[Travellers], loads: Loads) -> None:
        self.classes = list(classes)
        self.loads = Loads(loads.curve.astype(np.int64), _floats(loads.weight), loads.count)
        self.lane_starts = offsets(np.array([len(each.graph.tails) for each in classes], dtype=int))
        pair_counts = np.array([len(each.origins) for each in classes], dtype=int)
        self.pair_starts = offsets(pair_counts)
        self.lane_count, self.pair_count = int(self.lane_starts[-1]), int(self.pair_starts[-1])
        self.pair_class: Ints = np.repeat(np.arange(len(classes)), pair_counts)
        has_routes = np.array([each.routes is not None for each in classes], dtype=bool)
        self.is_listed: Mask = has_routes[self.pair_class]  # the pair has routes of its own
        self.listed: list[int] = np.flatnonzero(has_routes).tolist()
        self.searched: list[int] = np.flatnonzero(~has_routes & (pair_counts > 0)).tolist()

    def lanes(self, k: int) -> slice:
        return slice(self.lane_starts[k], self.lane_starts[k + 1])

    def pairs(self, k: int) -> slice:
        return slice(self.pair_starts[k], self.pair_starts[k + 1])

    def routes(self) -> Paths:
        """Every listed route, with no trips yet."""
        parts = []
        for k, each in enumerate(self.classes):
            if each.routes is not None:
                links = each.routes.links.tocsr(copy=True)
                links.eliminate_zeros()
                pairs = each.routes.pairs + self.pair_starts[k]
                lanes = links.indices + self.lane_starts[k]
                parts.append(Paths.unused(pairs, np.diff(links.indptr), lanes))
        return joined(parts)


class Routing(NamedTuple):
    """As it was last measured."""

    paths: Paths
    volumes: Floats
    flows: Floats
    lengths: Floats  # each path's cost
    error: float


class Terms(NamedTuple):
    """Costs, with what is worked out from them once for a solve."""

    costs: Costs
    barriers: Floats  # over lanes: infinite if closed, else 0
    elastic: Ints  # the pairs whose volume can change
    elastic_demand: Demand
    dispersion: Floats | None  # over pairs, the weight of the entropy; None if no class has one

    @classmethod
    def of(cls, costs: Costs, layout: Layout) -> Terms:
        # One type for each array, or numba would compile each kernel again for another.
        demand = Demand(*map(_floats, costs.demand))
        costs = costs._replace(slope=_floats(costs.slope), demand=demand)
        elastic = np.flatnonzero(costs.demand.lower < costs.demand.upper)
        entropy = np.asarray(costs.entropy, dtype=float)
        dispersion = entropy[layout.pair_class] if entropy.any() else None
        barriers = np.where(costs.closed, np.inf, 0.0)
        return cls(costs, barriers, elastic, costs.demand.of(elastic), dispersion)


def _floats(values: Floats) -> Floats:
    return np.array(values, dtype=float)
