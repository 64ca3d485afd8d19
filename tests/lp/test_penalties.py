import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

from ndplang.core.intervals import Polyhedron
from ndplang.lp.highs import Ending, Lp
from ndplang.lp.penalties import Penalties


@pytest.mark.parametrize("seed", range(12))
def test_a_penalty_never_exceeds_the_true_rise(seed):
    rng = np.random.default_rng(seed)
    matrix, cost = rng.integers(-4, 9, (6, 8)) * 1.0, rng.integers(-9, 4, 8) * 1.0
    limits, upper = rng.integers(5, 40, 6) * 1.0, rng.integers(1, 9, 8) * 1.0
    rows = Polyhedron(
        csr_array(matrix), np.full(6, -np.inf), limits, np.zeros(8), upper, np.zeros(8, bool)
    )
    lp = Lp(rows, cost)
    assert lp.solve() is Ending.OPTIMAL
    positions = np.concatenate([np.arange(8), np.arange(14)])
    targets, values = np.concatenate([np.zeros(8), upper, limits]), lp.values
    penalties = Penalties(rows.matrix).of(lp, values, positions, targets - values[positions])

    box, sides = [(0, most) for most in upper], np.vstack([np.eye(8), matrix])
    forced = [
        linprog(cost, matrix, limits, sides[[position]], [target], box)
        for position, target in zip(positions, targets, strict=True)
    ]
    rises = np.array([one.fun if one.success else np.inf for one in forced]) - lp.objective
    assert (penalties <= rises + 1e-9).all()
    assert (penalties > 0.9 * rises)[rises > 1e-6].any()
