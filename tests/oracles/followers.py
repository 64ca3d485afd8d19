"""A smooth follower under a bounded integer leader."""

from tests.oracles.bilevel import Game
from tests.oracles.models import Block, absolute, congestion, largest, raised, single
from tests.oracles.numerics import INF

FEATURES = {
    *("power 1.5", "power 2", "power 3", "power 4", "flat", "power of max", "linear piece"),
    *("leader's capacity", "zero capacity", "own capacity", "tie matters", "free variable"),
    *("follower's row binds", "follower's bound binds", "design without response"),
    *("continuous leader", "leader's curve", "coupling <=", "coupling >=", "coupling =="),
    *("coupling slack", "coupling tight", "coupling just violated", "infeasible"),
}


def signed(random, most=3):
    return random.choice([-1, 1]) * random.randint(1, most)


def combination(random, variables, most=3):
    """Of some of the variables, and at least one."""
    chosen = random.sample(variables, random.randint(1, min(3, len(variables))))
    return sum(signed(random, most) * variable for variable in chosen)


def weight(random):
    return random.choice([0.25, 0.5, 1, 1, 2, 3])


def add_even_power(random, block, name, xs, features):
    low, high = random.choice([-INF, -INF, -2, 0, 0, 1]), random.choice([INF, INF, 3, 6, 10])
    y, p = block.variable(name, low, high), random.choice([2, 2, 2, 4, 4, 4, 6])
    centre = random.choice([0, 0.5, 1, 1, -1]) * random.choice(xs) + random.randint(-1, 4)
    block.objective += weight(random) * raised(y - centre, p)
    features.add(f"power {p}")
    if (pull := random.random()) < 0.3:
        block.objective += signed(random, 6) * y
    elif pull < 0.55:
        block.objective += weight(random) * raised(y - random.randint(0, 2), random.choice([2, 4]))
    elif p > 2:
        features.add("flat")
    if (low, high) == (-INF, INF):
        features.add("free variable")
    return y


def add_one_sided_power(random, block, name, xs, features):
    high, p = random.choice([4, 8, 10]), random.choice([1.5, 1.5, 2.5, 3])
    y, x = block.variable(name, 0, high), random.choice(xs)
    kind = random.choice(["rising", "rising", "falling", "power of max"])
    base = {
        "rising": y + random.choice([0, 0.5, 1]) * x,
        "falling": -1 * y + high + random.choice([0, 1]) * x,
        "power of max": largest(0, x + random.randint(1, 3) - y),
    }[kind]
    pull = random.randint(0, 6) * (-1 if kind == "rising" else 1)
    block.objective += weight(random) * raised(base, p) + pull * y
    features |= {f"power {p}", kind}
    return y


def add_congestion(random, block, name, xs, features):
    y = block.variable(name, 0, random.choice([INF, 6, 12]))
    base = random.choice([0, 0, 1, 2])
    capacity = random.choice([0.5, 1, 2]) * random.choice(xs) + base
    delay = congestion(y, capacity, random.choice([0.5, 1, 1, 2, 4]))
    block.objective += weight(random) * delay - random.randint(1, 6) / 2 * y
    features |= {"leader's capacity"} if base else {"leader's capacity", "zero capacity"}
    return y


def add_own_capacity(random, block, name, xs, features):
    y = block.variable(name, 0, random.choice([INF, 6, 12]))
    capacity = block.variable(f"{name}_room", random.choice([0, 0, 1]), random.choice([2, 4, 20]))
    w, p = weight(random), random.choice([0.5, 1, 2, 4])
    # No multiple here is a square, cube or fifth power: see OwnCapacity.
    price = w * p * random.choice([0.5, 2, 3, 5])
    block.objective += w * congestion(y, capacity, p) + price * capacity
    if random.random() < 0.5:
        block.objective += raised(y - random.choice(xs) - random.randint(1, 4), 2)
    else:
        block.objective -= random.randint(1, 8) * w * y
    features.add("own capacity")
    return y


def add_linear(random, block, name, xs, features):
    y = block.variable(name, 0, random.randint(2, 8))
    gap = y - random.choice(xs) - random.randint(0, 2)
    pieces = [0 * y, signed(random, 2) * y, largest(0, gap), absolute(gap) + absolute(gap - 2)]
    block.objective += random.choice(pieces)
    features.add("linear piece")
    return y


def add_rows(random, block, ys, xs, count):
    """Rows that some design can meet, since they hold at a point within the bounds."""
    point = {
        name: min(max(random.randint(0, 4), lo), hi) for name, (lo, hi) in block.bounds.items()
    }
    point |= {name: random.randint(0, 1) for x in xs for name in x.parts}
    for _ in range(count):
        body = combination(random, ys, 2) + random.choice([0, 1, -1, 2]) * random.choice(xs)
        sense = random.choice(["<=", "<=", ">=", ">=", "=="])
        slack = {"<=": 1, ">=": -1, "==": 0}[sense] * random.randint(0, 2)
        block.require(body, sense, body.at(point) + slack)


def draw_smooth(random, name, xs, features, most=3):
    """A follower that is bounded at any design. `xs` are the leader's integers >= 0."""
    block = Block(name)
    curves = [add_even_power] * 3 + [add_one_sided_power, add_congestion] * 2
    kinds = [random.choice([*curves, add_own_capacity])]
    kinds += random.choices(curves + [add_linear] * 4, k=random.randrange(most))
    ys = [add(random, block, f"{name}_{k}", xs, features) for k, add in enumerate(kinds)]
    if len(ys) > 1 and random.random() < 0.4:
        base = combination(random, ys, 2) + signed(random, 1) * random.choice(xs)
        block.objective += weight(random) * raised(base, random.choice([2, 2, 4]))
    add_rows(random, block, ys, xs, random.choice([0, 0, 1, 1, 2]))
    return block


def draw_interest(random, block, features):
    """What a follower's variables cost the leader."""
    ys = [single(name) for name in block.bounds]
    cost = sum(signed(random, 5) * y for y in ys)
    if random.random() < 0.3:
        gap = random.choice(ys) - random.randint(0, 4)
        cost += random.choice([raised(gap, 2), raised(gap, 2), 2 * absolute(gap)])
        features.add("leader's curve")
    elif random.random() < 0.15:
        cost += block.objective
    return cost


def add_hidden_variable(random, leader, ys, features):
    """A continuous decision that no follower sees."""
    z = leader.variable("z", 0, random.choice([3, 10, 50]))
    y = random.choice(ys)
    if random.random() < 0.5:
        leader.objective += random.randint(1, 6) * z
        leader.require(z - y + random.randint(0, 3), ">=", 0)
    else:
        leader.objective += raised(z - y, 2) + signed(random) * z
    features.add("continuous leader")
    return z


def draw(random):
    features, leader = set(), Block("leader")
    tops = random.choice([[1], [4], [6], [10], [1, 3], [2, 2], [3, 3], [1, 1, 2]])
    xs = [leader.variable(f"x{k}", 0, top, integer=True) for k, top in enumerate(tops)]
    follower = draw_smooth(random, "y", xs, features)
    ys = [single(name) for name in follower.bounds]
    leader.objective = combination(random, xs, 4) + draw_interest(random, follower, features)
    own = [add_hidden_variable(random, leader, ys, features)] if random.random() < 0.25 else []
    game = Game(leader, [follower], features)
    for _ in range(random.choice([0, 1, 1, 1, 2])):
        body = combination(random, ys) + random.choice([0, 0, 1, -1]) * random.choice(xs + own)
        game.couple(random, body)
    return game.truth()
