"""Road projects on small random networks, against every design's equilibrium over all paths."""

import itertools
import math
from contextlib import suppress
from random import Random
from typing import NamedTuple

from tests.oracles.cases import Case

NODES = 5
FEATURES = {
    *("new road", "capped road", "lanes", "flood", "closure", "two-way", "no through", "periods"),
    *(
        "total time",
        "most time",
        "mixed signs",
        "busiest link",
        "coupling",
        "exactly",
        "precedence",
    ),
    *("optimal", "infeasible"),
}


class Link(NamedTuple):
    tail: int
    head: int
    time: int
    capacity: int
    power: float
    kind: str | None  # of its project

    @property
    def steps(self):
        return 2 if self.kind == "lanes" else 1

    def capacity_at(self, step):
        factors = {None: 1, "lanes": 1 + step / 2, "flood": 1 - 0.6 * step, "closure": 1 - step}
        return self.capacity * factors.get(self.kind, step)

    def written_capacity(self, y):
        factors = {"lanes": f"(1 + {y} / 2)", "flood": f"(1 - 0.6 * {y})", "closure": f"(1 - {y})"}
        return (factors | {"new road": y}).get(self.kind, "1")


def all_paths(arcs, here, end, barred, seen=()):
    if here == end:
        return [[]]
    if seen and here == barred:
        return []
    return [
        [k, *rest]
        for k, tail, head in arcs
        if tail == here and head not in (*seen, here)
        for rest in all_paths(arcs, head, end, barred, (*seen, here))
    ]


def equilibrium(links, capacities, routes, volumes):
    """Each link's flow, by evening out the dearest used path and the cheapest. None if no way."""
    routes = [[path for path in own if all(capacities[k] > 0 for k in path)] for own in routes]
    if not all(routes):
        return None
    flows, trips = [0.0] * len(links), [[0.0] * len(own) for own in routes]

    def time(k, more=0.0):
        return links[k].time * (1 + (max(flows[k] + more, 0) / capacities[k]) ** links[k].power)

    def send(path, volume):
        for k in path:
            flows[k] += volume

    for own, loads, volume in zip(routes, trips, volumes, strict=True):
        loads[0] = volume
        send(own[0], volume)
    for _ in range(20_000):
        worst = 0.0
        for own, loads in zip(routes, trips, strict=True):
            costs = [sum(map(time, path)) for path in own]
            best = costs.index(min(costs))
            dear = max((k for k, load in enumerate(loads) if load > 0), key=costs.__getitem__)
            worst = max(worst, costs[dear] / costs[best] - 1)
            if costs[dear] <= costs[best]:
                continue
            gains, losses = set(own[best]) - set(own[dear]), set(own[dear]) - set(own[best])
            shift, saving = loads[dear], costs[dear] - costs[best]
            while (
                left := sum(time(k, -shift) for k in losses) - sum(time(k, shift) for k in gains)
            ) < -0.01 * saving and shift > 1e-18:
                shift *= max(saving / (saving - left), 0.1)
            loads[dear] -= shift
            loads[best] += shift
            send(losses, -shift)
            send(gains, shift)
        if worst < 1e-11:
            return [max(flow, 0.0) for flow in flows]
    raise ArithmeticError


