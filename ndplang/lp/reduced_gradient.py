"""Minimise a linear cost plus curves over linear rows, down to rounding error.

This is the reduced-gradient method (Wolfe; Murtagh and Saunders, 1978) on a dense tableau, so it is
for small and middling problems. Every row's value is a variable too, and so are each curve's `x`
and `c`. The *basic* variables follow from the others through the tableau `T`. The others rest at a
bound, or are *superbasic* and take Newton steps. The point is optimal when no reduced gradient

    r = g[others] + T' g[basic]

points into the feasible set. Those are the Karush-Kuhn-Tucker (KKT) conditions.

A flat curve, such as `(y - 3)^4` or a nearly empty road, has slopes far below the rounding error of
the other costs. Two habits let it be placed all the same:

* The linear part of `r` is summed apart from the curved part, and is zero if it cancels.
* The flattest variables are kept basic. A move among flat curves then touches no steep one, and each
  `r` is judged against its own terms alone (Vavasis, 1994).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask
from ndplang.core.clock import Clock
from ndplang.core.curves import gradient

_CLASS = 1e3  # in logarithms of weights: more than any two curvatures differ by
_WORTH_A_PIVOT = np.log(4.0)
_PATIENCE = 1e3  # how many times more a variable at its bound must promise than one that is free
_BEFORE_BLAND = 30  # degenerate pivots in a row, after which the rule that cannot cycle takes over


class Powers(NamedTuple):
    """The cost of some curves, where `x` and `c` are the numbers of variables."""

    x: Ints
    c: Ints
    weight: Floats
    power: Floats

    def ratios(self, x: Floats, c: Floats) -> Floats:
        return np.where(x > 0, x / np.maximum(c, 0.0), 0.0)

    def slopes(self, x: Floats, c: Floats) -> Floats:
        """Along each `x`, and then along each `c`."""
        along_x, along_c = gradient(self.ratios(x, c), self.power)
        return np.concatenate([self.weight * along_x, self.weight * along_c])


class ReducedGradient:
    """`values` lie within the bounds: those of the columns, and then of the matrix's rows."""

    def __init__(self, matrix: Floats, lower: Floats, upper: Floats, values: Floats) -> None:
        self.lower, self.upper, self.values = lower, upper, values
        self._tableau = matrix
        height, width = matrix.shape
        self._others, self._basic = np.arange(width), width + np.arange(height)

    @np.errstate(all="ignore")
    def minimise(self, cost: Floats, powers: Powers, clock: Clock) -> bool:
        """Whether it reached a KKT point. If not, the values are feasible and prove nothing."""
        self._cost, self._powers = cost, powers
        self._arguments = np.concatenate([powers.x, powers.c])
        degenerate = 0
        for _ in range(200 + 10 * len(self.values)):
            clock.tick()
            inside = (self.values > self.lower) & (self.values < self.upper)
            curvature = self._curvature()
            if not degenerate:
                self._keep_flattest_basic(inside, curvature)
            others, (reduced, sizes) = self._others, self._reduced_gradient()
            if not np.isfinite(sizes).all():
                return False
            has_room = np.where(reduced < 0, self.values[others] < self.upper[others], False)
            has_room |= (reduced > 0) & (self.values[others] > self.lower[others])
            gains = has_room & (
                np.abs(reduced) > tolerances.ROUNDING * sizes + tolerances.UNDERFLOW
            )
            if not gains.any():
                return True
            merit = np.where(gains, np.abs(reduced) / sizes, 0.0)
            is_curved = inside[others] & (curvature[others] > 0)
            # Leave a bound only once the face has little left to give, or the steps would zigzag.
            merit[~inside[others]] /= _PATIENCE
            chosen = int(merit.argmax())
            if degenerate > _BEFORE_BLAND and not inside[others[chosen]]:
                chosen = int(np.where(gains & ~inside[others], others, len(inside)).argmin())
            if is_curved[chosen]:
                columns = np.flatnonzero(is_curved)
                moves = self._newton_moves(columns, (reduced * gains)[columns], curvature)
            else:
                columns, moves = np.array([chosen]), -np.sign(reduced[[chosen]])
            change = np.zeros(len(inside))
            change[others[columns]] = moves
            change[self._basic] = self._tableau[:, columns] @ moves
            room = np.where(change > 0, self.upper - self.values, self.values - self.lower)
            reach = np.where(change != 0, room / np.abs(change), np.inf)
            if reach.min() <= 0 and not is_curved[chosen]:
                rows = np.flatnonzero(reach[self._basic] <= 0)
                strength = np.abs(self._tableau[rows, chosen])
                order = -self._basic[rows] if degenerate > _BEFORE_BLAND else strength
                self._pivot(int(rows[order.argmax()]), chosen)
                degenerate += 1
                continue
            degenerate = 0
            length = self._step_length(change, float((reduced * gains)[columns] @ moves), reach)
            if not 0 < length < np.inf:
                return False
            arrives = reach <= length * (1 + tolerances.ROUNDING)
            self.values += length * change
            self.values[arrives] = np.where(change > 0, self.upper, self.lower)[arrives]
        return False

    @np.errstate(all="ignore")
    def multipliers(self) -> Floats:
        """Positive where a lower bound holds the optimum back, negative where an upper one does."""
        reduced, sizes = self._reduced_gradient()
        multipliers = np.zeros(len(self.values))
        multipliers[self._others] = np.where(np.abs(reduced) > tolerances.TIE * sizes, reduced, 0.0)
        is_held = np.where(multipliers > 0, self.values <= self.lower, self.values >= self.upper)
        return multipliers * is_held

    def _pivot(self, row: int, column: int) -> None:
        """Exchange a basic variable for another."""
        tableau = self._tableau
        entering = -tableau[row] / tableau[row, column]
        entering[column] = 1 / tableau[row, column]
        rows, columns = tableau[:, column].nonzero()[0], entering.nonzero()[0]
        update = np.outer(tableau[rows, column], entering[columns])
        tableau[rows, column] = 0
        block = tableau[rows[:, None], columns] + update
        block[np.abs(block) <= tolerances.CANCELLED_IN_A_PIVOT * np.abs(update)] = 0
        tableau[rows[:, None], columns] = block
        tableau[row] = entering
        self._basic[row], self._others[column] = self._others[column], self._basic[row]

    def _keep_flattest_basic(self, inside: Mask, curvature: Floats) -> None:
        """Pivot while that enlarges the basis's determinant, with each variable weighted by how
        freely it moves. Then no superbasic move is stopped at once by a basic variable's bound.
        """
        freedom = np.where(curvature > 0, -0.5 * np.log(curvature), _CLASS)
        freedom = np.where(inside, freedom, np.where(self.lower < self.upper, -1, -2) * _CLASS)
        while len(columns := np.flatnonzero(inside[self._others])) and len(self._basic):
            entries = np.log(np.abs(self._tableau[:, columns])) - freedom[self._basic][:, None]
            own = freedom[self._others[columns]]
            better = np.flatnonzero(entries.max(axis=0) + own > _WORTH_A_PIVOT)
            if not len(better):
                return
            for column in columns[better[np.argsort(-own[better], kind="stable")]].tolist():
                scores = np.log(np.abs(self._tableau[:, column])) - freedom[self._basic]
                if scores.max() + freedom[self._others[column]] > _WORTH_A_PIVOT:
                    self._pivot(int(scores.argmax()), column)

    def _curvature(self) -> Floats:
        powers, curvature = self._powers, np.zeros(len(self.values))
        x, c = self.values[powers.x], self.values[powers.c]
        along_x = (
            np.where(powers.power > 0, powers.power * powers.slopes(x, c)[: len(x)], powers.weight)
            / x
        )
        along_both = np.concatenate([along_x, along_x * powers.ratios(x, c) ** 2])
        curvature[self._arguments] = np.where(
            np.tile(x > 0, 2), along_both.clip(tolerances.TINY, 1 / tolerances.TINY), 0
        )
        return curvature

    def _reduced_gradient(self) -> tuple[Floats, Floats]:
        """For each variable outside the basis; and the size of its terms, to judge it against."""
        powers = self._powers
        x, c = self.values[powers.x], self.values[powers.c]
        parts = np.zeros((4, len(self.values)))
        parts[0], parts[2] = self._cost, np.abs(self._cost)
        parts[1, self._arguments] = powers.slopes(x, c)
        logarithms = np.tile(powers.weight * (powers.power == 0), 2)  # whose error is absolute
        # A flat curve's slope is no better known than its `x` is, however near zero both are.
        blurred = powers.slopes(x + tolerances.ROUNDING * (powers.power >= 1), c)
        parts[3, self._arguments] = np.abs(parts[1, self._arguments]) + logarithms
        parts[3, self._arguments] += (
            np.abs(blurred - parts[1, self._arguments]) * 0.1 / tolerances.ROUNDING
        )
        rows = np.flatnonzero(parts[2:, self._basic].any(axis=0))
        entries, basic = self._tableau[rows], self._basic[rows]
        linear, curved = parts[:2, self._others] + parts[:2, basic] @ entries
        linear_size, curved_size = parts[2:, self._others] + parts[2:, basic] @ np.abs(entries)
        linear[np.abs(linear) <= tolerances.EQUAL_COSTS * linear_size] = 0
        return linear + curved, curved_size + np.where(linear != 0, linear_size, 0.0)

    def _newton_moves(self, columns: Ints, reduced: Floats, curvature: Floats) -> Floats:
        powers = self._powers
        rates = np.zeros((len(self.values), len(columns)))
        rates[self._basic] = self._tableau[:, columns]
        rates[self._others[columns], np.arange(len(columns))] = 1
        ratios = powers.ratios(self.values[powers.x], self.values[powers.c])
        # Each curve bends only across its ray, so the Hessian is this matrix times its transpose.
        across = rates[powers.x] - ratios[:, None] * rates[powers.c]
        across *= np.sqrt(curvature[powers.x])[:, None]
        units = 1 / np.sqrt(curvature[self._others[columns]])
        across *= units
        hessian = across.T @ across + tolerances.TIE * np.eye(len(columns))
        return np.asarray(-units * np.linalg.solve(hessian, units * reduced))

    def _step_length(self, change: Floats, initial: float, reach: Floats) -> float:
        """Near where the cost stops falling, up to the first bound. Roots may be tiny or huge."""
        along, farthest = change[self._arguments], float(reach.min())
        if not along.any() or not initial:
            return farthest if initial else 0.0
        start, count = self.values[self._arguments], len(self._powers.x)
        before = self._powers.slopes(start[:count], start[count:])
        low, high, length, shrink = 0.0, np.inf, min(1.0, farthest), 0.5
        for _ in range(100):
            at = start + length * along
            rises = (self._powers.slopes(at[:count], at[count:]) - before)[along != 0]
            left = 1 + float(rises @ along[along != 0]) / initial  # the share of the first slope
            if -0.01 <= left <= 0.1 or (left > 0 and length == farthest):
                return length
            low, high = (length, high) if left > 0 else (low, length)
            if high == np.inf:
                length = min(4 * length, farthest)
            elif low == 0:
                length, shrink = high * shrink, shrink**2
            else:
                length = float(np.sqrt(low) * np.sqrt(high))
        return low if high < np.inf else farthest
