"""Timing, and the peers that read MPS."""

import os
import statistics
import subprocess
import sys
import time
from typing import NamedTuple

import highspy
import pyscipopt

CAP = float(os.environ.get("PEER_SECONDS", "60"))  # for one solve
GAP = 1e-4
NDP = [sys.executable, "-m", "ndplang"]


class Process(NamedTuple):
    seconds: float
    mebibytes: float
    output: str

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.mebibytes:.0f} MiB"


# Started from a small parent, since a child's peak memory begins at its parent's.
_LAUNCHER = """import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)
print(f"\\n{time.perf_counter() - start} {usage.ru_maxrss / 1024} {os.waitstatus_to_exitcode(status)}")"""


def process(*command, repeats=1):
    """The whole process, at its quickest."""
    runs = []
    for _ in range(repeats):
        done = subprocess.run(
            [sys.executable, "-c", _LAUNCHER, *map(str, command)], capture_output=True, text=True
        )
        output, _, last = done.stdout.rstrip().rpartition("\n")
        seconds, memory, status = map(float, last.split())
        assert status in (0, 4), done.stderr
        runs.append(Process(seconds, memory, output))
    return min(runs)


class Solve(NamedTuple):
    seconds: float
    objective: float
    bound: float
    is_closed: bool

    def __str__(self):
        return f"{self.seconds:6.2f} s{' ' if self.is_closed else '*'}"

    def agrees_with(self, other):
        """Neither has an answer that beats the other's bound."""
        slack = 1e-5 * abs(self.objective)
        return self.bound <= other.objective + slack and other.bound <= self.objective + slack


def ours(model, **options):
    result = model.solve(gap=GAP, time_limit=CAP, **options)
    return Solve(result.seconds, result.objective, result.bound, result.status == "optimal")


def scip(path):
    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(str(path))
    solver.setParams({"limits/time": CAP, "limits/gap": GAP})
    start = time.perf_counter()
    solver.optimize()
    closed = solver.getStatus() in ("optimal", "gaplimit")
    return Solve(
        time.perf_counter() - start, solver.getPrimalbound(), solver.getDualbound(), closed
    )


def highs(path):
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(path))
    solver.setOptionValue("time_limit", CAP)
    solver.setOptionValue("mip_rel_gap", GAP)
    start = time.perf_counter()
    solver.run()
    info, closed = solver.getInfo(), solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    found = info.objective_function_value if info.primal_solution_status else float("inf")
    return Solve(time.perf_counter() - start, found, info.mip_dual_bound, closed)


def mean_seconds(solves, shift=0.0):
    return statistics.geometric_mean(min(solve.seconds, CAP) + shift for solve in solves) - shift
