"""Leaders that use or report their follower's duals, which small whole numbers make degenerate.

With an integer leader the truth comes from exact finite differences, and else from SCIP.
"""

from fractions import Fraction
from math import inf

from tests.oracles import spatial
from tests.oracles.differences import Program
from tests.oracles.formulas import family, total

FEATURES = {
    *("offer", "price bid", "two nodes", "general", "quadratic", "continuous leader"),
    *("dual alone", "several duals", "dual times design", "dual times response", "dual in a row"),
    *("reported", "left derivative", "dual not unique", "dual of <=", "dual of >=", "dual of =="),
    *("maximising leader", "maximising follower", "optimal", "infeasible", "unbounded"),
}


def draw_market(model, follower, is_whole):
    """Gives the balances, each with the sign that makes its dual a price, and the other rows."""
    random, leader = model.random, model.leader
    own, rows = follower.variable("own", 0, inf), []
    if model.pick("offer", "price bid") == "offer":
        offer = leader.variable("offer", 0, random.randint(3, 5), is_whole)
        follower.terms.append(f"{random.randint(1, 3)} * own")
        rows.append(model.require(follower, own, "<=", offer))
    else:
        follower.terms.append(model.times(leader.variable("bid", 1, 6, is_whole), own))
        rows.append(model.require(follower, own, "<=", random.randint(2, 4)))
    supplies = [[own], []] if model.chance(0.35, "two nodes") else [[own]]
    for k in range(random.randint(2, 3)):
        plant = follower.variable(f"plant{k}", 0, random.randint(1, 3))
        follower.terms.append(f"{random.randint(2, 7)} * {plant}")
        if model.chance(0.2, "quadratic"):
            follower.terms.append(model.square(plant))
        supplies[k % len(supplies)].append(plant)
    if len(supplies) == 2:
        line = follower.variable("line", 0, inf)
        supplies = [[*supplies[0], "-line"], [*supplies[1], line]]
        limit = leader.variable("built", 0, 1, is_whole) if random.random() < 0.4 else "1"
        rows.append(model.require(follower, line, "<=", f"{limit} + {random.randint(0, 1)}"))
    balances = []
    for k, supply in enumerate(supplies):
        if not is_whole or random.random() < 0.7:  # without it, a price may have no limit
            supply.append(follower.variable(f"peak{k}", 0, inf))
            follower.terms.append(f"{random.randint(8, 12)} * peak{k}")
        demand = [f"{random.randint(1, 7 // len(supplies))}"]
        if len(supply) > 1 and random.random() < 0.3:
            demand.append(f"-{supply.pop(1)}".replace("--", ""))
        sense = random.choice(["==", "==", ">="])
        balances.append(model.require(follower, total(supply), sense, total(demand)))
    return balances + rows


def draw_general(model, follower):
    random, leader = model.random, model.leader
    tops = random.choice([[3], [4], [1, 2]])
    designs = [leader.variable(f"x{k}", 0, top, whole=True) for k, top in enumerate(tops)]
    own = [follower.variable(f"y{k}", 0, random.randint(2, 5)) for k in range(random.randint(2, 3))]
    centre = {n: random.randint(*ends) for n, ends in (leader.bounds | follower.bounds).items()}
    follower.terms += [f"{model.weight()} * {y}" for y in own]
    if model.chance(0.35, "quadratic"):
        follower.terms.append(model.square(model.linear(own, 2, 2)))
    if model.chance(0.3, "price bid"):
        follower.terms.append(model.times(random.choice(designs), random.choice(own)))
    rows = []
    for _ in range(random.randint(1, 3)):
        first, *others = random.sample(own, len(own))
        left = total([f"{model.weight(2)} * {first}", random.choice(["1", *designs])])
        right, sense = model.linear(others + designs, 2, 2), random.choice(["<=", ">=", "=="])
        room = random.randint(0, 1) * {"<=": 1, ">=": -1, "==": 0}[sense]
        limit = model.excess((left, sense, right), centre) + room
        rows.append(model.require(follower, left, sense, total([right, f"{limit}"])))
    return rows


