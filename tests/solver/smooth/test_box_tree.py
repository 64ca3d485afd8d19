"""Continuous and wide designs. For a long run: python -m tests.oracles widening 500"""

from collections import Counter
from functools import partial

import numpy as np
import pytest

import ndplang
from ndplang.core import tolerances
from ndplang.lp.highs import Ending
from ndplang.solver import branch_and_bound
from ndplang.solver.smooth import optimality, patience
from ndplang.solver.smooth.box_relaxation import BoxRelaxation
from ndplang.solver.smooth.splits import Splits
from tests.oracles.cases import case
from tests.oracles.judging import GAP, faults
from tests.solver.test_failures import failing_lps
from tests.support.dividing import divide_at_every_step
from tests.support.places import SHARED, needs_shared

drawn = partial(case, "widening")


def solve(seed, gap=GAP):
    model = ndplang.loads(drawn(seed).text)
    result = model.solve(gap=gap, threads=1)
    return result, dict(faults(drawn(seed), model, result))


@pytest.fixture
def firings(monkeypatch):
    """Cuts that hold a bound up, ranges that narrow, and splits, by kind."""
    counts, real_solve, real_split = Counter(), BoxRelaxation.solve, Splits.by_error

    real_complement = optimality.Conditions.complement

    def solved(lp, **options):
        if (ending := real_solve(lp, **options)) is Ending.OPTIMAL:
            binds = lp.duals[lp._box_rows] > 1e-7
            kinds = ["planes", "duality", "secants", "corners"]
            for kind, rows in zip(kinds, np.split(binds, [-5, -4, -1]), strict=True):
                counts[kind] += int(rows.any())
        return ending

    def narrowing(name, real):
        def narrow(lp, *arguments):
            before = lp.lower.copy(), lp.upper.copy()
            real(lp, *arguments)
            counts[name] += not np.array_equal(before, (lp.lower, lp.upper))

        monkeypatch.setattr(BoxRelaxation, name, narrow)

    def complement(conditions, lower, upper):
        before = upper.copy()
        real_complement(conditions, lower, upper)
        fixed = np.isin(np.flatnonzero(before != upper), conditions.multipliers)
        counts.update(unpriced=int(fixed.sum()), tight=int((~fixed).sum()))

    def by_error(splits, values):
        if split := real_split(splits, values):
            (first, *_), (second, *_) = split.changes
            counts["side" if first != second else "range"] += 1
        return split

    monkeypatch.setattr(BoxRelaxation, "solve", solved)
    monkeypatch.setattr(optimality.Conditions, "complement", complement)
    monkeypatch.setattr(Splits, "by_error", by_error)
    for name in ("narrow", "narrow_by_reduced_costs"):
        narrowing(name, getattr(BoxRelaxation, name))
    return counts


def test_every_rule_fires_and_the_oracle_agrees(firings):
    for seed in (7, 10, 14, 19, 23, 34, 188):
        assert solve(seed)[1] == {}, drawn(seed).text
    rules = {"secants", "corners", "planes", "duality", "narrow", "narrow_by_reduced_costs"}
    assert set(+firings) == rules | {"side", "range", "unpriced", "tight"}


def test_the_cuts_alone_prove_a_wide_integer_design(monkeypatch, firings):
    monkeypatch.setattr(optimality, "MOST_COLUMNS", 0)
    assert solve(6)[1] == {}
    assert firings["secants"] + firings["corners"]


def test_a_divided_search_proves_the_same(monkeypatch):
    copies = divide_at_every_step(monkeypatch, branch_and_bound)
    assert solve(7)[1] == {}
    assert copies["BoxTree"]


def test_failing_lps_prove_nothing(monkeypatch):
    failures = failing_lps(monkeypatch, 0)
    result, found = solve(11)
    assert failures
    assert set(found) <= ({"status"} if result.status == "limit" else set())


def test_a_quadratic_follower(load):
    result = load(
        "upper { var x >= 0, <= 9 minimize (x - 4)^2 + y^2 } lower { var y minimize (y - x)^2 }"
    ).solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(8, rel=1e-4))
    assert result.bound <= 8


def test_a_design_with_no_range_is_named(load, monkeypatch):
    """More width always helps a little, so there is no optimum."""
    monkeypatch.setattr(tolerances, "WIDEST_CAPACITY", 3.0)  # to give up sooner
    result = load(
        """upper { var width >= 0 minimize x[1] }
        lower { var x[k in 1..2] >= 0 subject to all: x[1] + x[2] == 9
          minimize x[1]^2 + 9 * congestion(x[2], 1 + width, 0.5) }"""
    ).solve(gap=1e-2, threads=1)
    assert (result.status, result.bound) == ("limit", pytest.approx(0, abs=1e-9))
    assert "No range can be proven for width" in result.message


def test_a_stalled_search_ends_without_a_time_limit(monkeypatch):
    monkeypatch.setattr(optimality, "MOST_COLUMNS", 0)
    monkeypatch.setattr(patience, "_FIRST_LOOK", 20_000)
    monkeypatch.setattr(patience, "_PROGRESS", 1e-3)
    result, found = solve(11)
    assert (result.status, set(found)) == ("limit", {"status"})
    assert "Set a time limit" in result.message


@needs_shared
def test_harker_and_friesz():
    result = ndplang.load(SHARED / "models/widening.ndp").solve(threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(199.6253, rel=1e-6))
