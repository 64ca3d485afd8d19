"""Network pricing, against every choice of paths, and against the arc MILP on grids."""

from functools import cache

import numpy as np
import pytest

import ndplang
from benchmarks.instances import MODELS
from benchmarks.pricing import arc_milp
from ndplang.solver import driver
from ndplang.solver.pricing import catalogue, menus, plans, search, tree
from tests.oracles import pricing
from tests.oracles.judging import GAP, faults
from tests.support.dividing import divide_at_every_step
from tests.support.firings import Firings

case = cache(pricing.case)
SEEDS = range(12)

TWO_ROADS = """
upper {{
  var toll {bounds}
  maximize {revenue}
  {rule}
}}
lower {{
  flow x[a in 1..3] {{
    link ("Ash" if a < 3 else "Elm") -> ("Elm" if a < 3 else "Oak")
    demand "Ash" -> "Elm": 10
    demand "Ash" -> "Oak": 1
  }}
  minimize x[1] + 5 * x[2] + x[3] + {paid}
}}
"""


def two_roads(paid="toll * x[1]", revenue=None, bounds=">= 0", rule=""):
    return ndplang.loads(
        TWO_ROADS.format(paid=paid, revenue=revenue or paid, bounds=bounds, rule=rule)
    )


def is_taken(model):
    return driver.choose_method(model._compiled.program)[1] is driver.PRICING


def wrong(seed):
    model = ndplang.loads(case(seed).text)
    assert is_taken(model)
    return [*faults(case(seed), model, model.solve(gap=GAP, time_limit=30, threads=1))]


def grid(seed):
    """Four by three nodes, each with a long toll-free road to a hub."""
    random = np.random.default_rng(seed)
    roads = [(n, n + 3) for n in range(9)] + [(n, n + 1) for n in range(12) if n % 3 < 2]
    is_tolled = random.random(len(roads)) < 0.45
    costs = np.where(
        is_tolled, random.integers(1, 6, len(roads)), random.integers(4, 15, len(roads))
    )
    roads = [*zip(*np.transpose(roads), costs, is_tolled, strict=True)]
    roads += [(n, 12, random.integers(10, 25), 0) for n in range(12)]
    roads += [(head, tail, *rest) for tail, head, *rest in roads]
    pairs = sorted({tuple(random.choice(12, 2, replace=False)) for _ in range(8)})
    arcs = np.array([(k, *road) for k, road in enumerate(roads)], dtype=float)
    trips = np.array([(*pair, random.integers(1, 20)) for pair in pairs], dtype=float)
    tables = {
        "arcs": dict(zip(["arc", "from", "to", "cost", "tolled"], arcs.T.tolist(), strict=True)),
        "trips": dict(zip(["origin", "destination", "volume"], trips.T.tolist(), strict=True)),
    }
    return ndplang.load(MODELS / "pricing.ndp", tables=tables), arcs, trips


@cache
def known_grid(seed=13):
    model, arcs, trips = grid(seed)
    return model, *arc_milp(arcs, trips, 30)


def assert_grid_is_solved():
    model, value, bound = known_grid()
    result = model.solve(gap=GAP, time_limit=60, threads=1)
    assert result.status == "optimal"
    assert value * (1 - 2 * GAP) <= result.objective <= bound * (1 + GAP)


@pytest.fixture
def fired(monkeypatch):
    """Leaves the tree alone to find the optimum, without numba, and counts what it does."""
    for name in ("improve", "follow", "shake"):
        monkeypatch.setattr(plans.Planner, name, lambda *_: None)
    monkeypatch.setattr(menus, "SMALL", np.inf)
    counts, own = Firings(monkeypatch), tree.PricingTree
    counts.watch("path out", catalogue, "toll_ranges", lambda found, *_: not found[2].all())
    counts.watch(
        "box",
        catalogue.Catalogue,
        "narrowed",
        lambda found, _, region, __: found and (found[0].high < region.high).any(),
    )
    counts.watch(
        "ceiling",
        catalogue.Catalogue,
        "root",
        lambda region, book: (region.high < book.market.rules.upper).any(),
    )
    counts.watch("rest", catalogue.Catalogue, "root", lambda _, book: book.has_rest.any())
    for name in ("path_cuts", "pair_cuts"):
        counts.watch(name, tree, name, lambda cuts, *_: cuts)
    counts.watch(
        "reduced cost",
        own,
        "_without_dear_paths",
        lambda region, _, relaxation: region.live.sum() < relaxation.region.live.sum(),
    )
    counts.watch("halves", own, "_halves", lambda children, *_: children)
    counts.watch("whole", own, "_parts", lambda _, self, __, k, ___: k < self.book.width)
    counts.watch("slot", own, "_parts", lambda _, self, __, k, ___: k >= self.book.width)
    return counts


