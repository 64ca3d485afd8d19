"""The oracles against closed forms, and against each other."""

from contextlib import suppress
from decimal import Decimal, localcontext
from itertools import count
from operator import mul
from random import Random

import numpy as np
import pytest
from scipy.optimize import minimize as descend

from tests.oracles import duals, followers, priced_integers, spatial, tolls, traffic
from tests.oracles.bilevel import Game
from tests.oracles.cutting_planes import minimize
from tests.oracles.differences import Program
from tests.oracles.formulas import Model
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


def test_scip_finds_the_largest_rectangle():
    model = Model(Random(0))
    x, y = model.leader.variable("x", 0, 9), model.leader.variable("y", 0, 9)
    model.require(model.leader, "x + 2 * y", "<=", 8)
    model.leader.terms.append(f"-{model.times(x, y)}")
    assert spatial.truth(model)[:2] == ("optimal", pytest.approx(-8))


@pytest.mark.parametrize(("demand", "ends"), [(1, [2, 2]), (3, [2, 5]), (7, [5, np.inf])])
def test_a_price_lies_between_the_costs_of_two_plants(demand, ends):
    model = Model(Random(0))
    market = model.follower()
    market.terms += [f"2 * {market.variable('y', 0, 3)}", f"5 * {market.variable('z', 0, 4)}"]
    market.rows["balance"] = "y + z", "==", f"{demand}"
    assert Program(model, market, {}).ends("balance") == ends


@pytest.mark.parametrize("seed", range(20))
def test_finite_differences_agree_with_kkt_conditions(seed):
    model = Model(Random(seed))
    status, optimum, _ = duals.draw(model, continuous_share=0)
    if status == "unbounded":
        with pytest.raises(Uncertain, match="hangs"):
            spatial.truth(model, largest_dual=200)
    else:
        found = spatial.truth(model, largest_dual=200)
        assert found[:2] == (status, pytest.approx(float(optimum), abs=1e-5))


@pytest.mark.parametrize("seed", range(10))
def test_whole_prices_agree_with_trying_them_all(seed):
    model = Model(Random(seed))
    relaxed = priced_integers.draw(model)
    leader, (follower,), best = model.leader, model.followers, np.inf
    leader.integers = set(leader.bounds)
    for design in leader.choices(leader.bounds):
        points = [*priced_integers.responses(model, follower, design)]
        costs = [model.cost(follower, point) for point in points]
        for point, cost in zip(points, costs, strict=True):
            allowed = (priced_integers.holds(model, row, point) for row in leader.rows.values())
            if cost < min(costs) + 1e-9 and all(allowed):
                best = min(best, model.cost(leader, point))
    status, optimum, _ = priced_integers.truth(model, [n for n in leader.bounds if n != "extra"])
    assert best == (pytest.approx(optimum) if status == "optimal" else np.inf)
    assert relaxed[1] <= best + 1e-9


@pytest.mark.parametrize("seed", range(10))
def test_an_equilibrium_minimises_the_drivers_written_objective(seed):
    model = Model(Random(seed))
    roads, classes, _ = tolls.draw_drivers(model)
    design, (drivers,) = dict.fromkeys(model.leader.bounds, 1), model.followers
    routes = [(c, path) for c, (*_, paths) in enumerate(classes) for path in paths]
    member = np.eye(len(classes))[[c for c, _ in routes]]

    def point(volumes):
        flows = np.zeros((len(classes), len(roads)))
        for (c, path), volume in zip(routes, volumes, strict=True):
            flows[c, path] += volume
        named = {f"cars{c}_{k}": flow for (c, k), flow in np.ndenumerate(flows)}
        return design | named | {"cars0": flows[0], "cars1": flows[-1], "home": flows[0, -1]}

    best = descend(
        lambda volumes: model.cost(drivers, point(volumes)),
        np.ones(len(routes)),
        bounds=[(0, None)] * len(routes),
        constraints={"type": "eq", "fun": lambda h: h @ member - [each[0] for each in classes]},
        tol=1e-13,
    )
    loads, _ = tolls.equilibrium(model, roads, classes, {name: np.ones(1) for name in design})
    for name, (load,) in loads.items():
        assert load == pytest.approx(model.value(name, point(best.x)), abs=1e-4)
