"""Leaders with finitely many plans over linear followers, solved by trying every plan.

An integer follower's responses are all listed, and a continuous one goes to SciPy, in small whole
numbers before any scaling. Each family has *twists*, which spoil one thing that some cut relies on.
"""

from decimal import Decimal
from itertools import product
from random import Random

import numpy as np
from scipy.optimize import linprog

from tests.oracles.cases import Case
from tests.support.random_models import as_text


class Draft:
    """A problem in the form of tests/support/random_models.py. Both levels minimise."""

    def __init__(self, random, seed, twists):
        self.random, self.variables, self.rows, self.costs = random, [], [], [{}, {}, {}]
        self.twists = {twists[seed % len(twists)], *random.sample(twists, random.choice([0, 0, 1]))}
        self.switches, self.opens = [], random.random() < 0.3

    def variable(self, level, upper, integer=True, lower=0):
        self.variables.append({"level": level, "integer": integer, "lower": lower, "upper": upper})
        return len(self.variables) - 1

    def row(self, level, weights, lower=None, upper=None):
        if self.opens:  # each switch is then written as 1 less a column that keeps its item open
            moved = sum(weights.get(j, 0) for j in self.switches)
            weights = {j: -w if j in self.switches else w for j, w in weights.items()}
            lower, upper = (None if side is None else side - moved for side in (lower, upper))
        self.rows.append({"level": level, "weights": weights, "lower": lower, "upper": upper})

    def close(self, column, most):
        random, twists = self.random, self.twists
        if not ("shared switch" in twists and self.switches and random.random() < 0.4):
            self.switches.append(self.variable(0, 1))
        weights = {column: 1, self.switches[-1]: most}
        if "partial closure" in twists and most > 1 and random.random() < 0.5:
            weights[self.switches[-1]] -= 1
        if "two switches" in twists and len(self.switches) > 1 and random.random() < 0.4:
            weights[self.switches[0]] = most
        if "also opens" in twists and len(self.switches) > 1 and random.random() < 0.4:
            weights[self.switches[0]] = -1
        self.row(self.variables[column]["level"], weights, upper=most)

    def finish(self, budget):
        """The leader's rows and objective. It opposes the followers, but for a twist."""
        random, twists, leader = self.random, self.twists, self.costs[0]
        prices = {j: random.choice([1, random.randint(1, 4)]) for j in self.switches}
        self.row(0, prices, budget if "exact budget" in twists else None, budget)
        if "two budgets" in twists:
            self.row(0, {j: random.randint(-1, 3) for j in self.switches}, upper=2)
        for own in self.costs[1:]:
            weight = random.randint(1, 3)
            leader |= {j: -weight * cost for j, cost in own.items()}
        theirs = list(leader)
        if "other aims" in twists:
            leader |= {j: leader[j] + random.randint(-4, 4) for j in random.sample(theirs, 2)}
        if "coupling" in twists:
            self.row(0, dict.fromkeys(random.sample(theirs, 2), 1), upper=random.randint(0, 2))
        if twists & {"own costs", "rewards"}:
            least, sign = -3 * ("rewards" in twists), -1 if self.opens else 1
            leader |= {j: sign * random.randint(least, 6) for j in self.switches}
        if "crew" in twists:
            leader[crew := self.variable(0, 1)] = random.randint(-2, 6)
            self.row(0, {self.switches[0]: 1, self.switches[-1]: 1, crew: -2}, upper=0)


SHARED_TWISTS = [
    *("shared switch", "partial closure", "two switches", "also opens", "exact budget"),
    *("two budgets", "other aims", "coupling", "own costs", "own costs", "rewards", "crew"),
]


