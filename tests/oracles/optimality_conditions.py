"""Middling linear bilevel programs, against SCIP on optimality conditions that are written here.

Small whole numbers make them degenerate. They have equalities, ranges, and one or two followers.
For a long run: python -m tests.oracles.optimality_conditions 500
"""

import sys

import numpy as np
import pyscipopt

import ndplang


def draw(seed):
    """The model's text, and the same model for SCIP."""
    rng, scip = np.random.default_rng(seed), pyscipopt.Model()
    largest, variables, centre = int(rng.choice([2, 9, 40])), {}, {}

    def declare(letter, count, whole=0):
        names = [f"{letter}{k}" for k in range(count)]
        for k, name in enumerate(names):
            variables[name] = scip.addVar(lb=0, ub=6, vtype="I" if k < whole else "C")
            centre[name] = int(rng.integers(0, 7))
        return names, [
            f"var {n}{' integer,' * (k < whole)} >= 0, <= 6" for k, n in enumerate(names)
        ]

    def weights(names, share=1.0):
        drawn = {name: int(rng.integers(-largest, largest + 1)) for name in names}
        return {name: w for name, w in drawn.items() if rng.random() < share} or {names[-1]: 1}

    def text(terms):
        return " + ".join(f"{weight} * {name}" for name, weight in terms.items())

    def value(terms):
        return pyscipopt.quicksum(weight * variables[name] for name, weight in terms.items())

    def multiplier(slack):
        price, room = scip.addVar(), scip.addVar()
        scip.addCons(room == slack)
        scip.addConsSOS1([price, room])
        return price

    leaders, upper = declare("x", 10, whole=3 * (seed % 3 == 0))
    lowers = []
    for letter, size in [("y", 14)] if seed % 2 else [("y", 8), ("z", 7)]:
        own, lines = declare(letter, size)
        cost = weights(own)
        pulls = {n: multiplier(variables[n] + 0) - multiplier(6 - variables[n]) for n in own}
        for k in range(size):
            row = weights(leaders + own, 0.4) | {own[k]: 1}
            at = sum(weight * centre[name] for name, weight in row.items())
            low, high = at - rng.integers(1, 4) * largest, at + rng.integers(0, 4) * largest
            if (kind := rng.random()) < 0.06:
                scip.addCons(value(row) == at)
                limits, price = [f"== {at}"], scip.addVar(lb=None)
            else:
                limits, price = [f"<= {high}"], -multiplier(int(high) - value(row))
                if kind < 0.2:
                    limits.append(f">= {low}")
                    price += multiplier(value(row) - int(low))
            lines += [
                f"subject to {letter}_{k}_{j}: {text(row)} {to}" for j, to in enumerate(limits)
            ]
            pulls = {name: pull + row.get(name, 0) * price for name, pull in pulls.items()}
        for name in own:
            scip.addCons(pulls[name] == cost[name])
        lowers += [f"lower {letter}s {{", *lines, f"minimize {text(cost)}", "}"]
    goal = weights([*variables])
    scip.setObjective(value(goal))
    return "\n".join(["upper {", *upper, f"minimize {text(goal)}", "}", *lowers]), scip


def disagreement(seed):
    text, scip = draw(seed)
    scip.hideOutput()
    scip.optimize()
    result, truth = ndplang.loads(text).solve(gap=1e-7, threads=1), scip.getObjVal()
    agrees = result.status == "optimal" and abs(result.objective - truth) <= 1e-5 * (1 + abs(truth))
    return None if agrees else f"seed {seed}: {result.status} at {result.objective}, not {truth}"


if __name__ == "__main__":
    reports = [*filter(None, map(disagreement, range(int(sys.argv[1]))))]
    print(*reports, f"{len(reports)} disagreements", sep="\n")
    sys.exit(bool(reports))
