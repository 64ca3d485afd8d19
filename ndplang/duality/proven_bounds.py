"""Bounds that hold at every optimal response of a follower, for its columns and its multipliers.

Propagation alone seldom bounds either, so two arguments from optimality join it:

* A column that costs the follower, and that no row stops from falling further than its pieces,
  equals the largest of them. This bounds the column of a `max`.
* A row that cannot hold with all its columns at their bounds has a column off its bound, whose
  multiplier is zero. This bounds the price of `sum(x) = d` by the costs of its columns.
"""

import numpy as np

from ndplang.core.arrays import Floats, entry_rows, group_any, group_max, group_min
from ndplang.core.intervals import Polyhedron, activity_range, implied_bounds, propagate
from ndplang.core.program import LEADER, Program
from ndplang.duality.kkt import KktConditions


def response_bounds(program: Program) -> tuple[Floats, Floats]:
    """Column bounds that every bilevel feasible point meets."""
    box = Polyhedron.of(program)
    own = program.with_rows(np.flatnonzero(program.row_level != LEADER))
    matrix, width = own.matrix, program.width
    rows, columns = entry_rows(matrix), matrix.indices
    for _ in range(8):
        lower, upper = propagate(box)
        if (lower > upper).any():
            break
        # With the limits swapped, the implied range is the furthest that a row can push a column.
        swapped = Polyhedron(matrix, own.row_upper, own.row_lower, lower, upper, program.integer)
        with np.errstate(invalid="ignore"):
            pushed_down, pushed_up = implied_bounds(swapped)
        has_lower, has_upper = np.isfinite(own.row_lower)[rows], np.isfinite(own.row_upper)[rows]
        holds_up = np.where(matrix.data > 0, has_lower, has_upper)
        holds_down = np.where(matrix.data > 0, has_upper, has_lower)
        highest = np.maximum(
            program.lower, group_max(columns[holds_up], pushed_up[holds_up], width)
        )
        lowest = np.minimum(
            program.upper, group_min(columns[holds_down], pushed_down[holds_down], width)
        )
        highest[program.integer] = np.ceil(highest[program.integer])
        lowest[program.integer] = np.floor(lowest[program.integer])
        falls = (program.follower_cost > 0) & np.isfinite(highest) & (highest < upper)
        rises = (program.follower_cost < 0) & np.isfinite(lowest) & (lowest > lower)
        news = (falls & np.isinf(upper)).any() or (rises & np.isinf(lower)).any()
        upper = np.where(falls, np.maximum(highest, lower), upper)
        lower = np.where(rises, np.minimum(lowest, upper), lower)
        box = box._replace(lower=lower, upper=upper)
        if not news:
            break
    return lower, upper


def multiplier_bounds(
    program: Program,
    conditions: KktConditions,
    lower: Floats,
    upper: Floats,
    *,
    every_side: bool = False,
) -> tuple[Floats, Floats]:
    """Bounds that every optimal set of multipliers meets, if the columns lie in the given box."""
    least_slack = activity_range(conditions.sides, lower, upper)[0] - conditions.limits
    slack = ~conditions.is_equality & (least_slack > 1e-7 * (1 + np.abs(conditions.limits)))
    most = np.where(slack & (not every_side), 0.0, np.inf)
    costs, fractional = program.follower_cost[conditions.chosen], np.zeros(len(most), dtype=bool)
    duals = Polyhedron(
        conditions.stationarity, costs, costs, conditions.least_multipliers, most, fractional
    )
    if every_side:
        return propagate(duals)
    for _ in range(4):
        least, most = propagate(duals)
        if (least > most).any():
            break
        duals = duals._replace(lower=least, upper=most)
        low, high = _prices_of_active_columns(program, conditions, duals, lower, upper)
        if not ((low > least).any() or (high < most).any()):
            break
        least, most = (
            np.maximum(least, np.minimum(low, most)),
            np.minimum(most, np.maximum(high, least)),
        )
        duals = duals._replace(lower=least, upper=most)
    return least, most


def _prices_of_active_columns(
    program: Program, conditions: KktConditions, duals: Polyhedron, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """For each side that forces a column off its lower bound, the range of its multiplier."""
    count, chosen = conditions.count, conditions.chosen
    is_floor = (conditions.positions < program.width) & (conditions.signs > 0)
    freed = duals._replace(
        lower=np.where(is_floor, 0.0, duals.lower), upper=np.where(is_floor, 0.0, duals.upper)
    )
    low, high = implied_bounds(freed)
    columns, sides = chosen[entry_rows(duals.matrix)], duals.matrix.indices
    has_floor = np.isfinite(program.lower)
    can_leave = upper[columns] > program.lower[columns]

    resting = np.zeros(program.width, dtype=bool)
    resting[chosen] = has_floor[chosen]
    at_rest = (np.where(resting, program.lower, bound) for bound in (lower, upper))
    least, most = (
        value - conditions.limits for value in activity_range(conditions.sides, *at_rest)
    )
    margin = 1e-7 * (1 + np.abs(conditions.limits))
    forces = (most < -margin) | (conditions.is_equality & (least > margin))
    forces &= (
        ~is_floor
        & ~group_any(sides, ~has_floor[columns], count)
        & group_any(sides, can_leave, count)
    )
    return (
        np.where(forces, group_min(sides[can_leave], low[can_leave], count), -np.inf),
        np.where(forces, group_max(sides[can_leave], high[can_leave], count), np.inf),
    )
