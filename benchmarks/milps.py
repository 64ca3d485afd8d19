"""Plain MILPs of several kinds, against highspy alone. Some have large entries, or a careless big M."""

from random import Random

import ndplang
from benchmarks.instances import public
from benchmarks.measure import Absent, solve


def _model(variables, objective, rows):
    lines = [*(f"var {variable}" for variable in variables), objective]
    lines += [f"subject to r{k}: {row}" for k, row in enumerate(rows)]
    return "upper {\n" + "\n".join(lines) + "\n}\n"


def _sum(terms):
    return " + ".join(f"{weight} * {name}" for weight, name in terms)


def knapsacks(size, items=45, rows=5):
    """`size` is about the largest weight."""
    random, names = Random(1), [f"x{j}" for j in range(items)]
    weights = [[random.randint(1, size) for _ in names] for _ in range(rows)]
    worths = [sum(own) // rows + random.randint(1, size // 2) for own in zip(*weights, strict=True)]
    return _model(
        [f"{name} binary" for name in names],
        "maximize " + _sum(zip(worths, names, strict=True)),
        [f"{_sum(zip(row, names, strict=True))} <= {sum(row) // 4}" for row in weights],
    )


def depots(size, sites=25, towns=50):
    """Capacitated facility location. `size` is about the largest demand."""
    random = Random(2)
    demands = [random.randint(size // 7, size) for _ in range(towns)]
    places = [complex(random.random(), random.random()) for _ in range(sites + towns)]
    ships = [[f"y{i}_{j}" for j in range(towns)] for i in range(sites)]
    costs = [(random.randint(10 * size, 20 * size), f"x{i}") for i in range(sites)]
    costs += [
        (round(10 * abs(places[i] - places[sites + j]), 2), ships[i][j])
        for i in range(sites)
        for j in range(towns)
    ]
    return _model(
        [*(f"x{i} binary" for i in range(sites)), *(f"{y} >= 0" for row in ships for y in row)],
        "minimize " + _sum(costs),
        [
            *(" + ".join(row[j] for row in ships) + f" == {demands[j]}" for j in range(towns)),
            *(
                " + ".join(row) + f" <= {random.randint(2 * size, 6 * size)} * x{i}"
                for i, row in enumerate(ships)
            ),
        ],
    )


def lots(big, products=5, weeks=14):
    """Lot sizing on one machine, with `big` for the most that a set-up allows."""
    random, variables, costs, rows = Random(3), [], [], []
    for p in range(products):
        for t in range(weeks):
            made, kept, run = (f"{letter}{p}_{t}" for letter in "msx")
            variables += [f"{made} >= 0", f"{kept} >= 0", f"{run} binary"]
            costs += [(random.randint(1, 3), kept), (random.randint(200, 600), run)]
            before = f"s{p}_{t - 1}" if t else "0"
            rows += [f"{before} + {made} - {kept} == {random.randint(20, 100)}"]
            rows += [f"{made} <= {big} * {run}"]
    rows += [" + ".join(f"m{p}_{t}" for p in range(products)) + " <= 450" for t in range(weeks)]
    return _model(variables, "minimize " + _sum(costs), rows)


def job_shop(big, jobs=7, machines=6):
    """Only the objective bounds its times, so no row shows that `big` is needless."""
    random, variables, rows = Random(4), ["end >= 0"], []
    times = [[random.randint(1, 20) for _ in range(machines)] for _ in range(jobs)]
    for j in range(jobs):
        order = random.sample(range(machines), machines)
        variables += [f"t{j}_{m} >= 0" for m in order]
        after = [*(f"t{j}_{m}" for m in order[1:]), "end"]
        rows += [f"t{j}_{m} + {times[j][m]} <= {t}" for m, t in zip(order, after, strict=True)]
        for k in range(j):
            for m in range(machines):
                first = f"x{j}_{k}_{m}"
                variables.append(f"{first} binary")
                rows.append(f"t{j}_{m} + {times[j][m]} <= t{k}_{m} + {big} * (1 - {first})")
                rows.append(f"t{k}_{m} + {times[k][m]} <= t{j}_{m} + {big} * {first}")
    return _model(variables, "minimize end", rows)


def covering(sets=600, elements=250):
    random = Random(5)
    return _model(
        [f"x{j} binary" for j in range(sets)],
        "minimize " + _sum((random.randint(1, 100), f"x{j}") for j in range(sets)),
        [
            " + ".join(f"x{j}" for j in random.sample(range(sets), 30)) + " >= 1"
            for _ in range(elements)
        ],
    )


KINDS = {
    "knapsacks": lambda: knapsacks(1_000),
    "knapsacks, weights to 1e7": lambda: knapsacks(10**7),
    "depots": lambda: depots(35),
    "depots, demands to 1e5": lambda: depots(10**5),
    "lots, M = 1e3": lambda: lots(10**3),
    "lots, M = 1e7": lambda: lots(10**7),
    "job shop, M = 1e3": lambda: job_shop(10**3),
    "job shop, M = 1e6": lambda: job_shop(10**6),
    "covering": covering,
}


def _compare(name, path):
    ours, theirs = solve("ndplang", path), solve("highs", path)
    print(
        f"{name:26} ndplang {ours}, highspy {theirs}: {ours.seconds / theirs.seconds:.1f}x as long"
    )
    assert ours.agrees_with(theirs)


def against_highs():
    for name, text in KINDS.items():
        ndplang.loads(text()).write("milp.mps")
        _compare(name, "milp.mps")
    try:
        _compare("retail3", public("bilevel/harder/retail3.mps"))
    except Absent as reason:
        print(f"retail3: skipped, since {reason}")
