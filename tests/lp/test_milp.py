"""Small MILPs, against a list of all their whole points."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron
from ndplang.lp import milp, warm_milp
from ndplang.lp.highs import Ending
from ndplang.lp.tightening import has_big_m, without_big_m
from tests.support.firings import Firings

GRID = np.array([*product(range(2), range(2), range(-1, 3), range(4), range(5))])


def problem(seed, big=0):
    """The first two columns switch rows off if `big` is given. Half the rows are written as >=."""
    random = np.random.default_rng(seed)
    matrix = random.integers(-5, 8, (4, 5)) * 1.0
    limits = matrix @ GRID[random.integers(len(GRID))] + random.integers(-1, 9, 4)
    if big:
        matrix[0, 0], matrix[1, 1], matrix[2, :2] = -big, big, big
        limits[1:3] += big, 2 * big
    signs = random.choice([1, -1], 4)
    sides = np.where(signs > 0, -np.inf, -limits), np.where(signs > 0, limits, np.inf)
    box = GRID.min(axis=0) * 1.0, GRID.max(axis=0) * 1.0
    rows = Polyhedron(csr_array(matrix * signs[:, None]), *sides, *box, np.ones(5, dtype=bool))
    return rows, random.integers(-9, 9, 5) * random.choice([0.3, 2.0])


def inside(rows):
    values = GRID @ rows.matrix.T
    meets = ((rows.row_lower <= values) & (values <= rows.row_upper)).all(axis=1)
    return meets & ((rows.lower <= GRID) & (rows.upper >= GRID)).all(axis=1)


@pytest.mark.parametrize("big", [1e6, 1e9])
def test_shrinking_a_big_m_keeps_the_whole_points(big):
    shrunk = 0
    for seed in range(20):
        rows, cost = problem(seed, big)
        for most in (np.inf, 0.0):
            if (tighter := without_big_m(rows, cost, most)) is not None:
                shrunk += 1
                assert not has_big_m(tighter)
                assert not (inside(tighter) & ~inside(rows)).any()
                assert (inside(tighter) == inside(rows))[GRID @ cost <= most].all()
    assert shrunk >= 30


@pytest.mark.parametrize("big", ["1e6", "1e8"])
def test_a_big_m_that_only_the_objective_makes_needless(solve, monkeypatch, big):
    firings = Firings(monkeypatch)
    firings.watch("by cost", milp, "without_big_m", lambda found, *given: found and len(given) > 2)
    text = f"""upper {{
      var t[j in 1..4] >= 0
      var first[j in 1..4, k in 1..4 if j < k] binary
      minimize sum(t[j] for j in 1..4)
      subject to a[j in 1..4, k in 1..4 if j < k]: t[j] + j <= t[k] + {big} * (1 - first[j, k])
      subject to b[j in 1..4, k in 1..4 if j < k]: t[k] + k <= t[j] + {big} * first[j, k] }}"""
    assert solve(text).objective == pytest.approx(0 + 1 + 3 + 6)  # the shortest job first
    assert firings["by cost"]


@pytest.mark.parametrize("nodes", [1_000, 2])
def test_warm_solves_with_thresholds(monkeypatch, nodes):
    monkeypatch.setattr(warm_milp, "_MOST_NODES", nodes)
    monkeypatch.setattr(warm_milp, "_FEWEST_NODES", 1)
    firings = Firings(monkeypatch)
    firings.watch("rounded", warm_milp.WarmMilp, "_rounded", lambda up, _, bound: up > bound + 0.1)
    for seed in range(15):
        rows, cost = problem(seed)
        search = warm_milp.WarmMilp(rows, cost, Clock())
        for shift, cutoff, enough in ((0, np.inf, -np.inf), (2, -5.05, -np.inf), (-1, np.inf, -3)):
            moved = rows._replace(
                row_lower=rows.row_lower - shift, row_upper=rows.row_upper + shift
            )
            best = (GRID[inside(moved)] @ cost).min(initial=np.inf)
            limits = np.append(rows.lower, moved.row_lower), np.append(rows.upper, moved.row_upper)
            ending, bound, point = search.solve(*limits, cutoff=cutoff, enough=enough)
            firings[ending] += 1
            assert bound <= best + 1e-9
            assert (ending is Ending.INFEASIBLE) == (best >= cutoff)
            if ending is not Ending.INFEASIBLE:
                assert (GRID[inside(moved)] == point).all(axis=1).any()
                assert cost @ point <= (best if ending is Ending.OPTIMAL else enough) + 1e-9
    assert len(firings) == 4
    assert min(firings.values()) >= 1


def fixed_charges(seed):
    """A model whose switches allow `big` units, and its optimum from one LP for each choice."""
    random, big = np.random.default_rng(seed), 10.0 ** (5 + seed % 5)
    uses, needs = random.integers(-1, 6, (3, 4)), random.choice([0.01, 2, 30, 4000], 3)
    rates, charges = random.integers(0, 5, 4), random.integers(1, 40, 3)
    best = np.inf
    for on in product((0, 1), repeat=3):
        solved = linprog(rates, -uses, -needs, bounds=[(0, big * each) for each in (*on, 1e-5)])
        best = min(best, np.inf if solved.status else solved.fun + charges @ on)

    def total(weights, name):
        return " + ".join(f"{weight} * {name}[{j}]" for j, weight in enumerate(weights))

    lines = ["var x[j in 0..2] binary", "var y[j in 0..3] >= 0"]
    lines += [f"minimize {total(rates, 'y')} + {total(charges, 'x')}"]
    lines += [
        f"subject to on[j in 0..2]: y[j] <= {big} * x[j]",
        f"subject to few: y[3] <= {big * 1e-5}",
    ]
    lines += [f"subject to r{k}: {total(uses[k], 'y')} >= {needs[k]}" for k in range(3)]
    return "upper {\n" + "\n".join(lines) + "\n}", best


def test_fixed_charges_with_a_big_m(solve, monkeypatch):
    firings = Firings(monkeypatch)
    firings.watch("shrunk", milp, "without_big_m")
    firings.watch("kept", milp, "without_big_m", lambda found, *_: found is None)
    for seed in range(15):
        text, best = fixed_charges(seed)
        assert solve(text).objective == (pytest.approx(best) if best < np.inf else None), seed
    assert min(firings.values()) >= 2
