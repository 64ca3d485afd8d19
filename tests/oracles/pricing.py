"""Network pricing on small random networks, by trying every choice of a simple path for each trip.

Given the paths, the best tolls that make them all cheapest are an LP, or a MILP if some are whole.
"""

from dataclasses import dataclass, field
from math import inf, prod
from random import Random

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.oracles.cases import Case

MOST_CHOICES = 100
FAR = 1e6  # stands for no limit. With data this small, only endless revenue comes to a tenth of it.
ODDS = {
    "two-way": 0.25,
    "closed": 0.25,
    "no-through": 0.2,
    "routes": 0.15,
    "classes": 0.3,
    "followers": 0.4,
    "shared": 0.25,
    "distance": 0.2,
    "ceilings": 0.35,
    "floors": 0.25,
    "subsidies": 0.2,
    "integer": 0.2,
    "operating cost": 0.25,
    "toll cost": 0.1,
    "total": 0.15,
    "order": 0.15,
    "equal": 0.1,
    "gates": 0.1,
    "zero cost": 0.25,
    "minimize": 0.3,
    "no way out": 0.15,
}


@dataclass
class Group:
    """A class of travellers. It pays `multiplier` times each toll, and values time at `worth`."""

    multiplier: float
    worth: float
    closed: set
    trips: dict = field(default_factory=dict)  # (origin, destination): (volume, paths)


