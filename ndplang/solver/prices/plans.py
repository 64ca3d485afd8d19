"""Heuristics for a follower with bounded prices. They offer points, and prove nothing.

Fix the leader and solve the follower. Wherever the sides with non-zero duals stay tight, those duals
stay optimal. That is a *face* of best responses, and one LP finds the leader's best point on it.

Good plans often lie a few faces away, over worse ones. So a *descent* lets the leader leave the face,
at a charge for the duality gap that it opens at those duals. It alternates between the leader and the
duals while the charge grows, which is the method of Kleinert and Schmidt (2021). It starts from a
relaxation's point, or from the best plan after a random shake.
"""

from __future__ import annotations

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.core.program import LEADER
from ndplang.duality.strong_duality import PrimalDual
from ndplang.lp.highs import Ending
from ndplang.lp.sifted import SiftedLp
from ndplang.solver.incumbent import Incumbent

_ROUNDS, _GROWTH = 5, 3.0  # of a descent, and of its charge in each
_FIRST_CHARGES = 2.0 ** np.arange(-5, 1)  # against the ratio of the two objectives' sizes
_LARGEST_RATIO = 1e3  # of those sizes, in case the follower's is next to nothing
_SHAKES = 0.01, 0.3  # relative: one only breaks the ties among duals, the other moves the plan
_NEW_SHARE = 0.1  # of the linking columns, which a shake lifts off their bounds
_DIVE = 40  # the most integers that one rounding fixes in turn


class Plans:
    def __init__(self, incumbent: Incumbent, form: PrimalDual) -> None:
        self.incumbent, self._form, program = incumbent, form, incumbent.program
        self._cost = form.cost[: program.width]
        self._leader = SiftedLp(form.primal, self._cost, incumbent.clock)
        self._follower = SiftedLp(form.primal, form.follower_cost, incumbent.clock)
        self._box = np.array([self._leader.lower, self._leader.upper])
        self._leaders = np.flatnonzero(program.level == LEADER)
        self._integers = np.flatnonzero(program.integer)
        self._linking = np.unique(form.terms.indices)
        own_rows = program.width + np.flatnonzero(program.row_level == LEADER)
        self._follower.lower[own_rows], self._follower.upper[own_rows] = -np.inf, np.inf
        self._leader.expect(form.expected)
        self._follower.expect(np.setdiff1d(form.expected, own_rows))
        self._random = np.random.default_rng(0)
        self._seen: set[int] = set()

    @property
    def solves(self) -> int:
        return self._leader.solves + self._follower.solves

    def climb(self, point: Floats) -> None:
        """From face to face, with the integers of a point that is whole."""
        value, whole = np.inf, np.round(point[self._integers])
        point = point[: len(self._cost)].copy()
        point[self._integers] = whole
        while (duals := self._duals(point)) is not None:
            lower, upper = self._box
            at_lower = (duals > tolerances.LP) & np.isfinite(lower)
            at_upper = (duals < -tolerances.LP) & np.isfinite(upper)
            face = np.where([at_upper, at_lower], self._box[::-1], self._box)
            face[:, self._integers] = whole
            if (key := hash(face.tobytes())) in self._seen:
                return
            self._seen.add(key)
            self._leader.set_cost(self._cost)
            self._leader.set_bounds(*face)
            ending = self._leader.solve()
            if ending is not Ending.OPTIMAL or self._leader.objective >= value - tolerances.LP:
                return
            point, value = self._leader.point, self._leader.objective
            self.incumbent.offer(self._form.point(point))

    def descend(self, point: Floats) -> None:
        """From any decision at which the followers have a response."""
        point, best = point[: len(self._cost)], self.incumbent.point
        sizes = [
            np.abs(cost) @ np.abs(point if best is None else best) + tolerances.TINY
            for cost in (self.incumbent.program.cost, self.incumbent.program.follower_cost)
        ]
        charge = self._random.choice(_FIRST_CHARGES) * min(sizes[0] / sizes[1], _LARGEST_RATIO)
        for _ in range(_ROUNDS):
            if (duals := self._duals(point)) is None:
                return
            # The duality gap is linear: each dual times its position's distance from its limit.
            gap = duals[: len(point)] + self._leader.matrix.T @ duals[len(point) :]
            moved = self._rounded(self._cost + charge * gap)
            if moved is None:
                return
            point, charge = moved, charge * _GROWTH
        self.climb(point)

    def shake(self, point: Floats) -> None:
        """Descend from a random decision near a point's."""
        point, random, columns = point[: len(self._cost)].copy(), self._random, self._linking
        point[columns] *= np.exp(random.normal(0, random.choice(_SHAKES), len(columns)))
        is_lifted = random.random(len(columns)) < _NEW_SHARE
        point[columns] += is_lifted * random.exponential(size=len(columns))
        self.descend(point.clip(*self._box[:, : len(point)]))

    def gain(self, point: Floats) -> float:
        """What the followers would gain by responding best at a point; 0 if that is unknown."""
        point = point[: len(self._cost)]
        if self._duals(point) is None:
            return 0.0
        return float(self._form.follower_cost @ point - self._follower.objective)

    def _duals(self, point: Floats) -> Floats | None:
        """Of the follower's sides, at a point's decision."""
        follower, leaders = self._follower, self._leaders
        follower.lower[leaders] = follower.upper[leaders] = point[leaders]
        if follower.solve() is not Ending.OPTIMAL:
            return None
        duals = follower.duals.copy()
        duals[leaders] = 0
        return duals

    def _rounded(self, cost: Floats) -> Floats | None:
        """A whole point of low cost, by a dive that rounds at random, in proportion."""
        lp, integers = self._leader, self._integers
        lp.set_cost(cost)
        lp.set_bounds(*self._box)
        other_way = None
        for _ in range(_DIVE):
            if lp.solve() is not Ending.OPTIMAL:
                if other_way is None:
                    return None
                lp.set_bound(*other_way)
                other_way = None
                continue
            values = lp.point[integers]
            fractions = np.abs(values - np.round(values))
            if fractions.max(initial=0) <= tolerances.INTEGRALITY:
                return lp.point
            k = int(fractions.argmax())
            column, below = int(integers[k]), np.floor(values[k])
            ways = [(column, lp.lower[column], below), (column, below + 1, lp.upper[column])]
            way, other_way = ways[::-1] if self._random.random() < values[k] - below else ways
            lp.set_bound(*way)
        return None
