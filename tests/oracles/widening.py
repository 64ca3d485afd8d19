"""One or two designs that are continuous or have wide ranges, over followers with closed forms.

The truth is the best point of a grid that is refined again and again, one design inside the other.
Responses are computed for the whole grid at once, in floats.
"""

from decimal import Decimal
from itertools import combinations

import numpy as np

from tests.oracles.models import (
    Block,
    Congestion,
    Flow,
    Sum,
    Trip,
    Truth,
    congestion,
    raised,
    single,
)
from tests.oracles.numerics import INF, Uncertain

FEATURES = {
    *("parallel roads", "plain variables", "braess", "curved row", "two designs", "wide integer"),
    *("binary", "closed link", "cap", "moving demand", "background", "budget", "coupling"),
    *("no upper bound", "squared cost", "trip cost", "concave time"),
}
REACH = 6  # of a continuous design. One with no upper bound is made too dear to pass it.
FIRST_GRID, GRID, REFINEMENTS = 49, 13, 8


def value(total, point):
    """Of a sum, or of a number."""
    total = Sum() + total
    result = float(total.constant)
    for atom, weight in total.parts.items():
        if isinstance(atom, str):
            term = point[atom]
        elif isinstance(atom, Congestion):
            x, c = (value(argument, point) for argument in atom.arguments)
            term = np.where(x > 0, x * np.divide(x, c) ** float(atom.data), 0.0)
        else:
            term = np.abs(value(atom.arguments[0], point)) ** float(atom.data)
        result = result + float(weight) * term
    return result


def widened(random, designs, features, may_close=False):
    design = random.choice(designs)
    if may_close and random.random() < 0.3:
        features.add("closed link")
        return design
    return random.choice([1, 2, 3]) + random.choice([0.5, 1, 1]) * design


def parallel_roads(random, block, designs, features):
    """All used roads take the same time, which bisection finds."""
    count, demand = random.randint(2, 4), Sum() + random.randint(3, 9)
    if random.random() < 0.2:
        demand += 0.5 * random.choice(designs)
        features.add("moving demand")
    flow = Flow("cars", [(0, 1)] * count, {(0, 1): demand}, False, False, [])
    if is_flow := random.random() < 0.6:
        block.flows.append(flow)
        names = [flow.total(k) for k in range(count)]
    else:
        names = [f"road{k}" for k in range(count)]
        block.require(sum(block.variable(name, 0) for name in names) - demand, "==", 0)
    block.has_one_unit = True
    features.add("parallel roads" if is_flow else "plain variables")
    roads, times, trip = [], [], Trip(flow, (0, 1))
    for k, name in enumerate(names):
        x, free, b = single(name), random.randint(1, 8), random.choice([0.5, 1, 2, 4])
        power, capacity, others, cap = (
            random.choice([0.5, 1, 2, 4, 4]),
            random.randint(2, 5),
            0,
            None,
        )
        if k or random.random() < 0.3:  # the first road always stays open, and has no cap
            capacity = widened(random, designs, features, may_close=k > 0)
        if k and random.random() < 0.15:
            cap = random.randint(0, 2) + 0.5 * random.choice(designs)
            block.require(x - cap, "<=", 0)
            features.add("cap")
        if (Sum() + capacity).constant and random.random() < 0.12:
            others = 0.25 * random.choice(designs)
            features.add("background")
        if power < 1:
            features.add("concave time")
        delay = b * congestion(x + others, capacity, power)
        block.objective += free * x + delay
        times.append(free * x + (power + 1) * delay)
        roads.append((free, b * (power + 1), power, capacity, others, cap))
    if is_flow and "cap" not in features and random.random() < 0.3:
        block.trips.append(trip)
        features.add("trip cost")

    def respond(point):
        trips = value(demand, point)
        given = [
            (*road[:3], *(np.inf if part is None else value(part, point) for part in road[3:]))
            for road in roads
        ]

        def flows(time):
            return [
                np.clip(c * (np.maximum(time - free, 0) / b) ** (1 / p) - others, 0, cap)
                for free, b, p, c, others, cap in given
            ]

        free, b, p, c, others, _ = given[0]
        low, high = 0.0, free + b * ((trips + others) / c) ** p + 1
        for _ in range(56):
            middle = (low + high) / 2
            is_enough = sum(flows(middle)) >= trips
            low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
        # A steep power leaves a jump even between neighbouring floats, which the demand settles.
        least, most = flows(low), flows(high)
        share = np.nan_to_num((trips - sum(least)) / (sum(most) - sum(least)))
        loads = [x + share * (y - x) for x, y in zip(least, most, strict=True)]
        return dict(zip(names, loads, strict=True)) | {trip.cost: high}

    costs = [single(trip.cost) * 4] if block.trips else times
    return respond, [single(name) for name in names], costs


