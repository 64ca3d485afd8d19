"""Time and peak memory, of a whole process or of one solve."""

import json
import os
import statistics
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
CAP = float(os.environ.get("PEER_SECONDS", "60"))  # for one solve
GAP = 1e-4
NDP = [sys.executable, "-m", "ndplang"]


class Absent(Exception):
    """A part lacks its data or its peer, so it is skipped."""


def require_peer(module):
    if find_spec(module) is None:
        raise Absent(f"{module} is not installed; run `scripts/setup peers`")


class Process(NamedTuple):
    seconds: float
    mebibytes: float
    output: str
    processor_seconds: float

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.mebibytes:.0f} MiB"


# Started from a small parent, since a child's peak memory begins at its parent's.
_LAUNCHER = """import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)
seconds, mebibytes = time.perf_counter() - start, usage.ru_maxrss / 1024
print("\\n", seconds, mebibytes, usage.ru_utime + usage.ru_stime, os.waitstatus_to_exitcode(status))"""


def process(*command, repeats=1, checkout=ROOT):
    """The whole process, at its quickest."""
    runs = []
    for _ in range(repeats):
        done = subprocess.run(
            [sys.executable, "-c", _LAUNCHER, *map(str, command)],
            capture_output=True,
            text=True,
            env=os.environ | {"PYTHONPATH": str(checkout)},
        )
        output, _, last = done.stdout.rstrip().rpartition("\n")
        seconds, memory, processor_seconds, status = map(float, last.split())
        assert status in (0, 4), done.stderr
        runs.append(Process(seconds, memory, output, processor_seconds))
    return min(runs)


class Solve(NamedTuple):
    mebibytes: float
    seconds: float
    objective: float
    bound: float
    is_closed: bool
    first_answer: float | None = None  # seconds; only ndplang says

    def __str__(self):
        return f"{self.seconds:6.2f} s{' ' if self.is_closed else '*'}{self.mebibytes:5.0f} MiB"

    @property
    def gap(self):
        return abs(1 - self.bound / self.objective)

    def agrees_with(self, other):
        """Neither has an answer that beats the other's bound."""
        slack = 1e-5 * abs(self.objective)
        return self.bound <= other.objective + slack and other.bound <= self.objective + slack


def solve(solver, source, **options):
    run = process(
        sys.executable, "-m", "benchmarks.one_solve", solver, source, CAP, GAP, json.dumps(options)
    )
    return Solve(run.mebibytes, *json.loads(run.output.splitlines()[-1]))


def mean_seconds(solves, shift=0.0):
    """A solve that stopped short of the gap counts as the cap."""
    seconds = (min(one.seconds, CAP) if one.is_closed else CAP for one in solves)
    return statistics.geometric_mean(each + shift for each in seconds) - shift


def summary(solver, solves, shift=0.0):
    closed, peak = sum(one.is_closed for one in solves), max(one.mebibytes for one in solves)
    mean = mean_seconds(solves, shift)
    return f"{solver}: mean {mean:.2f} s, closed {closed} of {len(solves)}, at most {peak:.0f} MiB"
