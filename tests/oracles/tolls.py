"""Tolls on congested roads. The truth is the best of a scan of equilibria, refined at its dips.

Classes feel the same times and differ in what a toll is worth, so the links' totals are unique.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from tests.oracles.formulas import family, total
from tests.oracles.numerics import Uncertain

FEATURES = {
    *("flow", "plain variables", "two classes", "elastic", "continuous toll", "integer tolls"),
    *("binary tolls", "project", "total time", "revenue", "revenue floor", "dual"),
    *("maximising leader", "maximising follower", "optimal", "infeasible"),
}
NETWORKS = [  # each link's ends; trips go from the first node to the last
    [(0, 1), (0, 1)],
    [(0, 1), (0, 1), (0, 1)],
    [(0, 1), (1, 2), (0, 2)],
    [(0, 1), (0, 1), (1, 2), (0, 2)],
    [(0, 1), (0, 2), (1, 3), (2, 3), (1, 2)],
]
FIRST_GRID, GRID, REFINEMENTS, DIPS = 241, 41, 6, 3


@dataclass
class Road:
    """Its time is free + steep * (load / capacity)^power."""

    load: str
    free: float
    steep: float
    capacity: str
    power: int
    toll: str = "0"

    def time(self, divisor=1):
        """Of all its users. With `power + 1` as the divisor, Beckmann's integral."""
        delay = f"congestion({self.load}, {self.capacity}, {self.power})"
        return f"{self.free} * {self.load} + {self.steep} * {delay} / {divisor}"


def paths(links, start, end):
    if start == end:
        return [[]]
    leaving = [(k, head) for k, (tail, head) in enumerate(links) if tail == start]
    return [[k, *rest] for k, head in leaving for rest in paths(links, head, end)]


def equilibrium(model, roads, classes, design):
    """The loads and the first class's cost at arrays of designs, by an interior-point method.

    A class is (trips, a toll's weight, paths). Path flows h and excess costs z keep h z near 0.
    """
    nothing = 0.0 * next(iter(design.values()))
    routes = [(c, path) for c, (*_, own) in enumerate(classes) for path in own]
    uses = np.array([[k in path for k in range(len(roads))] for _, path in routes], float)
    member = np.eye(len(classes))[[c for c, _ in routes]]
    trips, worth = np.array([each[:2] for each in classes], float).T
    free, steep, power = np.array([(r.free, r.steep, r.power) for r in roads]).T
    capacity = np.stack([model.value(r.capacity, design) + nothing for r in roads], -1)
    tolls = np.stack([model.value(r.toll, design) + nothing for r in roads], -1)
    fixed, n = uses @ free + tolls @ uses.T * (member @ worth), len(routes)
    h = member @ (trips / member.sum(0)) + 0 * fixed
    z, cost = 10 + 0 * h, np.zeros((len(h), len(classes)))
    system = np.zeros((len(h), n + len(classes), n + len(classes)))
    system[:, :n, n:], system[:, n:, :n] = -member, member.T
    for _ in range(80):
        ratio = h @ uses / capacity
        excess = fixed + (steep * ratio**power) @ uses.T - cost @ member.T
        if max(abs(excess - z).max(), 1e8 * (h * z).max()) < 1e-10:
            loads = {road.load: load for road, load in zip(roads, (h @ uses).T, strict=True)}
            return loads, cost[:, 0]
        target = np.maximum(0.1 * (h * z).mean(-1, keepdims=True), 1e-19)
        slopes = steep * power * ratio ** (power - 1) / capacity
        system[:, :n, :n] = (uses * slopes[:, None]) @ uses.T
        system[:, range(n), range(n)] += z / h + 1e-11
        right = np.c_[target / h - excess, trips - h @ member]
        step = np.linalg.solve(system, right[..., None])[..., 0]
        dh = step[:, :n]
        dz = (target - z * dh) / h - z
        length = 1 / np.maximum(1, np.c_[-dh / h, -dz / z].max(-1, keepdims=True) / 0.95)
        h, z, cost = h + length * dh, z + length * dz, cost + length * step[:, n:]
    raise Uncertain("the equilibrium did not settle")


def draw_tolls(model, roads):
    random, leader = model.random, model.leader
    kind = model.pick(*["continuous toll"] * 3, "integer tolls", "binary tolls")
    for k, road in enumerate(random.sample(roads, 1 if kind == "continuous toll" else 2)):
        if kind == "continuous toll":
            road.toll = leader.variable("toll", 0, random.choice([4, 8, 15]))
        elif kind == "integer tolls":
            road.toll = leader.variable(f"toll{k}", 0, random.randint(2, 5), whole=True)
        else:
            road.toll = f"{random.randint(1, 4)} * {leader.variable(f'toll{k}', 0, 1, whole=True)}"
    if model.chance(0.3, "project"):
        random.choice(roads).capacity += f" + 2 * {leader.variable('build', 0, 1, whole=True)}"
        leader.terms.append(f"{random.randint(1, 8)} * build")