def draw(random, badly_scaled):
    two_way, barred = random.random() < 0.3, random.choice([None, None, 2])
    ends = [(k, k + 1) for k in range(NODES - 1)]
    ends += [random.sample(range(NODES), 2) for _ in range(3 if two_way else 6)]
    ends += [(1, 3)] * (barred is not None)
    kinds = ["new road", "capped road", "lanes", "flood", "closure"]
    sites = sorted(random.sample(range(len(ends)), 5))
    links = [
        Link(
            *pair,
            random.randint(1, 9),
            random.randint(3, 9),
            random.choice([1, 2, 4, 4, 1.5]),
            None,
        )
        for pair in ends
    ]
    for k in sites:
        links[k] = links[k]._replace(kind=random.choice(kinds if k >= NODES - 1 else kinds[2:]))
    pairs = [(0, 4), *random.sample([(0, 3), (1, 4), (2, 4), (1, 3), (0, 2)], 2)]
    volumes = [random.randint(1, 8) for _ in pairs]
    periods = random.choice([[(1.0, 1)], [(1.0, 1)], [(1.0, 2), (0.5, 7)]])  # demand, hours
    aim = random.choice(
        ["total time"] * 3 + ["most time", "most time", "mixed signs", "busiest link"]
    )
    sign = {"total time": 1, "mixed signs": 1}.get(aim, -1)
    weights = [random.choice([1, 1, 2, -1]) if aim == "mixed signs" else 1 for _ in links]
    prices = {k: random.randint(1, 9) for k in sites}
    charge = random.choice([0, 0, 1]) * (0.1 if aim == "busiest link" else 1)
    budget = round(sum(prices.values()) * random.choice([0.4, 0.7, 2]))
    exactly, precedence = random.random() < 0.15, random.random() < 0.2
    watched = random.randrange(len(links)) if random.random() < 0.25 else None
    most = round(random.uniform(1, 9), 3)

    arcs = [(k, link.tail, link.head) for k, link in enumerate(links)]
    arcs += [(k, head, tail) for k, tail, head in arcs] * two_way
    routes, best, values = [all_paths(arcs, *pair, barred) for pair in pairs], None, []
    for steps in itertools.product(*(range(links[k].steps + 1) for k in sites)):
        y = dict(zip(sites, steps, strict=True))
        spent = sum(prices[k] * y[k] for k in sites)
        if spent > budget or (exactly and sum(steps) != 2) or (precedence and steps[0] > steps[1]):
            continue
        capacities = [link.capacity_at(y.get(k, 0)) for k, link in enumerate(links)]
        flows = [
            equilibrium(links, capacities, routes, [v * s for v in volumes]) for s, _ in periods
        ]
        if flows[0] is None:
            continue
        if watched is not None and abs(flows[0][watched] - most) < 1e-4:
            raise ArithmeticError
        if watched is not None and flows[0][watched] > most:
            continue
        terms = [
            hours * weight * link.time * x * (1 + (x / capacity) ** link.power)
            for (_, hours), own in zip(periods, flows, strict=True)
            for link, weight, x, capacity in zip(links, weights, own, capacities, strict=True)
            if capacity > 0
        ]
        if aim == "busiest link":
            terms = [max(flows[0][k] * links[k].time for k in range(len(links)))]
        value = sign * sum(terms) + charge * spent
        values.append(value)
        if best is None or value < best[0]:
            best = value, sum(map(abs, terms)) + charge * spent

    trip, minute, money = (10.0 ** random.randint(-3, 4) if badly_scaled else 1 for _ in range(3))
    lines, theirs, own = [], [], []
    for p, (share, hours) in enumerate(periods):
        demands = zip(pairs, volumes, strict=True)
        lines += [f"flow x{p}[a in 0..{len(links) - 1}] {{"]
        lines += [
            f"link {chosen(links, 'tail')} {'<->' if two_way else '->'} {chosen(links, 'head')}"
        ]
        lines += [f"demand {o} -> {d}: {v * share * trip!r}" for (o, d), v in demands]
        lines += [f"no_through {barred}"] * (barred is not None) + ["}"]
        for k, link in enumerate(links):
            x, capacity = (
                f"x{p}[{k}]",
                f"{link.capacity * trip!r} * {link.written_capacity(f'y{k}')}",
            )
            lines += [f"let d{p}_{k} = congestion({x}, {capacity}, {link.power})"]
            theirs += [f"{link.time * minute!r} * ({x} + d{p}_{k} / {link.power + 1})"]
            own += [f"({hours * weights[k] * link.time}) * ({x} + d{p}_{k})"]
            if link.kind == "capped road":
                lines += [f"subject to open{p}_{k}: {x} <= {2 * sum(volumes) * trip!r} * y{k}"]
    busiest = ", ".join(f"{link.time} * x0[{k}]" for k, link in enumerate(links))
    total = f"max({busiest})" if aim == "busiest link" else " + ".join(own)
    spent = " + ".join(f"{prices[k]} * y{k}" for k in sites)
    leader = [f"var y{k} integer, >= 0, <= {links[k].steps}" for k in sites]
    leader += [
        f"{'minimize' if sign > 0 else 'maximize'} {money!r} * "
        f"(({total}) / {trip!r} + ({sign * charge}) * ({spent}))",
        f"subject to budget: {spent} <= {budget}",
    ]
    leader += [f"subject to two: {' + '.join(f'y{k}' for k in sites)} == 2"] * exactly
    leader += [f"subject to first: y{sites[0]} <= y{sites[1]}"] * precedence
    leader += [f"subject to calm: x0[{watched}] <= {most * trip!r}"] * (watched is not None)
    text = "\n".join(
        ["upper {", *leader, "}", "lower {", *lines, f"minimize {' + '.join(theirs)}", "}\n"]
    )
    status = "infeasible" if best is None else "optimal"
    flags = {"two-way": two_way, "no through": barred, "periods": len(periods) > 1}
    flags |= {"coupling": watched is not None, "exactly": exactly, "precedence": precedence}
    features = {aim, status, *(links[k].kind for k in sites), *filter(flags.get, flags)}
    value, size = best or (math.nan, 1.0)
    optimum = None if best is None else sign * money * value
    return Case(
        text,
        status,
        optimum,
        money * size,
        sign < 0,
        features,
        [],
        [],
        tuple(sign * money * v for v in sorted(values)),
    )


def chosen(links, end):
    """A formula of `a` that gives each link's end."""
    *others, last = (getattr(link, end) for link in links)
    return f"({' '.join(f'{node} if a == {k} else' for k, node in enumerate(others))} {last})"


def case(seed):
    """Odd seeds are badly scaled."""
    for attempt in range(100):
        with suppress(ArithmeticError):  # a flow lies too near its limit, or did not settle
            return draw(Random(f"projects {seed} {attempt}"), seed % 2 == 1)
    raise ArithmeticError(seed)
