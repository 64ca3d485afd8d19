"""Interval arithmetic over sparse rows, and bound propagation.

If `a x <= b` and `a[j] > 0`, then `x[j] <= (b - least) / a[j]`, where `least` is the least value of
the other terms within their bounds. The other signs and limits work likewise. `propagate` repeats
that over all rows. It takes rows with a box, and makes a smaller box with the same feasible points.
"""

from typing import NamedTuple, Protocol

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import (
    Floats,
    Ints,
    Mask,
    Matrix,
    entry_rows,
    group_max,
    group_min,
    group_sum,
)

_ROUNDS = 20  # of propagation; infinite bounds become finite early, and later rounds gain little


class Rows(Protocol):
    """`row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`, with some `x` whole."""

    @property
    def matrix(self) -> Matrix: ...
    @property
    def row_lower(self) -> Floats: ...
    @property
    def row_upper(self) -> Floats: ...
    @property
    def lower(self) -> Floats: ...
    @property
    def upper(self) -> Floats: ...
    @property
    def integer(self) -> Mask: ...


class Polyhedron(NamedTuple):
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask

    @staticmethod
    def of(rows: Rows) -> "Polyhedron":
        return Polyhedron(*(getattr(rows, field) for field in Polyhedron._fields))

    def within(self, lower: Floats, upper: Floats) -> "Polyhedron":
        """With new limits, for the columns and then the rows. Any beyond those are ignored."""
        columns, rows = slice(len(self.lower)), slice(len(self.lower), sum(self.matrix.shape))
        return Polyhedron(
            self.matrix, lower[rows], upper[rows], lower[columns], upper[columns], self.integer
        )

    def relaxed(self) -> "Polyhedron":
        return self._replace(integer=np.zeros_like(self.integer))


def _entry_range(matrix: Matrix, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    at_lower, at_upper = matrix.data * lower[matrix.indices], matrix.data * upper[matrix.indices]
    positive = matrix.data > 0
    return np.where(positive, at_lower, at_upper), np.where(positive, at_upper, at_lower)


def activity_range(matrix: Matrix, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and greatest value of each row over a box."""
    rows, height = entry_rows(matrix), matrix.shape[0]
    least, most = _entry_range(matrix, lower, upper)
    return group_sum(rows, least, height), group_sum(rows, most, height)


def _room(rows: Ints, own: Floats, limit: Floats, way: float) -> Floats:
    """For each entry, its row's limit less all the other entries, or `way * inf` if unknown."""
    infinite, height = np.isinf(own), len(limit)
    finite = np.where(infinite, 0.0, own)
    others_infinite = np.bincount(rows[infinite], minlength=height)[rows] > infinite
    total, size = group_sum(rows, finite, height), group_sum(rows, np.abs(finite), height)
    room = limit[rows] - (total[rows] - finite)
    # Sums of whole numbers are exact, and most bounds are.
    has_fraction = group_sum(rows, finite != np.round(finite), height) > 0
    inexact = has_fraction | (size > tolerances.EXACT_WHOLE)
    room += way * tolerances.ROUNDING * (size * inexact)[rows]
    return np.where(others_infinite, way * np.inf, room)


def implied_bounds(rows: Rows) -> tuple[Floats, Floats]:
    """For each entry, the range that its row and the other columns' bounds leave its column."""
    matrix, owner = rows.matrix, entry_rows(rows.matrix)
    least, most = _entry_range(matrix, rows.lower, rows.upper)
    low = _room(owner, most, rows.row_lower, -1.0) / matrix.data
    high = _room(owner, least, rows.row_upper, 1.0) / matrix.data
    positive = matrix.data > 0
    return np.where(positive, low, high), np.where(positive, high, low)


def propagate(rows: Rows) -> tuple[Floats, Floats]:
    """Column bounds that every feasible point meets. If there is none, they may cross."""
    box = Polyhedron.of(rows)._replace(lower=rows.lower.copy(), upper=rows.upper.copy())
    lower, upper, columns, width = box.lower, box.upper, box.matrix.indices, len(box.lower)
    for _ in range(_ROUNDS):
        low, high = implied_bounds(box)
        low, high = group_max(columns, low, width), group_min(columns, high, width)
        low[box.integer] = np.ceil(low[box.integer] - tolerances.INTEGER_BOUND)
        high[box.integer] = np.floor(high[box.integer] + tolerances.INTEGER_BOUND)
        step = np.nan_to_num(tolerances.PROPAGATION_STEP * (upper - lower), posinf=0.0)
        raised = (low > lower + step) & (low > -tolerances.LARGEST_BOUND)
        lowered = (high < upper - step) & (high < tolerances.LARGEST_BOUND)
        lower[raised], upper[lowered] = low[raised], high[lowered]
        crossed = lower > upper
        if (lower - upper > tolerances.SIGNIFICANT * (1 + np.abs(upper)))[crossed].any():
            break
        # Bounds that cross only by rounding error prove nothing, so they are swapped.
        lower[crossed], upper[crossed] = upper[crossed], lower[crossed]
        if not (raised.any() or lowered.any()):
            break
    return lower, upper
