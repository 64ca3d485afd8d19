"""The oracles against closed forms, and against each other."""

from contextlib import suppress
from decimal import Decimal, localcontext
from itertools import count
from operator import mul
from random import Random

import pytest

from tests.oracles import followers, traffic
from tests.oracles.bilevel import Game
from tests.oracles.cutting_planes import minimize
from tests.oracles.models import Block, Flow, Sum, Trip, congestion, largest, raised, single
from tests.oracles.numerics import DIGITS, INF, Uncertain, logarithm
from tests.oracles.responses import Follower
from tests.oracles.travellers import Travellers


@pytest.fixture(autouse=True)
def many_digits():
    with localcontext(prec=DIGITS):
        yield


def near(value, expected):
    return abs(value - Decimal(expected)) < Decimal("2e-9")


@pytest.mark.parametrize("value", ["1", "1e-17", "0.9995", "1.005", "0.123456789", "31415.9265"])
def test_the_quick_logarithm(value):
    assert abs(logarithm(Decimal(value)) - Decimal(value).ln()) < Decimal("1e-86")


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


def only_response(block):
    (face,) = Follower(block).respond({})
    return face


@pytest.mark.parametrize("theta", ["0.05", "1", "20"])
def test_logit_shares_and_the_logsum(theta):
    (drivers, f), theta, times = roads(3, 10), Decimal(theta), [3, 4, 15]
    (flow,) = drivers.flows
    drivers.trips = [Trip(flow, (0, 1))]
    drivers.objective = sum(map(mul, times, f)) - single(flow.entropy) * (1 / theta)
    face, odds = only_response(drivers), [(-theta * time).exp() for time in times]
    for link, odd in enumerate(odds):
        assert near(face.variables[flow.total(link)].constant, 10 * odd / sum(odds))
    assert near(face.trip_costs["trip_cost(f, 0, 1)"], -sum(odds).ln() / theta)


@pytest.mark.parametrize(("volume", "cost"), [(4, 1), (5, 3), (8, 7), (10, INF)])
def test_a_trip_costs_the_right_derivative(volume, cost):
    drivers, f = roads(2, volume)
    drivers.trips = [Trip(drivers.flows[0], (0, 1), only_reported=True)]
    drivers.objective = f[0] + 2 * largest(0, f[0] - 5) + 7 * f[1]
    drivers.require(f[0], "<=", 8)
    drivers.require(f[1], "<=", 2)
    assert only_response(drivers).trip_costs == {"trip_cost(f, 0, 1)": cost}


def test_elastic_trips_stop_where_their_worth_is_their_time():
    drivers, (f,) = roads(1, 0)
    made = drivers.flows[0].demands[0, 1] = drivers.variable("made", 0, 10)
    drivers.objective = 2 * f + congestion(f, 2, 1) + raised(10 - made, 2)
    assert near(only_response(drivers).variables["made"].constant, 6)


def optimum(block):
    follower = Follower(block)
    for face in follower.respond({"x": Decimal(1)}):
        point = {name: total.constant for name, total in face.variables.items()}
        return follower.objective.at(point | {"x": Decimal(1)}), face
    return INF, None


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kinds", ["periods", "classes elastic", "classes logit"])
def test_a_trips_cost_is_a_difference_of_optima(kinds, seed):
    leader, step = Block("planner"), Decimal("1e-22")
    leader.variable("x", 0, 2, integer=True)
    for attempt in count():
        drivers = Travellers(Random(f"{seed} {attempt}"), set(kinds.split()), leader, set())
        drivers.draw_trip(only_reported=True)
        with suppress(Uncertain):
            before, face = optimum(drivers.block)
            if face:
                break
    trip = drivers.block.trips.pop()
    trip.flow.demands[trip.pair] = trip.flow.demands.get(trip.pair, 0) + step
    slope, cost = (optimum(drivers.block)[0] - before) / step, face.trip_costs[trip.cost]
    assert slope == cost or abs(slope - cost) < Decimal("1e-8") * max(1, abs(cost))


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
    for body, _, _ in follower.demands:
        paths.require(body - body.constant, "==", -body.constant)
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
