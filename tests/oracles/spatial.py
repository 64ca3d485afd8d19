"""The optimum of a model of formulas by SCIP, with each follower as its KKT conditions."""

from math import inf

import pyscipopt

from tests.oracles.numerics import Uncertain

NODES = 2000


def _add_conditions(model, follower, scip, point, largest_dual):
    """The objective's gradient is the sum of each row's gradient times its dual."""

    def multiplier(slack):
        price, room = scip.addVar(ub=largest_dual), scip.addVar()
        scip.addCons(room == slack)
        scip.addConsSOS1([price, room])
        return price

    for name, row in follower.rows.items():
        excess, sign = model.excess(row, point), 1 if row[1] == ">=" else -1
        if row[1] == "==":
            scip.addCons(excess == 0)
            point[name] = scip.addVar(lb=-largest_dual, ub=largest_dual)
        else:
            point[name] = sign * multiplier(sign * excess)
    for name, (low, high) in follower.bounds.items():
        # A central difference is exact for a quadratic.
        up, down = (point | {name: point[name] + step} for step in (1, -1))
        pull = model.cost(follower, up) - model.cost(follower, down)
        for dual, row in follower.rows.items():
            pull -= point[dual] * (model.excess(row, up) - model.excess(row, down))
        pull = pyscipopt.Expr({term: w / 2 for term, w in pull.terms.items() if w})
        for sign, end in ((1, low), (-1, high)):
            if abs(end) < inf:
                pull -= sign * multiplier(sign * (point[name] - end))
        scip.addCons(pull == 0)


def _solve(model, slack, largest_dual):
    scip, point = pyscipopt.Model(), {}
    scip.hideOutput()
    scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
    scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.FAST)
    if slack:  # with no presolving at all, SCIP can crash
        scip.setParams({"misc/allowstrongdualreds": False, "presolving/donotmultaggr": True})
    scip.setParams({"numerics/feastol": 1e-8, "limits/totalnodes": NODES})
    scip.setParams({"limits/gap": 1e-7, "limits/absgap": 1e-7, "propagating/obbt/freq": -1})
    scip.setParam("constraints/nonlinear/tightenlpfeastol", False)
    for level in [model.leader, *model.followers]:
        for name, (low, high) in level.bounds.items():
            point[name] = scip.addVar(lb=low, ub=high, vtype="CI"[name in level.integers])
    for follower in model.followers:
        _add_conditions(model, follower, scip, point, largest_dual)
    for row in model.leader.rows.values():
        if row[1] != ">=":
            scip.addCons(model.excess(row, point) <= slack)
        if row[1] != "<=":
            scip.addCons(model.excess(row, point) >= -slack)
    cost = scip.addVar(lb=None, obj=1)
    scip.addCons(model.cost(model.leader, point) - cost <= 0)
    try:
        scip.optimize()
    except Exception as error:  # the only kind that SCIP raises
        raise Uncertain("SCIP failed") from error
    if scip.getStatus() == "infeasible":
        return "infeasible", 0, 1
    if scip.getStatus() not in ("optimal", "gaplimit"):
        raise Uncertain(f"SCIP ended with {scip.getStatus()}")
    point = {name: scip.getVal(variable) for name, variable in point.items()}
    return "optimal", model.cost(model.leader, point), model.size(point)


def truth(model, largest_dual=inf):
    """It must survive looser rows, larger duals, and less presolving."""
    status, optimum, size = _solve(model, 0, largest_dual)
    second, loose, _ = _solve(model, 1e-6, 2 * largest_dual)
    if second != status or not -5e-7 <= (optimum - loose) / size <= 5e-6:
        raise Uncertain("the optimum hangs on a tolerance")
    return status, optimum, size
