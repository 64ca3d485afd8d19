"""One solve, from the arguments SOLVER MODEL SECONDS GAP OPTIONS, as JSON. Reading is not timed.

Each runs in a process of its own, so that its peak memory is its own.
"""

import json
import math
import sys
import time


def ndplang(source, cap, gap, **options):
    from ndplang import load

    answered = []

    def note_an_answer(seconds, best, _):
        if best is not None:
            answered.append(seconds)

    result = load(source, **options).solve(gap=gap, time_limit=cap, progress=note_an_answer)
    first = min(answered, default=result.seconds)
    found = math.inf if result.objective is None else result.objective
    return result.seconds, found, result.bound, result.status == "optimal", first


def scip(path, cap, gap):
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(path)
    solver.setParams({"limits/time": cap, "limits/gap": gap})
    start = time.perf_counter()
    solver.optimize()
    seconds, closed = time.perf_counter() - start, solver.getStatus() in ("optimal", "gaplimit")
    return seconds, solver.getPrimalbound(), solver.getDualbound(), closed


def highs(path, cap, gap):
    import highspy

    solver = highspy.Highs()
    solver.silent()
    solver.readModel(path)
    solver.setOptionValue("time_limit", cap)
    solver.setOptionValue("mip_rel_gap", gap)
    start = time.perf_counter()
    solver.run()
    info, closed = solver.getInfo(), solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    found = info.objective_function_value if info.primal_solution_status else math.inf
    return time.perf_counter() - start, found, info.mip_dual_bound, closed


if __name__ == "__main__":
    name, source, cap, gap, options = sys.argv[1:]
    solve = {"ndplang": ndplang, "scip": scip, "highs": highs}[name]
    print(json.dumps(solve(source, float(cap), float(gap), **json.loads(options))))
