"""Units for a program with curves or products, in which its values, slopes and costs all lie near 1.

Each row, column and objective gets an unknown logarithm of its unit, and each number of the model
one equation: an entry times its column's unit is about its row's unit. Each `x` and `c` of a curve
is a row too, and the curve ties the three together:

    log t = log weight + (p + 1) log x - p log c.

A product ties its column to its two factors likewise. An entry of a follower's Hessian times the units
of both its columns is about its objective's unit, and so is a dual times its row's unit.

The fit is by least absolute errors, nearly, so that a big M or a loose bound is outvoted.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, entry_rows, group_min, scaled
from ndplang.core.curves import Curves
from ndplang.core.program import LEADER, Program

# The weight of each kind of evidence, where an entry's is 1.
_FORCED = 0.5  # a side that zero breaks, so that some value must be that large
_ALLOWED = 0.1  # a side that zero meets, which may stand for "large"
_IN_ROWS = 0.3  # a curve that a row limits
_HINT = 0.02  # costs, and other curves
_RATE = 0.3  # a cost that depends on a column
_LOOSE = 0.002  # a bound that zero meets
_MOST_STEPS = 2.0**20
_OUTLIER = 3.0  # powers of two, past which an error pulls no harder


def curved_units(program: Program) -> tuple[Floats, Floats]:
    """Of the rows and the columns. An integer column keeps its unit of 1."""
    width, products = program.width, program.products
    curves = program.curves or Curves.none(width)
    known = np.where(program.integer, 0.0, np.nan)
    # One unit for all of a network's flows keeps them a flow. A variable of demand follows it.
    for network in program.networks:
        trips, reach = network.volumes, np.nan_to_num(program.upper, posinf=0.0)
        most = np.maximum(np.abs(trips.constant), np.abs(trips.at(reach))).max(initial=0)
        known[network.totals] = np.round(np.log2(most or 1.0))
        known[network.entropy] = (
            known[network.totals].max(initial=-np.inf) if len(network.totals) else 0
        )
        prices = np.abs(program.cost_of(network.level)[network.totals])
        known[network.trip_costs] = np.round(np.log2(prices.max(initial=0) or 1.0))
        own = ~program.integer[trips.columns]
        known[trips.columns[own]] = np.round(np.log2((most or 1.0) / np.abs(trips.weights[own])))

    # A fixed column is a number, so its entries join the sides.
    fixed = np.where(program.lower == program.upper, program.lower, 0.0)
    moves = (program.lower != program.upper) * 1.0
    costs = [
        program.cost,
        *(program.follower_cost * (program.level == k) for k in program.followers),
    ]
    factors = [products.left, products.right] if products else []
    constants_of_terms = [curves.x_constant, curves.c_constant]
    constants_of_terms += [products.left_constant, products.right_constant] if products else []
    matrix = csr_array(
        vstack([program.matrix, curves.x, curves.c, *factors, *(csr_array(c[None]) for c in costs)])
    )
    constants, free = -np.concatenate(constants_of_terms), np.full(len(costs), np.nan)
    lower, upper = (
        np.concatenate([side, constants, free]) - matrix @ fixed
        for side in (program.row_lower, program.row_upper)
    )
    matrix = scaled(matrix, np.ones(matrix.shape[0]), moves)
    owners, is_whole = entry_rows(matrix), program.integer[matrix.indices]
    first_cost, count = matrix.shape[0] - len(costs), len(curves)

    fit = _Fit(np.concatenate([known, np.full(matrix.shape[0], np.nan)]))
    is_cost = owners >= first_cost
    weights = np.where(is_cost, _HINT, np.where(is_whole, _ALLOWED, 1.0))
    fit.add([(width + owners, 1.0), (matrix.indices, -1.0)], matrix.data, weights)
    every_row = width + np.arange(matrix.shape[0])
    # An integer's step must stay in sight, however large the sides beside it.
    steps = group_min(owners[is_whole], np.abs(matrix.data[is_whole]), matrix.shape[0])
    for side, sign in ((lower, 1), (upper, -1)):
        sizes = np.where(np.isinf(side), side, np.minimum(np.abs(side), _MOST_STEPS * steps))
        fit.add([(every_row, 1.0)], sizes, np.where(sign * side > 0, _FORCED, _ALLOWED))
    for bound, sign in ((program.lower, 1), (program.upper, -1)):
        fit.add([(np.arange(width), 1.0)], bound, np.where(sign * bound > 0, _ALLOWED, _LOOSE))
    is_in_rows = np.isin(curves.columns, program.matrix.indices)
    x, share = width + program.height + np.arange(count), 1 / (curves.power + 1)
    fit.add(
        [(curves.columns, share), (x, -1.0), (x + count, 1 - share)],
        curves.weight**share,
        np.where(is_in_rows, _IN_ROWS, _HINT),
    )
    if products:
        left = width + program.height + 2 * count + np.arange(len(products))
        terms = [(products.columns, 1.0), (left, -1.0), (left + len(products), -1.0)]
        fit.add(terms, products.weight, 1.0)
    objectives = width + first_cost + np.searchsorted([LEADER, *program.followers], program.level)
    if program.hessian is not None:
        paid, other = entry_rows(program.hessian), program.hessian.indices
        fit.add([(objectives[paid], 1.0), (paid, -1.0), (other, -1.0)], program.hessian.data, _RATE)
        # A toll is of the size of the other costs on what it is charged for.
        paid = np.unique(paid)
        fit.add([(objectives[paid], 1.0), (paid, -1.0)], program.follower_cost[paid], _RATE)
    if program.row_duals is not None:
        rows = np.flatnonzero(
            (program.row_duals >= 0) & np.isin(program.row_level, program.followers)
        )
        paid = width + first_cost + 1 + np.searchsorted(program.followers, program.row_level[rows])
        terms = [(paid, 1.0), (width + rows, -1.0), (program.row_duals[rows], -1.0)]
        fit.add(terms, np.ones(len(rows)), 1.0)
    logs = np.round(fit.solve())

    # In a row of integers alone, a step of 1 must stay clear of the tolerance.
    is_all_whole = np.isfinite(steps) & (np.bincount(owners[~is_whole], minlength=len(steps)) == 0)
    logs[width:][is_all_whole] = np.round(np.log2(steps[is_all_whole]))
    return 2.0 ** logs[width:][: program.height], 2.0 ** logs[:width]


class _Fit:
    """Weighted equations `sum(factor * log[unknown]) = log2(abs(number))`."""

    def __init__(self, known: Floats) -> None:
        self._known = known  # NaN for each logarithm to find
        self._parts: list[tuple[csr_array, Floats, Floats]] = []

    def add(
        self, terms: Sequence[tuple[Ints, Floats | float]], numbers: Floats, weights: Floats | float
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
            diagonal = np.maximum(normal.diagonal(), tolerances.TINY)
            way = residual / diagonal
            size = residual @ way
            for _ in range(200):
                if size < tolerances.FITTED:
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
