import json
import subprocess
import sys

import pytest

import ndplang
from tests.support import solvers
from tests.support.comparison import compare
from tests.support.instances import problem_text, reference_rows, small_problems
from tests.support.places import SHARED, needs_shared


@pytest.fixture(autouse=True)
def late_helpers():
    """The larger instances get their helpers when a user's would."""


@pytest.mark.parametrize("start", range(0, 420, 60))
def test_random_models_agree_with_brute_force(start):
    outcomes = [compare(seed) for seed in range(start, start + 60)]
    assert [report for _, report in outcomes if report] == []
    assert {"optimal", "infeasible"} <= {status for status, _ in outcomes}


@needs_shared
@pytest.mark.parametrize("problem", small_problems(), ids=lambda problem: problem["name"])
def test_small_published_problems(solve, problem):
    result = solve(problem_text(problem))
    assert result.status == problem["status"]
    assert result.objective == pytest.approx(problem["objective"], abs=1e-6)


@needs_shared
@pytest.mark.parametrize("row", reference_rows("bilevel/optima.csv"), ids=lambda row: row["file"])
def test_library_instances(row):
    result = ndplang.load(SHARED / f"bilevel/{row['file']}.mps").solve(gap=1e-6)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(float(row["objective"]), rel=2e-6, abs=1e-6)


@needs_shared
def test_the_reference_models():
    assert ndplang.load(SHARED / "models/bard.ndp").solve().objective == -12
    subprocess.run([sys.executable, SHARED / "tools/grid", ".", "6", "5"], check=True)
    tables = {name: f"{name}.csv" for name in ("nodes", "dests", "arcs", "supply")}
    model = ndplang.load(SHARED / "models/multicommodity.ndp", tables=tables)
    assert model.solve().objective == pytest.approx(solvers.scip(*model.write("grid.mps")))


@needs_shared
@pytest.mark.parametrize(
    ("budget", "optimum"), [(4436, 236_977.3), (1000, 253_866), (0, 3_528_607)]
)
def test_the_reference_tunisia_model(budget, optimum):
    result = ndplang.load(SHARED / "models/tunisia.ndp", params={"budget": budget}).solve()
    assert result.status == "optimal"
    assert result.gap <= 1e-4
    assert result.objective == pytest.approx(optimum, rel=1e-4)


def test_the_same_input_gives_the_same_answer():
    command = [
        sys.executable,
        *"-m ndplang solve tunisia --set budget=1000 --threads 1 --json".split(),
    ]
    one, other = (json.loads(subprocess.check_output(command)) | {"seconds": 0} for _ in range(2))
    assert one == other
