"""What one more trip costs a level at its optimum: the right derivative of its value function.

Where the level only routes trips and no side constraint is tight, that is the cost of the pair's
shortest path. Otherwise the curves are replaced by their tangents at the optimum, which leaves the
multipliers as they are. The derivative is then the least cost of a direction that carries one more
trip and keeps every tight row and bound: one small change to a warm LP for each pair.

A logit pair with no trips has no tangents, since its shares are not yet settled. Its first trip
splits as `x`, and adds `sum(x log x)` to the divergence. Cutting planes find the best split.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, one_per_row, scaled
from ndplang.core.clock import Clock
from ndplang.core.curves import Curves
from ndplang.core.network import Network
from ndplang.core.program import Program
from ndplang.lp.highs import Ending, Lp
from ndplang.solver.multipliers import tangent_problem

_MOST_ROUNDS = 200  # of cutting planes for one pair, which takes about 30


def in_column_units(program: Program, network: Network, costs: Floats) -> Floats:
    """The values of a network's trip-cost columns, from scaled costs of their pairs."""
    assert program.units
    unit = program.units.objectives[network.level] / network.unit(program.units.columns)
    return np.asarray(costs * unit / program.units.columns[network.trip_costs])


def _with_best_split(lp: Lp, routes: Curves) -> Ending:
    """Solve with `t >= x log(x / sum(x))` for the routes of one pair.

    That is convex and homogeneous, so it lies above `(log s + 1) x - s sum(x)` for every share `s`.
    The rows can stay: where the pair has no trips, they only say `t >= 0`.
    """
    own = one_per_row(routes.columns, 1.0, lp.width)
    total = csr_array(np.ones((len(routes), 1))) @ csr_array(routes.x.sum(axis=0)[None])
    for column in routes.columns.tolist():
        lp.set_bound(column, -np.inf, np.inf)
    shares = np.full(len(routes), 1 / len(routes))
    for _ in range(_MOST_ROUNDS):
        shares = np.maximum(shares, tolerances.FIRST_SPLIT / 2)
        planes = scaled(routes.x, np.log(shares) + 1) - scaled(csr_array(total), shares)
        lp.add_rows(csr_array(own - scaled(csr_array(planes), routes.weight)), 0.0, np.inf)
        if (ending := lp.solve()) is not Ending.OPTIMAL:
            return ending
        point = lp.point
        x = np.maximum(routes.x @ point, 0)
        shares, held = x / x.sum(), point[routes.columns] / routes.weight / x.sum()
        misses = shares * np.log(np.maximum(shares, tolerances.TINY)) - held
        if misses.max() <= tolerances.FIRST_SPLIT:
            return ending
    return Ending.UNDECIDED


def marginal_costs(
    program: Program, level: int, point: Floats, rows: Ints, clock: Clock, most_lps: float = np.inf
) -> Floats:
    """For raising each of some rows of trips, in a program that is written out. A row of -1 costs
    nothing. The cost is infinite where no trip can be added, and NaN where an LP failed. With more
    rows than `most_lps` it is a multiplier, which at a kink lies between the two derivatives.
    """
    kept = np.flatnonzero(program.row_level == level)
    lp, unsplit = Lp(*tangent_problem(program, level, point), clock), Curves.none(program.width)
    if curves := program.curves:
        is_unsplit = curves.has_no_capacity(point, point) & (curves.power == 0)
        unsplit = curves.take(np.flatnonzero(is_unsplit & (program.level[curves.columns] == level)))
    costs = np.where(rows < 0, 0.0, np.nan)
    if lp.solve() is not Ending.OPTIMAL:
        return costs
    positions = program.width + np.searchsorted(kept, rows)
    if len(rows) > most_lps:
        return np.where(rows < 0, 0.0, lp.duals[positions])
    values = lp.values
    near = tolerances.LP * (1 + np.abs(values))
    lp.set_bounds(
        np.where(values <= lp.lower + near, 0.0, -np.inf),
        np.where(values >= lp.upper - near, 0.0, np.inf),
    )
    for k in np.flatnonzero(rows >= 0).tolist():
        position = int(positions[k])
        lp.set_bound(position, 1.0, 1.0)
        routes = (program.matrix[[rows[k]]] @ unsplit.x.T).indices if unsplit else ()
        ending = _with_best_split(lp, unsplit.take(np.array(routes))) if len(routes) else lp.solve()
        if ending in (Ending.OPTIMAL, Ending.INFEASIBLE):
            costs[k] = lp.objective if ending is Ending.OPTIMAL else np.inf
        lp.set_bound(position, 0.0, 0.0)
    return costs
