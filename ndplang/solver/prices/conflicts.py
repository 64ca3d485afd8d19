"""Small sets of sides of which one must be tight, found from the multipliers alone.

At a best response, the multipliers of all slack sides are zero. If no multipliers within a node's
limits are zero on every side of a set, then that set is a *conflict*, and one of its sides is tight.
This sees a tiny saving for the follower as clearly as a large one, which the duality row does not.

Give each side that is slack at a point a weight `w`, smaller the more it would cost the leader to
make it tight. With the node's limits `low` and `high` on the prices, solve

    maximise s    where    G' u = s d,    s low <= u <= s high,    0 <= u <= w

If that is unbounded, there is no conflict. Otherwise the optimum stays the same when only the weights
with non-zero duals are kept. Multipliers that were zero on all those sides could be scaled up without
end, so there are none. It is the search for an improving direction in complementarity/, on a sifted
LP that also knows the prices' limits.
"""

import numpy as np
from scipy.sparse import block_array, csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, one_per_row
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron
from ndplang.duality.strong_duality import PrimalDual
from ndplang.lp.highs import Ending
from ndplang.lp.sifted import SiftedLp

_SPREAD = 30.0  # of the expected rises about their mean; more would strain the LP
_SMALLEST_MOVE = 0.05  # of the mean, added in reweighting so that an unmoved side stays finite
_LARGEST_SCALE = 1e7  # of `s`, which stands in for no limit


class Conflicts:
    def __init__(self, form: PrimalDual, clock: Clock) -> None:
        rows, self._multipliers, whole = form.rows, form.multipliers, len(form.cost)
        columns, own = form.dual_columns, form.dual_rows
        lower = np.concatenate([rows.lower[columns], rows.row_lower[own]])
        upper = np.concatenate([rows.upper[columns], rows.row_upper[own]])
        costs = np.where(np.isinf(lower), upper, lower)[len(columns) :]
        self._prices, count = form.products.lefts, len(form.products.lefts)
        picked = one_per_row(np.tile(self._prices - columns[0], 2), 1.0, len(columns))
        matrix = block_array(
            [
                [csr_array(-costs[:, None]), rows.matrix[own][:, columns]],
                [csr_array(np.ones((2 * count, 1))), picked],
            ],
            format="csr",
        )
        # The LP's positions are `s`, the multipliers' columns and rows, and then the prices' limits.
        width, ends = len(columns) + 1, np.repeat([0.0, np.inf], count)
        at = self._multipliers.positions
        self._places = np.where(at < whole, 1 + at - columns[0], width + at - whole - own[0])
        self._box = np.zeros((2, width + matrix.shape[0]))
        self._box[:, :width] = [[-np.inf], [np.inf]]
        self._box[:, 0] = 0, _LARGEST_SCALE
        self._box[:, self._places] = 0
        self._box[:, -2 * count :] = -ends, ends[::-1]
        self._limits = matrix.indptr[-2 * count - 1 : -1]
        (low, row_low), (high, row_high) = (np.split(end, [width]) for end in self._box)
        cone = Polyhedron(csr_array(matrix), row_low, row_high, low, high, np.zeros(width, bool))
        self._lp = SiftedLp(cone, np.append(-1.0, np.zeros(width - 1)), clock)

    def find(self, box: Floats, slacks: Floats, rises: Floats) -> Ints | None:
        """A conflict among the slack sides, or None if none is found."""
        is_zero = self._multipliers.are_closed(box)
        is_slack = (slacks > tolerances.SIGNIFICANT) & ~is_zero
        weights = np.where(is_zero, 0.0, np.inf)
        rises = rises[is_slack] + tolerances.TINY
        if len(rises):
            weights[is_slack] = (rises / rises.mean()).clip(1 / _SPREAD, _SPREAD) ** -2
        self._lp.set_stored_entries(self._limits, -box[:, self._prices].ravel())
        if (moves := self._moves(weights)) is None:
            return None
        sides = np.flatnonzero(is_slack & (moves > 0))
        if len(sides) > 1:
            # A side counts the same however small its dual, so weigh small duals more.
            weights /= moves / moves[sides].mean() + _SMALLEST_MOVE
            if (moves := self._moves(weights)) is not None:
                sides = np.flatnonzero(is_slack & (moves > 0))
        return sides if len(sides) else None

    def _moves(self, weights: Floats) -> Floats | None:
        """The duals of the weights."""
        lp, signs = self._lp, self._multipliers.signs
        self._box[(signs > 0).astype(int), self._places] = signs * weights
        lp.set_bounds(*self._box)
        if lp.solve() is not Ending.OPTIMAL or lp.point[0] > _LARGEST_SCALE / 2:
            return None
        moves = -signs * lp.duals[self._places]
        return np.where(moves > tolerances.ROUNDING * np.abs(lp.duals).max(), moves, 0.0)