def braess(random, block, designs, features):
    """Times are linear, so each set of used paths gives a linear system."""
    trips = random.randint(3, 8)
    flow = Flow("cars", [(0, 1), (0, 2), (1, 3), (2, 3), (1, 2)], {(0, 3): trips}, False, False, [])
    flow.routes = random.random() < 0.3
    block.flows.append(flow)
    features.add("braess")
    uses = np.array([[1, 0, 1, 0, 0], [0, 1, 0, 1, 0], [1, 0, 0, 1, 1]])
    free = [random.randint(*ends) for ends in [(0, 2), (5, 12), (5, 12), (0, 2), (0, 3)]]
    steep = [random.choice([1, 2, 4]) for _ in free]
    capacities = [
        widened(random, designs, features) if k == 4 or random.random() < 0.5 else 2
        for k in range(5)
    ]
    delays = [steep[k] * congestion(flow.on(k), capacities[k], 1) for k in range(5)]
    block.objective = sum(free[k] * flow.on(k) + 0.5 * delays[k] for k in range(5))

    def respond(point):
        nothing = 0 * sum(point.values())
        rates = np.stack([steep[k] / value(capacities[k], point) + nothing for k in range(5)], -1)
        slopes, base = (uses * rates[..., None, :]) @ uses.T, uses @ free
        best, found = nothing + np.inf, np.zeros((*nothing.shape, 3))
        for used in (list(s) for size in (1, 2, 3) for s in combinations(range(3), size)):
            inverse = np.linalg.inv(slopes[..., used, :][..., used])
            time = (trips + (inverse @ base[used]).sum(-1)) / inverse.sum((-1, -2))
            paths = np.zeros_like(found)
            paths[..., used] = (inverse @ (time[..., None] - base[used])[..., None])[..., 0]
            times = base + (slopes @ paths[..., None])[..., 0]
            fault = np.maximum(-paths.min(-1), time - times.min(-1))
            found, best = np.where((fault < best)[..., None], paths, found), np.minimum(fault, best)
        return {flow.total(k): (found @ uses[:, k]).clip(0) for k in range(5)}

    loads = [flow.on(k) for k in range(5)]
    return respond, loads, [free[k] * loads[k] + delays[k] for k in range(5)]


def curved_row(random, block, designs, features):
    """The follower takes what it likes best, or as much as a convex row lets it."""
    x, price = block.variable("taken", 0), random.randint(2, 8)
    capacity, room = widened(random, designs, features), random.randint(1, 4) + designs[0]
    block.objective = congestion(x, capacity, 1) - price * x
    block.require(raised(x, 2) - 4 * room, "<=", 0)
    features.add("curved row")

    def respond(point):
        liked = price * value(capacity, point) / 2
        return {"taken": np.minimum(liked, np.sqrt(4 * value(room, point)))}

    return respond, [x], [raised(x - random.randint(2, 6), 2)]


def least(evaluate, bounds, is_whole, shape=(), count=FIRST_GRID):
    """The least of a function of one more design, and its place, for each of an array of cases."""
    low, high = (np.full(shape, float(end)) for end in bounds)
    count = int(bounds[1]) + 1 if is_whole else count
    for _ in range(1 if is_whole else REFINEMENTS):
        places = np.linspace(low, high, count, axis=-1)
        values = evaluate(places)
        best = values.argmin(-1)[..., None]
        low, place, high = (
            np.take_along_axis(places, (best + step).clip(0, count - 1), -1)[..., 0]
            for step in (-1, 0, 1)
        )
        count = GRID
    return values.min(-1), place


