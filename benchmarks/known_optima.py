"""Solve every bilevel instance with a known optimum."""

import json
import time
from pathlib import Path

import ndplang
from benchmarks import generators
from benchmarks.instances import known_values, problem_text, public
from benchmarks.measure import Absent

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


def small_problems():
    for problem in json.loads(public("bilevel/problems.json").read_text()):
        path = Path(f"{problem['name']}.ndp")
        path.write_text(problem_text(problem))
        yield path, problem["status"], problem["objective"]


def library_instances():
    for row in known_values("bilevel/optima.csv"):
        yield public(f"bilevel/{row['file']}.mps"), "optimal", float(row["objective"])


def random_instances():
    for (size, seed), optimum in RANDOM.items():
        yield generators.random_bilevel(size, seed), "optimal", optimum


def solve_all():
    verdicts = []
    for cases in (small_problems, library_instances, random_instances):
        title = cases.__name__.replace("_", " ")
        try:
            verdicts.append(report(title, [timed(*case) for case in list(cases())]))
        except Absent as reason:
            print(f"{title}: skipped, since {reason}")
    assert all(verdicts)
