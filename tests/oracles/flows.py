"""Small flows without routes under three binary decisions, solved by trying each. It uses only scipy.

For each decision, one LP finds the drivers' least cost, and a second the planner's best at that cost.
The flow is written by origin and destination pair, where ndplang writes it by destination.
"""

from itertools import product
from types import SimpleNamespace

import numpy as np
from scipy.optimize import linprog

from tests.oracles.cases import Case

DECISIONS = 3
LIMITS = "soft", "soft", "hard", "switches"
TRIPS = "fixed", "fixed", "leader", "chosen", "unserved"


def reaches(arcs, zones, origin, destination):
    seen = {origin}
    for _ in arcs:
        seen |= {
            head for _, tail, head in arcs if tail in seen and (tail == origin or tail not in zones)
        }
    return destination in seen


def draw(random):
    nodes, count = random.integers(3, 7), random.integers(4, 10)
    ends = np.array([random.choice(nodes, 2, replace=False) for _ in range(count)])
    net = SimpleNamespace(ends=ends, nodes=nodes, is_two_way=random.random() < 0.5)
    net.is_open, net.zones = random.random(count) > 0.15, set(ends[random.random(count) < 0.15, 0])
    net.arcs = [(a, *ends[a]) for a in np.flatnonzero(net.is_open)]
    net.arcs += [(a, head, tail) for a, tail, head in net.arcs] * net.is_two_way
    pairs = [
        (o, d)
        for o, d in product(range(nodes), repeat=2)
        if o != d and reaches(net.arcs, net.zones, o, d)
    ]
    if not pairs:
        return draw(random)
    net.pairs = [pairs[k] for k in random.permutation(len(pairs))[:3]]
    net.limit, net.trips = random.choice(LIMITS), random.choice(TRIPS)
    net.volumes, net.values = (
        random.integers(1, 9, len(net.pairs)),
        random.integers(0, 25, len(net.pairs)),
    )
    net.times = random.integers(1, 9, count) * (random.random(count) > 0.25)
    net.delays, net.capacities = random.integers(0, 20, count), random.integers(0, 7, count)
    net.adds = np.eye(DECISIONS, dtype=int)[random.integers(DECISIONS, size=count)]
    net.is_hard = (random.random(count) < 0.35) & (net.limit != "soft")
    if net.limit == "switches":  # each is closed by one value of a decision
        room, is_reversed = net.volumes.sum(), random.random(count) < 0.3
        net.is_hard |= random.random(count) < 0.3
        net.capacities[net.is_hard] = (room * is_reversed)[net.is_hard]
        net.adds *= np.where(net.is_hard, room * (1 - 2 * is_reversed), 3)[:, None]
    else:
        net.adds *= random.integers(1, 8, (count, 1))
    net.travel = random.integers(0, 9, count) - 5 * (random.random(count) < 0.3) * (net.times > 0)
    net.harms, net.prices = random.integers(0, 30, count), random.integers(-10, 40, DECISIONS)
    net.gains = random.integers(-15, 15, len(net.pairs))
    return net


