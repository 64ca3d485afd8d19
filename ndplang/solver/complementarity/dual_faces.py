"""Incumbents for a continuous follower.

Fix the leader and solve the follower. Its duals stay optimal wherever the rows and bounds that they
price stay tight, whatever the leader does. So every point of that face is bilevel feasible, and one
LP over both levels finds the leader's best.
"""

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.core.intervals import Polyhedron
from ndplang.core.program import LEADER
from ndplang.lp.highs import TOLERANCE, Ending, Lp
from ndplang.lp.milp import Milp
from ndplang.lp.outer_approximation import relaxation
from ndplang.solver.incumbent import Incumbent, Unbounded

_FACE_NODES = 200
_WORTH_POLISHING = 200_000  # entries of a tableau that takes about as long as the tangents did


class DualFaceHeuristic:
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, program = incumbent, incumbent.program
        self._leaders = np.flatnonzero(program.level == LEADER)
        self._integers = np.flatnonzero(program.integer)
        self._both = relaxation(
            program, program.cost, incumbent.clock, program.curves, incumbent.precision
        )
        self._lower, self._upper = self._both.lower.copy(), self._both.upper.copy()
        rows = np.flatnonzero(program.row_level != LEADER)
        self._follower = Lp(program.with_rows(rows), program.follower_cost, incumbent.clock)
        self._positions = np.concatenate([np.arange(program.width), program.width + rows])
        self._seen: set[int] = set()

    def climb(self, point: Floats, *, free_integers: bool = False) -> None:
        """Go from face to face, starting at a point's leader decision, while that improves."""
        value, point = np.inf, np.where(self.incumbent.program.integer, np.round(point), point)
        while face := self._face(point):
            better = self._best_on(*face, point, free_integers)
            if better is None or self.incumbent.program.cost @ better >= value - TOLERANCE:
                return
            point, value = better, float(self.incumbent.program.cost @ better)
            self.incumbent.offer(point)
            if self.incumbent.closed:
                return

    def _face(self, point: Floats) -> tuple[Floats, Floats] | None:
        follower = self._follower
        lower, upper = follower.lower.copy(), follower.upper.copy()
        lower[self._leaders] = upper[self._leaders] = point[self._leaders]
        follower.set_bounds(lower, upper)
        if follower.solve() is not Ending.OPTIMAL:
            return None
        duals = np.zeros(len(self._lower))
        duals[self._positions] = follower.duals
        duals[self._leaders] = 0
        at_lower = (duals > TOLERANCE) & np.isfinite(self._lower)
        at_upper = (duals < -TOLERANCE) & np.isfinite(self._upper)
        return np.where(at_upper, self._upper, self._lower), np.where(
            at_lower, self._lower, self._upper
        )

    def _best_on(
        self, lower: Floats, upper: Floats, near: Floats, free_integers: bool
    ) -> Floats | None:
        incumbent, program, integers = self.incumbent, self.incumbent.program, self._integers
        if not free_integers:
            lower[integers] = upper[integers] = np.round(near[integers])
        if (key := hash((lower.tobytes(), upper.tobytes()))) in self._seen:
            return None
        self._seen.add(key)
        if free_integers and len(integers):
            width = program.width
            face = Polyhedron(
                program.matrix,
                lower[width:],
                upper[width:],
                lower[:width],
                upper[:width],
                program.integer,
            )
            search = Milp(face, program.cost, incumbent.clock)
            search.solve(
                lambda value: incumbent.allowance(value) / 4, nodes=_FACE_NODES, insist=False
            )
            if search.point is None:
                return None
            lower[integers] = upper[integers] = np.round(search.point[integers])
        self._both.set_bounds(lower, upper)
        ending = self._both.solve()
        if ending is Ending.OPTIMAL:
            ending = self._both.refine(_WORTH_POLISHING)
        ray = self._both.ray() if ending is Ending.UNBOUNDED else None
        # Tangents can leave room that the curves do not, so the ray needs a real point.
        if ray is not None and (not program.curves or self._has_a_point()):
            raise Unbounded(ray[: program.width])
        return self._both.point if ending is Ending.OPTIMAL else None

    def _has_a_point(self) -> bool:
        values = self._both.any_values()
        return values is not None and self.incumbent.admits(values[: self._both.width])
