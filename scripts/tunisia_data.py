"""Rebuild the derived files of the reconstructed Tunisia network from its roads and nodes.

Usage: python scripts/tunisia_data.py [FOLDER]    (by default, data/tunisia itself)
"""

import csv
import sys
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import ndplang

DATA = Path(__file__).parents[1] / "data" / "tunisia"
DISTANCE_POWER, CAPITAL_WEIGHT, ALL_TRIPS = 2.41, 2.64, 16_000


def read(name):
    return list(csv.DictReader((DATA / name).read_text(encoding="utf-8").splitlines()))


def gravity_trips():
    """Trips go with the product of two regions' populations, over a power of the road distance."""
    zones = [node for node in read("nodes.csv") if node["population_1984"]]
    ids = [int(zone["node"]) for zone in zones]
    mass = np.array(
        [
            int(z["population_1984"]) * (CAPITAL_WEIGHT if z["name"] == "Tunis" else 1.0)
            for z in zones
        ]
    )
    tails, heads, km = np.array(
        [[road[c] for c in ("from", "to", "length")] for road in read("roads.csv")], np.int32
    ).T
    size = max(tails.max(), heads.max()) + 1
    distances = dijkstra(
        csr_array((km, (tails, heads)), shape=(size, size)), directed=False, indices=ids
    )[:, ids]
    np.fill_diagonal(distances, np.inf)
    pull = np.outer(mass, mass) / distances**DISTANCE_POWER
    trips = np.round(pull * ALL_TRIPS / pull.sum()).astype(int)
    return [(ids[i], ids[j], trips[i, j]) for i, j in zip(*np.nonzero(trips), strict=True)]


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else DATA
    ndplang.roads(DATA / "roads.csv").save(folder)
    with (folder / "trips.csv").open("w", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows(
            [("origin", "destination", "volume"), *gravity_trips()]
        )
