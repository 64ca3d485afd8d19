"""Improving directions, which show that a linear, continuous follower is not optimal at a point.

A direction `r` improves if `d r < 0` and it moves towards no tight side (see kkt.py for the terms).
The sides that it does move towards *block* it. Neither `d` nor `G` depends on the leader, so at every
best response some blocking side is tight, with a positive multiplier. The search makes a child for
each, so a good direction has few blocking sides, and they cost the leader much to make tight. So
give each slack side a weight `w`, smaller the more it costs, and solve

    maximise s    where    G' u = s * d,    0 <= u <= w

Tight sides have no limit. If the LP is unbounded, they alone meet the KKT conditions. Otherwise its
duals are the direction whose weighted moves towards slack sides are least. From one point to the
next only its bounds change, which suits the dual simplex method.

`ImprovingDirections.find` takes the slacks at a point, and gives the blocking sides. Each direction
is also kept as a clause, for the nodes to come.
"""

import numpy as np
from scipy.sparse import csr_array, hstack

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron
from ndplang.core.program import Program
from ndplang.duality.kkt import KktConditions
from ndplang.lp.highs import Ending, Lp
from ndplang.solver.branch_and_bound import Change
from ndplang.solver.complementarity.clauses import Clauses

_LARGEST_RISE = 100.0  # caps an observation, since an infeasible child's rise is infinite
_LEARNING_RATE = 0.2  # the newest observation's share in a pseudo-cost, so that old ones fade
_SPREAD = 30.0  # of the expected rises about their mean; more would strain the LP
_SMALLEST_MOVE = 0.05  # of the mean, added in reweighting so that an unmoved side stays finite


class ImprovingDirections:
    def __init__(self, program: Program, conditions: KktConditions, clock: Clock) -> None:
        pairs = np.flatnonzero(~conditions.is_equality)
        self.positions, self.signs = conditions.positions[pairs], conditions.signs[pairs]
        self.limits = self.signs * conditions.limits[pairs]
        self._margins = tolerances.SIGNIFICANT * (1 + np.abs(self.limits))
        self._pseudo_costs = np.ones(len(pairs))
        self.clauses = Clauses(self.positions)
        self.has_failed = False  # then finding no direction does not show that there is none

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
        # For each inequality: its position in the LP, its multiplier's sign there, and so the end of
        # the box that its weight sets.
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

    def is_held(self, lp: Lp) -> Mask:
        """Which sides the bounds of a node's LP leave no slack."""
        far_ends = np.where(self.signs > 0, lp.upper[self.positions], lp.lower[self.positions])
        return np.asarray(far_ends == self.limits)

    def is_out_of_reach(self, lp: Lp) -> Mask:
        """Which sides those bounds keep slack."""
        near_ends = np.where(self.signs > 0, lp.lower[self.positions], lp.upper[self.positions])
        return np.asarray(self.signs * (near_ends - self.limits) > self._margins)

    def making_tight(self, sides: Ints) -> list[Change]:
        """For each side, the opposite limit, which leaves it no slack."""
        parts = (part[sides].tolist() for part in (self.positions, self.signs, self.limits))
        return [
            (position, -np.inf, limit) if sign > 0 else (position, limit, np.inf)
            for position, sign, limit in zip(*parts, strict=True)
        ]

    def expected_rises(self, slacks: Floats) -> Floats:
        """A guess at how far the leader's bound would rise if each side were made tight."""
        return self._pseudo_costs * slacks

    def learn(self, sides: Ints, slacks: Floats, rises: Floats) -> None:
        rates = rises.clip(0, _LARGEST_RISE) / slacks[sides].clip(min=tolerances.SMALLEST_SLACK)
        self._pseudo_costs[sides] += _LEARNING_RATE * (rates - self._pseudo_costs[sides])

    def find(self, slacks: Floats, is_zero: Mask, rises: Floats) -> Ints | None:
        """The sides that block an improving direction, or None if the follower is optimal.

        Sides whose multipliers are taken to be zero neither hold the follower nor block it. If no
        side is left to block, the node holds no best response.
        """
        is_slack = (slacks > tolerances.LP) & ~is_zero
        weights = np.where(is_zero, 0.0, np.inf)
        rises = rises[is_slack] + tolerances.TINY
        if len(rises):
            weights[is_slack] = (rises / rises.mean()).clip(1 / _SPREAD, _SPREAD) ** -2
        if (moves := self._moves(weights)) is None:
            return None
        sides = (is_slack & (moves > 0)).nonzero()[0]
        if len(sides) > 1:
            # A side counts the same however little it is approached, so weigh small moves more.
            weights /= moves / moves[sides].mean() + _SMALLEST_MOVE
            if (moves := self._moves(weights)) is not None:
                sides = (is_slack & (moves > 0)).nonzero()[0]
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
        if np.abs(self._costs) @ np.abs(duals[lp.width :]) > 1 / tolerances.LP:
            return None  # the gain is rounding error
        moves = -self._ways * duals[self._places]
        blocks = moves > tolerances.ROUNDING * np.abs(duals).max()
        self.clauses.add(blocks)
        return np.where(blocks, moves, 0.0)
