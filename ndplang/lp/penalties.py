"""Penalties: the least that an LP's optimum must rise to move a column or row, without solving.

A tree search uses them to close children unsolved. They apply straight after an optimal solve of an
LP that is small enough for a dense simplex tableau.

Let `t[j] >= 0` be how far non-basic position `j` leaves its bound, at reduced cost `c[j]`. One row
of the tableau says that a basic value then moves by `a @ t`. So moving it by `m` costs at least

    min c @ t    where    a @ t >= m,    0 <= t <= upper - lower

That ignores all other rows, which leaves a continuous knapsack: take the least `c / a` first
(Driebeek, 1966). `Penalties` takes the LP's matrix, and makes one lower bound for each move.
"""

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Matrix
from ndplang.lp.highs import Lp

_LARGEST = 30_000  # entries of a tableau that takes about as long as one more solve
_STEPS = 12  # items of a knapsack; the rest is priced as the last, which can only understate it


class Penalties:
    def __init__(self, matrix: Matrix) -> None:
        self._height, width = matrix.shape
        self._rows = None
        if 0 < self._height * width <= _LARGEST and self._height**2 <= _LARGEST:
            self._rows = np.hstack([matrix.toarray(), -np.eye(self._height)])

    def of(self, lp: Lp, values: Floats, positions: Ints, moves: Floats) -> Floats:
        """The penalty for moving each position by so much, or zero where that is unknown.

        The tableau is rebuilt from HiGHS's basis, in one dense solve for all positions. A penalty
        that is too high could cut off the optimum, so every doubt is settled downwards.
        """
        penalties = np.zeros(len(positions))
        if self._rows is None or lp.height != self._height or (basic := lp.basic()) is None:
            return penalties
        is_nonbasic = np.ones(len(values), dtype=bool)
        is_nonbasic[basic] = False
        nonbasic = is_nonbasic.nonzero()[0]
        lower, upper, at = lp.lower[nonbasic], lp.upper[nonbasic], values[nonbasic]
        # A non-basic value can only rise from its lower bound, or fall from its upper one.
        ways, ranges = np.where(upper - at < at - lower, -1.0, 1.0), upper - lower
        try:
            tableau = -np.linalg.solve(self._rows[:, basic], self._rows[:, nonbasic])
        except np.linalg.LinAlgError:
            return penalties
        cost = np.zeros(len(values))
        cost[: lp.width] = lp.cost
        reduced = (cost[nonbasic] + cost[basic] @ tableau) * ways
        # Trust only a tableau that gives back what HiGHS found.
        if (
            np.abs(tableau @ at - values[basic]).max() > tolerances.LP
            or np.abs(tableau).max() > tolerances.LARGEST_TABLEAU_ENTRY
            or (reduced < -tolerances.REDUCED_COST)[ranges > 0].any()
            or (np.isinf(lower) & np.isinf(upper)).any()
        ):
            return penalties
        reduced = np.maximum(reduced - tolerances.REDUCED_COST, 0.0)
        distances = np.maximum(np.abs(moves) - tolerances.PENALTY_DISTANCE, 0.0)

        order = np.empty(len(values), dtype=int)
        order[basic], order[nonbasic] = np.arange(len(basic)), np.arange(len(nonbasic))
        # A non-basic position pays its own reduced cost, and a basic one needs a knapsack.
        places, direct = order[positions], is_nonbasic[positions]
        penalties[direct] = reduced[places[direct]] * distances[direct]
        effects = tableau[places[~direct]] * (ways * (ranges > 0)) * np.sign(moves[~direct, None])
        effects = np.maximum(effects, tolerances.SMALLEST_TABLEAU_ENTRY)
        penalties[~direct] = _knapsacks(effects, reduced, ranges, distances[~direct])
        return penalties


def _knapsacks(effects: Floats, costs: Floats, ranges: Floats, distances: Floats) -> Floats:
    """For each row, a bound on `costs @ t` where `effects @ t >= distance` and `t <= ranges`."""
    rates, rows = costs / effects, np.arange(len(effects))[:, None]
    cheapest = rates.argsort(axis=1)[:, :_STEPS]
    reach = (effects[rows, cheapest] * ranges[cheapest]).cumsum(axis=1)
    reach[:, -1] = np.inf
    covered = np.minimum(reach, distances[:, None])
    covered[:, 1:] -= covered[:, :-1].copy()
    return np.asarray((covered * rates[rows, cheapest]).sum(axis=1))
