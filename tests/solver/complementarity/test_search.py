"""Models too large for brute force, where the search's shortcuts come into play."""

import numpy as np
import pytest

import ndplang
from tests.support import solvers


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
