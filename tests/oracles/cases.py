"""A family and a seed give a model's text and its truth."""

from dataclasses import dataclass
from decimal import localcontext
from functools import lru_cache
from itertools import count
from random import Random

from tests.oracles import convex, followers, mixed, planners, traffic, widening
from tests.oracles.numerics import DIGITS, INF, Uncertain
from tests.oracles.writing import Writer, reports

FAMILIES = {"followers": followers, "traffic": traffic, "convex": convex, "mixed": mixed}
FAMILIES |= planners.FAMILIES
EVERY_FAMILY = FAMILIES | {"widening": widening}  # the last has a smaller sample of its own


@dataclass
class Case:
    text: str
    status: str
    optimum: float | None
    size: float  # of the objective's terms at the optimum, to judge errors against
    maximizes: bool
    features: set
    redraws: list  # why each earlier draw was dropped
    reported: list  # (design, {a let's name: (its value or None, its size)})
    plans: tuple = ()  # the objective of each feasible plan, if they were all tried


def reported_values(truth, writer):
    def written(cost, unit):
        return (None, 1.0) if cost == INF else (float(cost / unit), float(max(1, abs(cost)) / unit))

    return [
        (
            {name: int(value) for name, value in design.items()},
            {
                name: written(costs[trip.cost], writer.units[trip.cost])
                for name, trip in lets.items()
            },
        )
        for design, costs in truth.reported
        if (lets := reports(truth.blocks[-1]))
    ]


@lru_cache(maxsize=1000)  # several tests draw the same ones
def case(family, seed):
    """Odd seeds are badly scaled."""
    redraws = []
    with localcontext(prec=DIGITS):
        for attempt in count():
            random = Random(f"{family} {seed} {attempt}")
            try:
                truth = EVERY_FAMILY[family].draw(random)
                break
            except Uncertain as reason:
                redraws.append(str(reason))
        writer = Writer(random, truth.blocks, badly_scaled=seed % 2 == 1)
        scale = writer.scales[truth.blocks[0].name]
        if any(block.trips and writer.scales[block.name] < 0 for block in truth.blocks):
            truth.features.add("maximising follower")
        return Case(
            writer.text(),
            truth.status,
            None if truth.optimum is None else float(scale * truth.optimum),
            float(abs(scale) * truth.size),
            scale < 0,
            truth.features | {truth.status},
            redraws,
            reported_values(truth, writer),
        )
