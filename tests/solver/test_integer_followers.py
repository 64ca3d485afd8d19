"""The tree over best responses, alone, with its bounds from reduced costs and its lazy rows."""

import numpy as np
import pytest

import ndplang
from ndplang.lp import lazy_rows
from ndplang.solver.integer_follower import tree
from ndplang.solver.plans import race
from tests.solver.plans.test_plans import check
from tests.support.firings import Firings
from tests.support.oracle import brute_force
from tests.support.random_models import as_text, random_problem


@pytest.fixture
def firings(monkeypatch):
    monkeypatch.setattr(race.Race, "_take_a_turn", lambda *_: None)
    monkeypatch.setattr(tree, "is_dense", lambda _: True)
    monkeypatch.setattr(lazy_rows, "_SPARE", 0)
    monkeypatch.setattr(lazy_rows, "_AT_ONCE", 1)
    return Firings(monkeypatch)


def test_against_trying_every_plan(firings):
    firings.watch(
        "rises", tree, "least_rises", lambda rises, *_: (np.isfinite(rises) & (rises > 0)).any()
    )
    firings.watch("no room", tree, "least_rises", lambda rises, *_: np.isinf(rises).any())
    firings.watch("joined", lazy_rows.LazyLp, "_hold", lambda *_: True)
    firings.watch("left", lazy_rows.Lp, "delete_rows", lambda _, __, rows: len(rows))
    check("plans", [*range(12), 40, 111, 116, 134])  # the last ones catch a bound that is too high
    assert min(firings.values()) >= 3


def test_lazy_rows_keep_every_status(firings):
    firings.watch("ray", lazy_rows.LazyLp, "ray")
    for seed in (seed for seed in range(240) if seed // 2 % 6 == 3):  # mixed followers
        problem = random_problem(seed)
        status, optimum = brute_force(problem)
        result = ndplang.loads(as_text(problem)).solve(gap=1e-7, time_limit=30)
        firings[status] += 1
        assert result.status == status, seed
        if status == "optimal":
            found = result.objective / float(problem["objectives"][0]["scale"])
            assert found == pytest.approx(float(optimum), rel=1e-6, abs=1e-6), seed
    assert len(+firings) == 4
