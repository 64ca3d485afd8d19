"""Units for a program with curves, in which its values, slopes and costs all lie near 1.

Each row, column and objective gets an unknown logarithm of its unit, and each number of the model
one equation: an entry times its column's unit is about its row's unit. Each `x` and `c` of a curve
is a row too, and the curve ties the three together:

    log t = log weight + (p + 1) log x - p log c.

The fit is by least absolute errors, nearly, so that a big M or a loose bound is outvoted.
"""

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core.arrays import Floats, Ints, entry_rows, group_min, scaled
from ndplang.core.program import Program

# The weight of each kind of evidence, where an entry's is 1.
_FORCED = 0.5  # a side that zero breaks, so that some value must be that large
_ALLOWED = 0.1  # a side that zero meets, which may stand for "large"
_HINT = 0.02  # bounds, costs and curves
_OUTLIER = 3.0  # powers of two, past which an error pulls no harder


def curved_units(program: Program) -> tuple[Floats, Floats]:
    """Of the rows and the columns. An integer column keeps its unit of 1."""
    curves, height, width = program.curves, program.height, program.width
    assert curves
    known = np.where(program.integer, 0.0, np.nan)
    row_logs = np.full(height, np.nan)
    # One unit for all of a network's flows leaves its rows as they are, so paths still solve it.
    for network in program.networks:
        unit = np.round(np.log2(network.volumes.max() if len(network.volumes) else 1.0))
        known[network.totals] = known[network.columns] = unit
        is_routing = np.zeros(width)
        is_routing[network.columns] = 1
        row_logs[program.rows_holding(is_routing)] = unit
    open_rows = np.flatnonzero(np.isnan(row_logs))

    # A fixed column is a number, so its entries join the sides.
    fixed = np.where(program.lower == program.upper, program.lower, 0.0)
    moves = (program.lower != program.upper) * 1.0
    costs = [
        program.cost,
        *(program.follower_cost * (program.level == k) for k in program.followers),
    ]
    matrix = csr_array(
        vstack(
            [program.matrix[open_rows], curves.x, curves.c, *(csr_array(c[None]) for c in costs)]
        )
    )
    constants, free = -np.append(curves.x_constant, curves.c_constant), np.full(len(costs), np.nan)
    lower, upper = (
        np.concatenate([side[open_rows], constants, free]) - matrix @ fixed
        for side in (program.row_lower, program.row_upper)
    )
    matrix = scaled(matrix, np.ones(matrix.shape[0]), moves)
    owners, is_whole = entry_rows(matrix), program.integer[matrix.indices]
    first_cost, count = len(open_rows) + 2 * len(curves), len(curves)

    fit = _Fit(np.concatenate([known, np.full(matrix.shape[0], np.nan)]))
    is_cost = owners >= first_cost
    weights = np.where(is_cost, _HINT, np.where(is_whole, _ALLOWED, 1.0))
    fit.add([(width + owners, 1.0), (matrix.indices, -1.0)], matrix.data, weights)
    every_row = width + np.arange(matrix.shape[0])
    fit.add([(every_row, 1.0)], lower, np.where(lower > 0, _FORCED, _ALLOWED))
    fit.add([(every_row, 1.0)], upper, np.where(upper < 0, _FORCED, _ALLOWED))
    for bound, sign in ((program.lower, 1), (program.upper, -1)):
        fit.add([(np.arange(width), 1.0)], bound, np.where(sign * bound > 0, _ALLOWED, _HINT))
    x, share = width + len(open_rows) + np.arange(count), 1 / (curves.power + 1)
    fit.add(
        [(curves.columns, share), (x, -1.0), (x + count, 1 - share)], curves.weight**share, _HINT
    )
    logs = np.round(fit.solve())

    # In a row of integers alone, a step of 1 must stay clear of the tolerance.
    steps = group_min(owners[is_whole], np.abs(matrix.data[is_whole]), matrix.shape[0])
    is_all_whole = np.isfinite(steps) & (np.bincount(owners[~is_whole], minlength=len(steps)) == 0)
    logs[width:][is_all_whole] = np.round(np.log2(steps[is_all_whole]))
    row_logs[open_rows] = logs[width:][: len(open_rows)]
    return 2.0**row_logs, 2.0 ** logs[:width]


class _Fit:
    """Weighted equations `sum(factor * log[unknown]) = log2(abs(number))`."""

    def __init__(self, known: Floats) -> None:
        self._known = known  # NaN for each logarithm to find
        self._parts: list[tuple[csr_array, Floats, Floats]] = []

    def add(
        self, terms: list[tuple[Ints, Floats | float]], numbers: Floats, weights: Floats | float
    ) -> None:
        real = np.flatnonzero(np.isfinite(numbers) & (numbers != 0))
        unknowns = np.column_stack([which[real] for which, _ in terms]).ravel()
        factors = np.column_stack([np.broadcast_to(f, len(numbers))[real] for _, f in terms])
        starts = len(terms) * np.arange(len(real) + 1)
        matrix = csr_array((factors.ravel(), unknowns, starts), (len(real), len(self._known)))
        weights = np.broadcast_to(weights, len(numbers))[real]
        self._parts.append((matrix, np.log2(np.abs(numbers[real])), weights))

    def solve(self) -> Floats:
        """Reweighted least squares, each round by conjugate gradients. What nothing fixes stays 0."""
        matrices, targets, weights = zip(*self._parts, strict=True)
        matrix, unknown = csr_array(vstack(matrices)), np.flatnonzero(np.isnan(self._known))
        logs = np.nan_to_num(self._known)
        target, given = np.concatenate(targets) - matrix @ logs, np.concatenate(weights)
        matrix, found, weight = matrix[:, unknown], np.zeros(len(unknown)), given
        for _ in range(4):
            normal = csr_array(matrix.T @ scaled(matrix, weight))
            residual = matrix.T @ (weight * (target - matrix @ found))
            diagonal = np.maximum(normal.diagonal(), 1e-12)
            way = residual / diagonal
            size = residual @ way
            for _ in range(200):
                if size < 1e-9:
                    break
                pull = normal @ way
                step = size / (way @ pull)
                found, residual = found + step * way, residual - step * pull
                size, before = residual @ (residual / diagonal), size
                way = residual / diagonal + size / before * way
            errors = np.abs(target - matrix @ found)
            if errors.max(initial=0) <= _OUTLIER:
                break
            weight = given * _OUTLIER / np.maximum(errors, _OUTLIER)
        logs[unknown] = found
        return logs
