import numpy as np
import pytest

from benchmarks.traffic_problems import Problem
from ndplang.core.clock import Clock, OutOfTime
from ndplang.core.graph import Graph
from ndplang.traffic.engine import Assignment, cheapest
from ndplang.traffic.problem import Costs, Demand, Loads, Travellers
from tests.traffic.oracle import choices, is_feasible, judge
from tests.traffic.problems import every_path, random_costs, random_problem

both = pytest.mark.parametrize("compiled", [False, True], ids=["numpy", "kernels"])


def check_random_problem(seed, **options):
    """A cold solve, then two warm ones with all the costs drawn afresh."""
    rng = np.random.default_rng(seed)
    problem = random_problem(rng)
    assignment = Assignment(problem.classes, problem.loads, **options)
    for _ in range(3):
        rounds = []
        for total, gap in assignment.rounds(problem.costs, Clock()):
            rounds.append((total, gap))
            if len(rounds) == 2:
                true_total, true_gap, scale = judge(problem, assignment)
                assert total == pytest.approx(true_total, abs=1e-12 * scale)
                assert gap == pytest.approx(true_gap, abs=1e-12 * scale)
        assert bool(rounds) == is_feasible(problem)
        if rounds:
            optimum, true_gap, scale = judge(problem, assignment)
            assert max(true_gap, rounds[-1][1]) <= 1e-13 * scale
            assert rounds[-1][0] == pytest.approx(optimum, abs=1e-13 * scale)
            assert all(t - gap <= optimum + 1e-12 * (scale + gap) for t, gap in rounds)
        problem = problem._replace(costs=random_costs(rng, problem.classes, problem.loads))


@both
def test_random_problems_reach_the_optimum(compiled):
    # The last four have shares or flows under 1e-30, where a line search can stall.
    for seed in [*range(40), 318, 500, 1083, 1490]:
        check_random_problem(seed, compiled=compiled)


def feasible_problems(count):
    problems = (random_problem(np.random.default_rng(seed)) for seed in range(count))
    return filter(is_feasible, problems)


class Impatient(Clock):
    def __init__(self, ticks):
        super().__init__()
        self.on_tick, self.ticks = self.count_down, ticks

    def count_down(self):
        self.ticks -= 1
        self.interrupted = self.ticks <= 0


@both
def test_an_interrupt_leaves_a_feasible_routing_to_go_on_from(compiled):
    stopped = 0
    for k, problem in enumerate(feasible_problems(25)):
        assignment = Assignment(problem.classes, problem.loads, compiled=compiled)
        try:
            list(assignment.rounds(problem.costs, Impatient(k)))
        except OutOfTime:
            stopped += 1
        judge(problem, assignment, is_measured=False)
        list(assignment.rounds(problem.costs, Clock()))
        _, gap, scale = judge(problem, assignment)
        assert gap <= 1e-13 * scale
    assert stopped >= 5


@both
def test_start_gives_a_feasible_routing_and_a_failure_spoils_nothing(compiled):
    failures = 0
    for problem in feasible_problems(15):
        assignment = Assignment(problem.classes, problem.loads, compiled=compiled)
        assert assignment.start(problem.costs)
        shut = problem._replace(costs=problem.costs._replace(closed=problem.loads.weight > 0))
        if not is_feasible(shut):
            failures += 1
            assert not assignment.start(shut.costs)
        judge(problem, assignment, is_measured=False)
    assert failures


@both
def test_no_trip_gains_by_a_closed_lane_at_its_cover_price(compiled):
    covered = 0
    for problem in feasible_problems(120):
        classes, loads, costs = problem
        if not costs.closed.any():
            continue
        assignment = Assignment(classes, loads, compiled=compiled)
        next(assignment.rounds(costs, Clock()))
        prices, is_open = assignment.cover_prices(), ~costs.closed
        assert (prices[is_open] == costs.prices(loads, assignment.flows)[is_open]).all()
        first_trip = -costs.demand.prices(costs.demand.lower) * (costs.demand.upper > 0)
        wanted = np.where(np.isinf(assignment.pair_costs), first_trip, assignment.pair_costs)
        for cost, (_, paths) in zip(wanted, choices(classes), strict=True):
            assert all(prices[list(path)].sum() >= cost - 1e-12 * abs(cost) for path in paths)
        covered += prices[costs.closed].any()
    assert covered >= 10


def braess(closed=()):
    graph = Graph(4, np.array([0, 0, 1, 2, 1]), np.array([1, 2, 3, 3, 2]), False, np.arange(0))
    costs = Costs(
        np.array([0.0, 50, 50, 0, 10]),
        np.isin(np.arange(5), closed),
        np.array([5, 0.5, 0.5, 5, 0.5]),
        np.ones(5),
        np.ones(5),
        np.zeros(5),
        Demand.fixed([6]),
        np.zeros(1),
    )
    return Problem([Travellers(graph, np.array([0]), np.array([3]))], Loads.one_each(5), costs)


@both
def test_braess_by_hand(compiled):
    classes, loads, costs = braess()
    assignment = Assignment(classes, loads, compiled=compiled)
    *_, (total, _) = assignment.rounds(costs, Clock())
    assert (total, *assignment.pair_costs) == pytest.approx((386, 92), rel=1e-14)
    before = assignment.flows
    list(assignment.rounds(braess(closed=[4]).costs, Clock()))
    assert before == pytest.approx([4, 2, 2, 4, 2], rel=1e-14)
    assert assignment.cover_prices() == pytest.approx([30, 53, 53, 30, 23], rel=1e-14)


@both
def test_a_used_link_may_close_with_next_to_no_capacity(compiled):
    classes, loads, costs = braess()
    assignment = Assignment(classes, loads, compiled=compiled)
    list(assignment.rounds(costs, Clock()))
    shut = braess(closed=[4]).costs
    shut.capacity[4], shut.power[4] = 1e-300, 4
    list(assignment.rounds(shut, Clock()))
    assert assignment.flows == pytest.approx([3, 3, 3, 3, 0], rel=1e-14)


def test_cheapest_agrees_with_every_path():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        travellers = random_problem(rng).classes[0]
        graph = travellers.graph
        prices = rng.choice([0, 1, 2.5, np.inf], len(graph.tails))
        origins, destinations = rng.integers(0, graph.node_count, (2, 12))
        expected = [
            min((prices[path].sum() for path in every_path(graph, *pair)), default=np.inf)
            for pair in zip(origins, destinations, strict=True)
        ]
        assert cheapest(travellers, prices, origins, destinations).tolist() == expected


@both
def test_no_trips_at_all(compiled):
    classes, loads, costs = braess()
    nobody = classes[0]._replace(origins=np.arange(0), destinations=np.arange(0))
    assignment = Assignment([nobody], loads, compiled=compiled)
    assert list(assignment.rounds(costs._replace(demand=Demand.fixed([])), Clock())) == [(0, 0)]
    assert not len(cheapest(nobody, costs.slope, nobody.origins, nobody.destinations))
