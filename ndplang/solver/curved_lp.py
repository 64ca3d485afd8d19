"""A convex program as an LP that gains tangent planes wherever its point lies under a curve."""

import numpy as np

from ndplang.core.arrays import Floats, Ints, scaled
from ndplang.core.curves import Curves, congestion
from ndplang.core.intervals import Rows
from ndplang.solver.clock import Clock
from ndplang.solver.highs import Ending, Lp

_ROUNDS = 200
_STEEPEST = 1e7  # the LP cannot take steeper planes
_FIRST_SLOPE, _GROWTH = 1e-3, 30.0
_SHARPNESS = 256.0  # rows are magnified, since a point is only as exact as the root of its value


class CurvedLp(Lp):
    """`precision` is how far under its curve a column may be left, relative to the curves' sum."""

    def __init__(
        self, rows: Rows, cost: Floats, clock: Clock, curves: Curves, precision: float
    ) -> None:
        super().__init__(rows, cost, clock)
        self._set(simplex_scale_strategy=2)  # the planes to come are of every steepness
        self.curves, self.precision = curves, precision
        self._slopes = np.full(len(curves), _FIRST_SLOPE)  # the steepest that each may get next
        self._unit = np.maximum(abs(curves.x).sum(axis=1), 1e-300)  # of x, for a column's 1

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Bounds noted before the last planes were added leave those as they are."""
        known = len(lower)
        super().set_bounds(
            np.append(lower, self.lower[known:]), np.append(upper, self.upper[known:])
        )

    def solve(self, *, afresh: bool = False) -> Ending:
        curves, previous = self.curves, None
        for _ in range(_ROUNDS):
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
            true = curves.weight * congestion(
                np.where(x > 1e-10 * self._unit, x, 0), c, curves.power
            )
            slack = (
                self.precision * np.abs(point[curves.columns]).mean() * (0.01 if afresh else 1)
                + 1e-11
            )
            under = np.flatnonzero(true > point[curves.columns] + slack)
            if not len(under):
                return ending
            is_capped = self._touch(under, x[under], c[under])
            if previous is not None and not is_capped and (point == previous).all():
                return ending if ending is Ending.OPTIMAL else Ending.UNDECIDED
            previous, afresh = point, False
        return Ending.OPTIMAL if super().solve() is Ending.OPTIMAL else Ending.UNDECIDED

    def _touch(self, which: Ints, x: Floats, c: Floats) -> bool:
        """Add planes, and say whether any was held back to a gentler slope that can yet grow."""
        limits = self.curves.ratio_at_slope(self._slopes / self._unit)[which]
        with np.errstate(divide="ignore"):
            ratios = x / np.maximum(c, 0.0)
        capped = which[(ratios > limits) & (self._slopes[which] < _STEEPEST)]
        self._slopes[capped] *= _GROWTH
        rows, lower = self.curves.tangents(which, np.minimum(ratios, limits))
        factors = _SHARPNESS / np.maximum(1.0, abs(rows).max(axis=1).toarray().ravel() / 1e3)
        self.add_rows(scaled(rows, factors), lower * factors, np.inf)
        return bool(len(capped))


def relaxation(
    rows: Rows, cost: Floats, clock: Clock, curves: Curves | None, precision: float
) -> Lp:
    return CurvedLp(rows, cost, clock, curves, precision) if curves else Lp(rows, cost, clock)
