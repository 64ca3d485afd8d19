"""Sifted LPs and McCormick's planes, against scipy and against the products themselves."""

from collections import Counter

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron
from ndplang.core.products import ProductColumns
from ndplang.lp import sifted
from ndplang.lp.highs import Ending
from ndplang.lp.products import SiftedProductLp

ENDINGS = {0: Ending.OPTIMAL, 2: Ending.INFEASIBLE, 3: Ending.UNBOUNDED}


def test_a_sifted_lp_ends_as_the_whole_one_does(monkeypatch):
    monkeypatch.setattr(sifted, "_AT_ONCE", 2)
    monkeypatch.setattr(sifted, "_PATIENCE", 3)
    random, seen, (height, width) = np.random.default_rng(0), Counter(), (12, 16)
    for _ in range(12):
        matrix = random.integers(-4, 5, (height, width)) * (random.random((height, width)) < 0.4)
        ends = np.full(height, -np.inf), np.zeros(height), np.zeros(width), np.ones(width)
        rows = Polyhedron(csr_array(matrix * 1.0), *ends, np.zeros(width, bool))
        lp = sifted.SiftedLp(rows, np.zeros(width), Clock())
        for _ in range(10):
            cost, limits = random.normal(1, 2, width), random.normal(2, 3, height)
            lower = random.choice([0, 0, 0, 0, 0, 1, -2.0], width)
            upper = random.choice([3, np.inf, np.inf], width)
            lp.set_cost(cost)
            lp.set_bounds(np.append(lower, ends[0]), np.append(upper, limits))
            box = np.column_stack([lower, upper])
            truth = linprog(cost, matrix, limits, bounds=box, options={"presolve": False})
            assert lp.solve() is ENDINGS[truth.status]
            seen[truth.status] += 1
            if truth.status == 0:
                assert lp.objective == pytest.approx(truth.fun, abs=1e-7)
                assert (matrix @ lp.point <= limits + 1e-7).all()
    assert min(seen[status] for status in ENDINGS) >= 5


@pytest.mark.parametrize("way", [1, -1])
def test_the_planes_follow_the_bounds_and_meet_the_product_at_the_corners(way):
    random, free = np.random.default_rng(1), np.full(3, np.inf)
    rows = Polyhedron(csr_array((0, 3)), free[:0], free[:0], -free, free, np.zeros(3, bool))
    lp = SiftedProductLp(rows, np.zeros(3), Clock(), ProductColumns(*np.arange(3)[:, None]))
    for _ in range(10):
        (left, right), slopes = np.sort(random.normal(0, 3, (2, 2))), random.normal(size=2)
        lp.set_bound(1, *left)
        lp.set_bound(2, *right)
        lp.set_cost(np.append(way, slopes))
        assert lp.solve() is Ending.OPTIMAL
        corners = [way * x * y + slopes @ (x, y) for x in left for y in right]
        assert lp.objective == pytest.approx(min(corners))
