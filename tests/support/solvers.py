"""Other solvers, run on exported files. Each returns the optimum, or None if infeasible."""

import re
import shutil
import subprocess
from pathlib import Path

import highspy
import pyscipopt
import pytest


def run(program, package, *words):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed (Debian's {package})")
    done = subprocess.run([program, *map(str, words)], capture_output=True, text=True, check=True)
    return done.stdout


def highs(path, solution=None, style=0):
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("mip_rel_gap", 1e-9)
    assert solver.readModel(str(path)) == highspy.HighsStatus.kOk
    solver.run()
    if solution:
        solver.writeSolution(str(solution), style)
    if solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return solver.getObjectiveValue()


def scip(path, solution=None):
    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(str(path))
    solver.optimize()
    if solver.getStatus() in ("infeasible", "inforunbd"):
        return None
    assert solver.getStatus() == "optimal"
    if solution:
        solver.writeBestSol(str(solution))
    return solver.getObjVal()


def cbc(path, solution="cbc.sol", options=()):
    log = run("cbc", "coinor-cbc", path, *options, "solve", "solution", solution)
    assert "with 0 errors" in log if ".mps" in str(path) else "###" not in log, log
    head = Path(solution).read_text().partition("\n")[0]
    if "nfeasible" in head:
        return None
    assert head.startswith("Optimal"), head
    return float(head.split()[-1])


def glpk(path, solution="glpk.sol"):
    kind = "--freemps" if ".mps" in str(path) else "--lp"
    log = run("glpsol", "glpk-utils", kind, path, "-o", "glpk.txt", "-w", solution)
    if re.search(r"HAS NO \w* ?FEASIBLE SOLUTION", log):
        return None
    report = Path("glpk.txt").read_text()
    assert re.search(r"Status:\s+(INTEGER )?OPTIMAL", report), log
    return float(re.search(r"Objective:.* = (\S+)", report)[1])


ALL = [highs, scip, cbc, glpk]
READ_SOS1 = [scip, cbc]
