"""All the multipliers of a convex level at one of its optima.

Replacing each curve by its tangent at the optimum, and a quadratic cost by its rates there, leaves the
multipliers as they are, and makes an LP. A row's multiplier may be positive only where its lower limit
is tight, and negative only where its upper one is. The same goes for each column's reduced cost.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, one_per_row, shifted
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron
from ndplang.core.names import Names
from ndplang.core.program import Program
from ndplang.lp.highs import Ending, Lp


def tangent_problem(program: Program, level: int, point: Floats) -> tuple[Polyhedron, Floats]:
    """The rows and the cost of that LP. The level's own rows come first."""
    own = (program.level == level) & ~program.integer
    rows = Polyhedron.of(program.with_rows(np.flatnonzero(program.row_level == level))).relaxed()
    lower, upper = (np.where(own, side, point) for side in (rows.lower, rows.upper))
    parts = [(rows.matrix, rows.row_lower, rows.row_upper)]
    if program.curves:
        curves = program.curves.take(np.flatnonzero(own[program.curves.columns]))
        x, c = curves.arguments(point)
        is_open = ~curves.has_no_capacity(point, point)
        open_, shut = np.flatnonzero(is_open), np.flatnonzero(~is_open & (curves.power > 0))
        planes, floors = curves.tangents(open_, np.maximum(x, 0)[open_] / c[open_])
        parts.append((planes, floors, np.full(len(open_), np.inf)))
        parts.append((curves.x[shut], np.full(len(shut), -np.inf), -curves.x_constant[shut]))
        lower[curves.columns[open_]] = -np.inf  # a tangent may pass below zero
    matrices, *limits = zip(*parts, strict=True)
    matrix, (row_lower, row_upper) = csr_array(vstack(matrices, "csr")), map(np.concatenate, limits)
    return Polyhedron(matrix, row_lower, row_upper, lower, upper, rows.integer), program.cost_at(
        level, point
    )


def multipliers_at(
    program: Program, level: int, point: Floats, tolerance: float, clock: Clock
) -> Polyhedron | None:
    """Its columns are the multipliers of that LP's rows. A limit within `tolerance` of its row's terms
    counts as tight. None if the LP fails.
    """
    rows, cost = tangent_problem(program, level, point)
    lp = Lp(rows, cost, clock)
    if lp.solve() is not Ending.OPTIMAL:
        return None
    values, duals, width = lp.values, lp.duals, lp.width
    sizes = np.abs(values[:width])
    near = tolerance * np.append(1 + sizes, 1 + abs(rows.matrix) @ sizes)
    chosen = np.flatnonzero(rows.lower < rows.upper)
    is_real = np.append(np.ones(width, dtype=bool), np.diff(rows.matrix[:, chosen].indptr) > 0)
    # The LP's own multipliers stay inside, whatever their rounding error.
    duals = np.where(is_real, duals, 0.0)
    low = np.where(is_real & (values >= lp.upper - near), -np.inf, np.minimum(duals, 0))
    high = np.where(is_real & (values <= lp.lower + near), np.inf, np.maximum(duals, 0))
    return Polyhedron(
        csr_array(rows.matrix[:, chosen].T),
        (cost - high[:width])[chosen],
        (cost - low[:width])[chosen],
        low[width:],
        high[width:],
        np.zeros(lp.height, dtype=bool),
    )


def with_multipliers_at(
    rest: Program, program: Program, level: int, point: Floats, clock: Clock
) -> Program | None:
    """Tie a follower's duals to its multipliers at a best response, in a program over the same columns."""
    duals: Ints | None = (
        None if program.row_duals is None else program.row_duals[program.row_level == level]
    )
    if duals is None or not len(priced := np.flatnonzero(duals >= 0)):
        return rest
    if (found := multipliers_at(program, level, point, tolerances.LP, clock)) is None:
        return None
    first = rest.width
    rest = rest.plus_columns(
        Names.numbered("multiplier", len(found.lower)), found.lower, found.upper
    )
    names = Names.numbered("optimal", len(found.row_lower))
    rest = rest.plus_rows(
        shifted(found.matrix, first, rest.width), found.row_lower, found.row_upper, names
    )
    ties = one_per_row(duals[priced], 1.0, rest.width) - one_per_row(
        first + priced, 1.0, rest.width
    )
    return rest.plus_rows(csr_array(ties), 0.0, 0.0, Names.numbered("dual", len(priced)))
