"""The steps of a round, in numpy and scipy alone. `kernels/compiled.py` has the same, compiled."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

from ndplang.core.arrays import Floats, Ints
from ndplang.traffic.layout import Layout, Routing, Terms, Tick
from ndplang.traffic.newton import Newton
from ndplang.traffic.paths import Paths, joined
from ndplang.traffic.trees import Trees


class Searcher(Protocol):
    def search(self, prices: Floats, known: Floats, tick: Tick) -> tuple[Floats, list[Paths]]:
        """Each pair's least cost, and the paths that are cheaper than `known`."""

    def shortcuts(self, prices: Floats, wanted: Floats) -> Floats:
        """Prices for the closed links at which no pair would pay less than `wanted`."""


class Plain:
    def __init__(self, layout: Layout, trees: Mapping[int, Searcher] | None = None) -> None:
        self._layout, self._newton = layout, Newton(layout)
        self.trees = trees or {k: Trees(*layout.classes[k][:3]) for k in layout.searched}

    def sums(self, paths: Paths, over_lanes: Floats) -> Floats:
        return paths.sums(over_lanes)

    def flows(self, paths: Paths) -> Floats:
        return paths.flows(self._layout.lane_count)

    def gathered(self, parts: list[Paths], rows: Ints) -> Paths:
        """Those rows of all the parts, laid end to end."""
        return (joined(parts) if len(parts) > 1 else parts[0]).take(rows)

    def balance(self, terms: Terms, routing: Routing, tick: Tick) -> None:
        """Change the routing's trips and volumes in place. They are feasible at every `tick`."""
        self._newton.step(terms, routing.paths, routing.volumes, routing.flows)
        tick()
        self._newton.step(terms, routing.paths, routing.volumes, self.flows(routing.paths))
