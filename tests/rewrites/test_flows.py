import random
import re

import pytest

ROUTES = "routes length = a.time, shortest = 50"


def network(arrow="->", extra=""):
    return f"""table links[id] from "links.csv" table trips[id] from "trips.csv"
      upper {{
        flow traffic[a in links] {{
          link a.from {arrow} a.to
          demand t.from -> t.to: t.volume for t in trips
          {extra}
        }}
        minimize sum(a.time * traffic[a] for a in links)
      }}"""


def tables(links, trips):
    def text(header, rows):
        return "\n".join(
            [header, *(",".join(map(str, [k, *row])) for k, row in enumerate(rows, 1))]
        )

    return {"links": text("id,from,to,time", links), "trips": text("id,from,to,volume", trips)}


@pytest.mark.parametrize("routes", ["", ROUTES])
@pytest.mark.parametrize(
    ("arrow", "closed", "links", "trips", "flows"),
    [
        ("->", "", [(1, 5, 1), (5, 2, 1)], [(1, 2, 10)], [10, 10]),
        ("->", "", [(10, 70, 1)], [(10, 70, 5)], [5]),
        ("->", "", [(1, 3, 0), (3, 2, 10)], [(1, 2, 4)], [4, 4]),
        (
            "->",
            "",
            [(1, 2, 9), (1, 2, 3), (1, 2, 5), (2, 2, 1)],
            [(1, 2, 4), (1, 2, 1)],
            [0, 5, 0, 0],
        ),
        ("<->", "", [("a", "b", 1), ("c", "b", 1)], [("a", "c", 2), ("c", "a", 3)], [5, 5]),
        ("->", "", [(1, 2, 1)], [(1, 2, 0), (8, 9, 0)], [0]),
        (
            "<->",
            "no_through 3",
            [(1, 3, 1), (3, 2, 1), (1, 2, 9)],
            [(1, 2, 4), (3, 2, 1), (1, 3, 2)],
            [2, 1, 4],
        ),
    ],
)
def test_flows(solve, routes, arrow, closed, links, trips, flows):
    result = solve(network(arrow, f"{closed} {routes}"), **tables(links, trips))
    assert list(result["traffic"].values()) == pytest.approx(flows)


def test_trips_that_stay_put_are_reported(load):
    model = load(network(), **tables([(1, 2, 1)], [(1, 1, 7), (1, 2, 10)]))
    assert model.solve()["traffic"][1] == 10
    assert model.warnings == ["traffic: 7 trips start and end in the same zone, and are left out"]


@pytest.mark.parametrize(
    ("links", "trips", "message"),
    [
        ([(1, 3, 1), (4, 2, 1)], [(1, 2, 5)], "no path from 1 to 2 for its 5 trips"),
        (
            [(1, 2, 1)],
            [(1, 2, 5), (1, 9, 1)],
            'trips.csv, row 3, column "to": 9 is a zone that no link touches',
        ),
        ([(1, 2, 1)], [(1, 2, -5)], "cannot be negative"),
    ],
)
def test_bad_trips(error, links, trips, message):
    assert message in error(network(), **tables(links, trips))


def simple_paths(links, here, goal, seen):
    if here == goal:
        yield 0
        return
    for tail, head, length in links + [(head, tail, length) for tail, head, length in links]:
        if tail == here and head not in seen:
            yield from (length + rest for rest in simple_paths(links, head, goal, seen | {head}))


@pytest.mark.parametrize("seed", range(40))
def test_route_counts_agree_with_enumeration_in_any_order_of_rows(load, seed):
    rng = random.Random(seed)
    links = [(n, n + 1, rng.randint(1, 4)) for n in range(1, 6)]
    links += [(*rng.sample(range(1, 7), 2), rng.randint(0, 4)) for _ in range(7)]
    shortest = rng.randint(1, 40)
    detour = rng.choice([1, 1.5, 4])
    volumes = [rng.randint(1, 30), 0.5]
    lengths = sorted(simple_paths(links, 1, 6, {1}))
    lengths = [length for length in lengths if length <= detour * lengths[0]]
    last = lengths[: min(shortest, int(0.7 * sum(volumes)))][-1]
    rule = f"routes length = a.time / 10, shortest = {shortest}, detour = {detour}, per_trip = 0.7"
    for _ in range(2):
        rng.shuffle(links)
        model = load(
            network("<->", rule), **tables(links, [(1, 6, volumes[0]), (6, 1, volumes[1])])
        )
        assert f" {len(links) + sum(length <= last for length in lengths)} columns" in str(model)


def test_split_hands_trips_to_shorter_pairs(load):
    links = [(1, 2, 1), (1, 2, 2), (2, 3, 1), (2, 3, 2), (3, 4, 1)]
    trips = [(1, 4, 10), (4, 1, 10), (1, 2, 1), (3, 4, 1)]
    rule = "routes length = a.time, shortest = 9, per_trip = 0.05, split = true"
    model = load(network("<->", rule), **tables(links, trips))
    assert list(model.solve()["traffic"].values()) == [21, 0, 20, 0, 21]
    assert re.findall(r"(\d+) pairs, (\d+) routes", str(model)) == [
        ("4", "11"),
        ("6", "10"),
        ("3", "5"),
        ("3", "3"),
    ]


def test_countless_ties_are_refused_with_advice(error, monkeypatch):
    monkeypatch.setenv("NDP_MAX_ROUTES_PER_PAIR", "100")
    grid = [(n, n + 1, 1) for n in range(64) if n % 8 != 7] + [(n, n + 8, 1) for n in range(56)]
    assert "drop the `routes` line" in error(network("->", ROUTES), **tables(grid, [(0, 63, 1)]))
