"""A flow as a Program holds it: a graph, its trips, and one column for each link's total."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ndplang.core.affine import Affine
from ndplang.core.arrays import Floats, Ints, Mask, Matrix, group_sum
from ndplang.core.graph import Graph
from ndplang.core.labels import LabelPool
from ndplang.core.names import Family


class RouteSet(NamedTuple):
    pairs: Ints  # of each route, in increasing order
    links: Matrix  # which links each route uses


class Paths(NamedTuple):
    """Path `k` takes `volumes[k]` trips of pair `pairs[k]` over `links[starts[k] : starts[k + 1]]`."""

    pairs: Ints
    volumes: Floats
    starts: Ints
    links: Ints


class LinkCosts(NamedTuple):
    """Which columns hold a network's curves, or -1. Its linear costs stand on its own columns."""

    curves: Ints  # for each link, the congestion that its flow adds to
    choices: Ints  # for each pair, the variable that decides its trips
    benefits: Ints  # for each pair, the curve on that variable


@dataclass(frozen=True, eq=False)
class Network:
    """It stands for the condition that `totals` are the link flows of some routing of the trips."""

    number: int  # among the model's flows
    family: Family  # the links
    member: tuple[int, ...]  # the label codes that set it apart, if it is one of an indexed flow
    nodes: Ints  # the label of each
    pool: LabelPool
    level: int
    graph: Graph
    barred: Mask  # the links that this flow may not use
    origins: Ints
    destinations: Ints
    volumes: Affine
    totals: Ints
    routes: RouteSet | None
    places: Ints  # the pair that each of the model's own became, unless `split` changed them
    priced: Ints  # the pairs whose `trip_cost` is asked for
    trip_costs: Ints  # and a column for each
    entropy: Ints  # the column of its `route_entropy`, if that is asked for
    place: tuple[int, int] = (0, 0)  # the column and the row at which it is written out
    link_costs: LinkCosts | None = None  # if its level does nothing but route trips

    @property
    def size(self) -> int:
        """The most columns that it takes when it is written out."""
        if self.routes:
            return len(self.routes.pairs)
        return len(np.unique(self.destinations)) * len(self.graph.arcs[0])

    @property
    def columns(self) -> Ints:
        """Those that the routing decides."""
        return np.concatenate([self.totals, self.trip_costs, self.entropy])

    def imbalance(self, totals: Floats, volumes: Floats) -> Floats:
        """By how much each node fails to conserve flow, and then each link to be in use properly."""
        graph, count = self.graph, self.graph.node_count
        misused = np.where(self.barred, np.abs(totals), np.maximum(-totals, 0))
        if graph.two_way:  # a total does not say which way it goes
            return misused
        out = group_sum(graph.tails, totals, count) - group_sum(self.origins, volumes, count)
        into = group_sum(graph.heads, totals, count) - group_sum(self.destinations, volumes, count)
        return np.append(np.abs(out - into), misused)

    def renumbered(self, new_column: Ints) -> Network:
        names = ("totals", "trip_costs", "entropy")
        columns: dict[str, Any] = {name: new_column[getattr(self, name)] for name in names}
        return replace(self, volumes=self.volumes.renumbered(new_column), **columns)

    def unit(self, units: Floats) -> float:
        """The one that all its flows share, given those of the columns."""
        return float(units[self.totals].max(initial=0)) or 1.0

    def in_units(self, units: Floats) -> Network:
        volumes, unit = self.volumes, self.unit(units)
        weights = volumes.weights * units[volumes.columns] / unit
        return replace(
            self, volumes=replace(volumes, weights=weights, constant=volumes.constant / unit)
        )


class WrittenOut(NamedTuple):
    """Where a network's conservation rows, and their columns, lie in a Program."""

    network: Network
    columns: Ints
    arcs: Ints  # without routes: the destination and the arc of each column
    rows: Ints  # for each pair, the row that its trips enter by, or -1 within a zone
    total_rows: Ints  # for each link, the row that defines its total
    unit: float = 1.0  # of the network's trips, which are in terms of the program's columns

    def renumbered(self, new_column: Ints, new_row: Ints) -> WrittenOut:
        return self._replace(
            network=self.network.renumbered(new_column),
            columns=new_column[self.columns],
            rows=np.where(self.rows < 0, -1, new_row[self.rows]),
            total_rows=new_row[self.total_rows],
        )

    def in_units(self, units: Floats) -> WrittenOut:
        trips = self.network.volumes
        trips = replace(trips, weights=trips.weights * units[trips.columns])
        return self._replace(network=replace(self.network, volumes=trips))