def outcome(net, decision):
    """The columns are each pair's arc flows, then the overloads, then the trips."""
    pairs, arcs, links = len(net.pairs), len(net.arcs), len(net.ends)
    width = pairs * arcs + links + pairs
    balance, loads, most = (
        np.zeros((pairs, net.nodes, width)),
        np.zeros((links, width)),
        np.full(width, np.inf),
    )
    for k, (origin, destination) in enumerate(net.pairs):
        balance[k, [origin, destination], width - pairs + k] = -1, 1
        for j, (a, tail, head) in enumerate(net.arcs, k * arcs):
            balance[k, [tail, head], j], loads[a, j] = (1, -1), 1
            if head in net.zones - {destination} or tail in net.zones - {origin}:
                most[j] = 0
    overloads, trips = np.eye(links, width, pairs * arcs), np.eye(pairs, width, width - pairs)
    most[pairs * arcs : -pairs][net.is_hard] = 0
    most[-pairs:] = net.volumes * (decision[:pairs] if net.trips == "leader" else 1)
    least = np.where(trips.any(axis=0) & (net.trips in ("fixed", "leader")), most, 0)
    own = net.times @ loads + net.delays @ overloads - net.values @ trips
    cost = net.travel @ loads + net.harms @ overloads + net.gains @ trips
    rows, limits = loads - overloads, net.capacities + net.adds @ decision
    rest = balance.reshape(-1, width), np.zeros(pairs * net.nodes), np.column_stack([least, most])
    # With no delay an overload is still just the excess, which is what the planner would choose.
    first = linprog(own, rows, limits, *rest)
    if first.status == 2:
        return np.inf
    second = linprog(cost, np.vstack([rows, own]), np.append(limits, first.fun + 1e-9), *rest)
    assert second.status == 0, second.message
    return second.fun + net.prices @ decision


def write(net, flow, money):
    """Flows are multiplied by `flow`, and the drivers' objective by `money`."""

    def total(weights, terms):
        return " + ".join(f"{float(w)!r} * {term}" for w, term in zip(weights, terms, strict=True))

    def table(values):
        return " else ".join(f"{value} if a == {a}" for a, value in enumerate(values)) + " else 0"

    links, lower, trips = range(len(net.ends)), [], []
    decisions = [f"z[{j}]" for j in range(DECISIONS)]
    for k, volume in enumerate(flow * net.volumes):
        if net.trips in ("chosen", "unserved"):
            lower.append(f"var q{k} >= 0, <= {volume}")
        spelt = {"leader": f"{volume} * z[{k}]", "chosen": f"q{k}", "unserved": f"{volume} - q{k}"}
        trips.append(f"({spelt.get(net.trips, volume)})")
    lower += [
        "flow x[a in links] {",
        f"link tail[a] {'<' * net.is_two_way}-> head[a] if usable[a] == 1",
    ]
    lower += [
        f"demand {o} -> {d}: {volume}" for (o, d), volume in zip(net.pairs, trips, strict=True)
    ]
    lower += [*(f"no_through {zone}" for zone in net.zones), "}"]
    for a in links:
        room = f"({flow * net.capacities[a]} + {total(flow * net.adds[a], decisions)})"
        lower.append(
            f"subject to c{a}: x[{a}] <= {room}"
            if net.is_hard[a]
            else f"let o{a} = max(0, x[{a}] - {room})"
        )
    soft = np.flatnonzero(~net.is_hard)
    terms = [*(f"x[{a}]" for a in links), *(f"o{a}" for a in soft), *trips]
    own = total(money * np.concatenate([net.times, net.delays[soft], -net.values]), terms)
    cost = total(np.concatenate([net.travel, net.harms[soft], net.gains]) / flow, terms)
    data = {"tail": net.ends[:, 0], "head": net.ends[:, 1], "usable": 1 * net.is_open}
    lines = [f"set links = 0..{links[-1]}"]
    lines += [f"param {name}[a in links] = {table(values)}" for name, values in data.items()]
    lines += [
        f"upper {{ var z[j in 0..{DECISIONS - 1}] binary",
        f"minimize {cost} + {total(net.prices, decisions)} }}",
    ]
    return "\n".join([*lines, "lower {", *lower, f"minimize {own}", "}", ""])


def case(seed):
    """Odd seeds have other units."""
    random = np.random.default_rng([18, seed])
    net = draw(random)
    best = min(outcome(net, np.array(z)) for z in product((0, 1), repeat=DECISIONS))
    text = write(net, *(10.0 ** random.integers(-1, 4, 2) if seed % 2 else (1, 1)))
    features = {str(net.limit), str(net.trips)}
    if best == np.inf:
        return Case(text, "infeasible", None, 1.0, False, features, [], [])
    return Case(text, "optimal", best, 100.0, False, features, [], [])