def packing(random, seed):
    twists = [
        "none",
        "none",
        "two rows",
        "two rows",
        "negative weight",
        "covering",
        "continuous",
        "two followers",
    ]
    draft = Draft(random, seed, [*twists, "least load", "copies", "copies", *SHARED_TWISTS])
    twists = draft.twists
    for level in (1, 2) if "two followers" in twists else (1,):
        count = 3 if "two followers" in twists else random.randint(5, 7)
        mosts = [
            random.randint(1, 2) if twists & {"copies", "partial closure"} else 1
            for _ in range(count)
        ]
        items = [draft.variable(level, most, "continuous" not in twists) for most in mosts]
        draft.costs[level] = {j: -random.randint(-2, 25) for j in items}
        for _ in range(1 + ("two rows" in twists)):
            weights = {j: random.randint(1, 12) for j in items}
            room = sum(weights.values()) // 2
            if "negative weight" in twists:
                weights[items[0]] *= -1
                room //= 2
            draft.row(level, weights, room - 2 if "least load" in twists else None, room)
        if "covering" in twists:
            draft.row(level, {items[0]: 1, items[1]: -1}, upper=0)
        for item, most in zip(items, mosts, strict=True):
            if item == items[0] or random.random() < 0.9:
                draft.close(item, most)
    draft.finish(random.randint(2, 4))
    return draft


def flows(random, seed):
    """From node 0 to the last: the most flow, the cheapest with a price for what is unmet, or all."""
    twists = ["none", "leak", "least flow", "side row", "joint capacity", "rewarded links"]
    draft, nodes = Draft(random, seed, 2 * twists + SHARED_TWISTS + ["none"]), random.randint(4, 5)
    twists, kind = draft.twists, random.choice(["most", "most", "unmet", "all"])
    pairs = [(a, b) for a in range(nodes - 1) for b in range(1, nodes) if a != b]
    pairs = [
        pair
        for pair in random.sample(pairs, len(pairs))
        if pair[0] < pair[1] or random.random() < 0.4
    ]
    balances, arcs, costs = [{} for _ in range(nodes)], [], draft.costs[1]
    for tail, head in pairs:
        arcs.append(arc := draft.variable(1, random.randint(2, 7), integer=False))
        balances[tail][arc], balances[head][arc] = 1, -1
        costs[arc] = 0 if kind == "most" else random.randint(1, 9)
        if "leak" in twists and random.random() < 0.4:
            balances[head][arc] = -3
        if "rewarded links" in twists:
            costs[arc] -= random.randint(0, 6)
    demand = 0 if kind == "most" else random.randint(2, 8 if kind == "unmet" else 4)
    if kind != "all":
        sign, extra = -1 if kind == "most" else 1, draft.variable(1, demand or None, integer=False)
        balances[0][extra], balances[-1][extra] = sign, -sign
        costs[extra] = -1 if kind == "most" else random.randint(10, 30)
    draft.twists.add(kind)
    for node, weights in enumerate(
        balances[: nodes - bool("leak" in twists or random.random() < 0.5)]
    ):
        sign, supply = random.choice([1, -1]), demand * ((node == 0) - (node == nodes - 1))
        draft.row(1, {j: sign * w for j, w in weights.items()}, sign * supply, sign * supply)
    if "least flow" in twists:
        draft.variables[arcs[-1]]["lower"] = 1
    if twists & {"side row", "joint capacity"}:
        first, second = random.sample(arcs, 2)
        draft.row(
            1,
            {first: 1, second: -3 if "side row" in twists else 1},
            upper=2 * ("side row" not in twists),
        )
    for arc in arcs[:7]:
        draft.close(arc, draft.variables[arc]["upper"])
    draft.finish(random.randint(1, 2))
    return draft


def general(random, seed):
    """Integers at both levels, in dense rows of any sign."""
    draft = Draft(random, seed, ["none", "opposed", "coupling", "continuous", "crew"])
    draft.opens, twists = False, draft.twists
    plan = [draft.variable(0, random.randint(1, 2)) for _ in range(random.randint(2, 3))]
    own = [draft.variable(1, random.randint(1, 4), "continuous" not in twists) for _ in range(4)]
    for level in [1] * random.randint(2, 4) + [0] * ("coupling" in twists):
        weights = {j: random.randint(-4, 9) for j in plan + own}
        draft.row(level, weights, upper=random.randint(3, 25))
    draft.costs[1] = {j: random.randint(-9, 4) for j in own}
    draft.costs[0] = {j: random.randint(-9, 9) for j in plan + own}
    if "opposed" in twists:
        draft.costs[0] |= {j: -cost for j, cost in draft.costs[1].items()}
    if "crew" in twists:
        draft.costs[0][crew := draft.variable(0, 1)] = random.randint(-2, 6)
        draft.row(0, {own[0]: 1, crew: -4}, upper=0)
    return draft


