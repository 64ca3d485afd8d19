"""A local optimum of linear rows with products, by successive linear programming.

Each product is replaced by its tangent plane at the point, which errs by the product of its two factors'
moves. So each factor has a *move limit*. That halves when the factor turns back or stops short, and grows
while it presses on (Griffith and Stewart, 1961). As the limits vanish, the point meets its products.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, one_per_row
from ndplang.core.clock import Clock
from ndplang.core.curves import Curves
from ndplang.core.intervals import Polyhedron
from ndplang.core.products import ProductColumns
from ndplang.lp.highs import Ending
from ndplang.lp.outer_approximation import relaxation

_GROWTH, _AFTER_A_FAILURE = 1.3, 4.0  # of the move limits
_FAILURES = 3
# The most steps, the first move limit, and the entries up to which a step places its curves exactly.
_ROUGH, _EXACT = (15, 0.3, -1), (60, 0.003, 200_000)


def descent(
    rows: Polyhedron,
    cost: Floats,
    curves: Curves | None,
    products: ProductColumns,
    point: Floats,
    clock: Clock,
    *,
    is_exact: bool,
) -> Iterator[tuple[Floats, float]]:
    """Each step's point and its products' largest error. An exact descent starts near its end."""
    results, lefts, rights = products
    factors, width, zeros = np.unique(products[1:]), len(cost), np.zeros(len(results))
    steps, first_limit, tableau = _EXACT if is_exact else _ROUGH
    limits, last = first_limit * (1 + np.abs(point[factors])), np.zeros(len(factors))
    basis, failures = None, 0
    for _ in range(steps):
        planes = one_per_row(results, 1.0, width)
        planes -= one_per_row(lefts, point[rights], width) + one_per_row(
            rights, point[lefts], width
        )
        sides, lower, upper = (
            zeros - point[lefts] * point[rights],
            rows.lower.copy(),
            rows.upper.copy(),
        )
        here = point[factors].clip(lower[factors], upper[factors])
        lower[factors] = np.maximum(lower[factors], here - limits)
        upper[factors] = np.minimum(upper[factors], here + limits)
        matrix = csr_array(vstack([rows.matrix, planes], format="csr"))
        limited = np.append(rows.row_lower, sides), np.append(rows.row_upper, sides), lower, upper
        lp = relaxation(
            Polyhedron(matrix, *limited, rows.integer),
            cost,
            clock,
            curves,
            tolerances.BEFORE_POLISHING,
        )
        if basis is not None:
            lp.basis = basis
        if lp.solve() is not Ending.OPTIMAL or lp.refine(tableau) is not Ending.OPTIMAL:
            failures, limits = failures + 1, limits * _AFTER_A_FAILURE
            if failures == _FAILURES:
                return
            continue
        moves, point, basis = (
            lp.point[factors] - point[factors],
            lp.point,
            None if curves else lp.basis,
        )
        yield point, float(np.abs(products.errors(point)).max(initial=0))
        if (np.abs(moves) <= tolerances.LP * (1 + np.abs(here))).all():
            return
        presses_on = (moves * last >= 0) & (np.abs(moves) > limits / 2)
        limits, last = limits * np.where(presses_on, np.where(last == 0, 1.0, _GROWTH), 0.5), moves
