import itertools
import random

import numpy as np
import pytest
from scipy.optimize import minimize

from tests.support.instances import design_model, reference_rows
from tests.support.places import needs_shared

DESIGN = """table links[k] from "links.csv"
set projects = {{a for a in links if a.price > 0}}
upper {{
  var build[a in projects] binary
  minimize sum(a.time * (x[a] + delay[a]) for a in links) + sum(a.price * build[a] for a in projects)
  subject to few: sum(build[a] for a in projects) <= 2
}}
lower {{
  flow x[a in links] {{ link a.from {arrow} a.to demand 0 -> 3: 9 demand 1 -> 3: 4 {routes} }}
  let delay[a in links] = congestion(x[a], {capacity}, a.power)
  minimize sum(a.time * (x[a] + delay[a] / (a.power + 1)) for a in links)
  subject to open[a in projects]: x[a] <= 13 * build[a]
}}"""


def equilibrium_time(links, two_way):
    """By listing every path, and scipy's SLSQP."""
    arcs = [(k, *link[:2]) for k, link in enumerate(links)]
    arcs += [(k, head, tail) for k, tail, head in arcs] * two_way

    def paths(here, seen):
        onward = (
            [k, *rest]
            for k, tail, head in arcs
            if tail == here and head not in seen
            for rest in paths(head, seen | {head})
        )
        return [[]] if here == 3 else list(onward)

    groups = [paths(0, {0}), paths(1, {1})]
    uses = (
        np.array([np.isin(range(len(links)), path) for group in groups for path in group]).T * 1.0
    )
    serves = np.repeat(np.eye(2), [len(group) for group in groups], axis=1)
    time, capacity, power = np.array([link[2:5] for link in links]).T

    def beckmann(loads):
        x = uses @ loads.clip(0)
        return time @ (x + x * (x / capacity) ** power / (power + 1)) / 100, time * (
            1 + (x / capacity) ** power
        ) @ uses / 100

    trips = {"type": "eq", "fun": lambda loads: serves @ loads - [9, 4]}
    start = [9, 4] / serves.sum(axis=1) @ serves
    x = (
        uses
        @ minimize(
            beckmann, start, jac=True, bounds=[(0, None)] * len(start), constraints=trips, tol=1e-14
        ).x
    )
    return time @ (x + x * (x / capacity) ** power)


@pytest.mark.parametrize("seed", range(24))
def test_designs_agree_with_enumeration(load, seed):
    rng, two_way = random.Random(seed), seed % 2
    ends = [(0, 1), (1, 2), (2, 3), *(rng.sample(range(4), 2) for _ in range(5))]
    links = [
        (
            *pair,
            rng.randint(1, 9),
            rng.randint(5, 9),
            rng.choice([1, 2, 4]),
            rng.randint(1, 30) * (k > 3),
        )
        for k, pair in enumerate(ends)
    ]
    best = min(
        equilibrium_time([*links[:4], *built], two_way) + sum(link[5] for link in built)
        for count in range(3)
        for built in itertools.combinations(links[4:], count)
    )
    text = DESIGN.format(
        arrow="<->" if two_way else "->",
        routes="routes length = 1, shortest = 999" * (seed % 3 == 0),
        capacity="a.capacity" + " * (build[a] if a in projects else 1)" * (seed % 4 < 2),
    )
    table = "k,from,to,time,capacity,power,price\n" + "\n".join(
        ",".join(map(str, (k, *link))) for k, link in enumerate(links)
    )
    model = load(text, links=table)
    result = model.solve(gap=1e-5)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=3e-5))
    assert result.bound <= best * (1 + 1e-5)
    assert model.verify(result).problems == []


@needs_shared
@pytest.mark.parametrize(
    "row", reference_rows("networks/dndp/sf10_enumerated.csv")[::4], ids=lambda row: row["instance"]
)
def test_enumerated_designs(row):
    result, optimum = design_model(row).solve(), 1000 * float(row["best_tstt_div1000"])
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))
    assert result.bound <= optimum + 1
