"""A subproblem that fails proves nothing: with failures forced, a claim may be lost but never false."""

import random
from functools import cache

import pytest

import ndplang
from ndplang.lp import highs, outer_approximation
from ndplang.solver.wardrop import level
from ndplang.traffic import newton
from tests.oracles.cases import FAMILIES, case
from tests.oracles.judging import GAP, faults
from tests.support.oracle import brute_force
from tests.support.random_models import as_text, random_problem

# The other families have few methods of their own, and each of their models takes a second.
SEEDS = {"followers": 8, "traffic": 12, "convex": 12, "mixed": 6}


@cache
def loaded(family, seed):
    drawn = case(family, seed)
    return drawn, ndplang.loads(drawn.text)


def fail_sometimes(monkeypatch, seed, owner, name, failure, share):
    rng, real, failures = random.Random(seed), getattr(owner, name), []

    def unreliable(*arguments, **options):
        if rng.random() < share:
            failures.append(name)
            return failure
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, unreliable)
    return failures


def failing_lps(monkeypatch, seed):
    """Every retry of a solve fails too, and HiGHS is left showing its last answer."""
    rng, real, failures = random.Random(seed), highs.Lp.solve, []

    def solve(lp, **options):
        with monkeypatch.context() as patch:
            if rng.random() < 0.15:
                failures.append("lp")
                patch.setattr(highs.Lp, "_run", lambda lp: highs.Ending.UNDECIDED)
            return real(lp, **options)

    monkeypatch.setattr(highs.Lp, "solve", solve)
    return failures


def failing_polish(monkeypatch, seed):
    return fail_sometimes(monkeypatch, seed, outer_approximation, "polish", None, 1)


def stalling_tangents(monkeypatch, seed):
    monkeypatch.setattr(outer_approximation, "_ROUNDS", 1)
    return failing_polish(monkeypatch, seed)


def stalling_routes(monkeypatch, seed):
    monkeypatch.setattr(level, "SMALL", 0)
    failing_polish(monkeypatch, seed)
    return fail_sometimes(monkeypatch, seed, newton.Newton, "step", None, 0.9)


@pytest.mark.parametrize(
    ("family", "fault"),
    [
        *(
            (f, fault)
            for f in FAMILIES
            for fault in (failing_lps, failing_polish, stalling_tangents)
        ),
        ("traffic", stalling_routes),
    ],
)
def test_forced_failures_prove_nothing_about_curves(monkeypatch, family, fault):
    forced = 0
    for seed in range(SEEDS.get(family, 2)):
        drawn, model = loaded(family, seed)
        with monkeypatch.context() as patch:
            failures = fault(patch, seed)
            result = model.solve(gap=GAP, time_limit=30)
        forced += len(failures)
        # Without polishing, flows that do not matter to the leader may be left inexact.
        allowed = ("status", "verify") if result.status == "limit" else ("verify",)
        assert [f for f in faults(drawn, model, result) if f[0] not in allowed] == [], seed
    assert forced


def test_forced_failures_prove_nothing_about_linear_models(monkeypatch):
    statuses = set()
    for seed in range(150):
        problem = random_problem(seed)
        status, optimum = brute_force(problem)
        model = ndplang.loads(as_text(problem))
        with monkeypatch.context() as patch:
            failing_lps(patch, seed)
            result = model.solve(gap=1e-7, time_limit=30)
        statuses.add(result.status)
        assert result.status in (status, "limit"), seed
        if result.status == "optimal":
            found = result.objective / float(problem["objectives"][0]["scale"])
            assert found == pytest.approx(float(optimum), rel=1e-6, abs=1e-6), seed
    assert {"limit", "optimal"} <= statuses
