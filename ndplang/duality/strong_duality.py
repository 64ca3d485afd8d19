"""A linear follower's optimality as one row: its objective is no more than that of its dual.

With the sides `G y + t >= h` of kkt.py, where `t = H x` is the leader's *term* in each, a feasible
`y` is optimal just when some multipliers meet `G' u = d` and

    d y - h u + sum(u * t) <= 0                                     (strong duality)

The left side is the sum of each side's slack times its multiplier. Only the products `u * t` are not
linear, and there is one for each side that holds the leader. Its multiplier is called a *price*.
Where prices and terms have proven bounds, lp/products.py can relax the products.

Each independent part of the followers has a row of its own, so that an error in one is of no use
to another. A column's bound needs no column for its multiplier, which is the slack of the column's
row in `G' u = d`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask, Matrix, group_sum, one_per_row, scaled
from ndplang.core.intervals import Polyhedron, activity_range
from ndplang.core.products import ProductColumns
from ndplang.core.program import LEADER, Program
from ndplang.duality.kkt import KktConditions, kkt_conditions
from ndplang.duality.proven_bounds import multiplier_bounds, response_bounds
from ndplang.duality.substitution import Substitution, substitution


class Distances(NamedTuple):
    """Quantities that cannot be negative: `signs * (values[positions] - limits)`."""

    positions: Ints
    signs: Floats
    limits: Floats

    def at(self, values: Floats) -> Floats:
        return self.signs * (values[self.positions] - self.limits)

    def close(self, which: Ints | int, box: Floats) -> None:
        """Hold some at zero, in a box of lower and upper limits. Those may then cross."""
        positions, limits = self.positions[which], self.limits[which]
        np.maximum.at(box[0], positions, limits)
        np.minimum.at(box[1], positions, limits)

    def are_closed(self, box: Floats) -> Mask:
        far_ends = box[(self.signs > 0).astype(int), self.positions]
        return np.asarray(self.signs * (far_ends - self.limits) <= 0)

    def take(self, which: Ints) -> Distances:
        return Distances(self.positions[which], self.signs[which], self.limits[which])


class PrimalDual(NamedTuple):
    """The columns are the program's, then multipliers, terms and products. The rows are the
    program's, then `G' u = d`, the terms' definitions and strong duality.

    The pivots of `substitution` are held at zero, and their bounds are in the rows that they used up.
    """

    rows: Polyhedron
    cost: Floats
    offset: float  # what the program's cost exceeds that one by
    products: ProductColumns  # with prices on the left, and terms on the right
    terms: Matrix  # over the program's columns
    slacks: Distances  # of each inequality side
    multipliers: Distances  # likewise
    dual_columns: Ints
    dual_rows: Ints
    duality_rows: Ints
    primal: Polyhedron  # the program's own columns and rows alone
    follower_cost: Floats  # over those
    expected: Ints  # their positions that are in use at the point `near`
    substitution: Substitution

    def point(self, values: Floats) -> Floats:
        """The program's point, from values that begin with its columns."""
        start, matrix, *_ = self.substitution
        return np.asarray(start + matrix @ values[: len(start)])


def primal_dual(program: Program, near: Floats) -> PrimalDual | None:
    """None if a price or a term has no proven bound that an LP can use.

    `near` is any point that meets the rows. The LP is quickest close to it.
    """
    conditions, box = kkt_conditions(program), response_bounds(program)
    least, most = multiplier_bounds(program, conditions, *box)
    is_free = (program.level == LEADER) & (program.lower < program.upper)
    all_terms = scaled(conditions.sides, np.ones(conditions.count), is_free * 1.0)
    priced = np.flatnonzero(np.diff(all_terms.indptr))
    terms, count = all_terms[priced], len(priced)
    prices, amounts = np.array([least, most])[:, priced], np.array(activity_range(terms, *box))
    sizes = np.abs([prices, amounts]).max(axis=1).clip(min=1).prod(axis=0)
    is_empty = (box[0] > box[1]).any() or (least > most).any()
    if is_empty or not count or not (sizes <= tolerances.LARGEST_CUT_BOUND).all():
        return None

    change, width, height = substitution(program, near), program.width, program.height
    primal, places, shifts = _primal(program, change, box)
    cost, follower_cost = change.of(csr_array([program.cost, program.follower_cost])).toarray()
    dual = _dual(program, conditions, change, follower_cost)

    # Strong duality, with each chosen column measured from its absorbed bound.
    column_parts, side_parts = conditions.independent_parts()
    parts = int(np.append(column_parts, side_parts).max()) + 1
    column_parts = column_parts[np.searchsorted(conditions.chosen, dual.chosen)]
    costs = follower_cost[dual.chosen]
    paid = csr_array((costs, (column_parts, dual.chosen)), shape=(parts, width))
    earned = one_per_row(side_parts[dual.sides], -dual.limits, parts).T
    rounding = tolerances.ROUNDING * float(np.abs(program.follower_cost) @ np.abs(near))
    room = group_sum(column_parts, costs * dual.rests, parts) + tolerances.DUALITY_MARGIN + rounding
    matrix = block_array(
        [
            [primal.matrix, None, None, None],
            [None, dual.matrix, None, None],
            [terms, None, -eye_array(count), None],
            [paid, earned, None, one_per_row(side_parts[priced], 1.0, parts).T],
        ],
        format="csr",
    )
    matrix.eliminate_zeros()
    whole, zeros = matrix.shape[1], np.zeros(count)
    low, high = conditions.least_multipliers, np.full(conditions.count, np.inf)
    low[priced], high[priced] = prices
    floors = (prices[:, None] * amounts).min(axis=(0, 1))
    rows = Polyhedron(
        csr_array(matrix),
        np.concatenate([primal.row_lower, dual.lower, zeros, np.full(parts, -np.inf)]),
        np.concatenate([primal.row_upper, dual.upper, zeros, room]),
        np.concatenate([primal.lower, low[dual.sides], amounts[0], floors]),
        np.concatenate([primal.upper, high[dual.sides], amounts[1], zeros + np.inf]),
        np.append(program.integer, np.zeros(whole - width, dtype=bool)),
    )

    # Where each side's slack and multiplier are.
    dual_columns, signs = width + np.arange(len(dual.sides)), conditions.signs
    positions, (ways, at) = np.zeros(len(signs), dtype=int), np.outer([1.0, 0.0], abs(signs))
    positions[dual.sides], positions[dual.absorbed] = dual_columns, whole + height + dual.held
    ways[dual.absorbed], at[dual.absorbed] = -signs[dual.absorbed], costs[dual.held]
    places, pairs = places[conditions.positions], ~conditions.is_equality
    places[places >= width] += whole - width
    tight = signs * conditions.limits - shifts[conditions.positions]
    term_columns = whole - 2 * count + np.arange(count)
    return PrimalDual(
        rows,
        np.append(cost, np.zeros(whole - width)),
        float(program.cost @ change.start),
        ProductColumns(term_columns + count, positions[priced], term_columns),
        terms,
        Distances(places[pairs], signs[pairs], tight[pairs]),
        Distances(positions[pairs], ways[pairs], at[pairs]),
        dual_columns,
        height + np.arange(len(dual.chosen)),
        matrix.shape[0] - parts + np.arange(parts),
        primal,
        follower_cost,
        _in_use(primal, near.clip(primal.lower, primal.upper)),
        change,
    )


def _primal(
    program: Program, change: Substitution, box: tuple[Floats, Floats]
) -> tuple[Polyhedron, Ints, Floats]:
    """The rows after substitution, with the new place of each position and the shift of its limits."""
    width, height = program.width, program.height
    picks, places = np.arange(width, width + height), np.arange(width + height)
    picks[change.rows], places[change.pivots] = change.pivots, width + change.rows
    everything = csr_array(block_array([[eye_array(width)], [program.matrix]], format="csr"))
    shifts = everything @ change.start
    limits = np.block([[program.lower, program.row_lower], [program.upper, program.row_upper]])
    (row_lower, row_upper) = (limits - shifts)[:, picks]
    bounds = np.where(program.integer, box, limits[:, :width])
    bounds[:, change.pivots] = 0
    matrix = change.of(everything[picks])
    rows = Polyhedron(matrix, row_lower, row_upper, bounds[0], bounds[1], program.integer)
    return rows, places, shifts


class _Dual(NamedTuple):
    """`lower <= matrix @ u <= upper`, with a row for each chosen column that is no pivot."""

    matrix: Matrix
    lower: Floats
    upper: Floats
    chosen: Ints
    sides: Ints  # whose multipliers are `u`
    limits: Floats  # their `h`, less what the fixed and the resting columns give
    absorbed: Ints  # the sides whose multipliers are the slacks of rows: one bound of each column
    held: Ints  # those rows
    rests: Floats  # each chosen column's absorbed bound, or zero


def _dual(program: Program, conditions: KktConditions, change: Substitution, cost: Floats) -> _Dual:
    chosen, signs = np.setdiff1d(conditions.chosen, change.pivots), conditions.signs
    bounds = np.flatnonzero(np.isin(conditions.positions, chosen))
    absorbed = bounds[np.unique(conditions.positions[bounds], return_index=True)[1]]
    is_left = np.isin(conditions.positions, program.width + change.rows, invert=True)
    is_left[absorbed] = False
    sides, held = np.flatnonzero(is_left), np.searchsorted(chosen, conditions.positions[absorbed])
    lower, upper = cost[chosen], cost[chosen]
    lower[held[signs[absorbed] > 0]], upper[held[signs[absorbed] < 0]] = -np.inf, np.inf
    resting = np.where(program.lower == program.upper, program.lower, 0.0)
    resting[chosen[held]] = (signs * conditions.limits)[absorbed]
    limits = conditions.limits - conditions.sides @ (change.start + change.matrix @ resting)
    matrix = csr_array(change.of(conditions.sides[sides])[:, chosen].T)
    return _Dual(
        matrix, lower, upper, chosen, sides, limits[sides], absorbed, held, resting[chosen]
    )


def _in_use(rows: Polyhedron, point: Floats) -> Ints:
    """The columns that are not zero, and the rows that hold one of them and are tight."""
    activity, is_used = rows.matrix @ point, point != 0
    slacks = np.minimum(activity - rows.row_lower, rows.row_upper - activity)
    is_tight = (slacks <= tolerances.LP) & (abs(rows.matrix) @ (is_used * 1.0) > 0)
    return np.flatnonzero(np.append(is_used, is_tight))
