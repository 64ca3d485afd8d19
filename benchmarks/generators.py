"""Generated instances. The order of the random draws defines them, and the known optima with them."""

import csv
import random
from pathlib import Path


def write_table(path, header, rows):
    with Path(path).open("w", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows([header, *rows])


def grid(side, destinations):
    """Write the tables of multicommodity.ndp for a two-way grid, and return their paths by name.

    A side of 41 with 153 destinations gives a million columns.
    """
    rng, nodes = random.Random(1), range(1, side * side + 1)
    pairs = [(n, n + 1) for n in nodes if n % side]
    pairs += [(n, n + side) for n in nodes if n + side in nodes]
    pairs = sorted(pairs + [(j, i) for i, j in pairs])
    arcs = [
        (arc, *ends, round(rng.uniform(1, 10), 3), rng.randint(150, 600))
        for arc, ends in enumerate(pairs, start=1)
    ]
    zones, supply = sorted(rng.sample(nodes, destinations)), []
    for zone in zones:
        origins = rng.sample([n for n in nodes if n != zone], min(20, len(nodes) - 1))
        trips = [(origin, zone, rng.randint(1, 9)) for origin in origins]
        supply += [*trips, (zone, zone, -sum(volume for *_, volume in trips))]
    write_table("nodes.csv", ["node"], zip(nodes))
    write_table("dests.csv", ["dest"], zip(zones))
    write_table("arcs.csv", ["arc", "tail", "head", "cost", "cap"], arcs)
    write_table("supply.csv", ["node", "dest", "supply"], supply)
    return {name: f"{name}.csv" for name in ("nodes", "dests", "arcs", "supply")}


def random_bilevel(size, seed):
    """Write a bilevel LP as MPS and AUX files, and return the path of the first.

    Each level has `size` variables in [0, 10]. The follower has `size` rows, a fifth of whose
    entries are set.
    """
    rng, path = random.Random(seed), Path(f"random_{size}_{seed}.mps")
    rows, leader, follower = ([f"{letter}{k}" for k in range(size)] for letter in "rxy")

    mps = ["NAME random FREE", "ROWS", " N cost", *(f" L {row}" for row in rows), "COLUMNS"]
    for column in leader + follower:
        mps.append(f" {column} cost {rng.randint(-50, 50)}")
        mps += [
            f" {column} {row} {rng.randint(-15, 45) or 1}" for row in rows if rng.random() < 0.2
        ]
    mps += ["RHS", *(f" rhs {row} {rng.randint(10 * size, 30 * size)}" for row in rows), "BOUNDS"]
    mps += [*(f" UP bound {column} 10" for column in leader + follower), "ENDATA"]
    path.write_text("\n".join(mps) + "\n")

    aux = ["@NUMVARS", str(size), "@NUMCONSTRS", str(size), "@VARSBEGIN"]
    aux += [f"{column} {rng.randint(-50, 50)}" for column in follower]
    aux += ["@VARSEND", "@CONSTRSBEGIN", *rows, "@CONSTRSEND", "@MPS", path.name]
    path.with_suffix(".aux").write_text("\n".join(aux) + "\n")
    return path
