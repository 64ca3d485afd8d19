"""Integer and mixed followers that pay the leader's prices.

For each response, a small program finds the leader's best prices among those that make it optimal.
A follower's one continuous variable is in no row of the leader's, and both costs are linear in it,
so only the ends of its range count.
"""

from math import inf

import numpy as np
from scipy.optimize import milp

from tests.oracles.formulas import family, total
from tests.oracles.numerics import Uncertain

FEATURES = {
    *("knapsack", "facilities", "mixed", "general integer", "integer price", "shared price"),
    *("integer in a row", "price row", "coupling", "revenue", "subsidy", "revenue floor"),
    *("maximising leader", "maximising follower", "optimal", "infeasible"),
}


def draw_knapsack(model, follower, extra):
    random = model.random
    for k in range(random.randint(2, 4)):
        top = 2 if k == 0 and model.chance(0.4, "general integer") else 1
        follower.variable(f"y{k}", 0, top, whole=True)
    if model.chance(0.35, "mixed"):
        follower.variable("bulk", 0, random.randint(1, 3))
    follower.terms += [f"-{random.randint(2, 9)} * {y}" for y in follower.bounds]
    load = total(f"{random.randint(1, 4)} * {y}" for y in follower.bounds)
    model.require(follower, load, "<=", f"{random.randint(3, 7)} + {extra}")


def draw_facilities(model, follower, extra):
    random = model.random
    sites = [follower.variable(f"y{k}", 0, 1, whole=True) for k in range(random.randint(3, 4))]
    supply = [f"{random.randint(2, 5)} * {y}" for y in sites]
    follower.terms += [f"{random.randint(1, 9)} * {y}" for y in sites]
    sense = ">="
    if model.chance(0.4, "mixed"):
        supply.append(follower.variable("bulk", 0, random.randint(2, 6)))
        follower.terms.append(f"{random.randint(1, 4)} * bulk")
        sense = random.choice([">=", "=="])
    model.require(follower, total(supply), sense, f"{random.randint(2, 6)} + {extra}")
    if random.random() < 0.3:
        model.require(follower, "y0", "<=", f"1 - {random.choice(sites[1:])}")


def holds(model, row, point):
    excess = model.excess(row, point)
    return (row[1] == ">=" or excess < 1e-9) and (row[1] == "<=" or excess > -1e-9)


def responses(model, follower, design):
    first = next(iter(follower.rows.values()))  # the only row with the continuous variable
    for choice in follower.choices(sorted(follower.integers)):
        points = [design | choice]
        if "bulk" in follower.bounds:
            empty, one = (model.excess(first, points[0] | {"bulk": end}) for end in (0, 1))
            top = follower.bounds["bulk"][1]
            ends = {0, top, min(top, max(0, empty / (empty - one)))}
            points = [points[0] | {"bulk": end} for end in sorted(ends)]
        yield from (p for p in points if all(holds(model, r, p) for r in follower.rows.values()))


def truth(model, prices):
    leader, (follower,), best = model.leader, model.followers, (inf, 1)
    corners = dict(zip(prices, np.eye(len(prices) + 1)[1:], strict=True))
    low, high = np.array([leader.bounds[price] for price in prices]).T

    def affine(values):
        """The constant, then each price's weight."""
        values = values + np.zeros(len(prices) + 1)
        return np.r_[values[0], values[1:] - values[0]]

    for design in leader.choices([name for name in leader.bounds if name not in prices]):
        points = [point | corners for point in responses(model, follower, design)]
        costs = np.array([affine(model.cost(follower, point)) for point in points])
        for point, cost in zip(points, costs, strict=True):
            goal, rows = affine(model.cost(leader, point)), [*(cost - costs)]
            if goal[0] + np.minimum(goal[1:] * low, goal[1:] * high).sum() >= best[0]:
                continue
            for row in leader.rows.values():
                rows.append(affine(model.excess(row, point)) * (1 if row[1] == "<=" else -1))
            rows = np.array(rows)
            found = milp(
                goal[1:],
                integrality=[price in leader.integers for price in prices],
                bounds=(low, high),
                constraints=(rows[:, 1:], -inf, -rows[:, 0]),
                options={"mip_rel_gap": 0, "presolve": False},
            )
            if found.status not in (0, 2):
                raise Uncertain(found.message)
            if found.status == 0:
                size = model.size(point | dict(zip(prices, found.x, strict=True)))
                best = min(best, (goal[0] + found.fun, size))
    return ("optimal", *best) if best[0] < inf else ("infeasible", 0, 1)


def draw(model):
    random, leader, follower, extra = model.random, model.leader, model.follower(), "0"
    if model.chance(0.3, "integer in a row"):
        extra = f"{model.weight(2)} * {leader.variable('extra', 0, 1, whole=True)}"
        leader.terms.append(f"{model.weight(3)} * extra")
    is_knapsack = model.pick("knapsack", "facilities") == "knapsack"
    (draw_knapsack if is_knapsack else draw_facilities)(model, follower, extra)
    own, prices, payments = [*follower.bounds], [], []
    low = -3 if model.chance(0.25, "subsidy") else 0
    for y in random.sample(own, random.randint(1, min(3, len(own)))):
        if not prices or not model.chance(0.25, "shared price"):
            is_whole = model.chance(0.25, "integer price")
            prices.append(leader.variable(f"price_{y}", low, random.randint(3, 10), is_whole))
        payments.append(f"{random.choice([1, 1, 2])} * {model.times(prices[-1], y)}")
    follower.terms += payments
    is_revenue = model.chance(0.7, "revenue")
    leader.terms += [f"-{payment}" for payment in payments if is_revenue]
    if not is_revenue or random.random() < 0.5:
        leader.terms += [model.linear(own), f"0.25 * ({model.linear(prices)})"]
    if len(prices) > 1 and model.chance(0.4, "price row"):
        model.require(leader, prices[0], "<=", total([model.linear(prices[1:], 2, 1), "4"]))
    if model.chance(0.2, "coupling"):
        chosen = random.sample(sorted(follower.integers), 2)
        model.require(leader, total(chosen), random.choice(["<=", ">="]), 1)
    if "bulk" not in own and model.chance(0.3, "revenue floor"):
        model.require(leader, total(payments), ">=", random.randint(1, 8))
    return truth(model, prices)


case = family("priced_integers", draw)
