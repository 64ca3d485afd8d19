"""Why a continuous follower is not optimal at a point: a direction in which it would gain.

The direction is the same whatever the leader does. So at every best response, one of the sides that
it moves towards is tight, with a positive multiplier. Those sides are a *conflict*. An LP looks for
a direction that runs into few sides, and ones that cost the leader much.
"""

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from ndplang.arrays import Floats, Ints, Mask, one_per_row
from ndplang.intervals import Polyhedron
from ndplang.program import Program
from ndplang.rewrites.optimality import Conditions
from ndplang.solver.clock import Clock
from ndplang.solver.highs import TOLERANCE, Ending, Lp

_LARGEST_RISE = 100.0


class Conflicts:
    """The LP has a column for moving towards each inequality, dearer the less the leader would
    lose by making it tight.
    """

    def __init__(self, program: Program, conditions: Conditions, clock: Clock) -> None:
        pairs = np.flatnonzero(~conditions.is_equality)
        self.positions, self.signs = conditions.positions[pairs], conditions.signs[pairs]
        self.limits = self.signs * conditions.limits[pairs]
        chosen = conditions.chosen
        rows = (
            np.unique(conditions.positions[conditions.positions >= program.width]) - program.width
        )
        moves = csr_array(
            vstack([program.matrix[rows], csr_array(program.follower_cost[None])], "csr")
        )

        # Each column can fall and rise, and each row can too, by way of a column of its own.
        steps = hstack(
            [moves[:, chosen], -one_per_row(np.arange(len(rows)), 1.0, len(rows) + 1).T], "csr"
        )
        places = np.concatenate([chosen, program.width + rows])
        self._columns = np.searchsorted(places, self.positions) + len(places) * (self.signs < 0)
        is_level = np.isin(places, conditions.positions[conditions.is_equality])
        kept = np.flatnonzero(~np.tile(is_level, 2))
        self._columns = np.searchsorted(kept, self._columns)
        matrix = csr_array(hstack([-steps, steps], "csr")[:, kept])
        self._gains = matrix[[len(rows)]].toarray()[0]
        width, sides = len(kept), np.append(np.zeros(len(rows)), -1.0)
        rays = Polyhedron(
            matrix,
            sides,
            sides,
            np.zeros(width),
            np.full(width, np.inf),
            np.zeros(width, dtype=bool),
        )
        self._lp = Lp(rays, np.zeros(width), clock)
        self._rates = np.ones(len(pairs))
        self._upper = self._lp.upper.copy()

    def slacks(self, values: Floats) -> Floats:
        return self.signs * (values[self.positions] - self.limits)

    def learn(self, sides: Ints, slacks: Floats, rises: Floats) -> None:
        """Keep a moving average of how fast the leader's bound rises as each side is made tight."""
        rates = rises.clip(0, _LARGEST_RISE) / slacks[sides].clip(min=1e-3)
        self._rates[sides] += 0.2 * (rates - self._rates[sides])

    def find(self, slacks: Floats, idle: Mask) -> Ints | None:
        """The sides of a conflict, but for the `idle` ones, whose multipliers are taken to be zero.

        None if the follower is optimal by multipliers that fit.
        """
        lp, blocked = self._lp, (slacks <= TOLERANCE) & ~idle
        cost, upper = np.zeros(lp.width), self._upper.copy()
        cost[self._columns] = np.where(idle | blocked, 0.0, (self._rates * slacks + 1e-2) ** -1.5)
        upper[self._columns[blocked]] = 0
        lp.set_bounds(lp.lower, upper)
        lp.set_cost(cost)
        if (
            ending := lp.solve()
        ) is Ending.UNBOUNDED:  # no cost is negative, so the warm start erred
            ending = lp.solve(afresh=True)
        if ending is not Ending.OPTIMAL:
            return None
        direction = lp.point
        if np.abs(self._gains) @ direction > 1 / TOLERANCE:  # the gain is rounding error
            return None
        approached = direction[self._columns] > 1e-13 * direction.max()
        return np.flatnonzero(approached & ~idle & ~blocked)
