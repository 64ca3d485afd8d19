"""The prices under which the followers come nearest to choosing a given point, such as the ideal's.

At the point, a follower's rates are `g + Q x`. With multipliers that meet stationarity, it could gain at
most the sum of each side's slack times its multiplier. Making that least is an LP in the prices `x` and
the multipliers. Where every link may be tolled, it gives tolls that make the system optimum an
equilibrium (Bergendorff, Hearn and Ramana, 1997). It is only a start for the search, and proves nothing.
"""

from dataclasses import replace

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.core.clock import Clock
from ndplang.core.program import LEADER, Program
from ndplang.duality.kkt import kkt_conditions
from ndplang.lp.highs import Ending, Lp

_THRIFT = 1e-6  # of the prices' own cost, so that none is set without need


def supported(ideal: Program, point: Floats, clock: Clock) -> Floats:
    """The point with those prices. Networks must be written out."""
    curves, hessian = ideal.curves, ideal.hessian
    if hessian is None or curves is None:
        return point
    x, c = curves.arguments(point)
    rates = (
        ideal.follower_cost + (ideal.follower_cost[curves.columns] * curves.slopes(x, c)) @ curves.x
    )
    linear = replace(ideal, follower_cost=rates, curves=None, products=None, row_duals=None)
    linear = linear.with_columns_fixed(curves.columns, point[curves.columns])
    conditions = kkt_conditions(linear.without_followers(ideal.integer_followers))
    is_price = np.isin(np.arange(ideal.width), hessian.indices) & (ideal.level == LEADER)
    is_price &= ~ideal.integer
    others = np.flatnonzero(~is_price)
    single = conditions.with_multipliers(linear, conditions.least_multipliers, np.inf)
    is_kept = single.rows_holding(np.append(is_price, np.ones(conditions.count)))
    single = single.with_rows(np.flatnonzero(is_kept)).with_columns_fixed(others, point[others])
    slacks = np.where(
        conditions.is_equality, 0.0, (conditions.sides @ point - conditions.limits).clip(0)
    )
    lp = Lp(single, np.append(_THRIFT * is_price * (ideal.lower >= 0), slacks), clock)
    return lp.point[: ideal.width] if lp.solve() is Ending.OPTIMAL else point
