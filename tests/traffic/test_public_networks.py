import numpy as np
import pytest
from scipy.sparse.csgraph import yen

from benchmarks.instances import BECKMANN
from benchmarks.traffic_problems import public_network, with_trucks
from ndplang.core.clock import Clock
from ndplang.core.threads import one_thread
from ndplang.traffic.engine import Assignment
from tests.support.places import needs_shared
from tests.traffic.problems import route_set

pytestmark = needs_shared


def solved(problem, **options):
    assignment = Assignment(problem.classes, problem.loads, **options)
    with one_thread():
        *_, (total, gap) = assignment.rounds(problem.costs, Clock())
    return assignment, total, gap / assignment.paid


def fresh_gap(problem, assignment):
    """The relative gap of one class, by scipy's shortest paths."""
    graph, origins, destinations, _ = problem.classes[0]
    prices = problem.costs.prices(problem.loads, assignment.flows)
    least = graph.distances(prices, origins, destinations) @ problem.costs.demand.lower
    return prices @ assignment.flows / least - 1


@pytest.mark.parametrize(
    ("name", "compiled"),
    [(name, True) for name, optimum in BECKMANN.items() if optimum]
    + [(name, False) for name in ("Braess-Example", "SiouxFalls", "Anaheim")],
)
def test_published_equilibria(name, compiled):
    problem = public_network(name)
    assignment, total, gap = solved(problem, compiled=compiled)
    assert total == pytest.approx(BECKMANN[name], abs=1e-6)
    assert gap <= 1e-14 and abs(fresh_gap(problem, assignment)) <= 2e-14


@pytest.mark.parametrize("compiled", [False, True])
def test_heavy_congestion(compiled):
    problem = public_network("Eastern-Massachusetts", growth=4)
    assignment, _, gap = solved(problem, compiled=compiled)
    assert gap <= 1e-14 and abs(fresh_gap(problem, assignment)) <= 2e-14


def test_both_implementations_agree_on_cars_and_trucks():
    problem = with_trucks(public_network("Anaheim"))
    (_, plain, plain_gap), (_, total, gap) = (solved(problem, compiled=c) for c in (False, True))
    assert max(plain_gap, gap) <= 1e-14 and total == pytest.approx(plain, rel=1e-14)


def ten_routes(travellers, lengths):
    graph, routes = travellers.graph, []
    for origin, end in zip(travellers.origins, travellers.destinations, strict=True):
        _, before = yen(graph.weighted(lengths), origin, end, 10, return_predecessors=True)
        route, link = graph.walk_back(before, np.arange(10), np.full(10, end))
        routes.append([link[route == k] for k in range(10)])
    return travellers._replace(routes=route_set(routes, len(lengths)))


@pytest.mark.parametrize(("dispersion", "has_trucks"), [(10, False), (0.1, False), (2, True)])
def test_logit_shares_on_sioux_falls(dispersion, has_trucks):
    problem = public_network("SiouxFalls")
    cars, volumes = ten_routes(problem.classes[0], problem.costs.slope), problem.costs.demand.lower
    if has_trucks:
        problem, volumes = with_trucks(problem), 0.8 * volumes
    problem.classes[0], problem.costs.entropy[0] = cars, dispersion
    assignment, _, gap = solved(problem)
    times = cars.routes.links @ problem.costs.prices(problem.loads, assignment.flows)[:76]
    weights = np.exp(-times.reshape(-1, 10) / dispersion)
    trips = volumes[:, None] * weights / weights.sum(axis=1, keepdims=True)
    assert assignment.flows[:76] == pytest.approx(trips.ravel() @ cars.routes.links, rel=1e-11)
    assert assignment.pair_costs[:528] == pytest.approx(-dispersion * np.log(weights.sum(axis=1)))
    assert gap <= 1e-14