def test_random_models():
    assert {seed: found for seed in SEEDS if (found := wrong(seed))} == {}


def test_every_rule_fires_and_the_optimum_is_right(fired):
    assert_grid_is_solved()
    assert {seed: found for seed in (23, 53, 102) if (found := wrong(seed))} == {}
    rules = "path out", "box", "ceiling", "path_cuts", "pair_cuts", "reduced cost", "whole", "slot"
    assert [rule for rule in rules if not fired[rule]] == []


def test_a_divided_tree_over_the_tolls_ranges(fired, monkeypatch):
    monkeypatch.setattr(tree, "_CROWD", 1)
    monkeypatch.setattr(tree, "_ROUNDS", 0)
    copies = divide_at_every_step(monkeypatch, search)
    assert_grid_is_solved()
    assert fired["halves"] and copies["PricingTree"]


def test_short_menus_keep_the_bound_true(fired, monkeypatch):
    (model, value, bound), statuses = known_grid(), set()
    for labels in (1, 4, 8, 12):
        monkeypatch.setattr(search, "LABELS", (labels,))
        result = model.solve(gap=GAP, time_limit=60, threads=1)
        assert result.objective <= bound * (1 + GAP) and result.bound >= value * (1 - GAP)
        assert result.status == "optimal" or "too many paths" in result.message
        statuses.add(result.status)
    assert fired["rest"] == 4 and statuses == {"limit", "optimal"}


def test_without_menus_there_is_still_a_good_plan(monkeypatch):
    monkeypatch.setattr(search, "MOST_CELLS", 0)
    monkeypatch.setattr(search, "_PATIENCE", 1)
    monkeypatch.setattr(menus, "SMALL", np.inf)
    model, value, bound = known_grid()
    result = model.solve(time_limit=60, threads=1)
    assert 0.9 * value <= result.objective <= bound * (1 + GAP) and result.bound >= value
    assert model.verify(result).accepted


def test_captive_trips_are_named():
    result = two_roads("toll * (x[1] + x[3])").solve()
    assert result.status == "unbounded"
    assert "from Ash to Oak are captive" in result.message and "to Elm" not in result.message


def test_a_row_can_bound_what_captive_trips_pay():
    result = two_roads("toll * (x[1] + x[3])", rule="subject to cap: 2 * toll <= 100").solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(50))


def test_a_row_can_give_a_toll_its_lower_bound():
    model = two_roads(bounds="<= 9", rule="var base >= 1, <= 2\nsubject to floor: toll >= base")
    assert is_taken(model) and model.solve().objective == pytest.approx(44)


def test_captive_trips_do_not_hide_rows_that_cannot_hold():
    assert two_roads("toll * x[3]", rule="subject to no: toll <= -1").solve().status == "infeasible"


@pytest.mark.parametrize(
    "change",
    [
        {"rule": "subject to few: x[1] <= 5"},
        {"rule": "subject to modest: toll * x[1] <= 5"},
        {"revenue": "toll * x[2]"},
        {"revenue": "-toll * x[1]"},
        {"revenue": "toll * x[1] - toll * toll"},
        {"bounds": ">= -2"},
        {"bounds": "<= 2"},
    ],
)
def test_other_models_go_to_other_methods(change):
    assert is_taken(two_roads()) and not is_taken(two_roads(**change))
