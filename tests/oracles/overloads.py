"""Small designs of overloaded networks, solved by listing the drivers' prices. It uses only scipy.

A route is a set of links. At prices `p` for the links, each between 0 and its overload's cost, the
drivers' dual is `sum(volume * cheapest route) - p (capacity + added)`. That is concave, and bends only
where two routes of a trip tie. So whatever is added, it is greatest at a point where as many of those
ties and bounds meet as there are links. For each such point, the flows that are complementary to it
are best responses, and one MILP finds the planner's best among them.
"""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.oracles.cases import Case

SPELLINGS = "max", "row", "equality", "negated", "shifted"
LEADERS = "continuous", "continuous", "menus", "whole", "shared"


@dataclass
class Design:
    uses: np.ndarray  # route by link
    trip: np.ndarray  # of each route
    volumes: np.ndarray
    times: np.ndarray  # of each route, for the drivers
    delays: np.ndarray  # for each unit of overload
    capacities: np.ndarray
    adds: np.ndarray  # link by project
    most: np.ndarray  # of each project
    is_whole: bool
    rows: np.ndarray  # the planner's, over projects, routes and overloads
    limits: np.ndarray
    costs: np.ndarray  # likewise


def draw(random, leader):
    links, trips = random.integers(3, 5), random.integers(2, 5)
    trip = np.repeat(np.arange(trips), random.integers(2, 4, trips))
    uses = (random.random((len(trip), links)) < 0.4).astype(int)
    uses[random.integers(len(trip), size=links), np.arange(links)] = 1
    volumes, delays = random.integers(4, 20, trips), random.integers(8, 60, links)
    times = random.integers(10, 40, len(trip))
    loads = volumes[trip] / np.bincount(trip)[trip] @ uses
    capacities = np.ceil(loads * random.uniform(0.2, 0.9, links))
    adds, most = np.eye(links, dtype=int), random.integers(3, 15, links)
    menus = np.zeros((0, links))
    if leader == "menus":
        menus = np.repeat(adds, 3, axis=1)
        adds, most = menus * random.integers(-2, 14, 3 * links), np.ones(3 * links)
    elif leader == "shared":
        adds = adds + random.integers(-1, 2, adds.shape) * (random.random(adds.shape) < 0.3)
    prices = random.integers(1, 8, len(most)) * (3 if leader == "menus" else 1)
    count, others = len(most), len(trip) + links
    rows = [np.append(prices, np.zeros(others))]
    limits = [np.ceil(prices @ most * random.uniform(0.05, 0.4))]
    for menu in menus:
        rows.append(np.append(menu, np.zeros(others)))
        limits.append(1)
    if random.random() < 0.25:  # a coupling constraint
        rows.append(np.concatenate([np.zeros(count), uses[:, 0], np.zeros(links)]))
        limits.append(np.ceil(loads[0] * random.uniform(0.7, 1.4)))
    travel = times + random.integers(-25, 25, len(trip))
    costs = np.concatenate([prices, travel, random.integers(0, 200, links)])
    is_whole = leader in ("menus", "whole")
    network = uses, trip, volumes, times, delays, capacities
    return Design(*network, adds, most, is_whole, np.array(rows), np.array(limits), costs)


def corners(design):
    """Every point at which the dual might be greatest."""
    links = len(design.delays)
    planes = [
        (np.eye(links)[a], end * design.delays[a]) for a, end in product(range(links), (0, 1))
    ]
    planes += [
        (design.uses[r] - design.uses[s], design.times[s] - design.times[r])
        for r, s in combinations(range(len(design.trip)), 2)
        if design.trip[r] == design.trip[s]
    ]
    normals, heights = map(np.array, zip(*planes, strict=True))
    picks = np.array(list(combinations(range(len(planes)), links)))
    picks = picks[np.abs(np.linalg.det(normals[picks])) > 0.5]
    points = np.linalg.solve(normals[picks], heights[picks][..., None])[..., 0]
    is_inside = ((points > -1e-9) & (points < design.delays + 1e-9)).all(axis=1)
    return points[is_inside]


def patterns(design):
    """Which routes may be used, which links may be overloaded, and which must be full."""
    prices = corners(design)
    costs = design.times + prices @ design.uses.T
    same_trip = design.trip[:, None] == design.trip
    cheapest = np.where(same_trip, costs[:, None, :], np.inf).min(axis=2)
    found = np.hstack([costs < cheapest + 1e-7, prices > design.delays - 1e-7, prices < 1e-7])
    found = np.unique(found, axis=0)
    allows = (found[:, None] >= found).all(axis=2)
    return found[allows.sum(axis=0) == 1]  # the others lie within one of these


