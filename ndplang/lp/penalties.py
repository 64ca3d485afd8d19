"""The least that an LP's optimum must rise to bring a column or row to a limit, without solving.

A basic value moves only as the non-basic ones leave their bounds, each at its reduced cost. Taking
the cheapest first, and ignoring all other rows, is a continuous knapsack (Driebeek, 1966).
"""

import numpy as np

from ndplang.core.arrays import Floats, Ints, Matrix
from ndplang.lp.highs import TOLERANCE, Lp

_LARGEST = 30_000  # entries of a tableau that takes about as long as one more solve
_STEPS = 12  # the rest of a knapsack is priced as the last of these


class Penalties:
    def __init__(self, matrix: Matrix) -> None:
        self._height, width = matrix.shape
        self._rows = None
        if 0 < self._height * width <= _LARGEST and self._height**2 <= _LARGEST:
            self._rows = np.hstack([matrix.toarray(), -np.eye(self._height)])

    def of(self, lp: Lp, values: Floats, positions: Ints, moves: Floats) -> Floats:
        """For moving each position by so much, straight after a solve. Zero where unknown."""
        rises = np.zeros(len(positions))
        if self._rows is None or lp.height != self._height or (basic := lp.basic()) is None:
            return rises
        outside = np.ones(len(values), dtype=bool)
        outside[basic] = False
        others = outside.nonzero()[0]
        lower, upper, at = lp.lower[others], lp.upper[others], values[others]
        ways, ranges = np.where(upper - at < at - lower, -1.0, 1.0), upper - lower
        try:
            tableau = -np.linalg.solve(self._rows[:, basic], self._rows[:, others])
        except np.linalg.LinAlgError:
            return rises
        cost = np.append(lp.cost, np.zeros(lp.height))
        reduced = (cost[others] + cost[basic] @ tableau) * ways
        # Trust only a tableau that gives back what HiGHS found.
        if (
            np.abs(tableau @ at - values[basic]).max() > TOLERANCE
            or np.abs(tableau).max() > 1e6
            or (reduced < -10 * TOLERANCE)[ranges > 0].any()
            or (np.isinf(lower) & np.isinf(upper)).any()
        ):
            return rises
        reduced = np.maximum(reduced - 10 * TOLERANCE, 0.0)
        distances = np.maximum(np.abs(moves) - 1e3 * TOLERANCE, 0.0)

        order = np.empty(len(values), dtype=int)
        order[basic], order[others] = np.arange(len(basic)), np.arange(len(others))
        direct, led = outside[positions].nonzero()[0], (~outside[positions]).nonzero()[0]
        rises[direct] = reduced[order[positions[direct]]] * distances[direct]
        pulls = tableau[order[positions[led]]] * (ways * (ranges > 0)) * np.sign(moves[led, None])
        rises[led] = _knapsacks(np.maximum(pulls, 1e-12), reduced, ranges, distances[led])
        return rises


def _knapsacks(pulls: Floats, costs: Floats, ranges: Floats, distances: Floats) -> Floats:
    """For each row, a lower bound on `costs @ x` where `pulls @ x >= distance` and `x <= ranges`."""
    rates, rows = costs / pulls, np.arange(len(pulls))[:, None]
    cheapest = rates.argsort(axis=1)[:, :_STEPS]
    reach = (pulls[rows, cheapest] * ranges[cheapest]).cumsum(axis=1)
    reach[:, -1] = np.inf
    covered = np.minimum(reach, distances[:, None])
    covered[:, 1:] -= covered[:, :-1].copy()
    return np.asarray((covered * rates[rows, cheapest]).sum(axis=1))
