"""Brute force for tiny bilevel programs, in exact integer arithmetic. It uses nothing of ndplang.

Some optimum is a vertex of all the rows once the integers are fixed. So list every vertex, best
first, and take the first at which each follower is optimal, which is tested by listing vertices
too. A far box stands in for infinity: an answer that moves with the box is unbounded.
"""

from fractions import Fraction
from itertools import combinations, product

import numpy as np

FAR = 10**5


def halfspaces(problem, rows, variables, far):
    """`a @ v <= b` for some rows, and for the bounds of some variables."""
    width, a, b = len(problem["variables"]), [], []
    limits = [(row["weights"], row["lower"], row["upper"]) for row in rows]
    for j in variables:
        lower, upper = (problem["variables"][j][side] for side in ("lower", "upper"))
        unit = np.eye(width, dtype=int)[j]
        limits.append((unit, -far if lower is None else lower, far if upper is None else upper))
    for weights, lower, upper in limits:
        for sign, limit in ((-1, lower), (1, upper)):
            if limit is not None:
                a.append(sign * np.array(weights))
                b.append(sign * limit)
    return np.array(a, dtype=np.int64).reshape(-1, width), np.array(b, dtype=np.int64)


def vertices(problem, rows, free, far, fixed=None, over=1):
    """(numerators, denominators) of each vertex in the `free` variables; others are `fixed / over`."""
    variables = problem["variables"]
    whole = [j for j in free if variables[j]["integer"]]
    real = [j for j in free if j not in whole]
    a, b = halfspaces(problem, rows, free, far)
    grid = list(product(*(range(variables[j]["lower"], variables[j]["upper"] + 1) for j in whole)))
    bases = np.zeros((len(grid), len(variables)), dtype=np.int64)
    if fixed is not None:
        bases[:] = fixed
    bases[:, real] = 0
    bases[:, whole] = over * np.array(grid, dtype=np.int64).reshape(len(grid), len(whole))
    if real:
        picks = np.array(list(combinations(np.flatnonzero(a[:, real].any(axis=1)), len(real))))
        squares = a[:, real][picks].astype(float)
        sizes = np.abs(np.round(np.linalg.det(squares))).astype(np.int64)
        picks, squares, sizes = picks[sizes > 0], squares[sizes > 0], sizes[sizes > 0]
        adjugates = np.round(np.linalg.inv(squares) * sizes[:, None, None]).astype(np.int64)
        points = bases[:, None, :] * sizes[None, :, None]
        points[:, :, real] = np.einsum(
            "pij,gpj->gpi", adjugates, (over * b - bases @ a.T)[:, picks]
        )
        points, below = points.reshape(-1, len(variables)), np.tile(sizes, len(grid)) * over
    else:
        points, below = bases, np.full(len(grid), over)
    inside = (points @ a.T <= below[:, None] * b).all(axis=1)
    both = np.column_stack([points[inside], below[inside]])
    both = np.unique(both // np.gcd.reduce(both, axis=1)[:, None], axis=0)
    return both[:, :-1], both[:, -1]


def values(problem, level, points, below):
    objective = problem["objectives"][level]
    totals = objective["sense"] * (points @ np.array(objective["weights"]))
    return [Fraction(int(total), int(size)) for total, size in zip(totals, below, strict=True)]


def is_best_response(problem, level, point, over):
    own = [j for j, variable in enumerate(problem["variables"]) if variable["level"] == level]
    rows = [row for row in problem["rows"] if row["level"] == level]
    rivals = vertices(problem, rows, own, 2000 * FAR, point, over)
    return values(problem, level, point[None], [over])[0] <= min(values(problem, level, *rivals))


def best_within(problem, far):
    points, below = vertices(problem, problem["rows"], range(len(problem["variables"])), far)
    followers = range(1, len(problem["objectives"]))
    for value, k in sorted((v, k) for k, v in enumerate(values(problem, 0, points, below))):
        if all(is_best_response(problem, level, points[k], below[k]) for level in followers):
            return value
    return None


def brute_force(problem):
    """The status, and the optimum if there is one."""
    near = best_within(problem, FAR)
    if near is None:
        return "infeasible", None
    is_boxed = all(None not in (v["lower"], v["upper"]) for v in problem["variables"])
    if not is_boxed and best_within(problem, 2 * FAR) < near:
        return "unbounded", None
    return "optimal", problem["objectives"][0]["sense"] * near
