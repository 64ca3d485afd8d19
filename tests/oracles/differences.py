"""A follower's exact optimum, and its slopes by finite differences.

Its value v is convex in its rows' right-hand sides b, and the valid duals are its subgradients. So
the most that w.dual can be is the slope of v along w. Likewise the least that a quantity q can be
among the best responses is the slope of v as q is added to the objective.
"""

from fractions import Fraction
from math import inf, lcm

import numpy as np

STEP = Fraction(1, 10**30)


def lemke(matrix, right):
    """A z >= 0 with 0 <= Mz + q complementary to it, or None. M is whole and semidefinite."""
    n, scale = len(right), lcm(*(Fraction(q).denominator for q in right))
    columns = [[int(q * scale) for q in right], np.eye(n, dtype=int), -matrix, [-1] * n]
    table = np.column_stack([np.array(part, dtype=object) for part in columns])
    basis, entering, divisor = list(range(1, n + 1)), 2 * n + 1, 1
    row = min(range(n), key=lambda i: list(table[i, : n + 1]))
    while min(right) < 0:
        kept = table[row] * (1 if table[row, entering] > 0 else -1)
        pivot = kept[entering]
        table = (pivot * table - np.outer(table[:, entering], kept)) // divisor  # exact
        table[row], divisor, leaving, basis[row] = kept, pivot, basis[row], entering
        if leaving == 2 * n + 1:
            break
        entering = leaving + n if leaving <= n else leaving - n
        if not (rows := [i for i in range(n) if table[i, entering] > 0]):
            return None
        for k in range(n + 1):  # the lexicographic rule, which cannot cycle
            ratios = {i: Fraction(table[i, k], table[i, entering]) for i in rows}
            if len(rows := [i for i in rows if ratios[i] == min(ratios.values())]) == 1:
                break
        row = rows[0]
    values = dict(zip(basis, table[:, 0], strict=True))
    return np.array([Fraction(values.get(n + 1 + i, 0), divisor * scale) for i in range(n)])


class Program:
    """A bounded follower with whole coefficients and variables from 0, at one design."""

    def __init__(self, model, follower, design):
        self.names, units = [*follower.bounds], np.eye(len(follower.bounds), dtype=int)

        def at(points):
            return design | dict(zip(self.names, points.T, strict=True))

        def cost(points):
            return model.cost(follower, at(points)).astype(object)

        origin, single = cost(0 * units), cost(units)
        self.hessian = cost(units[:, None] + units) - single[:, None] - single + origin
        self.costs = (single - cost(-units)) * Fraction(1, 2)
        self.limits, rows = [], []  # each reads row.y >= limit + sign * (its row's rise)
        for name, row in follower.rows.items():
            constant = model.excess(row, at(0 * units))
            for sign in {">=": [1], "<=": [-1], "==": [1, -1]}[row[1]]:
                rows.append(sign * (model.excess(row, at(units)) - constant))
                self.limits.append((-sign * int(constant[0]), sign, name))
        for unit, (_, high) in zip(units, follower.bounds.values(), strict=True):
            if high < inf:
                rows.append(-unit)
                self.limits.append((-high, 0, None))
        rows = np.array(rows).astype(object)
        self.matrix = np.block([[self.hessian, -rows.T], [rows, 0 * rows @ rows.T]])
        self.optimum = self.value({})

    def value(self, changes):
        """With rises of rows' right-hand sides and of variables' costs, by name."""
        costs = self.costs + [changes.get(name, 0) for name in self.names]
        limits = [limit + sign * changes.get(name, 0) for limit, sign, name in self.limits]
        solution = lemke(self.matrix, [*costs, *(-limit for limit in limits)])
        if solution is None:
            return inf
        y = solution[: len(costs)]
        return costs @ y + (y @ self.hessian @ y / 2 if self.hessian.any() else 0)

    def slope(self, direction):
        moved = self.value({name: STEP * weight for name, weight in direction.items()})
        return inf if moved == inf else ((moved - self.optimum) / STEP).limit_denominator(10**12)

    def ends(self, name):
        """The least and most of a row's dual, or of a variable among the best responses."""
        return sorted([-self.slope({name: -1}), self.slope({name: 1})])
