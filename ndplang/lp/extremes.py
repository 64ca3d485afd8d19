"""The least and greatest values of linear expressions over a Program's rows.

This is optimisation-based bound tightening. It costs two LPs for each expression, so callers keep it
for what propagation leaves unbounded. Integrality is ignored, and each bound is widened by the LP's
tolerance, so the true range lies inside the one that is given.
"""

from dataclasses import replace

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Matrix, scaled
from ndplang.core.program import Program
from ndplang.lp.highs import Ending, Lp
from ndplang.lp.scaling import equilibrate


def extreme_values(program: Program, expressions: Matrix) -> tuple[Floats, Floats]:
    """Infinite where there is no bound. If nothing is feasible, any bound is true, and is 0."""
    count, nothing = expressions.shape[0], np.zeros(program.width)
    scaled_program = equilibrate(replace(program, cost=nothing, follower_cost=nothing))
    assert scaled_program.units
    expressions = scaled(expressions, np.ones(count), scaled_program.units.columns)
    lp = Lp(scaled_program, nothing)
    if lp.solve() is Ending.INFEASIBLE:
        return np.zeros(count), np.zeros(count)
    lp.prefer_primal_simplex()
    least = np.full((2, count), -np.inf)
    for side, sign in enumerate((1, -1)):
        for row in range(count):
            cost = sign * expressions[[row]].toarray()[0]
            unit = np.abs(cost).max(initial=0) or 1.0
            lp.set_cost(cost / unit)
            if lp.solve() is Ending.OPTIMAL:
                least[side, row] = unit * (lp.objective - tolerances.LP * (1 + abs(lp.objective)))
    return least[0], -least[1]