def draw_uses(model, rows, quantity):
    """Gives the weight of each dual in the objective, and the limits that rows put on the first."""
    random, (row, turn), limits = model.random, rows[0], [-inf, inf]
    use = model.pick("dual alone", "dual times design", *["dual times response"] * 2)
    if use == "dual alone":
        weights = {row: f"{model.weight(3)}"}
        model.leader.terms.append(f"{weights[row]} * {model.factor(f'dual({row})')}")
    else:
        amount = quantity if use == "dual times response" else next(iter(model.leader.bounds))
        sign = random.choice([-1, -1, -1, 1])
        weights = {row: f"{sign * turn} * {amount}"}
        margin = f"{turn} * dual({row}) - {random.randint(0, 3)}"
        model.leader.terms.append(f"{sign} * {model.times(margin, amount)}")
    if model.chance(0.3, "dual in a row"):
        sense, limit = random.choice(["<=", ">="]), turn * Fraction(random.randint(-2, 14), 2)
        model.require(model.leader, f"dual({row})", sense, float(limit))
        limits[sense == "<="] = limit
    elif len(rows) > 1 and model.chance(0.5, "several duals"):
        for other, _ in rows[1:]:
            weights[other] = f"{model.weight(3)}"
            model.leader.terms.append(f"{weights[other]} * dual({other})")
    return weights, limits


def report(model, program, design):
    values = {}
    for row in model.followers[0].rows:
        model.lets[f"rate_{row}"] = f"dual({row})"
        left, right = program.ends(row)
        if right < inf or left > -inf:
            values[f"rate_{row}"] = right if right < inf else left
            model.features |= {"left derivative"} if right == inf else set()
    model.reported.append((design, values))


def favourites(model, program, design, quantity, weights, limits):
    """The leader's best (cost, size) for each end of the quantity, in which its cost is concave."""
    low, high = program.ends(first := next(iter(weights))) if weights else (0, 0)
    model.features |= {"dual not unique"} if low < high else set()
    low, high = max(low, limits[0]), min(high, limits[1])
    for amount in set(program.ends(quantity)) if low <= high else ():
        point = design | {quantity: amount} | dict.fromkeys(weights, 0)
        rates = {row: model.value(weight, point) for row, weight in weights.items()}
        if len(rates) == 1:
            gain = rates[first] and -min(rates[first] * low, rates[first] * high)
        else:
            gain = program.slope({row: -rate for row, rate in rates.items()})
        yield model.cost(model.leader, point) - gain, model.size(point) + abs(gain)


def draw(model, continuous_share=0.25):
    random, leader, follower = model.random, model.leader, model.follower()
    is_whole = not model.chance(continuous_share, "continuous leader")
    is_general = is_whole and model.chance(0.45, "general")
    rows = draw_general(model, follower) if is_general else draw_market(model, follower, is_whole)
    if is_whole and random.random() < 0.25:
        random.shuffle(rows)
    quantity = next(iter(follower.bounds))
    leader.terms += [f"{model.weight(2)} * {name}" for name in [*leader.bounds, quantity]]
    is_reported = is_whole and model.chance(0.25, "reported")
    weights, limits = ({}, [-inf, inf]) if is_reported else draw_uses(model, rows, quantity)
    model.features |= {f"dual of {follower.rows[row][1]}" for row in weights or follower.rows}
    if not is_whole:
        return spatial.truth(model, largest_dual=100)
    outcomes = []
    for design in leader.choices(leader.bounds):
        if (program := Program(model, follower, design)).optimum < inf:
            outcomes += favourites(model, program, design, quantity, weights, limits)
            if is_reported:
                report(model, program, design)
    if not outcomes:
        return "infeasible", 0, 1
    return ("unbounded", 0, 1) if min(outcomes)[0] == -inf else ("optimal", *min(outcomes))


case = family("duals", draw)
