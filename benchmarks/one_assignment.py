"""One solve by the traffic engine, in a process of its own: NETWORK VARIANT GAP THREADS."""

import json
import statistics
import sys
import time

import numpy as np

from benchmarks.traffic_problems import public_network, with_off_peak, with_trucks
from ndplang.core.clock import Clock
from ndplang.core.graph import Graph
from ndplang.core.threads import one_thread
from ndplang.traffic.engine import Assignment
from ndplang.traffic.problem import Costs, Demand, Loads, Travellers

VARIANTS = {"two classes": with_trucks, "two periods": with_off_peak}


def settle(assignment, costs, wanted):
    """The objective, and the gap as a share of what all trips would pay on shortest paths."""
    for total, gap in assignment.rounds(costs, Clock()):
        reached = total, gap / (assignment.paid - gap) if gap < assignment.paid else np.inf
        if reached[1] <= wanted:
            break
    return reached


def load_kernels():
    """Two parallel roads call every kernel, so that loading them is not counted as solving."""
    graph, ones = Graph(2, np.array([0, 0]), np.array([1, 1]), False, np.arange(0)), np.ones(2)
    costs = Costs(ones, ones < 0, ones, ones, 4 * ones, 0 * ones, Demand.fixed([3]), np.zeros(1))
    travellers = Travellers(graph, np.array([0]), np.array([1]))
    settle(Assignment([travellers], Loads.one_each(2), compiled=True), costs, 0)


def timed(work):
    start = time.perf_counter()
    total, gap = work()
    return time.perf_counter() - start, total, gap


def changed_designs(problem, wanted, threads):
    """The mean of 200 warm solves. Each halves or doubles the capacity of three of the busiest links."""
    classes, loads, costs = problem
    assignment, rng, runs = Assignment(classes, loads, threads), np.random.default_rng(0), []
    settle(assignment, costs, wanted)
    busiest = np.argsort(assignment.flows / costs.capacity)[-loads.count // 10 :]
    for _ in range(200):
        capacity = costs.capacity.copy()
        capacity[rng.choice(busiest, 3, replace=False)] *= rng.choice([0.5, 2], 3)
        design = costs._replace(capacity=capacity)
        runs.append(timed(lambda design=design: settle(assignment, design, wanted)))
    *means, gaps = zip(*runs, strict=True)
    return *map(statistics.fmean, means), max(gaps)


def main(name, variant, wanted, threads):
    problem = public_network(name)
    classes, loads, costs = VARIANTS[variant](problem) if variant in VARIANTS else problem
    load_kernels()
    if variant == "warm":
        return changed_designs(problem, wanted, threads)
    return timed(lambda: settle(Assignment(classes, loads, threads), costs, wanted))


if __name__ == "__main__":
    with one_thread():
        print(json.dumps(main(*sys.argv[1:3], float(sys.argv[3]), int(sys.argv[4]))))
