"""Closures in a `flow`, against shortest paths and smallest cuts found by plain search."""

from itertools import combinations, product
from random import Random

import numpy as np
import pytest

from ndplang.solver.interdiction import cut_tree
from ndplang.solver.plans import race
from tests.support.firings import Firings

NODES = 6
MODEL = """
table links[link] from "links.csv"
upper {{
  var closed[a in links] binary
  {leader}
  subject to few: sum(closed[a] for a in links) <= 2
}}
lower {{
  var sent >= 0, <= 100
  flow f[a in links] {{
    link a.tail {arrow} a.head
    {demands}
  }}
  {follower}
  subject to open[a in links]: f[a] <= {most} * (1 - closed[a])
}}
"""


def network(seed):
    """Tail, head, time or capacity, and a second length. Odd seeds are two-way."""
    random = Random(seed)
    pairs = [
        (a, b) for a, b in combinations(range(NODES), 2) if b == a + 1 or random.random() < 0.6
    ]
    links = [(*pair, random.randint(1, 9), random.randint(1, 9)) for pair in pairs]
    rows = (",".join(map(str, (k, *link))) for k, link in enumerate(links))
    return links, "\n".join(["link,tail,head,size,length", *rows])


def open_arcs(links, is_two_way):
    for count in range(3):
        for closed in combinations(links, count):
            arcs = [link for link in links if link not in closed]
            yield count, arcs + [(b, a, *rest) for a, b, *rest in arcs] * is_two_way


def quickest(arcs, start):
    """The time to the last node, and minus the greatest length of a way that takes no longer."""
    best = dict.fromkeys(range(NODES), (np.inf, 0)) | {start: (0, 0)}
    for _, (tail, head, time, length) in product(range(NODES), arcs):
        best[head] = min(best[head], (best[tail][0] + time, best[tail][1] - length))
    return best[NODES - 1]


@pytest.mark.parametrize("seed", range(4))
def test_two_trips_that_must_stay_possible(solve, seed):
    (links, table), by_length = network(seed), seed % 3 == 0
    values = []
    for count, arcs in open_arcs(links, seed % 2):
        time, length = np.add(quickest(arcs, 0), 2 * np.array(quickest(arcs, 1)))
        values += [(-length if by_length else time) - count] * bool(time < np.inf)
    measure = "length" if by_length else "size"
    text = MODEL.format(
        leader=f"maximize sum(a.{measure} * f[a] - closed[a] for a in links)",
        arrow=["->", "<->"][seed % 2],
        demands="demand 0 -> 5: 1\n demand 1 -> 5: 2",
        follower="minimize sum(a.size * f[a] for a in links)",
        most=3,
    )
    assert solve(text, links=table).objective == pytest.approx(max(values))


@pytest.mark.parametrize("seed", range(4))
def test_the_most_flow(solve, monkeypatch, seed):
    links, table = network(seed)
    cuts = [{0, *inner} for k in range(NODES - 1) for inner in combinations(range(1, NODES - 1), k)]
    least = min(
        2 * count + sum(size for tail, head, size, _ in arcs if tail in cut and head not in cut)
        for count, arcs in open_arcs(links, seed % 2)
        for cut in cuts
    )
    monkeypatch.setattr(race.Race, "_take_a_turn", lambda *_: None)
    (firings := Firings(monkeypatch)).watch("cuts", cut_tree.CutTree, "_cut")
    text = MODEL.format(
        leader="minimize sent + 2 * sum(closed[a] for a in links)",
        arrow=["->", "<->"][seed % 2],
        demands="demand 0 -> 5: sent",
        follower="maximize sent",
        most="a.size",
    )
    assert solve(text, links=table).objective == pytest.approx(least)
    assert firings["cuts"]


@pytest.mark.parametrize("seed", range(2))
def test_a_leader_with_a_curve_of_its_own(solve, seed):
    links, table = network(seed)
    times = [(quickest(arcs, 0)[0], count) for count, arcs in open_arcs(links, seed % 2)]
    text = MODEL.format(
        leader="maximize sum(a.size * f[a] for a in links) - sum(closed[a] for a in links)^2",
        arrow=["->", "<->"][seed % 2],
        demands="demand 0 -> 5: 1",
        follower="minimize sum(a.size * f[a] for a in links)",
        most=1,
    )
    best = max(time - count**2 for time, count in times if time < np.inf)
    assert solve(text, links=table).objective == pytest.approx(best)
