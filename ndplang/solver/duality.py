"""The LP that the pair search relaxes to: both levels' rows, the follower's multipliers, and the
primal-dual inequality (Kleinert, Labbé, Plein and Schmidt, 2021).

At an optimal response `d y = u h - sum(u[k] * t[k])`, where `t = H x` is the leader's part of each
side. Each product is bounded below by McCormick's two planes, as far as `u` and `t` have bounds.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ndplang.arrays import Floats, Ints, one_per_row, scaled, shifted
from ndplang.intervals import activity_range
from ndplang.names import Family, Names
from ndplang.program import Program
from ndplang.rewrites.optimality import Conditions, conditions_of
from ndplang.solver.proven_bounds import multiplier_bounds, response_bounds

_USEFUL = 1e6  # a larger bound only makes the LP fragile


class Relaxation(NamedTuple):
    program: Program
    original_width: int
    # For each pair: its multiplier's column, and the position, direction and limit of its side.
    multipliers: Ints
    positions: Ints
    signs: Floats
    limits: Floats

    def original(self, values: Floats) -> Floats:
        return values[: self.original_width]


def relax(program: Program) -> Relaxation:
    """Integer followers have no multipliers: only their rows are kept."""
    lower, upper = response_bounds(program)
    program = program.without_followers(program.integer_followers)
    conditions = conditions_of(program)
    if (lower > upper).any():  # the LP will find that out for itself
        lower, upper = program.lower, program.upper
    least, most = multiplier_bounds(program, conditions, lower, upper)
    if (least > most).any():
        least, most = conditions.least_multipliers, np.full(conditions.count, np.inf)
    single = conditions.with_multipliers(
        program, conditions.least_multipliers, np.where(most == 0, 0, np.inf)
    )
    pinned = np.flatnonzero(program.integer | (lower == upper))
    single.lower[pinned], single.upper[pinned] = lower[pinned], upper[pinned]
    single = _with_inequality(single, program, conditions, (lower, upper), (least, most))

    pairs = np.flatnonzero(~conditions.is_equality & (most > 0))
    positions = conditions.positions[pairs]
    positions = np.where(
        positions < program.width, positions, positions - program.width + single.width
    )
    signs = conditions.signs[pairs]
    return Relaxation(
        single,
        program.width,
        program.width + pairs,
        positions,
        signs,
        signs * conditions.limits[pairs],
    )


def _with_inequality(
    single: Program,
    program: Program,
    conditions: Conditions,
    box: tuple[Floats, Floats],
    multiplier_box: tuple[Floats, Floats],
) -> Program:
    is_given = np.ones(program.width)
    is_given[conditions.chosen] = 0
    parts = scaled(conditions.sides, np.ones(conditions.count), is_given)
    t_low, t_high = activity_range(parts, *box)
    varying = np.flatnonzero((t_low < t_high) & (multiplier_box[0] < multiplier_box[1]))
    corners = [
        (t[varying], u[varying]) for t, u in zip((t_low, t_high), multiplier_box, strict=True)
    ]
    usable = [(np.abs(t) < _USEFUL) & (np.abs(u) < _USEFUL) for t, u in corners]
    if not (usable[0] | usable[1]).all():
        return single

    first_product = single.width
    single = single.plus_columns(Names((Family("product", len(varying)),)), -np.inf, np.inf)
    width = single.width
    for (t, u), plane in zip(corners, usable, strict=True):
        k, t, u = np.flatnonzero(plane), t[plane], u[plane]
        rows = one_per_row(first_product + k, 1.0, width) - one_per_row(
            program.width + varying[k], t, width
        )
        rows -= shifted(scaled(parts[varying[k]], u), 0, width)
        single = single.plus_rows(
            csr_array(rows), -t * u, np.inf, Names((Family("plane", len(k)),))
        )

    # Where one factor is fixed, the product is linear.
    fixed_t = np.where(t_low == t_high, t_low, 0.0)
    fixed_u = np.where(
        (t_low < t_high) & (multiplier_box[0] == multiplier_box[1]), multiplier_box[0], 0.0
    )
    primal = program.follower_cost * (1 - is_given) + parts.T @ fixed_u
    row = np.concatenate([primal, fixed_t - conditions.limits, np.ones(len(varying))])
    return single.plus_rows(csr_array(row[None]), -np.inf, 0.0, Names((Family("duality"),)))