def draw_drivers(model):
    """Gives the roads, the classes, and a plain row for the first class's demand if it has one."""
    random, follower = model.random, model.follower()
    is_flow = model.pick("flow", "flow", "plain variables") == "flow"
    links = random.choice(NETWORKS if is_flow else NETWORKS[:2])
    worths, end = [1, 0.5] if model.chance(0.3, "two classes") else [1], max(map(max, links))
    volume = "cars{}[{}]" if is_flow else "cars{}_{}"
    roads, classes, balances = [], [], []
    for k in range(len(links)):
        model.lets[f"load{k}"] = total(volume.format(c, k) for c in range(len(worths)))
        free, steep = round(random.uniform(1, 6), 2), random.choice([1, 2, 4])
        capacity, power = f"{random.randint(2, 5)}", random.choice([1, 2, 4])
        roads.append(Road(f"load{k}", free, steep, capacity, power))
    draw_tolls(model, roads)
    for c, worth in enumerate(worths):
        demand = trips = random.randint(3, 8) // len(worths) + 1
        start = random.randrange(end) if c else 0
        classes.append((trips, worth, paths(links, start, end)))
        if c == 0 and model.chance(0.3, "elastic"):  # staying at home is one more path
            classes[0][2].append([len(roads)])
            roads.append(Road(follower.variable("home", 0, trips), random.randint(2, 8), 2, "1", 1))
            follower.terms.append(f"{roads[-1].free} * home + {model.square('home')}")
            demand = f"{trips} - home"
        if is_flow:
            tail, head = (
                " + ".join(f"{ends[side]} * (a == {k})" for k, ends in enumerate(links))
                for side in (0, 1)
            )
            follower.lines += [
                f"flow cars{c}[a in 0..{len(links) - 1}] {{",
                f"  link ({tail}) -> ({head})",
                f"  demand {start} -> {end}: {demand}",
                "}",
            ]
        else:
            own = [follower.variable(volume.format(c, k), 0, inf) for k in range(len(links))]
            balances.append(model.require(follower, total(own), "==", demand))
        for k, road in enumerate(roads):
            if road.toll != "0":
                follower.terms.append(f"{worth} * {model.times(road.toll, volume.format(c, k))}")
    follower.terms += [road.time(road.power + 1) for road in roads[: len(links)]]
    return roads, classes, balances[:1]


def scan(model, respond, tolls):
    """The leader's costs, a line for each integer design, and the points that give them."""
    designs = model.leader.choices(sorted(model.leader.integers))
    point = {n: np.repeat([d[n] for d in designs], tolls.size // len(designs)) for n in designs[0]}
    point = respond(point | {"toll": tolls.ravel()})
    costs = model.cost(model.leader, point)
    for row in model.leader.rows.values():
        excess = model.excess(row, point) * (1 if row[1] == "<=" else -1)
        costs = np.where(excess <= 0, costs, inf)
    return costs.reshape(tolls.shape), point


def first_grid(leader):
    count = len(leader.choices(leader.integers))
    if "toll" not in leader.bounds:
        return np.zeros((count, 1))
    return np.tile(np.linspace(*leader.bounds["toll"], FIRST_GRID), (count, 1))


def truth(model, respond):
    tolls = first_grid(model.leader)
    costs, point = scan(model, respond, tolls)
    if "toll" in model.leader.bounds:
        around = np.pad(costs, [(0, 0), (1, 1)], constant_values=inf)
        dips = np.where((costs <= around[:, :-2]) & (costs <= around[:, 2:]), costs, inf)
        centres, reach = tolls[0, dips.argsort(kind="stable")[:, :DIPS]], tolls[0, 1]
        for _ in range(REFINEMENTS):
            tolls = centres[..., None] + np.linspace(-reach, reach, GRID)
            tolls = tolls.clip(*model.leader.bounds["toll"])
            costs, point = scan(model, respond, tolls)
            centres = np.take_along_axis(tolls, costs.argmin(-1)[..., None], -1)[..., 0]
            reach *= 2 / (GRID - 1)
    if costs.min() == inf:
        return "infeasible", 0, 1
    return "optimal", costs.min(), model.size({n: v[costs.argmin()] for n, v in point.items()})


def draw(model):
    random, leader = model.random, model.leader
    roads, classes, balances = draw_drivers(model)

    def respond(design):
        loads, cost = equilibrium(model, roads, classes, design)
        return design | loads | {row: turn * cost for row, turn in balances}

    revenue = total(model.times(road.toll, road.load) for road in roads if road.toll != "0")
    if model.pick("total time", "revenue") == "revenue":
        leader.terms.append(f"-({revenue})")
    else:
        leader.terms += [road.time() for road in roads]
    # With all at home, the dual could fall below the cost of any path.
    if balances and "home" not in model.followers[0].bounds and model.chance(0.7, "dual"):
        leader.terms.append(f"{random.randint(1, 4) * balances[0][1]} * dual({balances[0][0]})")
    if model.features & {"total time", "dual"} and model.chance(0.5, "revenue floor"):
        most = model.value(revenue, scan(model, respond, first_grid(leader))[1]).max()
        if most < 0.1:
            raise Uncertain("the tolled roads are hardly used")
        floor = most * random.choice([0.317, 0.613, 0.871, 0.871, 1.213])
        model.require(leader, revenue, ">=", f"{floor:.5g}")
    return truth(model, respond)


case = family("tolls", draw)
