"""The assumptions that the bounds on designs rest on."""

import math

import numpy as np
import pytest

from ndplang.solver.projects import sifting
from ndplang.solver.projects.traffic import Traffic
from ndplang.solver.projects.trials import Trials


def test_a_bound_counts_the_designs_that_are_not_yet_listed(load, monkeypatch):
    # The dear project fills the budget, so its design is listed first, and alone.
    model = load("""
        upper {
          var dear binary  var cheap[k in 1..3] binary
          minimize x[1] + 2 * x[2] + delay
          subject to budget: 3 * dear + sum(cheap[k] for k in 1..3) <= 3
        }
        lower {
          flow x[a in 1..2] { link 0 -> 1 demand 0 -> 1: 9 }
          let wider = sum(cheap[k] for k in 1..3)
          let delay = congestion(x[1], 1 + 2 * dear, 1) + congestion(x[2], 1 + wider, 1)
          minimize x[1] + 2 * x[2] + delay / 2
        }""")
    optimum = model.solve().objective
    monkeypatch.setattr(sifting, "FEW", 1)
    monkeypatch.setattr(sifting, "_HELD", 0)
    listed, waited = [], []

    def sift(self, table, elsewhere, original=sifting.Sifting._sift):
        listed.append(len(table))
        waited.append(elsewhere < np.inf)
        original(self, table, elsewhere)

    monkeypatch.setattr(sifting.Sifting, "_start", lambda _: None)
    monkeypatch.setattr(sifting.Sifting, "_sift", sift)
    result = model.solve()
    assert (listed[0], waited[0]) == (1, True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


def test_periods_that_share_a_row_share_a_weight(load, monkeypatch):
    model = load("""
        upper { var wider binary minimize 40 * (time[1] + delay[1]) + time[2] + delay[2] + wider }
        lower {
          flow x[a in 1..2] for p in 1..2 { link 0 -> 1 demand 0 -> 1: 4 }
          let time[p in 1..2] = x[1, p] + x[2, p]
          let delay[p in 1..2] = congestion(x[1, p], 1 + wider, 1) + congestion(x[2, p], 1, 1)
          minimize sum(time[p] + delay[p] / 2 for p in 1..2)
          subject to daily: x[1, 1] + x[1, 2] <= 5
        }""")
    weights = []

    def noted(self, responder, designs, *, is_long, original=Trials.__init__):
        traffic = Traffic(responder, designs)
        lanes = traffic.part.lanes
        weights.extend(traffic.level.cost[lanes] / responder.program.follower_cost[lanes])
        original(self, responder, designs, is_long=is_long)

    monkeypatch.setattr(Trials, "__init__", noted)
    assert model.solve().objective == pytest.approx(41 * (4 + 2.5**2 / 2 + 1.5**2) + 1)
    assert weights == pytest.approx([weights[0]] * 4)


def test_logit_choice_beside_a_maximum_that_takes_binaries(load):
    result = load("""
        upper { var a binary maximize max(x[1], x[2] + a) }
        lower {
          flow x[k in 1..2] { link 0 -> 1 demand 0 -> 1: 4 routes length = k, shortest = 2 }
          minimize x[1] + 2 * x[2] - route_entropy(x)
        }""").solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(4 / (1 + 1 / math.e)))
