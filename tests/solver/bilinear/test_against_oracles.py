"""Products and duals against their oracles. For a long run: python -m tests.oracles FAMILY 2000"""

import csv
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

import ndplang
from ndplang.solver import branch_and_bound
from ndplang.solver.bilinear import as_milp, tree
from tests.oracles import __main__ as oracles
from tests.oracles.judging import GAP, VALUE_TOLERANCE, disagreements, faults
from tests.solver.test_failures import failing_lps
from tests.support import solvers
from tests.support.dividing import divide_at_every_step
from tests.support.firings import Firings
from tests.support.places import SHARED, needs_shared

SEEDS = {"bilinear": 14, "quadratic": 14, "duals": 20, "priced_integers": 10, "tolls": 5}
HARD = [
    ("duals", 65),  # a dual with no range, times a quantity that the rows fix at zero
    ("duals", 1176),  # the same, where the quantity's rounding error made a false ray
    ("duals", 1115),  # an optimum of zero, which is the difference of large terms
    ("bilinear", 1080),  # a ray whose start must meet products in equations
]
case = cache(oracles.case)


@pytest.mark.parametrize("family", SEEDS)
def test_the_solver_agrees_with_the_oracle(family):
    for seed in range(SEEDS[family]):
        assert disagreements(case(family, seed)) == [], case(family, seed).text


@pytest.mark.parametrize(("family", "seed"), HARD)
def test_models_that_once_disagreed(family, seed):
    assert disagreements(case(family, seed)) == []


def test_each_rule_fires_in_a_search_that_is_divided(monkeypatch):
    copies, fired = divide_at_every_step(monkeypatch, branch_and_bound), Counter()
    real = tree.BilinearTree.step

    def step(search):
        before = search.fired.copy()
        real(search)
        fired.update(search.fired - before)

    monkeypatch.setattr(tree.BilinearTree, "step", step)
    monkeypatch.setattr(tree.BilinearTree, "_climb", lambda search, values: None)
    for family in ("bilinear", "quadratic", "priced_integers"):
        for seed in range(6):
            assert disagreements(case(family, seed)) == [], (family, seed)
    assert copies["BilinearTree"]
    assert {"pair", "factor", "value cut", "extreme", "reduced cost"} <= set(fired)


def test_the_milp_agrees_too(monkeypatch):
    fired = Firings(monkeypatch)
    fired.watch("milp", as_milp, "_as_milp")
    for family in ("duals", "quadratic"):
        for seed in range(8):
            assert disagreements(case(family, seed), engine=True) == [], (family, seed)
    assert fired["milp"] >= 4


@pytest.mark.parametrize("family", ["bilinear", "quadratic", "duals"])
def test_forced_failures_prove_nothing(monkeypatch, family):
    forced = 0
    for seed in range(4):
        drawn = case(family, seed)
        model = ndplang.loads(drawn.text)
        with monkeypatch.context() as patch:
            failures = failing_lps(patch, seed)
            result = model.solve(gap=GAP, time_limit=30)
        forced += len(failures)
        allowed = ("reported", "verify", *["status"] * (result.status == "limit"))
        assert [f for f in faults(drawn, model, result) if f[0] not in allowed] == [], seed
    assert forced


@pytest.mark.parametrize(("form", "solver"), [("sos1", solvers.scip), ("milp", solvers.highs)])
def test_an_exact_export_has_the_true_optimum(form, solver):
    written = 0
    for family in ("bilinear", "quadratic", "duals"):
        for seed in range(0, 20, 2):  # other solvers' absolute tolerances need good units
            drawn = case(family, seed)
            try:
                (model := ndplang.loads(drawn.text)).write("model.mps", form=form)
            except ndplang.UnsupportedError:
                continue
            if drawn.status == "unbounded" or "approximation" in Path("model.mps").read_text():
                continue
            value, written = solver("model.mps", "model.sol"), written + 1
            if drawn.status == "infeasible":
                assert value is None, (family, seed)
                continue
            error = abs(value * (-1 if drawn.maximizes else 1) - drawn.optimum)
            assert error <= VALUE_TOLERANCE * drawn.size, (family, seed)
            assert model.verify("model.sol", tolerance=1e-5).problems == [], (family, seed)
    assert written >= 8


@needs_shared
def test_the_published_quadratic_problems():
    folder = SHARED / "bilevel/quadratic"
    with (folder / "values.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["file"] != "dd_2012_02.ndp"]
    for row in rows:
        if row["follower"] == "non-convex":
            with pytest.raises(ndplang.NdpError, match="convex"):
                ndplang.load(folder / row["file"])
            continue
        result = ndplang.load(folder / row["file"]).solve(threads=1)
        assert result.status == "optimal", row["file"]
        assert result.objective == pytest.approx(float(row["objective"]), rel=1e-4, abs=1e-4)


def test_the_milp_has_no_limits_within_highs_tolerance_of_each_other():
    assert disagreements(case("quadratic", 3338), engine=True) == []
