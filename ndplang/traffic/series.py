"""Route one network under many designs in turn, each warm from the last."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ndplang.core.clock import Clock
from ndplang.core.tolerances import UNSETTLED
from ndplang.traffic.engine import FEWEST_LINKS, Assignment
from ndplang.traffic.layout import Layout
from ndplang.traffic.problem import Costs
from ndplang.traffic.question import Question, Routings

_SMALL = 150_000  # origins x links, up to which the engine's rounds are mostly overhead


class Series(Protocol):
    def route(self, question: Question, clock: Clock) -> Routings: ...


class EngineSeries:
    """For any problem of the engine's."""

    def __init__(self, assignment: Assignment) -> None:
        self._engine = assignment

    def route(self, question: Question, clock: Clock) -> Routings:
        engine, found = self._engine, Routings.empty(question.costs)
        for k, threshold in enumerate(question.thresholds.tolist()):
            costs, judged = (
                each._replace(closed=each.closed[k], capacity=each.capacity[k])
                for each in question[:2]
            )
            for total, gap in engine.rounds(costs, clock):
                found.totals[k], found.gaps[k] = total, gap
                distance = judged.total(engine.loads, engine.flows, engine.volumes) - threshold
                enough = min(UNSETTLED * engine.paid, distance**2 / 4 / question.spread)
                if gap <= max(question.precision * engine.paid, enough):
                    break
            if found.totals[k] < np.inf:
                found.flows[k], found.volumes[k] = engine.flows, engine.volumes
                found.prices[k], found.pair_costs[k] = engine.cover_prices(), engine.pair_costs
        return found


def compiled_series(layout: Layout, costs: Costs) -> Series | None:
    """The kernel for small networks, if it can take this one."""
    sizes = [(len(np.unique(each.origins)), len(each.graph.tails)) for each in layout.classes]
    is_small = all(origins * links <= _SMALL for origins, links in sizes)
    is_plain = not layout.listed and (costs.demand.lower == costs.demand.upper).all()
    if is_small and is_plain and layout.pair_count and max(n for _, n in sizes) >= FEWEST_LINKS:
        from ndplang.traffic.kernels.series import CompiledSeries

        return CompiledSeries(layout)
    return None
