"""Strong duality and spatial branching, against a list of the followers' prices."""

from collections import Counter
from functools import cache

import pytest

import ndplang
from ndplang.solver import branch_and_bound, driver
from ndplang.solver.prices import method, plans, tree
from tests.oracles import overloads
from tests.oracles.judging import GAP, faults
from tests.support.dividing import divide_at_every_step

case = cache(overloads.case)
RULES = (
    *("reduced cost", "extreme", "regime"),
    *("menu", "integer", "price", "term", "ceiling", "side"),
)
SEEDS = (*range(14), 25, 27)


@pytest.fixture
def fired(monkeypatch):
    """Leaves the tree alone to prove the optimum, and counts what it does."""
    counts, search = Counter(), tree.PriceTree.search

    def alone(self, _):
        self.fired = counts
        return search(self)

    monkeypatch.setattr(tree.PriceTree, "search", alone)
    monkeypatch.setattr(method, "COMPLEMENTARITY", method.PRICES._replace(search=lambda *_: None))
    monkeypatch.setattr(method, "KKT_NODES", 0)
    return counts


def wrong(seed):
    model = ndplang.loads(case(seed).text)
    return [*faults(case(seed), model, model.solve(gap=GAP, time_limit=30, threads=1))]


def test_every_rule_fires_and_the_optimum_is_right(fired):
    assert {seed: found for seed in SEEDS if (found := wrong(seed))} == {}
    assert [rule for rule in RULES if not fired[rule]] == []


def test_conflicts_alone_find_and_prove_the_optimum(fired, monkeypatch):
    monkeypatch.setattr(plans.Plans, "descend", lambda self, point: self.gain(point))
    monkeypatch.setattr(method.DualFaceHeuristic, "climb", lambda *_: None)
    monkeypatch.setattr(tree.PriceTree, "strongest", lambda *_: None)
    monkeypatch.setattr(tree.PriceTree, "tighten", lambda _, box, *solved: solved)
    assert {seed: found for seed in SEEDS if (found := wrong(seed))} == {}
    assert fired["conflict"] >= 10


def test_probing_the_root_and_rebuilding_plans_lose_no_optimum(fired, monkeypatch):
    monkeypatch.setattr(tree, "_FIRST_PROBING", 0)
    monkeypatch.setattr(tree, "_QUIET_SPLITS", -1)
    assert {seed: found for seed in SEEDS[:10] if (found := wrong(seed))} == {}
    assert fired["probing"]
    assert fired["rebuilding"]


def test_copies_of_the_tree_prove_the_same(fired, monkeypatch):
    copies = divide_at_every_step(monkeypatch, branch_and_bound)
    assert {seed: found for seed in (0, 11, 13, 25) if (found := wrong(seed))} == {}
    assert copies["PriceTree"]


def method_of(text):
    return driver.choose_method(ndplang.loads(text)._compiled.program)[1]


def test_the_method_needs_a_way_past_each_of_the_leaders_rows():
    text = """
    upper {
      var x >= 0, <= 4
      minimize x - y
    }
    lower {
      var y >= 0, <= 9
      var over >= 0%s
      minimize 3 * over - y
      subject to room: y - over <= x
    }"""
    assert method_of(text % "") is method.PRICES
    assert method_of(text % ", <= 1") is not method.PRICES


def test_a_term_with_no_bound_is_left_to_complementarity():
    result = ndplang.loads("""
    upper {
      var x >= 0
      minimize x + 2 * y
    }
    lower {
      var y >= 0, <= 9
      maximize y - 0.5 * max(0, y - x) - 2 * max(0, y - x - 3)
    }""").solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(6))


def test_a_tight_budget_on_the_reconstructed_tunisia_network():
    result = ndplang.load("tunisia", params={"budget": 350}).solve(threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1_390_988, rel=1e-4))
