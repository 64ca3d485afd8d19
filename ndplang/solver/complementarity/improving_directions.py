"""Why a continuous follower is not optimal at a point: a direction in which it would gain.

The direction is the same whatever the leader does. So at every best response, one of the sides that
it moves towards is tight, with a positive multiplier. Those sides are a *conflict*. A good one has
few sides, which cost the leader much. So give each slack side a weight `w`, smaller the dearer it is:

    maximise s    where    G' u = s * d,    0 <= u <= w

The duals of that LP are the direction whose weighted moves towards slack sides are least. From one
point to the next only its bounds change, which suits the dual simplex method.
"""

import numpy as np
from scipy.sparse import csr_array, hstack

from ndplang.core.arrays import Floats, Ints, Mask
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron
from ndplang.core.program import Program
from ndplang.duality.kkt import KktConditions
from ndplang.lp.highs import TOLERANCE, Ending, Lp

_LARGEST_RISE = 100.0
_SPREAD = 30.0  # of the sides' prices about their mean; more would strain the LP


class ImprovingDirections:
    def __init__(self, program: Program, conditions: KktConditions, clock: Clock) -> None:
        pairs = np.flatnonzero(~conditions.is_equality)
        self.positions, self.signs = conditions.positions[pairs], conditions.signs[pairs]
        self.limits = self.signs * conditions.limits[pairs]
        self._rates = np.ones(len(pairs))
        self.has_failed = False  # then finding no conflict does not show that there is none

        # A row's multiplier is a column of the LP. A bound's is what its column's row leaves over.
        chosen, is_row = conditions.chosen, conditions.positions >= program.width
        rows = np.unique(conditions.positions[is_row])
        self._costs, width = program.follower_cost[chosen], len(rows) + 1
        entries = program.matrix[rows - program.width][:, chosen]
        matrix = csr_array(hstack([entries.T, csr_array(-self._costs[:, None])], "csr"))
        places = np.where(
            is_row,
            np.searchsorted(rows, conditions.positions),
            width + np.searchsorted(chosen, conditions.positions),
        )
        self._places = places[pairs]
        self._ways = np.where(is_row[pairs], self.signs, -self.signs)
        self._ends = (self._ways > 0).astype(int)
        self._box = np.zeros((2, width + len(chosen)))
        self._box[:, places[conditions.is_equality]] = [[-np.inf], [np.inf]]
        self._box[1, width - 1] = np.inf
        (lower, row_lower), (upper, row_upper) = (np.split(end, [width]) for end in self._box)
        multipliers = Polyhedron(matrix, row_lower, row_upper, lower, upper, np.zeros(width, bool))
        self._lp = Lp(multipliers, np.append(np.zeros(len(rows)), -1.0), clock)

    def slacks(self, values: Floats) -> Floats:
        return self.signs * (values[self.positions] - self.limits)

    def prices(self, slacks: Floats) -> Floats:
        """A guess at how far the leader's bound would rise if each side were made tight."""
        return self._rates * slacks

    def learn(self, sides: Ints, slacks: Floats, rises: Floats) -> None:
        rates = rises.clip(0, _LARGEST_RISE) / slacks[sides].clip(min=1e-3)
        self._rates[sides] += 0.2 * (rates - self._rates[sides])

    def find(self, slacks: Floats, idle: Mask, prices: Floats) -> Ints | None:
        """The sides of a conflict, but for the `idle` ones, whose multipliers are taken to be zero.

        None if the follower is optimal by multipliers that fit.
        """
        free = (slacks > TOLERANCE) & ~idle
        weights = np.where(idle, 0.0, np.inf)
        if len(prices := prices[free] + 1e-300):
            weights[free] = (prices / prices.mean()).clip(1 / _SPREAD, _SPREAD) ** -2
        if (moves := self._moves(weights)) is None:
            return None
        sides = (free & (moves > 0)).nonzero()[0]
        if len(sides) > 1:
            # A side counts the same however little it is approached, so make small moves dear.
            weights /= moves / moves[sides].mean() + 0.05
            if (moves := self._moves(weights)) is not None:
                sides = (free & (moves > 0)).nonzero()[0]
        return sides

    def _moves(self, weights: Floats) -> Floats | None:
        """How fast the best direction approaches each side."""
        lp = self._lp
        self._box[self._ends, self._places] = self._ways * weights
        lp.set_bounds(*self._box)
        ending = lp.solve()
        self.has_failed = ending is Ending.UNDECIDED
        if ending is not Ending.OPTIMAL:
            return None
        duals = lp.duals
        if np.abs(self._costs) @ np.abs(duals[lp.width :]) > 1 / TOLERANCE:
            return None  # the gain is rounding error
        moves = -self._ways * duals[self._places]
        return np.where(moves > 1e-13 * np.abs(duals).max(), moves, 0.0)
