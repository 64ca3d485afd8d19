"""A family and a seed give a model's text and its truth."""

from dataclasses import dataclass
from decimal import localcontext
from itertools import count
from random import Random

from tests.oracles import convex, followers, mixed, traffic
from tests.oracles.numerics import DIGITS, Uncertain
from tests.oracles.writing import Writer

FAMILIES = {"followers": followers, "traffic": traffic, "convex": convex, "mixed": mixed}


@dataclass
class Case:
    text: str
    status: str
    optimum: float | None
    size: float  # of the objective's terms at the optimum, to judge errors against
    maximizes: bool
    features: set
    redraws: list  # why each earlier draw was dropped


def case(family, seed):
    """Odd seeds are badly scaled."""
    redraws = []
    with localcontext(prec=DIGITS):
        for attempt in count():
            random = Random(f"{family} {seed} {attempt}")
            try:
                truth = FAMILIES[family].draw(random)
                break
            except Uncertain as reason:
                redraws.append(str(reason))
        writer = Writer(random, truth.blocks, badly_scaled=seed % 2 == 1)
        scale = writer.scales[truth.blocks[0].name]
        return Case(
            writer.text(),
            truth.status,
            None if truth.optimum is None else float(scale * truth.optimum),
            float(abs(scale) * truth.size),
            scale < 0,
            truth.features | {truth.status},
            redraws,
        )
