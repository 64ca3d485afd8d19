"""When the kernels are loaded, where they are cached, and that threads change nothing."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks.traffic_problems import Problem
from ndplang.core.clock import Clock
from ndplang.core.graph import Graph
from ndplang.traffic.engine import Assignment, cheapest
from ndplang.traffic.layout import Layout
from ndplang.traffic.problem import Costs, Demand, Loads, Travellers
from ndplang.traffic.question import Question
from ndplang.traffic.series import EngineSeries
from tests.support.places import ROOT


def grid(side, pairs):
    rng, nodes = np.random.default_rng(side), np.arange(side * side).reshape(side, side)
    tails, heads = np.append(nodes[:-1], nodes[:, :-1]), np.append(nodes[1:], nodes[:, 1:])
    graph, ones = Graph(side * side, tails, heads, True, np.arange(3)[::2]), np.ones(len(tails))
    time, demand = rng.integers(0, 5, len(tails)) * 1.0, Demand.fixed(rng.uniform(0, 2, pairs))
    capacity = ones * pairs / side
    costs = Costs(time, ones < 0, time * 0.1, capacity, 4 * ones, 0 * ones, demand, np.zeros(1))
    travellers = Travellers(graph, *rng.integers(3, side * side, (2, pairs)))
    return Problem([travellers], Loads.one_each(len(tails)), costs)


@pytest.mark.compiles
def test_the_kernel_for_small_networks_agrees_with_the_engine():
    from ndplang.traffic.kernels.series import CompiledSeries  # another test needs numba unloaded

    classes, loads, costs = grid(6, 40)
    closed = np.arange(loads.count) == np.array([[-1], [17], [40]])
    designs = costs._replace(closed=closed, capacity=costs.capacity * [[1], [0.5], [2]])
    question = Question(designs, designs, np.zeros(3), np.inf, 1e-10)
    engine = EngineSeries(Assignment(classes, loads, compiled=True))
    both = CompiledSeries(Layout(classes, loads)), engine
    one, other = (series.route(question, Clock()) for series in both)
    assert np.isfinite(other.totals).all()
    assert one.totals == pytest.approx(other.totals, rel=1e-8)


def test_threads_change_nothing_and_warm_trees_are_exact():
    classes, loads, costs = grid(20, 600)
    graph, origins, destinations, _ = classes[0]
    closed = np.arange(loads.count) % 23 == 5
    runs = []
    for threads in (1, 3):
        assignment, run = Assignment(classes, loads, threads), []
        for each in (costs._replace(closed=closed), costs):
            for total, gap in assignment.rounds(each, Clock()):
                prices = np.where(each.closed, np.inf, each.prices(loads, assignment.flows))
                least = graph.distances(prices, origins, destinations)
                assert (assignment.pair_costs == least).all()
                run.append((total, gap, *assignment.flows, *assignment.cover_prices()))
                if gap <= 1e-6 * total:
                    break
        runs.append(run)
    assert runs[0] == runs[1] and len(runs[0]) > 4


def test_cheapest_on_a_network_large_enough_for_the_kernels():
    (travellers,), _, costs = grid(45, 2000)
    graph, origins, destinations, _ = travellers
    prices = np.where(np.arange(len(costs.slope)) % 9, costs.slope, np.inf)
    found = cheapest(travellers, prices, origins, destinations, threads=2)
    assert (found == graph.distances(prices, origins, destinations)).all()


def python(code, root=ROOT, **variables):
    names = os.environ.keys() - {"NUMBA_CACHE_DIR", "XDG_CACHE_HOME"}
    env = {name: os.environ[name] for name in names} | variables | {"PYTHONPATH": str(root)}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split(), done.stderr


def test_a_small_network_loads_numba_only_after_many_solves():
    code = """
import sys
from tests.traffic.test_kernels import Assignment, Clock, grid
classes, loads, costs = grid(7, 100)
assignment = Assignment(classes, loads)
for solves in range(1, 1000):
    *_, (total, gap) = assignment.rounds(costs._replace(capacity=costs.capacity / (1 + solves % 2)), Clock())
    assert gap <= 1e-13 * total
    if "numba" in sys.modules:
        break
print(solves)
"""
    assert 10 < int(python(code)[0][0]) < 200


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is elsewhere")
def test_an_install_that_cannot_be_written_caches_elsewhere_or_says_why_not():
    shutil.copytree(ROOT / "ndplang", "ndplang", ignore=shutil.ignore_patterns("__pycache__"))
    # A file in a folder's place stops even an administrator from writing there.
    Path("ndplang/traffic/kernels/__pycache__").touch()
    Path("file").touch()
    code = """
import sys, numpy as np
from ndplang.traffic.kernels.sums import along
sys.stderr.isatty = lambda: True
totals = np.zeros(1)
along(np.array([0, 2]), np.array([0, 1]), np.array([3.0, 4.0]), totals)
print(totals[0])
"""
    runs = [python(code, Path.cwd(), HOME=str(Path.cwd() / home)) for home in ("a", "a", "file")]
    assert [output for output, _ in runs] == [["7.0"]] * 3
    assert "(once)" in runs[0][1] and not runs[1][1] and "NUMBA_CACHE_DIR" in runs[2][1]