class Design:
    def __init__(self, random, features):
        self.has, nodes = features, random.randint(4, 6)
        self.links = [(n, n + 1) for n in range(nodes - 1)]
        for _ in range(random.randint(2, 4) if "two-way" in features else random.randint(4, 8)):
            tail, head = sorted(random.sample(range(nodes), 2))
            self.links.append((tail, head) if random.random() < 0.85 else (head, tail))
        count, width = len(self.links), random.randint(2, 4)
        shared = bool(features & {"shared", "distance"})
        tolled = random.sample(range(count), min(count - 1, width + 2 * shared))
        self.cost = np.array(
            [
                random.randint("zero cost" not in features, 2)
                if a in tolled or ("zero cost" in features and random.random() < 0.3)
                else random.randint(3, 7) * abs(tail - head)
                for a, (tail, head) in enumerate(self.links)
            ],
            dtype=float,
        )
        self.charges = np.zeros((count, width))
        for k, a in enumerate(tolled):
            self.charges[a, k % width] = (
                random.choice([0.5, 1, 2, 3]) if "distance" in features else 1
            )
        if shared:
            self.charges[tolled[0], -1] += 1
        self._tolls(random, width)
        self.operating = np.array(
            [random.randint(0, 3) * ("operating cost" in features) for _ in self.links]
        )
        self.zones = {random.randrange(1, nodes - 1)} if "no-through" in features else set()
        self.routes = random.choice([2, 3, 50]) if "routes" in features else None
        self.groups = [Group(1, 1, set())]
        if "classes" in features:
            self.groups.append(Group(random.choice([0, 1, 2, 2]), random.choice([1, 2, 4]), set()))
        for group in self.groups:
            group.closed = set(random.sample(range(count), 1)) if "closed" in features else set()
            for _ in range(random.randint(3, 5) // len(self.groups) + 1):
                pair = tuple(sorted(random.sample(range(nodes), 2)))
                if paths := self._paths(group, *pair):
                    group.trips[pair] = random.randint(1, 9), paths

    def _tolls(self, random, width):
        has = self.has

        def some(feature, draw, default):
            return np.array(
                [
                    draw() if feature in has and random.random() < 0.6 else default
                    for _ in range(width)
                ],
                dtype=float,
            )

        self.lower = some("floors", lambda: random.randint(1, 3), 0) - some(
            "subsidies", lambda: 1, 0
        )
        self.cost += self.charges @ np.maximum(-self.lower, 0) * 2  # no link pays its users
        self.upper = self.lower + some("ceilings", lambda: random.randint(0, 9), inf)
        self.whole = some("integer", lambda: 1, 0)
        self.gain = some("toll cost", lambda: random.choice([-4, -1, 2]), 0) * (self.upper < inf)
        self.rows, unit = [], np.eye(width)  # weights, and the two limits
        if "total" in has:
            self.rows.append((np.arange(width) % 2 + 1.0, -inf, random.randint(2, 20)))
        if "order" in has:
            self.rows.append((unit[0] - unit[1], -inf, random.randint(-2, 2)))
        elif "equal" in has:
            self.rows.append((unit[0] - random.randint(1, 2) * unit[1], 0, 0))
        self.tolls = width
        if "gates" in has:  # a toll needs a gate, which has a price
            self.lower, self.upper = np.append(self.lower, 0), np.append(self.upper, 1)
            self.whole, self.gain = (
                np.append(self.whole, 1),
                np.append(self.gain, -random.randint(1, 30)),
            )
            self.charges = np.pad(self.charges, ((0, 0), (0, 1)))
            self.rows = [(np.append(weights, 0), *limits) for weights, *limits in self.rows]
            self.rows.append((np.append(unit[-1], -random.randint(4, 12)), -inf, 0))

    def _paths(self, group, origin, destination):
        arcs = [(a, *ends) for a, ends in enumerate(self.links) if a not in group.closed]
        arcs += [(a, head, tail) for a, tail, head in arcs if "two-way" in self.has]

        def onward(node, seen):
            if node == destination:
                yield []
            elif node == origin or node not in self.zones:
                for a, tail, head in arcs:
                    if tail == node and head not in seen:
                        yield from ([a, *rest] for rest in onward(head, seen | {head}))

        paths = sorted(onward(origin, {origin}), key=len)
        if self.routes and paths:
            paths = [path for path in paths if len(path) <= len(paths[: self.routes][-1])]
        return paths

    def menus(self):
        """For each trip, its paths' costs, charges, and what each earns at no tolls and by toll."""
        for group in self.groups:
            for volume, paths in group.trips.values():
                cost = np.array([group.worth * self.cost[path].sum() for path in paths])
                charges = np.array(
                    [group.multiplier * self.charges[path].sum(axis=0) for path in paths]
                )
                bonus = np.array([-volume * self.operating[path].sum() for path in paths])
                # A path is out if another with the same charges is cheaper.
                same = (charges[:, None] == charges).all(axis=2)
                kept = ~(same & (cost < cost[:, None])).any(axis=1)
                yield cost[kept], charges[kept], bonus[kept], volume * charges[kept]


def best(design, menus, rows, gain, bonus):
    """The most over every choice for the trips in `menus`, and minus infinity if none is possible."""

    def solved(cost, whole):
        weights, low, high = zip(*rows, (0 * gain, 0, 0), strict=True)
        limits, box = (
            LinearConstraint(weights, low, high),
            Bounds(design.lower, design.upper.clip(max=FAR)),
        )
        return milp(
            cost,
            constraints=limits,
            bounds=box,
            integrality=whole,
            options={"mip_rel_gap": 0, "presolve": False},
        )

    if not menus:
        found = solved(-gain, 0)
        if found.status == 0 and design.whole.any():
            found = solved(-gain, design.whole)
        assert found.status in (0, 2), found.message
        return bonus - found.fun if found.status == 0 else -inf
    cost, charges, bonuses, earnings = menus[0]
    if len(cost) > 1 and rows and solved(0 * gain, 0).status == 2:
        return -inf
    return max(
        best(
            design,
            menus[1:],
            rows + [(charges[p] - charges[q], -inf, cost[q] - cost[p]) for q in range(len(cost))],
            gain + earnings[p],
            bonus + bonuses[p],
        )
        for p in range(len(cost))
    )


def write(design, random, is_badly_scaled):
    """The text, and the factor on the leader's objective."""

    def unit(most=4):
        return 10.0 ** random.randint(-most, most) if is_badly_scaled else 1.0

    def total(weights, names):
        terms = [f"{float(w)!r} * {name}" for w, name in zip(weights, names, strict=True) if w]
        return " + ".join(terms) or "0"

    def by_link(values):
        return "(" + "".join(f"{v} if a == {a} else " for a, v in enumerate(values)) + "0)"

    upper, tolls, crowd = [], [], unit()
    for j, whole in enumerate(design.whole):
        size = 1.0 if whole else unit(3)
        limits = [
            f"{sign} {float(v / size)!r}"
            for sign, v in ((">=", design.lower[j]), ("<=", design.upper[j]))
            if v < inf
        ]
        upper.append(f"var t{j} " + ", ".join(["integer"] * int(whole) + limits))
        tolls.append(f"({size!r} * t{j})")
    for k, (weights, low, high) in enumerate(design.rows):
        size = unit()
        upper.append(
            f"subject to rule{k}: {total(size * weights, tolls)} {'==' if low == high else '<='} {size * high!r}"
        )
    blocks, earned = [], [total(crowd * design.gain, tolls)]
    for g, group in enumerate(design.groups):
        flows = [f"x{g}[{a}]" for a in range(len(design.links))]
        tails, heads = map(by_link, zip(*design.links, strict=True))
        lines = [f"flow x{g}[a in 0..{len(flows) - 1}] {{"]
        lines.append(f"link {tails} {'<->' if 'two-way' in design.has else '->'} {heads}")
        lines[-1] += "".join(f" if a != {a}" for a in group.closed)
        lines += [f"demand {o} -> {d}: {crowd * v!r}" for (o, d), (v, _) in group.trips.items()]
        lines += [f"no_through {zone}" for zone in design.zones]
        lines += [f"routes length = 1, shortest = {design.routes}"] * bool(design.routes)
        paid = " + ".join(
            f"{group.multiplier} * ({total(row, tolls)}) * {flow}"
            for row, flow in zip(design.charges, flows, strict=True)
            if row.any()
        )
        earned.append(f"{paid} - ({total(design.operating, flows)})")
        blocks.append(
            (
                [*lines, "}"],
                f"{unit()!r} * ({total(design.cost, flows)} + ({paid}) / {group.worth})",
            )
        )
    if "followers" not in design.has:
        blocks = [
            ([line for lines, _ in blocks for line in lines], " + ".join(c for _, c in blocks))
        ]
    factor = unit() * (-1 if "minimize" in design.has else 1)
    upper.append(f"{'maximize' if factor > 0 else 'minimize'} {factor!r} * ({' + '.join(earned)})")
    text = ["upper {", *upper, "}"]
    for k, (lines, cost) in enumerate(blocks):
        text += [f"lower drivers{k} {{", *lines, f"minimize {cost}", "}"]
    return "\n".join([*text, ""]), factor * crowd


def case(seed):
    """Odd seeds are badly scaled."""
    random = Random(f"pricing {seed}")
    features = {name for name, odds in ODDS.items() if random.random() < odds}
    while True:
        design = Design(random, features)
        menus = sorted(design.menus(), key=lambda menu: len(menu[0]))
        is_captive = any((charges @ np.isinf(design.upper)).all() for _, charges, *_ in menus)
        pays = any(charges[:, design.lower < design.upper].any() for _, charges, *_ in menus)
        if (
            all(group.trips for group in design.groups)
            and pays
            and prod(len(menu[0]) for menu in menus) <= MOST_CHOICES
            and ("no way out" in features or not is_captive)
        ):
            break
    value = best(design, menus, design.rows, design.gain, 0.0)
    text, factor = write(design, random, seed % 2 == 1)
    if abs(value) > FAR / 10:
        return Case(
            text,
            "unbounded" if value > 0 else "infeasible",
            None,
            1.0,
            factor > 0,
            features,
            [],
            [],
        )
    return Case(
        text,
        "optimal",
        factor * value,
        abs(factor) * max(10.0, abs(value)),
        factor > 0,
        features,
        [],
        [],
    )