def _dense(weights, width):
    return [weights.get(j, 0) for j in range(width)]


def _sides(draft, levels):
    """`a @ v <= b`."""
    width = len(draft.variables)
    sides = [
        (sign * np.array(_dense(row["weights"], width)), sign * row[side])
        for row in draft.rows
        for sign, side in ((1, "upper"), (-1, "lower"))
        if row["level"] in levels and row[side] is not None
    ]
    return np.array([a for a, _ in sides]).reshape(-1, width), np.array([b for _, b in sides])


def _least(draft, cost, a, b, point, columns):
    """Of a cost over some columns, which are all integer or all not, with the others at a point."""
    variables = [draft.variables[j] for j in columns]
    a, b, fixed, cost = a[:, columns], b - a @ point, cost @ point, cost[columns]
    if variables[0]["integer"]:
        grid = np.array([*product(*(range(v["lower"], v["upper"] + 1) for v in variables))])
        return fixed + (grid[(grid @ a.T <= b).all(axis=1)] @ cost * 1.0).min(initial=np.inf)
    solved = linprog(cost, a, b, bounds=[(v["lower"], v["upper"]) for v in variables])
    assert solved.status in (0, 2)
    return np.inf if solved.status else fixed + solved.fun


def optimum(draft):
    width, levels = len(draft.variables), np.array([v["level"] for v in draft.variables])
    costs = [np.array(_dense(own, width)) for own in draft.costs]
    leaders, best = np.flatnonzero(levels == 0), np.inf
    all_a, all_b = _sides(draft, (0, 1, 2))
    is_own = ~all_a[:, levels > 0].any(axis=1)
    for plan in product(*(range(draft.variables[j]["upper"] + 1) for j in leaders)):
        point, a, b = np.zeros(width), all_a, all_b
        point[leaders] = plan
        if (a[is_own] @ point > b[is_own]).any():
            continue
        for level in range(1, levels.max() + 1):
            own = np.flatnonzero(levels == level)
            value = _least(draft, costs[level], *_sides(draft, [level]), point, own)
            a, b = np.vstack([a, costs[level]]), np.append(b, value + 1e-10)
        if np.isfinite(b).all():
            best = min(best, _least(draft, costs[0], a, b, point, np.flatnonzero(levels)))
    return best


FAMILIES = {"packing": packing, "flows": flows, "plans": general}


def case(family, seed):
    """Odd seeds are badly scaled, and every other one of those in its columns too."""
    random = Random(f"{family} {seed}")
    draft = FAMILIES[family](random, seed)
    best, width = optimum(draft), len(draft.variables)
    objectives = []
    for costs in draft.costs[: 1 + max(v["level"] for v in draft.variables)]:
        sense = random.choice([1, -1])
        objectives.append({"sense": sense, "weights": [sense * c for c in _dense(costs, width)]})
    rows = [row | {"weights": _dense(row["weights"], width)} for row in draft.rows]
    for part in [*rows, *objectives, *draft.variables]:
        is_scaled = seed % 4 == 3 and not part["integer"] if "integer" in part else seed % 2
        part["scale"] = Decimal(10) ** (random.randint(-4, 6) if is_scaled else 0)
    text = as_text({"variables": draft.variables, "rows": rows, "objectives": objectives})
    scale = float(objectives[0]["scale"]) * objectives[0]["sense"]
    if best == np.inf:
        return Case(text, "infeasible", None, 1.0, scale < 0, draft.twists, [], [])
    size = abs(scale) * max(1.0, abs(best))
    return Case(text, "optimal", scale * best, size, scale < 0, draft.twists, [], [])
