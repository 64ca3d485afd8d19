"""Each way of ruling a design out, against an oracle that solves every design."""

from collections import Counter
from functools import cache

import numpy as np
import pytest

import ndplang
from ndplang.solver.projects.cuts import Cuts
from ndplang.solver.projects.local_search import LocalSearch
from ndplang.solver.projects.screening import Screening
from ndplang.solver.projects.sifting import Sifting
from ndplang.solver.wardrop.response import TrafficResponder
from ndplang.traffic.kernels.series import CompiledSeries
from tests.oracles import projects
from tests.oracles.judging import disagreements
from tests.support.places import SHARED, needs_shared

SEEDS = range(24)
drawn = cache(projects.case)


def counting(monkeypatch, fired, kind, method, count):
    original = getattr(kind, method)

    def counted(self, *arguments):
        found = original(self, *arguments)
        fired.update(count(self, found, *arguments))
        return found

    monkeypatch.setattr(kind, method, counted)


def test_the_sample_covers_every_feature():
    assert projects.FEATURES - set().union(*(drawn(seed).features for seed in SEEDS)) == set()


def test_every_rule_fires_and_the_answers_are_right(monkeypatch):
    fired = Counter()

    def by_routing(screening, found, table, cutoff):
        ruled_out = (found[1] >= cutoff) & (found[1] < np.inf)
        kind = "routing" if screening.can_cut else "routing, for a leader who gains"
        return {kind: ruled_out.sum(), "no path": np.isposinf(found[1]).sum()}

    def by_cuts(_, alive, bounds):
        return {"cut": np.isfinite(np.delete(bounds, alive)).sum()}

    counting(monkeypatch, fired, Screening, "values", by_routing)
    counting(monkeypatch, fired, Sifting, "_alive", by_cuts)
    counting(monkeypatch, fired, Cuts, "relaxation", lambda _, x: {"relaxation": x is not None})
    counting(monkeypatch, fired, LocalSearch, "step", lambda *_: ["local search"])
    counting(monkeypatch, fired, CompiledSeries, "route", lambda *_: ["kernel"])
    for seed in SEEDS:
        assert disagreements(drawn(seed), engine=seed % 8 < 6) == [], drawn(seed).text
    assert len(fired) == 7
    assert min(fired.values()) >= 3, fired


@needs_shared
def test_the_critical_links_on_two_threads(monkeypatch):
    fired = Counter()
    counting(monkeypatch, fired, TrafficResponder, "answer", lambda *_: ["in full"])
    model, optimum = ndplang.load(SHARED / "models/critical.ndp"), 8_943_909.9
    result = model.solve(threads=2)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-7))
    assert fired["in full"] < 100  # of 2,927, so each thread's screening works
    assert model.verify(result).accepted
