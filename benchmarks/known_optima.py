"""Solve every bilevel instance with a known optimum."""

import subprocess
import sys
import time
from pathlib import Path

import ndplang
from tests.support.instances import problem_text, reference_rows, small_problems
from tests.support.places import SHARED

RANDOM = {
    (30, 1): -5085.664977,
    (30, 2): -4260.259254,
    (40, 1): -6043.137091,
    (40, 2): -4946.255041,
    (60, 1): -6933.281914,
}


def timed(path, status, optimum):
    start = time.perf_counter()
    result = ndplang.load(path).solve(gap=1e-6, time_limit=60)
    right = result.status == status and (
        optimum is None or abs(result.objective - optimum) <= 2e-6 * max(1, abs(optimum))
    )
    return right, time.perf_counter() - start, path.stem


def report(title, runs):
    _, seconds, name = max(runs, key=lambda run: run[1])
    right, total = sum(run[0] for run in runs), sum(run[1] for run in runs)
    print(
        f"{title}: {right} of {len(runs)} right in {total:.1f} s; slowest {name}, {seconds:.1f} s"
    )
    return right == len(runs)


def solve_all():
    small, random = [], []
    for problem in small_problems():
        path = Path(f"{problem['name']}.ndp")
        path.write_text(problem_text(problem))
        small.append(timed(path, problem["status"], problem["objective"]))
    library = [
        timed(SHARED / f"bilevel/{row['file']}.mps", "optimal", float(row["objective"]))
        for row in reference_rows("bilevel/optima.csv")
    ]
    for (size, seed), optimum in RANDOM.items():
        stem = Path(f"random_{size}_{seed}")
        generator = [sys.executable, SHARED / "tools/random-bilevel", stem, str(size), str(seed)]
        subprocess.run(generator, check=True)
        random.append(timed(stem.with_suffix(".mps"), "optimal", optimum))
    sets = {"small problems": small, "library instances": library, "random instances": random}
    verdicts = [report(title, runs) for title, runs in sets.items()]
    assert all(verdicts)
