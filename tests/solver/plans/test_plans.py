"""Each search over finite plans, alone, against trying every plan."""

from functools import cache

import numpy as np
import pytest

import ndplang
from ndplang.solver import branch_and_bound
from ndplang.solver.interdiction import cut_tree, knapsack, losses, method
from ndplang.solver.plans import enumeration, neighbours, race, trial
from ndplang.solver.response_pool import ResponsePool
from tests.oracles import plans
from tests.oracles.judging import GAP, faults
from tests.solver.test_failures import failing_lps
from tests.support.dividing import divide_at_every_step
from tests.support.firings import Firings


@cache
def drawn(family, seed):
    case = plans.case(family, seed)
    return case, ndplang.loads(case.text)


def check(family, seeds):
    for seed in seeds:
        case, model = drawn(family, seed)
        assert [*faults(case, model, model.solve(gap=GAP, time_limit=30))] == [], (family, seed)


def enumerate_only(self, search, nodes=None):
    self.plans.enumeration.finish()
    return True


@pytest.fixture
def firings(monkeypatch):
    """No heuristic finds the optimum for a search that has wrongly cut it off."""
    monkeypatch.setattr(neighbours.Neighbours, "search", lambda *_: None)
    monkeypatch.setattr(race.Race, "_take_a_turn", lambda *_: None)
    monkeypatch.setattr(cut_tree.CutTree, "_try_rounding", lambda *_: None)
    return Firings(monkeypatch)


def test_the_table_and_the_cuts_for_packing(firings):
    firings.watch(
        "table", knapsack.KnapsackTree, "search", lambda _, tree: tree._closed_bound < np.inf
    )
    firings.watch("cuts", cut_tree.CutTree, "_again")
    firings.watch("no packing", losses, "_only_uses_up", lambda found, *_: not found)
    firings.watch("no switches", losses, "_switches", lambda found, *_: found is None)
    firings.watch("no knapsack", method, "as_knapsack", lambda found, *_: found is None)
    check("packing", [*range(23), 235, 261])  # in the last two, dropping an item breaks a row
    assert min(firings.values()) >= 1
    assert min(firings["table"], firings["cuts"]) >= 5


def test_a_coarse_table_is_still_a_bound(firings, monkeypatch):
    monkeypatch.setattr(knapsack, "_FEWEST_CELLS", 9)
    monkeypatch.setattr(knapsack, "_CELLS_PER_PAIR", 0)
    monkeypatch.setattr(knapsack, "_MOST_PACKINGS", 2)
    firings.watch("coarse", knapsack, "_cell", lambda cell, _, total, cells: cell == total / cells)
    check("packing", range(10))
    assert firings["coarse"] >= 5


def test_the_cuts_for_flows(firings, monkeypatch):
    monkeypatch.setattr(cut_tree, "_FEW_CUTS", 1)
    copies = divide_at_every_step(monkeypatch, branch_and_bound)
    firings.watch("cuts", cut_tree.CutTree, "_again")
    firings.watch("taken out", cut_tree._CutLp, "delete_rows", lambda _, __, rows: len(rows))
    firings.watch("no network", losses, "_arcs", lambda found, *_: found is None)
    firings.watch("side rows", losses, "_hold_in_between", lambda found, *_: not found)
    check("flows", [*range(10), 41, 45, 53, 153])  # the last catch a low loss, and a side row
    assert min(firings.values()) >= 1
    assert firings["cuts"] >= 5
    assert copies["CutTree"]


@pytest.mark.parametrize("family", plans.FAMILIES)
def test_enumeration(firings, monkeypatch, family):
    monkeypatch.setattr(race.Race, "run", enumerate_only)
    monkeypatch.setattr(method, "_sharpest_tree", lambda _: None)
    monkeypatch.setattr(method, "_LAST_STEPS", 0)
    copies = divide_at_every_step(monkeypatch, enumeration, most=2)
    firings.watch("ties", trial.Trials, "_best_in")
    if family == "plans":
        firings.watch(
            "relaxed",
            trial.Trials,
            "relaxed",
            lambda found, self, _: found[0] >= self.incumbent.cutoff,
        )
    else:
        firings.watch("pool", ResponsePool, "sturdiest")
        firings.watch(
            "region",
            trial.Trials,
            "of_box",
            lambda found, _, box, __: (box.free & ~found.blockers).any(),
        )
    check(family, range(8))
    assert min(firings.values()) >= 1
    assert copies["Enumeration"]


@pytest.mark.parametrize("family", plans.FAMILIES)
def test_forced_failures_prove_nothing(monkeypatch, family):
    forced = 0
    for seed in range(5):
        case, model = drawn(family, seed)
        with monkeypatch.context() as patch:
            failures = failing_lps(patch, seed)
            result = model.solve(gap=GAP, time_limit=30)
        forced += len(failures)
        allowed = ("status",) if result.status == "limit" else ()
        assert [f for f in faults(case, model, result) if f[0] not in allowed] == [], seed
    assert forced


def test_enumeration_overtakes_a_tree_that_gets_nowhere(monkeypatch):
    real, steps = race.Race.run, []

    def run(self, search, nodes=None):
        clock, start = self._incumbent.clock, self._incumbent.clock.steps

        def idle(nodes):
            clock.steps += int(nodes)
            return False

        done = real(self, idle) if len(steps) % 2 else enumerate_only(self, idle)
        steps.append(clock.steps - start)
        return done

    monkeypatch.setattr(race.Race, "run", run)
    model = ndplang.loads("""
        upper { var x[i in 1..12] binary minimize y + z subject to few: sum(x[i] for i in 1..12) <= 3 }
        lower { var y >= 0 var z >= 0 maximize 2 * y + z
          subject to a: y + z <= 40 + sum((i - 6) * x[i] for i in 1..12)
          subject to b: y <= 30 - sum((i - 4) * x[i] for i in 1..12) }""")
    assert model.solve().objective == model.solve().objective == 28
    assert steps[1] <= 2 * steps[0]


def test_the_search_nearby_swaps_its_way_to_the_optimum(monkeypatch):
    def run(self, search, nodes=None):
        self.plans.neighbours.search(np.inf)
        return True

    monkeypatch.setattr(race.Race, "run", run)
    found = [drawn("plans", seed)[1].solve(gap=GAP).objective for seed in range(12)]
    best = [drawn("plans", seed)[0].optimum for seed in range(12)]
    assert sum(one == pytest.approx(other) for one, other in zip(found, best, strict=True)) >= 9
