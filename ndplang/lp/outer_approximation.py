"""A convex program by outer approximation: an LP that gains a tangent plane wherever its point lies
under a curve (Kelley, 1960).

The planes lie below the curves, so the LP is a relaxation. If it is infeasible, so is the program,
and its optimum is a bound. Its point is only near the curves until `refine` has polished it.
"""

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import NO_FLOATS, NO_INTS, Floats, Ints, entry_rows, group_max, scaled
from ndplang.core.clock import Clock
from ndplang.core.curves import Curves, height
from ndplang.core.intervals import Polyhedron, Rows
from ndplang.lp.highs import Ending, Lp
from ndplang.lp.polish import Optima, Tangents, polish, tableau_size

LARGEST_TABLEAU = 30_000_000  # entries: past this, polishing would take minutes
_ROUNDS = 200  # of new planes in one solve
# The first points lie far out, where a curve is steeper than the LP can take. So slopes grow slowly.
_FIRST_SLOPE, _GROWTH, _STEEPEST = 1e-3, 30.0, 1e7
_LARGEST_ENTRY = 1e3  # of a plane's row, before it is magnified
_SHARPNESS = 256.0  # rows are magnified, since a point is only as exact as the root of its value


class OuterApproximation(Lp):
    """`precision` is how far under its curve a column may be left, relative to their mean."""

    def __init__(
        self, rows: Rows, cost: Floats, clock: Clock, curves: Curves, precision: float
    ) -> None:
        super().__init__(rows, cost, clock)
        self._set(simplex_scale_strategy=2)  # the planes to come are of every steepness
        self.curves, self.precision = curves, precision
        self.optima: Optima | None = None  # if the last solve has been polished
        self._rows = Polyhedron.of(rows).relaxed()
        self._slopes = np.full(len(curves), _FIRST_SLOPE)  # the steepest that each may get next
        self._unit = abs(curves.x).sum(axis=1)  # of x, for a column's 1
        self._unit = np.where(self._unit > 0, self._unit, np.abs(curves.x_constant) + 1.0)
        self._is_inner = np.zeros(self.width, dtype=bool)
        for matrix in (rows.matrix, curves.x, curves.c):
            self._is_inner[matrix.indices] = True
        self._planes = Tangents()  # with the factor that each row is magnified by
        self._plane_rows: Ints = NO_INTS
        # No plane is steep enough for a capacity of zero, but a limit on `x` says the same.
        self._closable = np.flatnonzero(np.diff(curves.c.indptr) | (curves.c_constant <= 0))
        self._gates = self.width + self.height + np.arange(len(self._closable))
        self.add_rows(
            scaled(curves.x[self._closable], 1 / self._unit[self._closable]), -np.inf, np.inf
        )

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Bounds noted before the last planes were added leave those as they are."""
        known = len(lower)
        super().set_bounds(
            np.append(lower, self.lower[known:]), np.append(upper, self.upper[known:])
        )

    def solve(self, *, afresh: bool = False) -> Ending:
        curves, width, self.optima = self.curves, self.width, None
        is_closed = curves.has_no_capacity(self.lower[:width], self.upper[:width])
        limits = np.where(is_closed, -curves.x_constant / self._unit, np.inf)[self._closable]
        for k in np.flatnonzero(limits != self.upper[self._gates]).tolist():
            self.set_bound(int(self._gates[k]), -np.inf, limits[k])
        return self._approximate(self.precision, afresh)

    def _approximate(self, precision: float, afresh: bool) -> Ending:
        curves, previous = self.curves, NO_FLOATS
        # A column that nothing pays for or limits can always rise to its curve.
        matters = ((self.cost > 0) | self._is_inner | np.isfinite(self.upper[: self.width]))[
            curves.columns
        ]
        matters &= ~curves.has_no_capacity(self.lower[: self.width], self.upper[: self.width])
        for rounds_left in range(_ROUNDS, -1, -1):
            ending = super().solve(afresh=afresh)
            if ending is Ending.UNBOUNDED:
                if (ray := self.ray()) is None:
                    return Ending.UNDECIDED
                # A curve grows in proportion along a ray, so the ray can be tested like a point.
                point = ray[: self.width]
                x, c = curves.x @ point, curves.c @ point
            elif ending is Ending.OPTIMAL:
                point = self.point
                x, c = curves.arguments(point)
            else:
                return ending
            x = np.where(x > tolerances.NO_FLOW * self._unit, x, 0)
            slack = (
                precision * np.abs(point[curves.columns]).sum() / max(len(curves), 1)
                + tolerances.UNDER_A_CURVE
            )
            true = curves.weight * height(x, c, curves.power)
            under = np.flatnonzero(matters & (true > point[curves.columns] + slack))
            if not len(under):
                return ending
            can_steepen = (self._ratios(under, x, c)[1] & (self._slopes[under] < _STEEPEST)).any()
            if not rounds_left or (not can_steepen and np.array_equal(point, previous)):
                break
            self._touch(under, x, c)
            previous, afresh = point, False
        # The planes have stalled. The last LP still gives its bound, but a ray of it shows nothing.
        return ending if ending is Ending.OPTIMAL else Ending.UNDECIDED

    def _ratios(self, which: Ints, x: Floats, c: Floats) -> tuple[Floats, np.ndarray]:
        """Where to touch some curves, and whether that is held back to a gentler slope."""
        limits = self.curves.ratio_at_steepness(self._slopes)[which]
        with np.errstate(all="ignore"):
            ratios = x[which] / np.maximum(c[which], 0.0)
        # A ray may move neither argument. The flat tangent then keeps its column from falling.
        ratios = np.where(np.isnan(ratios), self.curves.power[which] == 0, ratios)
        # The divergence is steep at zero instead, so it is approached from a share that shrinks.
        least = np.where(self.curves.power > 0, 0.0, _FIRST_SLOPE / self._slopes / _GROWTH)[which]
        return np.clip(ratios, least, limits), (ratios > limits) | (ratios < least)

    def _touch(self, which: Ints, x: Floats, c: Floats) -> None:
        ratios, is_capped = self._ratios(which, x, c)
        capped = which[is_capped]
        self._slopes[capped] = np.minimum(self._slopes[capped] * _GROWTH, _STEEPEST)
        rows, lower = self.curves.tangents(which, ratios)
        largest = group_max(entry_rows(rows), np.abs(rows.data), len(which))
        factors = _SHARPNESS / np.maximum(1.0, largest / _LARGEST_ENTRY)
        self._planes = Tangents._make(map(np.append, self._planes, (which, ratios, factors)))
        self._plane_rows = np.append(self._plane_rows, len(self.lower) + np.arange(len(which)))
        self.add_rows(scaled(rows, factors), lower * factors, np.inf)

    def drop_slack_planes(self) -> None:
        """After an optimal solve. The same point stays optimal, but has to be solved for again."""
        rows = self._plane_rows
        is_slack = self.values[rows] > self.lower[rows] + tolerances.SIGNIFICANT
        self.delete_rows(rows[is_slack] - self.width)
        self._planes = Tangents._make(part[~is_slack] for part in self._planes)
        self._plane_rows = (rows - np.cumsum(is_slack))[~is_slack]

    def refine(self, largest: float = LARGEST_TABLEAU) -> Ending:
        """After an optimal solve, move onto the true curves. `optima` says whether that worked."""
        end = self.width + len(self._rows.row_lower)
        (lower, row_lower), (upper, row_upper) = (
            np.split(side[:end], [self.width]) for side in (self.lower, self.upper)
        )
        rows = self._rows._replace(
            lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper
        )
        is_small = tableau_size(rows, self.curves) <= largest
        if is_small:
            self.optima = self._polished(rows)
        if self.optima or (not is_small and largest < LARGEST_TABLEAU):
            return Ending.OPTIMAL
        ending = self._approximate(tolerances.FINEST_TANGENTS, afresh=False)
        if is_small and ending is Ending.OPTIMAL:
            self.optima = self._polished(rows)
        return ending

    def _polished(self, rows: Polyhedron) -> Optima | None:
        multipliers = self.duals[self._plane_rows] * self._planes.multipliers
        holding = multipliers > 0
        known = Tangents(
            self._planes.curves[holding], self._planes.ratios[holding], multipliers[holding]
        )
        return polish(rows, self.cost, self.curves, self.point, known, self.clock)

    @property
    def objective(self) -> float:
        return float(self.cost @ self.optima.point) if self.optima else super().objective

    @property
    def point(self) -> Floats:
        return self.optima.point if self.optima else super().point

    @property
    def values(self) -> Floats:
        if not self.optima:
            return super().values
        values = np.append(self.point, self._rows.matrix @ self.point)
        return np.append(values, np.zeros(len(self.lower) - len(values)))

    @property
    def duals(self) -> Floats:
        """The LP's duals go with its own objective, so a polished point shows none."""
        return np.zeros(len(self.lower)) if self.optima else super().duals

    def basic(self) -> None:
        """Nor does a basis describe the curves."""


def relaxation(
    rows: Rows, cost: Floats, clock: Clock, curves: Curves | None, precision: float
) -> Lp:
    return (
        OuterApproximation(rows, cost, clock, curves, precision)
        if curves
        else Lp(rows, cost, clock)
    )
