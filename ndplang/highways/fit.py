"""The paper's search for up to three straight pieces through a road's improvements.

Each piece is the least-squares line through a run of consecutive points. The first run starts at the
first point, the last ends at the last, and each ends later than the one before. The paper does not
say how the lines join: here they meet where they cross, and fits that cross out of order are dropped.
"""

from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats, Ints, Mask

_APART = 1e-6  # of the whole range: corners closer than this are one
_NOISE = 1e-13  # in the squared error of points scaled to 1


class Fit(NamedTuple):
    x: Floats  # the corners, with both ends
    y: Floats
    error: float  # the sum of squares at the points
    is_convex: bool


class _Lines(NamedTuple):
    slopes: Floats
    intercepts: Floats
    ends: Ints  # the last point of each one's run


def choose_fit(x: Floats, y: Floats, highest_intercept: float, non_convex_gain: float) -> Fit:
    """A non-convex cost is harder to solve, so it must earn its place by a much smaller error."""
    best, convex = best_fits(x, y, highest_intercept)
    return best if best.error < (1 - non_convex_gain) * convex.error else convex


def best_fits(x: Floats, y: Floats, highest_intercept: float) -> tuple[Fit, Fit]:
    """The best fit of any shape, and the best convex one. `x` increases from 0."""
    if len(x) == 1:
        return Fit(x, y, 0.0, True), Fit(x, y, 0.0, True)
    x_unit, y_unit = x[-1], y.max()
    search = _Search(x / x_unit, y / y_unit, highest_intercept)
    fits = (search.best(convex_only) for convex_only in (False, True))
    best, convex = (Fit(f.x * x_unit, f.y * y_unit, f.error * y_unit**2, f.is_convex) for f in fits)
    return best, convex


class _Search:
    def __init__(self, x: Floats, y: Floats, highest_intercept: float) -> None:
        self.x, self.y = x, y
        terms = np.array([np.ones(len(x)), x, y, x * x, x * y, y * y])
        self._sums = np.pad(terms.cumsum(axis=1), ((0, 0), (1, 0)))
        later = np.arange(1, len(x))
        self.first = self._pinned(self._regress(np.zeros_like(later), later), highest_intercept)
        starts, ends = np.triu_indices(len(x) - 1, 1)
        self.middle = self._regress(starts, ends)
        self.last = self._regress(later - 1, np.full_like(later, len(x) - 1))

    def _regress(self, starts: Ints, ends: Ints) -> _Lines:
        count, x, y, xx, xy, _ = self._sums[:, ends + 1] - self._sums[:, starts]
        slopes = (count * xy - x * y) / np.maximum(count * xx - x * x, 1e-300)
        return _Lines(slopes, (y - slopes * x) / count, ends)

    def _pinned(self, lines: _Lines, highest: float) -> _Lines:
        """A first line whose cost of doing nothing is implausible is refitted through the true one."""
        _, x, _, xx, xy, _ = self._sums[:, lines.ends + 1]
        plausible = (lines.intercepts >= 0) & (lines.intercepts <= highest * self.y[0])
        slopes = np.where(plausible, lines.slopes, (xy - self.y[0] * x) / xx)
        return _Lines(slopes, np.where(plausible, lines.intercepts, self.y[0]), lines.ends)

    def _error_before(self, slope: Floats, intercept: Floats, points: Ints | int) -> Floats:
        count, x, y, xx, xy, yy = self._sums[:, points]
        return np.asarray(
            yy
            + slope * (slope * xx + 2 * intercept * x - 2 * xy)
            + intercept * (intercept * count - 2 * y)
        )

    def _joins(self, left: _Lines, right: _Lines) -> tuple[Floats, Floats, Mask]:
        """For each two lines: where they cross, what using the left one up to there adds to the
        right one's error (infinite if they may not join), and whether they bend upwards.
        """
        slopes, intercepts = left.slopes[:, None], left.intercepts[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            crossing = (intercepts - right.intercepts) / (right.slopes - slopes)
        allowed = (crossing > _APART) & (crossing < 1 - _APART) & (left.ends[:, None] < right.ends)
        points = np.searchsorted(self.x, np.where(allowed, crossing, 0))
        change = self._error_before(slopes, intercepts, points)
        change -= self._error_before(right.slopes, right.intercepts, points)
        return crossing, np.where(allowed, change, np.inf), right.slopes > slopes

    def best(self, convex_only: bool) -> Fit:
        def joins(left: _Lines, right: _Lines) -> tuple[Floats, Floats]:
            crossing, change, upwards = self._joins(left, right)
            return crossing, np.where(upwards | (not convex_only), change, np.inf)

        first, middle, last = self.first, self.middle, self.last
        whole = self._error_before(last.slopes, last.intercepts, len(self.x))
        candidates = [self._fit([(first, len(first.ends) - 1)], [])]

        crossing, change = joins(first, last)
        if np.isfinite(errors := change + whole).any():
            i, k = np.unravel_index(errors.argmin(), errors.shape)
            candidates.append(self._fit([(first, int(i)), (last, int(k))], [crossing[i, k]]))

        (early, opening), (late, closing) = joins(first, middle), joins(middle, last)
        closing += whole
        least = np.inf
        for j in range(len(first.ends)):  # one line at a time keeps the table small
            rows = np.flatnonzero(opening[j] < np.inf)
            in_order = early[j, rows, None] + _APART < late[rows]
            errors = np.where(in_order, opening[j, rows, None] + closing[rows], np.inf)
            if errors.min(initial=np.inf) < least:
                row, k = np.unravel_index(errors.argmin(), errors.shape)
                least, found = errors[row, k], (j, int(rows[row]), int(k))
        if least < np.inf:
            lines = list(zip((first, middle, last), found, strict=True))
            candidates.append(self._fit(lines, [early[found[:2]], late[found[1:]]]))
        least = min(fit.error for fit in candidates)
        return next(fit for fit in candidates if fit.error <= least + _NOISE)

    def _fit(self, lines: list[tuple[_Lines, int]], crossings: list[float]) -> Fit:
        slopes, intercepts = np.array(
            [(among.slopes[k], among.intercepts[k]) for among, k in lines]
        ).T
        x = np.array([0.0, *crossings, 1.0])
        y = np.append(intercepts[0], intercepts + slopes * x[1:])
        error = float(((np.interp(self.x, x, y) - self.y) ** 2).sum())
        return Fit(x, y, error if error > _NOISE else 0.0, bool((np.diff(slopes) > 0).all()))
