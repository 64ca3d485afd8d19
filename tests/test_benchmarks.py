import os
import subprocess
import sys
from pathlib import Path

import pytest

import ndplang
from benchmarks import generators
from benchmarks.known_optima import RANDOM
from tests.support.places import ROOT, SHARED, needs_shared


def test_a_generated_instance_has_its_known_optimum():
    result = ndplang.load(generators.random_bilevel(30, 2)).solve(gap=1e-6)
    assert result.objective == pytest.approx(RANDOM[30, 2], rel=2e-6)


@needs_shared
def test_the_generators_give_the_reference_instances():
    path, tables = generators.random_bilevel(40, 205), generators.grid(7, 5)
    for words in (
        ["grid", "right", "7", "5"],
        ["random-bilevel", f"right/{path.stem}", "40", "205"],
    ):
        subprocess.run([sys.executable, SHARED / "tools" / words[0], *words[1:]], check=True)
    for name in (path, path.with_suffix(".aux"), *tables.values()):
        assert Path(name).read_bytes() == Path("right", name).read_bytes()


def test_a_part_without_its_data_is_skipped():
    parts = ["equilibrium", "equilibria", "ten", "twenty", "widening", "closures", "harder"]
    run = subprocess.run(
        [sys.executable, "-m", "benchmarks", *parts, "--instances", "."],
        capture_output=True,
        text=True,
        check=True,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
    )
    assert ["kipped, since" in part for part in run.stdout.split("==")[1:]] == [True] * len(parts)