def truth(leader, follower, respond, features):
    ranges = [
        ((0, REACH if high == INF else high), name in leader.integers)
        for name, (_, high) in leader.bounds.items()
    ]

    def answered(*places):
        point = dict(zip(leader.bounds, np.broadcast_arrays(*places), strict=True))
        return point | respond(point)

    def cost(*places):
        point = answered(*places)
        total = value(leader.objective, point)
        for row in leader.rows:
            low, high = map(float, row.bounds())
            body = value(row.body, point)
            total = np.where((low <= body) & (body <= high), total, np.inf)
        return total

    def inner(outer):
        return least(lambda places: cost(outer[..., None], places), *ranges[1], outer.shape)

    if len(ranges) == 1:  # a coupling row can leave a sliver that only a fine grid meets
        optimum, first = least(cost, *ranges[0], count=FIRST_GRID**2)
    else:
        optimum, first = least(lambda at: inner(at)[0], *ranges[0])
    if np.isinf(optimum):
        raise Uncertain("the grid has no feasible point")
    places = [first] if len(ranges) == 1 else [first, inner(first)[1]]
    point = answered(*(place[None] for place in places))
    size = sum(abs(value(Sum({a: w}), point)[0]) for a, w in leader.objective.parts.items())
    for name, (_, high) in leader.bounds.items():
        # Every other term of the objective is positive, so this one alone must pass the optimum.
        if high == INF and leader.objective.parts[name] * REACH < optimum:
            raise Uncertain("the optimum may lie beyond the grid")
    return Truth(
        [leader, follower], features, "optimal", Decimal(float(optimum)), Decimal(max(1, size))
    )


def draw_designs(random, leader, features):
    """Each runs from 0 to `REACH`."""
    kinds = random.choice(
        [["real"]] * 3
        + [["real", "real"]] * 3
        + [["endless"], ["endless", "real"], ["wide"], ["wide", "real"], ["binary", "real"]]
    )
    designs = []
    for k, kind in enumerate(kinds):
        top = {"real": REACH, "endless": INF, "wide": 128, "binary": 1}[kind]
        design = leader.variable(f"y{k}", 0, top, integer=kind in ("wide", "binary"))
        designs.append(design * {"wide": REACH / 128, "binary": REACH / 2}.get(kind, 1))
        leader.objective += designs[-1] * random.choice([8, 16] if top == INF else [0.25, 1, 2, 4])
        if random.random() < 0.2:
            leader.objective += 0.25 * raised(designs[-1], 2)
            features.add("squared cost")
    names = {"endless": "no upper bound", "wide": "wide integer", "binary": "binary"}
    features |= {names[kind] for kind in kinds if kind in names}
    if len(designs) > 1:
        features.add("two designs")
        if random.random() < 0.4:
            leader.require(
                designs[0] + random.choice([1, 2]) * designs[1], "<=", random.randint(2, 6)
            )
            features.add("budget")
    return designs


@np.errstate(all="ignore")
def draw(random):
    features, leader, follower = set(), Block("planner"), Block("drivers")
    designs = draw_designs(random, leader, features)
    kind = random.choice([parallel_roads] * 5 + [braess] * 2 + [curved_row] * (len(designs) == 1))
    respond, loads, costs = kind(random, follower, designs, features)
    weights = [1] * len(costs) if random.random() < 0.5 else random.choices([1, 2, 4], k=len(costs))
    leader.objective += sum(weight * cost for weight, cost in zip(weights, costs, strict=True))
    if random.random() < 0.4:  # a road through a village, or one that earns tolls
        sign = 1 if "no upper bound" in features else random.choice([1, -1])
        leader.objective += sign * random.randint(1, 8) * random.choice(loads)
    if random.random() < 0.35:
        tops = {n: top if n in leader.integers else REACH for n, (_, top) in leader.bounds.items()}
        point = {name: np.array([random.random() * float(top)]) for name, top in tops.items()}
        load = random.choice(loads)
        # Near a load that some design gives, and no round number, so that no tie meets the row.
        limit = (np.floor(8 * value(load, respond(point))[0]) + 0.37) / 8
        leader.require(load, random.choice(["<=", ">="]), limit)
        features.add("coupling")
    return truth(leader, follower, respond, features)
