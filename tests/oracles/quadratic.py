"""Convex quadratic followers whose costs the leader sets. The truth is SCIP's, on KKT conditions."""

from math import inf

from tests.oracles import spatial
from tests.oracles.formulas import family, total

FEATURES = {
    *("two followers", "linear", "singular", "strictly convex", "expanded", "prices", "revenue"),
    *("integer", "equality", "implied bounds", "leader's product", "leader's square"),
    *("coupling", "product in a row", "maximising leader", "maximising follower"),
    *("optimal", "infeasible"),
}


def draw_curvature(model, own, designs):
    """A sum of squares, which may be multiplied out."""
    random, kind = model.random, model.pick("linear", "singular", "strictly convex")
    terms = []
    for _ in range(0 if kind == "linear" else random.randint(1, max(1, len(own) - 1))):
        if len(own) > 1 and model.chance(0.5, "expanded"):
            (y, z), b = random.sample(own, 2), model.weight(2)
            terms += [model.square(y), f"{2 * b} * {model.times(y, z)}"]
            terms.append(f"{b * b} * {model.square(z)}")
        else:
            shift = random.choice([f"{model.weight()}", model.linear(designs, 1, 2)])
            terms.append(model.square(total([model.linear(own, 2, 2), shift])))
    if kind == "strictly convex":
        terms += [f"{random.choice([0.5, 1, 2])} * {model.square(y)}" for y in own]
    return terms


def draw_follower(model, letter, count, centre):
    """Gives its variables and what it pays."""
    random, follower, designs = model.random, model.follower(), [*model.leader.bounds]
    own = [
        follower.variable(f"{letter}{k}", random.choice([0, 0, 0, -2]), random.randint(2, 6))
        for k in range(count)
    ]
    centre |= {y: random.randint(*follower.bounds[y]) for y in own}
    if model.chance(0.25, "implied bounds"):
        follower.bounds |= {y: (follower.bounds[y][0], inf) for y in own}
        model.require(follower, total(own), "<=", sum(centre[y] for y in own) + 2)
    follower.terms += draw_curvature(model, own, designs)
    follower.terms += [f"{random.randint(-8, 3)} * {y}" for y in own if random.random() < 0.8]
    payments = [model.times(random.choice(designs), y) for y in own if model.chance(0.6, "prices")]
    follower.terms += payments
    follower.terms = follower.terms or [own[0]]
    for _ in range(random.randint(0, 3)):
        left = model.linear(own, 3, 2)
        right = model.linear(designs, 2, 2) if random.random() < 0.6 else "0"
        is_equality = count > 1 and model.chance(0.15, "equality")
        sense = "==" if is_equality else random.choice(["<=", ">="])
        room = random.randint(0, 3) * {"<=": 1, ">=": -1, "==": 0}[sense]
        limit = model.excess((left, sense, right), centre) + room
        model.require(follower, left, sense, total([right, f"{limit}"]))
    return own, payments


def draw(model):
    random, leader = model.random, model.leader
    for k in range(random.randint(1, 3)):
        low = random.choice([0, 0, 0, -2])
        leader.variable(f"x{k}", low, random.choice([1, 3, 5, 8]), model.chance(0.25, "integer"))
    designs, responses, payments = [*leader.bounds], [], []
    centre = {x: random.randint(*leader.bounds[x]) for x in designs}
    letters = "yz" if model.chance(0.25, "two followers") else "y"
    for letter in letters:
        own, paid = draw_follower(model, letter, random.randint(1, 4 // len(letters)), centre)
        responses, payments = responses + own, payments + paid
    names = designs + responses
    leader.terms += [f"{model.weight(3)} * {name}" for name in names if random.random() < 0.5]
    if payments and model.chance(0.6, "revenue"):
        leader.terms += [f"-{payment}" for payment in payments]
    if model.chance(0.35, "leader's product"):
        leader.terms.append(f"{model.weight(2)} * {model.times(*random.sample(names, 2))}")
    if model.chance(0.35, "leader's square"):
        gap = total([model.linear(names, 2, 2), f"{model.weight()}"])
        leader.terms.append(f"{random.choice([1, 1, 2, -1])} * {model.square(gap)}")
    leader.terms = leader.terms or [responses[0]]
    for _ in range(2):
        if model.chance(0.25, "coupling"):
            terms = [model.linear(responses, 2, 2), model.linear(designs, 1, 2)]
            if model.chance(0.5, "product in a row"):
                terms = terms[: random.randint(0, 1)]
                terms += payments or [model.times(*random.sample(names, 2))]
            limit = model.value(total(terms), centre) + random.choice([-0.5, 0, 0.5])
            model.require(leader, total(terms), random.choice(["<=", ">="]), limit)
    return spatial.truth(model)


case = family("quadratic", draw)
