"""Bounds that hold at every optimal response of a follower, for its columns and its multipliers.

Big-M values and value function cuts need both kinds. Propagation alone seldom gives either, so two
arguments from optimality join it:

* A column that costs the follower falls until a row or its bound stops it. So it is no higher than
  the furthest that any row can push it. This bounds the column that stands for a `max`.
* A row that cannot hold with all its columns at their lower bounds has a column off its bound. By
  complementarity, that bound's multiplier is zero. This bounds the multiplier of `sum(y) = demand`
  by the costs of its columns.

Each function takes a Program and makes lower and upper bounds, which may cross if it is infeasible.
"""

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, entry_rows, group_any, group_max, group_min
from ndplang.core.intervals import Polyhedron, activity_range, implied_bounds, propagate
from ndplang.core.program import LEADER, Program
from ndplang.duality.kkt import KktConditions

# Each round carries an argument one step along a chain, such as a `max` inside a `max`.
_RESPONSE_ROUNDS = 8
_MULTIPLIER_ROUNDS = 4


def response_bounds(
    program: Program, within: tuple[Floats, Floats] | None = None
) -> tuple[Floats, Floats]:
    """Column bounds that every bilevel feasible point meets, if it is `within` some others.

    A point is bilevel feasible if it meets all rows and each follower's part is a best response.
    Only a follower's own rows can hold its column up, because it ignores the leader's. A bound that
    turns finite may let propagation bound other columns, so the two steps take turns.
    """
    box = Polyhedron.of(program)
    if within is not None:
        box = box._replace(lower=within[0], upper=within[1])
    own = program.with_rows(np.flatnonzero(program.row_level != LEADER))
    matrix, width = own.matrix, program.width
    rows, columns = entry_rows(matrix), matrix.indices
    for _ in range(_RESPONSE_ROUNDS):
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
        highest = group_max(columns[holds_up], pushed_up[holds_up], width)
        lowest = group_min(columns[holds_down], pushed_down[holds_down], width)
        highest, lowest = np.maximum(program.lower, highest), np.minimum(program.upper, lowest)
        highest[program.integer] = np.ceil(highest[program.integer])
        lowest[program.integer] = np.floor(lowest[program.integer])
        falls = (program.follower_cost > 0) & np.isfinite(highest) & (highest < upper)
        rises = (program.follower_cost < 0) & np.isfinite(lowest) & (lowest > lower)
        turns_finite = (falls & np.isinf(upper)).any() or (rises & np.isinf(lower)).any()
        upper = np.where(falls, np.maximum(highest, lower), upper)
        lower = np.where(rises, np.minimum(lowest, upper), lower)
        box = box._replace(lower=lower, upper=upper)
        if not turns_finite:
            break
    return lower, upper


def multiplier_bounds(
    program: Program,
    conditions: KktConditions,
    lower: Floats,
    upper: Floats,
    *,
    every_side: bool = False,
    known: tuple[Floats, Floats] | None = None,
) -> tuple[Floats, Floats]:
    """Bounds that every optimal set of multipliers meets, if the columns lie in the given box.

    A side that is slack all over the box has a zero multiplier. With `every_side`, the box is not
    relied on, and the bounds follow from stationarity alone. With `known` bounds, they are for the
    optimal multipliers that meet those.
    """
    least_slack = activity_range(conditions.sides, lower, upper)[0] - conditions.limits
    slack = ~conditions.is_equality & (
        least_slack > tolerances.SIGNIFICANT * (1 + np.abs(conditions.limits))
    )
    most = np.where(slack & (not every_side), 0.0, np.inf)
    costs, fractional = program.follower_cost[conditions.chosen], np.zeros(len(most), dtype=bool)
    least = conditions.least_multipliers
    if known is not None:
        least, most = np.fmax(least, known[0]), np.fmin(most, known[1])
    duals = Polyhedron(conditions.stationarity, costs, costs, least, most, fractional)
    if every_side:
        return propagate(duals)
    for _ in range(_MULTIPLIER_ROUNDS):
        least, most = propagate(duals)
        if (least > most).any():
            break
        duals = duals._replace(lower=least, upper=most)
        low, high = _multipliers_of_forcing_sides(program, conditions, duals, lower, upper)
        if not ((low > least).any() or (high < most).any()):
            break
        least, most = low.clip(least, most), high.clip(least, most)
        duals = duals._replace(lower=least, upper=most)
    return least, most


def by_reduced_costs(
    program: Program, conditions: KktConditions, least: Floats, most: Floats
) -> Floats:
    """A lower `most` for the columns' bounds. Only one of a column's two can be tight, so the
    multiplier of each is at most what the rows leave of its cost.
    """
    is_bound = conditions.positions < program.width
    rows = (np.where(is_bound, 0.0, end) for end in (least, most))
    low, high = activity_range(conditions.stationarity, *rows)
    own = np.searchsorted(conditions.chosen, conditions.positions[is_bound])
    costs, found = program.follower_cost[conditions.chosen[own]], most.copy()
    reduced = np.where(conditions.signs[is_bound] > 0, costs - low[own], high[own] - costs)
    found[is_bound] = np.minimum(most[is_bound], reduced.clip(0))
    return found


def _multipliers_of_forcing_sides(
    program: Program, conditions: KktConditions, duals: Polyhedron, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """For each side that forces a column off its lower bound, the range of its multiplier."""
    count, chosen = conditions.count, conditions.chosen
    is_floor = (conditions.positions < program.width) & (conditions.signs > 0)
    # What each stationarity row would say of a multiplier, were its column off its lower bound.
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
    least, most = np.array(activity_range(conditions.sides, *at_rest)) - conditions.limits
    margin = tolerances.SIGNIFICANT * (1 + np.abs(conditions.limits))
    forces = (most < -margin) | (conditions.is_equality & (least > margin))
    forces &= ~is_floor & ~group_any(sides, ~has_floor[columns], count)
    forces &= group_any(sides, can_leave, count)
    # It is not known which column leaves its bound, so the range covers them all.
    return (
        np.where(forces, group_min(sides[can_leave], low[can_leave], count), -np.inf),
        np.where(forces, group_max(sides[can_leave], high[can_leave], count), np.inf),
    )
