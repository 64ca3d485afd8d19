import numpy as np
import pytest

from ndplang.core.clock import Clock
from ndplang.traffic.engine import Assignment
from tests.traffic.oracle import is_feasible, judge
from tests.traffic.problems import random_costs, random_problem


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


@pytest.mark.parametrize("seed", range(40))
def test_random_problems_reach_the_optimum(seed):
    check_random_problem(seed)