def optimum(design):
    count, (routes, links) = len(design.most), design.uses.shape
    served = np.zeros((len(design.volumes), len(design.costs)))
    served[design.trip, count + np.arange(routes)] = 1
    carried = np.hstack([-design.adds, design.uses.T, -np.eye(links)])
    is_whole = (np.arange(len(design.costs)) < count) & design.is_whole
    best = None
    for pattern in patterns(design):
        may_move, has_room = np.split(pattern, [routes + links])
        rows = [
            LinearConstraint(design.rows, -np.inf, design.limits),
            LinearConstraint(served, design.volumes, design.volumes),
            LinearConstraint(
                carried, np.where(has_room, -np.inf, design.capacities), design.capacities
            ),
        ]
        box = Bounds(0, np.append(design.most, np.where(may_move, 1000, 0)))  # above any flow
        found = milp(
            design.costs,
            constraints=rows,
            integrality=is_whole,
            bounds=box,
            options={"mip_rel_gap": 0, "presolve": False},
        )
        assert found.status in (0, 2), found.message
        if found.status == 0 and (best is None or found.fun < best.fun):
            best = found
    return best


def total(weights, terms):
    parts = [f"{float(w)!r} * {term}" for w, term in zip(weights, terms, strict=True) if w]
    return " + ".join(parts) or f"0 * {terms[0]}"


def write(design, spelling, random, is_badly_scaled):
    """The text, and the factor on the planner's objective."""

    def unit():
        return float(10.0 ** random.integers(-3, 5)) if is_badly_scaled else 1.0

    def row(name, left, relation, right):
        factor = unit()
        return f"  subject to {name}: {factor!r} * ({left}) {relation} {float(factor * right)!r}"

    upper, lower, projects, flows, overloads = [], [], [], [], []
    for j, most in enumerate(design.most):
        size = 1.0 if design.is_whole else unit()
        kind = "integer, " * design.is_whole
        upper.append(f"  var x{j} {kind}>= 0, <= {float(most / size)!r}")
        projects.append(f"({size!r} * x{j})")
    size = unit()
    for r in range(len(design.trip)):
        bound, term = {"negated": ("<= 0", f"-y{r}"), "shifted": (">= 3", f"y{r} - 3")}.get(
            spelling, (">= 0", f"y{r}")
        )
        lower.append(f"  var y{r} {bound}")
        flows.append(f"({(1.0 if spelling == 'shifted' else size)!r} * ({term}))")
    for k, volume in enumerate(design.volumes):
        lower.append(row(f"trips{k}", total(design.trip == k, flows), "==", volume))
    for a, capacity in enumerate(design.capacities):
        load = total(design.uses[:, a], flows)
        if a % 2:  # a column for the total, as a `flow` has
            lower += [f"  var f{a}", row(f"total{a}", f"{load} - f{a}", "==", 0)]
            load = f"f{a}"
        excess = f"{load} - ({total(design.adds[a], projects)})"
        if spelling == "max":
            lower.append(f"  let o{a} = max(0, {excess} - {float(capacity)!r})")
            overloads.append(f"o{a}")
            continue
        overloads.append(f"({unit()!r} * o{a})")
        lower.append(f"  var o{a} >= 0")
        if spelling == "equality":
            lower.append(f"  var spare{a} >= 0")
            lower.append(row(f"room{a}", f"{excess} - {overloads[a]} + spare{a}", "==", capacity))
        else:
            lower.append(row(f"room{a}", f"{excess} - {overloads[a]}", "<=", capacity))
    terms = projects + flows + overloads
    for k, (weights, limit) in enumerate(zip(design.rows, design.limits, strict=True)):
        upper.append(row(f"limit{k}", total(weights, terms), "<=", limit))
    own = np.concatenate([np.zeros(len(projects)), design.times, design.delays])
    factors = [unit() * random.choice([1, 1, -1]) for _ in range(2)]
    for lines, costs, factor in zip((upper, lower), (design.costs, own), factors, strict=True):
        lines.append(f"  {'minimize' if factor > 0 else 'maximize'} {total(factor * costs, terms)}")
    return "\n".join(["upper {", *upper, "}", "lower {", *lower, "}", ""]), factors[0]


def case(seed):
    """Odd seeds are badly scaled."""
    random = np.random.default_rng([15, seed])
    leader, spelling = random.choice(LEADERS), random.choice(SPELLINGS)
    design = draw(random, leader)
    best = optimum(design)
    text, factor = write(design, spelling, random, seed % 2 == 1)
    features = {str(leader), str(spelling)}
    if best is None:
        return Case(text, "infeasible", None, 1.0, factor < 0, features, [], [])
    size = abs(factor) * max(1.0, np.abs(design.costs) @ np.abs(best.x))
    return Case(text, "optimal", factor * best.fun, size, factor < 0, features, [], [])
