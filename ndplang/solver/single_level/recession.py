"""A convex program can be unbounded along a bend, with no straight ray: `maximize x` over `x^2 <= y`.

Suppose that some direction costs nothing, keeps the rows, worsens no curve's arguments, and raises a
curve's column. Going far enough along it mends that curve at any point, if its capacity is never
zero. So the program without that curve has the same optimal value, and may have a ray that shows it.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron, activity_range
from ndplang.core.program import Program
from ndplang.lp.highs import Lp


def without_escapable_curves(program: Program, clock: Clock) -> Program | None:
    """None if no such direction is found."""
    if not (curves := program.curves):
        return None
    cost = np.zeros(program.width)
    has_capacity = activity_range(curves.c, program.lower, program.upper)[0] + curves.c_constant > 0
    cost[curves.columns[has_capacity]] = -1
    lp = Lp(Polyhedron.of(program), cost, clock)
    lp.add_rows(curves.x, -np.inf, 0.0)
    lp.add_rows(curves.c, 0.0, np.inf)
    lp.add_rows(csr_array(program.cost[None]), -np.inf, 0.0)
    ray = lp.ray()
    if ray is None:
        return None
    kept = ~has_capacity | (ray[curves.columns] <= tolerances.SIGNIFICANT)
    return (
        None if kept.all() else replace(program, curves=curves.take(np.flatnonzero(kept)) or None)
    )
