"""The steps of a round, with the kernels."""

from __future__ import annotations

import numpy as np

from ndplang.core.arrays import Floats, Ints
from ndplang.traffic.kernels import sums
from ndplang.traffic.kernels.balancing import Balancer
from ndplang.traffic.kernels.trees import Trees
from ndplang.traffic.layout import Layout, Routing, Terms, Tick
from ndplang.traffic.paths import Paths, offsets
from ndplang.traffic.plain import Plain


class Compiled(Plain):
    def __init__(self, layout: Layout, threads: int) -> None:
        trees = {k: Trees(*layout.classes[k][:3], threads) for k in layout.searched}
        super().__init__(layout, trees)
        self._balancer = Balancer(layout)

    def sums(self, paths: Paths, over_lanes: Floats) -> Floats:
        totals = np.zeros(len(paths.pairs))
        sums.along(paths.starts, paths.lanes, over_lanes, totals)
        return totals

    def flows(self, paths: Paths) -> Floats:
        totals = np.zeros(self._layout.lane_count)
        sums.across(paths.starts, paths.lanes, paths.trips, totals)
        return totals

    def gathered(self, parts: list[Paths], rows: Ints) -> Paths:
        counts = np.concatenate([part.counts for part in parts])
        starts, places = offsets(counts[rows]), np.full(len(counts), -1)
        lanes = np.empty(starts[-1], dtype=np.int32)
        places[rows] = starts[:-1]
        for part in parts:
            sums.copy(part.starts, part.lanes, places[: len(part.pairs)], lanes)
            places = places[len(part.pairs) :]
        pairs = np.concatenate([part.pairs for part in parts])[rows]
        return Paths(pairs, starts, lanes, np.concatenate([part.trips for part in parts])[rows])

    def balance(self, terms: Terms, routing: Routing, tick: Tick) -> None:
        if terms.dispersion is None:
            self._balancer.balance(terms, routing, tick)
        else:  # each logit route has a curvature of its own, so swaps cannot be merged
            super().balance(terms, routing, tick)
