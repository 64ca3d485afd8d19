"""Several followers of different kinds, at least one with curves, under a bounded integer leader."""

from decimal import Decimal

from tests.oracles import followers, traffic
from tests.oracles.bilevel import Game
from tests.oracles.followers import add_rows, combination, signed
from tests.oracles.models import Block, absolute, largest, piecewise, single

FEATURES = {
    *("linear", "piecewise", "smooth", "traffic", "integer", "mixed integer", "three followers"),
    *("different sizes", "tie matters", "continuous leader", "coupling across followers"),
    *("coupling slack", "coupling tight", "coupling just violated", "coupling ==", "infeasible"),
}


def draw_linear(random, name, xs, integers=0, continuous=2):
    """Costs are small whole numbers, so ties are common."""
    block = Block(name)
    ys = [block.variable(f"{name}_n{k}", 0, random.randint(1, 3), True) for k in range(integers)]
    ys += [block.variable(f"{name}_{k}", 0, random.randint(2, 8)) for k in range(continuous)]
    block.objective = sum(random.choice([-1, -1, -1, -2, 0, 1]) * y for y in ys)
    shared = sum(random.choice([1, 1, 2]) * y for y in ys) - signed(random, 2) * random.choice(xs)
    block.require(shared, "<=", random.randint(3, 7))
    add_rows(random, block, ys, xs, random.randint(0, 1))
    return block


def draw_piecewise(random, name, xs):
    block = draw_linear(random, name, xs, continuous=random.randint(1, 2))
    ys = [single(y) for y in block.bounds]
    for y in ys:
        gap = y - random.choice(xs)
        points = [(-2, 4), (0, 0), (2, random.choice([0, 2])), (4, 8)]
        pieces = [absolute(gap - 1), largest(0, gap, 2 * gap - 3), piecewise(gap, points)]
        block.objective += random.randint(1, 2) * random.choice(pieces)
    if random.random() < 0.3:
        block.require(absolute(combination(random, ys, 1) - random.choice(xs)), "<=", 3)
    return block


def draw_follower(random, kind, name, xs, features):
    """A follower, what the leader sees of it, and what it costs the leader."""
    if kind == "traffic":
        block, loads, times = traffic.draw_drivers(random, name, xs, features, most_nodes=3)
        return block, loads, traffic.draw_interest(random, block, loads, times, features) * 0.125
    if kind == "smooth":
        block = followers.draw_smooth(random, name, xs, features, most=2)
    elif kind == "piecewise":
        block = draw_piecewise(random, name, xs)
    else:
        counts = {"linear": (0, random.randint(2, 3)), "integer": (2, 0), "mixed integer": (1, 1)}
        block = draw_linear(random, name, xs, *counts[kind])
    seen = [single(y) for y in block.bounds]
    return block, seen, followers.draw_interest(random, block, features)


def draw(random):
    leader = Block("leader")
    tops = random.choice([[1], [3], [5], [1, 1], [1, 2], [2, 2]])
    xs = [leader.variable(f"x{k}", 0, top, integer=True) for k, top in enumerate(tops)]
    kinds = [random.choice(["smooth", "smooth", "traffic"])]
    others = ["linear", "linear", "piecewise", "smooth", "traffic", "integer", "mixed integer"]
    kinds += random.sample([kind for kind in others if kind != kinds[0]], random.choice([1, 1, 2]))
    random.shuffle(kinds)
    features = {*kinds, "three followers"} if len(kinds) == 3 else set(kinds)
    drawn = [
        draw_follower(random, k, name, xs, features) for k, name in zip(kinds, "uvw", strict=False)
    ]
    blocks, seen, costs = zip(*drawn, strict=True)
    if random.random() < 0.5:
        for block, exponent in zip(blocks, random.sample([-13, 0, 17], 3), strict=False):
            block.magnitude = Decimal(2) ** exponent
        features.add("different sizes")
    leader.objective = combination(random, xs, 4) + sum(costs)
    if random.random() < 0.15:
        followers.add_hidden_variable(random, leader, random.choice(seen), features)
    game = Game(leader, list(blocks), features)
    for _ in range(random.choice([0, 1, 1, 1, 2])):
        some = random.sample(seen, random.randint(2, len(seen)))
        body = sum(signed(random, 2) * random.choice(variables) for variables in some)
        game.couple(random, body + random.choice([0, 0, 1, -1]) * random.choice(xs))
        features.add("coupling across followers")
    return game.truth()
