"""What is asked of a series of routings, each needed only as exactly as a comparison takes.

A design changes capacities and closes lanes. Someone who pays other costs than the travellers do
asks whether the equilibrium costs them more than some threshold. A routing with gap `e` tells their
cost to within about `2 * sqrt(e * spread)`, so it ends once that is less than the distance to the
threshold. That rule proves nothing: the caller makes its bounds from the routings.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.traffic.problem import Costs


class Question(NamedTuple):
    """In both sets of costs, `closed` and `capacity` have a row for each design."""

    costs: Costs  # the travellers'
    judged: Costs
    thresholds: Floats
    spread: float  # infinite, to go on to `precision` whatever the threshold
    precision: float  # the relative gap at which any routing ends

    def take(self, rows: slice) -> Question:
        costs, judged = (
            each._replace(closed=each.closed[rows], capacity=each.capacity[rows])
            for each in self[:2]
        )
        return self._replace(costs=costs, judged=judged, thresholds=self.thresholds[rows])


class Routings(NamedTuple):
    """A row for each design."""

    flows: Floats
    volumes: Floats
    prices: Floats  # of the lanes. A closed one has the least that would leave it unused.
    pair_costs: Floats  # no path is cheaper at those prices
    totals: Floats  # of the travellers' costs; infinite if some trips have no path
    gaps: Floats

    @classmethod
    def empty(cls, costs: Costs) -> Routings:
        (count, lanes), pairs = costs.closed.shape, len(costs.demand.lower)
        tables = [np.zeros((count, width)) for width in (lanes, pairs, lanes, pairs)]
        return cls._make([*tables, *np.full((2, count), np.inf)])
