"""The reconstructed Tunisia network, and a generated one like it. A star marks a solve that hit the cap."""

import csv
import json
import os
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
from scipy.spatial import Delaunay

import ndplang
from benchmarks.generators import write_table
from benchmarks.instances import public
from benchmarks.measure import (
    CAP,
    GAP,
    NDP,
    ROOT,
    Absent,
    mean_seconds,
    process,
    require_peer,
    solve,
    summary,
)

ROADS = ROOT / "data/tunisia/roads.csv"
BUDGETS = range(0, 8001, 500)
VARIANTS = {  # the model, and the options to load it with
    **{
        f"tunisia_{n}": (f"tunisia_{n}", {})
        for n in ("strict", "by_destination", "equity", "works")
    },
    "--piecewise bilevel": ("tunisia", {"piecewise": "bilevel"}),
}


def against_both():
    require_peer("pyscipopt")
    solves = []
    for budget in BUDGETS[::2]:
        model = ndplang.load("tunisia", params={"budget": budget})
        model.write("milp.mps", form="milp")
        own = solve("ndplang", "tunisia", params={"budget": budget})
        peers = solve("highs", "milp.mps"), solve("scip", "milp.mps")
        assert all(map(own.agrees_with, peers)), (own[:], peers)
        solves.append((own, *peers))
        print(f"budget {budget:4}: ndplang {own}, HiGHS {peers[0]}, SCIP {peers[1]}", flush=True)
    sides = list(zip(*solves, strict=True))
    print(*map(summary, ("ndplang", "HiGHS", "SCIP"), sides), sep="\n")
    own, *peers = map(mean_seconds, sides)
    print(f"{min(peers) / own:.0f}x as fast as the better peer, on ndplang's own export")


def variants():
    for name, (model, options) in VARIANTS.items():
        print(f"{name}: {solve('ndplang', model, **options)}", flush=True)


def tight_budgets():
    """Where the network stays overloaded whatever is built.

    PEER_SECONDS shortens each solve, and TIGHT_EVERY=4 takes every fourth budget of each model.
    """
    models = {
        "tunisia": (*range(0, 1001, 50), 10),
        "tunisia_works": (1000, 500, 750, 1500, 2000),
    }
    try:
        models[public("models/tunisia.ndp")] = 500, 100, 300, 1000
    except Absent as reason:
        print(f"the other reconstruction: skipped, since {reason}")
    for source, budgets in models.items():
        for budget in budgets[:: int(os.environ.get("TIGHT_EVERY", "1"))]:
            result, found = timed_plan(ndplang.load(source, params={"budget": budget}))
            name = f"{Path(source).name}, budget {budget}"
            if result.objective is None:
                print(f"{name}: no plan after {result.seconds:.1f} s", flush=True)
                continue
            print(
                f"{name}: {result.objective:,.1f} after {found:.1f} s;",
                f"gap {result.gap:.3%} after {result.seconds:.1f} s: {result.status}",
                flush=True,
            )


def timed_plan(model):
    """The result, and when a plan within a millionth of its own was first held."""
    held = {}
    result = model.solve(
        gap=GAP, time_limit=CAP, progress=lambda seconds, best, _: held.setdefault(best, seconds)
    )
    held.pop(None, None)
    near = (at for best, at in held.items() if best <= (1 + 1e-6) * result.objective)
    return result, min(near, default=result.seconds)


def generate(times):
    """Towns scattered at Tunisia's density, its mix of roads, and gravity trips of its volume per zone."""
    rng, nodes, zones = np.random.default_rng(1), 58 * times, 19 * times
    places = rng.random((nodes, 2)) * 290 * times**0.5
    triangles = Delaunay(places).simplices
    tails, heads = np.unique(
        np.sort(np.vstack([triangles[:, [k, k - 1]] for k in range(3)])), axis=0
    ).T
    km = np.ceil(1.175 * np.linalg.norm(places[tails] - places[heads], axis=1))
    spine = minimum_spanning_tree(csr_array((km, (tails, heads)), (nodes, nodes)))[tails, heads] > 0
    kept = np.lexsort([km * rng.uniform(0.7, 1.3, len(km)), ~spine])[: 112 * times]
    tails, heads, km = tails[kept], heads[kept], km[kept]

    network = csr_array((km, (tails, heads)), (nodes, nodes))
    distance, before = dijkstra(network, False, range(zones), return_predecessors=True)
    np.fill_diagonal(distance, np.inf)
    mass = rng.lognormal(0, 0.6, zones)
    pull = np.outer(mass, mass) / np.maximum(distance[:, :zones], 50) ** 2.41
    trips = np.round(pull * 16_000 * times / pull.sum())
    write_table(
        "trips.csv",
        ["origin", "destination", "volume"],
        [(o, d, trips[o, d]) for o, d in np.argwhere(trips)],
    )
    write_table(
        "nodes.csv",
        ["node", "name", "lon", "lat"],
        [[n, n, *places[n] / 100] for n in range(nodes)],
    )

    # As in the reconstruction, the better roads are those with more shortest-path traffic.
    traffic = np.zeros((nodes, nodes))
    for origin, here in np.argwhere(trips):
        volume = trips[origin, here]
        while here != origin:
            traffic[here, before[origin, here]] += volume
            here = before[origin, here]
    header, *types = csv.reader(ROADS.read_text().splitlines())
    by_capacity = np.repeat(np.argsort(ndplang.roads(ROADS).links["capacity"]), times)
    picks = [types[k] for k in by_capacity[(traffic + traffic.T)[tails, heads].argsort().argsort()]]
    write_table(
        "roads.csv",
        header,
        [[k, tails[k], heads[k], road[3], km[k], *road[5:]] for k, road in enumerate(picks)],
    )
    return np.count_nonzero(trips)


def ten_times_the_size():
    pairs = generate(10)
    ndplang.roads("roads.csv").save(".")
    tables = [f"--data={name}={name}.csv" for name in ("links", "improvements", "trips", "nodes")]
    for title, options in (
        ("usual size", []),
        (f"1,120 links, {pairs:,} pairs", [*tables, "--set=budget=44360"]),
    ):
        run = process(
            *NDP, "solve", "tunisia", *options, "--gap=1e-3", "--time-limit=120", "--json"
        )
        result = json.loads(run.output)
        print(
            f"{title}: {run}, of which solving {result['seconds']:.1f} s; {result['status']}, gap {result['gap']:.3%}"
        )


def roads():
    print(f"ndp solve tunisia: {process(*NDP, 'solve', 'tunisia', repeats=3)}")
    print(f"ndp roads, 112 links: {process(*NDP, 'roads', ROADS, '--out=costs', repeats=3)}")
    generate(10)
    print(
        f"ndp roads, 1,120 links: {process(*NDP, 'roads', 'roads.csv', '--out=costs', repeats=3)}"
    )
