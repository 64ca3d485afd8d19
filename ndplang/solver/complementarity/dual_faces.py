"""A heuristic that finds incumbents where the followers are linear and continuous.

Fix the leader and solve the follower's LP. Its duals are feasible whatever the leader does, so by
complementarity they stay optimal wherever the rows and bounds with non-zero duals stay tight. That is
a face of the high-point relaxation, and every point of it is bilevel feasible. One LP over both
levels finds the leader's best point there, whose duals may give another face.

`climb` takes any point, and offers what it finds to the `Incumbent`. It proves no bound, but an
unbounded face shows that the whole problem is unbounded.
"""

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.core.intervals import Polyhedron
from ndplang.core.program import LEADER
from ndplang.lp.highs import Ending, Lp
from ndplang.lp.milp import Milp
from ndplang.lp.outer_approximation import relaxation
from ndplang.solver.incumbent import Incumbent, Unbounded

_FACE_NODES = 200  # for a MILP over a face, of which only a good point is wanted
_GAP_SHARE = 0.25  # of the allowed gap for that MILP, which leaves the rest for the bound
_WORTH_POLISHING = 200_000  # entries of a tableau that takes about as long as the tangents did


class DualFaceHeuristic:
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, program = incumbent, incumbent.program
        self._leaders = np.flatnonzero(program.level == LEADER)
        self._integers = np.flatnonzero(program.integer)
        self._high_point = relaxation(
            program, program.cost, incumbent.clock, program.curves, incumbent.precision
        )
        self._lower, self._upper = self._high_point.lower.copy(), self._high_point.upper.copy()
        rows = np.flatnonzero(program.row_level != LEADER)
        self._follower = Lp(program.with_rows(rows), program.follower_cost, incumbent.clock)
        self._positions = np.concatenate([np.arange(program.width), program.width + rows])
        self._seen: set[int] = set()

    def climb(self, point: Floats, *, free_integers: bool = False) -> None:
        """Go from face to face, starting at a point's leader decision, while that improves."""
        value, point = np.inf, np.where(self.incumbent.program.integer, np.round(point), point)
        while face := self._face(point):
            better = self._best_on(*face, point, free_integers)
            if better is None or self.incumbent.program.cost @ better >= value - tolerances.LP:
                return
            point, value = better, float(self.incumbent.program.cost @ better)
            self.incumbent.offer(point)
            if self.incumbent.closed:
                return

    def _face(self, point: Floats) -> tuple[Floats, Floats] | None:
        """Limits for the relaxation that hold tight all that has a non-zero dual at the point."""
        follower = self._follower
        lower, upper = follower.lower.copy(), follower.upper.copy()
        lower[self._leaders] = upper[self._leaders] = point[self._leaders]
        follower.set_bounds(lower, upper)
        if follower.solve() is not Ending.OPTIMAL:
            return None
        duals = np.zeros(len(self._lower))
        duals[self._positions] = follower.duals
        duals[self._leaders] = 0
        at_lower = (duals > tolerances.LP) & np.isfinite(self._lower)
        at_upper = (duals < -tolerances.LP) & np.isfinite(self._upper)
        lower = np.where(at_upper, self._upper, self._lower)
        return lower, np.where(at_lower, self._lower, self._upper)

    def _best_on(
        self, lower: Floats, upper: Floats, near: Floats, free_integers: bool
    ) -> Floats | None:
        incumbent, program, integers = self.incumbent, self.incumbent.program, self._integers
        if not free_integers:
            lower[integers] = upper[integers] = np.round(near[integers])
        key = hash((lower.tobytes(), upper.tobytes()))
        if key in self._seen:
            return None
        self._seen.add(key)
        if free_integers and len(integers):
            face = Polyhedron.of(program).within(lower, upper)
            search = Milp(face, program.cost, incumbent.clock)
            search.solve(
                lambda value: _GAP_SHARE * incumbent.allowance(value),
                nodes=_FACE_NODES,
                insist=False,
            )
            if search.point is None:
                return None
            lower[integers] = upper[integers] = np.round(search.point[integers])
        self._high_point.set_bounds(lower, upper)
        ending = self._high_point.solve()
        if ending is Ending.OPTIMAL:
            ending = self._high_point.refine(_WORTH_POLISHING)
        ray = self._high_point.ray() if ending is Ending.UNBOUNDED else None
        # Tangents can leave room that the curves do not, so the ray needs a real point.
        if ray is not None and (not program.curves or self._has_a_point()):
            raise Unbounded(ray[: program.width])
        return self._high_point.point if ending is Ending.OPTIMAL else None

    def _has_a_point(self) -> bool:
        values = self._high_point.any_values()
        return values is not None and self.incumbent.admits(values[: self._high_point.width])
