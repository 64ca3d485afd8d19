"""Models too large for brute force, where the search's shortcuts come into play."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

import ndplang
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron
from ndplang.lp.highs import Ending, Lp
from ndplang.lp.penalties import Penalties
from tests.support import solvers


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


def random_text(seed, size=10):
    rng = np.random.default_rng(seed)
    names = [f"{letter}{k}" for letter in "xy" for k in range(size)]

    def terms(low, high, among=names):
        return " + ".join(f"{rng.integers(low, high)} * {name}" for name in among)

    kinds = [" integer," * (seed % 2 and k < 4) for k in range(size)]
    return "\n".join(
        [
            "upper {",
            *(f"var x{k}{kind} >= 0, <= 10" for k, kind in enumerate(kinds)),
            f"minimize {terms(-20, 10)}",
            f"subject to coupling: {terms(-2, 6)} <= 150",
            "}",
            "lower {",
            *(f"var y{k} >= 0, <= 10" for k in range(size)),
            f"minimize {terms(-12, 12, names[size:])}",
            *(f"subject to row{k}: {terms(-9, 12)} <= {rng.integers(20, 90)}" for k in range(size)),
            "}",
        ]
    )


@pytest.mark.parametrize("seed", range(20))
def test_middling_random_models_agree_with_scip(seed, tmp_path):
    (tmp_path / "random.ndp").write_text(random_text(seed))
    model = ndplang.load(tmp_path / "random.ndp")
    result = model.solve(gap=1e-7)
    assert result.status == "optimal"
    optimum = solvers.scip(*model.write(tmp_path / "sos1.mps", form="sos1"))
    assert result.objective == pytest.approx(optimum, rel=1e-5)


def test_time_that_is_kept_back_is_left_for_the_next_step():
    clock = Clock(1000)
    with clock.keeping_back(1.0):
        clock.tick()
        pytest.fail("the step should have run out of time")
    assert clock.remaining > 0
