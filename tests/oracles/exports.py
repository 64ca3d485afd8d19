"""Exports and their starts against an oracle: python -m tests.oracles.exports FAMILY COUNT [START]"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import pyscipopt

import ndplang
from tests.oracles import flows, overloads, pricing
from tests.oracles.cases import Case
from tests.support.oracle import brute_force
from tests.support.random_models import as_text, random_problem


def linear(seed):
    problem = random_problem(seed)
    status, optimum = brute_force(problem)
    goal = problem["objectives"][0]
    optimum = None if optimum is None else float(optimum) * float(goal["scale"])
    return Case(
        as_text(problem), status, optimum, float(goal["scale"]), goal["sense"] < 0, set(), [], []
    )


FAMILIES = {"linear": linear, "overloads": overloads.case, "flows": flows.case}
FAMILIES |= {"pricing": pricing.case}


def verdict(case, form, folder):
    """SCIP must accept a start that is optimal, so no row cuts off every optimum, and find no better."""
    if case.status == "unbounded":
        return "unbounded"
    (folder / "case.ndp").write_text(case.text)
    start = folder / "start.sol" if case.status == "optimal" else None
    try:
        path, *_ = ndplang.load(folder / "case.ndp").write(
            folder / "case.lp", form=form, start=start
        )
    except ndplang.UnsupportedError:
        return "refused"
    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(str(path))
    solver.setParam("limits/time", 20)
    optimum = case.optimum and case.optimum * (-1 if case.maximizes else 1)
    if start:
        given = solver.readSolFile(str(start))
        if not solver.checkSol(given, printreason=False, original=True):
            return "the start is infeasible"
        if abs(solver.getSolObjVal(given) - optimum) > 2e-5 * (case.size + abs(optimum)):
            return "the start is not optimal"
    solver.optimize()
    if not start:
        return (
            "right" if solver.getStatus() in ("infeasible", "inforunbd") else "SCIP finds a point"
        )
    if solver.getStatus() != "optimal":
        return f"SCIP says {solver.getStatus()}"
    error = (solver.getObjVal() - optimum) / (case.size + abs(optimum))
    return (
        "right" if abs(error) <= 1e-5 else f"SCIP's optimum is too {'high' if error > 0 else 'low'}"
    )


def main(family, count, first=0):
    tally = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(int(first), int(first) + int(count)):
            case = FAMILIES[family](seed)
            for form in ("milp", "sos1"):
                try:
                    found = verdict(case, form, Path(folder))
                except ndplang.NdpError as error:
                    found = str(error).partition("\n")[0]
                tally[form, "scaled" if seed % 2 else "plain", found] += 1
                if found not in ("right", "refused", "unbounded"):
                    print(seed, form, found, *sorted(case.features), flush=True)
    for key in sorted(tally):
        print(*key, tally[key])


if __name__ == "__main__":
    main(*sys.argv[1:])
