"""The oracles against closed forms, and against each other."""

from decimal import Decimal, localcontext
from random import Random

import pytest

from tests.oracles import followers, traffic
from tests.oracles.bilevel import Game
from tests.oracles.cutting_planes import minimize
from tests.oracles.models import Block, Flow, Sum, congestion, raised
from tests.oracles.numerics import DIGITS
from tests.oracles.responses import Follower


@pytest.fixture(autouse=True)
def many_digits():
    with localcontext(prec=DIGITS):
        yield


def near(value, expected):
    return abs(value - Decimal(expected)) < Decimal("2e-9")


def roads(count, volume):
    flow = Flow("f", [(0, 1)] * count, {(0, 1): volume}, False, False, [])
    return Block("drivers", flows=[flow]), [flow.on(link) for link in range(count)]


def test_light_traffic_splits_by_capacity():
    leader, (drivers, f) = Block("planner"), roads(2, 15)
    b = leader.variable("b", 0, 1, integer=True)
    drivers.objective = (
        10 * sum(f) + congestion(f[0], 1000 + 1000 * b, 4) + congestion(f[1], 1000, 4)
    )
    leader.objective = b - f[0]
    assert near(Game(leader, [drivers], set()).truth().optimum, -9)


@pytest.mark.parametrize(("price", "optimum"), [(1, 0), (-1, -20)])
def test_a_tie_goes_the_leaders_way(price, optimum):
    leader, (drivers, f) = Block("planner"), roads(3, 30)
    drivers.objective = 20 * (f[0] + f[1]) + 10 * f[2] + 5 * congestion(f[2], 10, 1)
    leader.objective = price * f[0]
    assert near(Game(leader, [drivers], set()).truth().optimum, optimum)


@pytest.mark.parametrize("exponent", [2, 4, 6])
def test_a_flat_follower_is_placed_exactly(exponent):
    leader, follower = Block("leader"), Block("follower")
    x, y, z = leader.variable("x", 1, 4, True), follower.variable("y"), follower.variable("z")
    follower.objective = raised(3 * y - x, exponent) + raised(z - y - 1, 2)
    leader.objective = z
    assert near(Game(leader, [follower], set()).truth().optimum, Decimal(4) / 3)


def test_the_best_point_of_a_disc():
    block = Block("planner")
    x, y = block.variable("x"), block.variable("y")
    block.require(raised(x, 2) + raised(y, 2), "<=", 1)
    assert near((x + y).at(minimize(block, x + y)), -Decimal(2).sqrt())
    block.require(x + y, ">=", 1.42)
    assert minimize(block, x) is None


def follower_values(block, design):
    """A follower's optimum by Newton steps and by cutting planes; None if it has no point."""
    follower = Follower(block)
    objective = follower.objective.given(design)
    paths = Block("paths", follower.bounds)
    for row in block.rows:
        paths.require(row.body.given(follower.totals).given(design), row.sense, row.right)
    for body, volume, _ in follower.demands:
        paths.require(body, "==", volume)
    points = [
        {name: total.constant for name, total in face.variables.items()}
        for face in follower.respond(design)
    ]
    return [
        point and objective.at(point)
        for point in [(points or [None])[0], minimize(paths, objective)]
    ]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("draw", [followers.draw_smooth, traffic.draw_drivers])
def test_the_two_methods_agree(draw, seed):
    block = draw(Random(seed), "y", [Sum({"x": 1})], set(), 3)
    block = block if isinstance(block, Block) else block[0]
    newton, planes = follower_values(block, {"x": Decimal(seed % 3)})
    assert newton is planes is None or near(newton, planes)
