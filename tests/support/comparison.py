"""The solver against brute force. For a long run: python -m tests.support.comparison 10000"""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import ndplang
from tests.support.oracle import brute_force
from tests.support.random_models import as_text, random_problem


def compare(seed):
    """The true status, and a report if ndplang disagrees."""
    problem = random_problem(seed)
    status, optimum = brute_force(problem)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "random.ndp")
        path.write_text(as_text(problem))
        model = ndplang.load(path)
    result = model.solve(gap=1e-7, time_limit=30)
    faults = []
    if result.status != status:
        faults.append(f"{result.status}, not {status}")
    elif status == "optimal":
        found = result.objective / float(problem["objectives"][0]["scale"])
        if abs(found - optimum) > 1e-6 * max(1, abs(optimum)):
            faults.append(f"{found}, not {float(optimum)}")
        faults += model.verify(result).problems
    return status, f"seed {seed}: {faults}\n{as_text(problem)}" if faults else None


if __name__ == "__main__":
    count, start = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(compare, range(start, start + count), chunksize=50))
    reports = [report for _, report in outcomes if report]
    print(*reports, dict(Counter(status for status, _ in outcomes)), sep="\n")
    print(f"{len(reports)} disagreements in {count} models")
    sys.exit(bool(reports))
