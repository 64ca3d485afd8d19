"""Interval arithmetic over sparse rows."""

from typing import NamedTuple, Protocol

import numpy as np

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

_ROUNDING = 1e-13  # of a row's size: what a derived bound allows for rounding error


class Rows(Protocol):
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
    inexact = group_sum(rows, finite != np.round(finite), height) + (size > 1e15) > 0
    room += way * _ROUNDING * (size * inexact)[rows]
    return np.where(others_infinite, way * np.inf, room)


def implied_bounds(rows: Rows) -> tuple[Floats, Floats]:
    """For each entry, the range that its row and the other columns' bounds leave its column."""
    matrix, owner = rows.matrix, entry_rows(rows.matrix)
    least, most = _entry_range(matrix, rows.lower, rows.upper)
    low = _room(owner, most, rows.row_lower, -1.0) / matrix.data
    high = _room(owner, least, rows.row_upper, 1.0) / matrix.data
    positive = matrix.data > 0
    return np.where(positive, low, high), np.where(positive, high, low)


def propagate(rows: Rows, rounds: int = 20) -> tuple[Floats, Floats]:
    """Column bounds that every feasible point meets. If there is none, they may cross."""
    box = Polyhedron.of(rows)._replace(lower=rows.lower.copy(), upper=rows.upper.copy())
    lower, upper, columns, width = box.lower, box.upper, box.matrix.indices, len(box.lower)
    for _ in range(rounds):
        low, high = implied_bounds(box)
        low, high = group_max(columns, low, width), group_min(columns, high, width)
        low[box.integer] = np.ceil(low[box.integer] - 1e-6)
        high[box.integer] = np.floor(high[box.integer] + 1e-6)
        # Small steps could go on for ever, and huge bounds are no use.
        step = np.nan_to_num(1e-4 * (upper - lower), posinf=0.0)
        raised = (low > lower + step) & (low > -1e15)
        lowered = (high < upper - step) & (high < 1e15)
        lower[raised], upper[lowered] = low[raised], high[lowered]
        crossed = lower > upper
        if (lower - upper > 1e-7 * (1 + np.abs(upper)))[crossed].any():
            break
        lower[crossed], upper[crossed] = upper[crossed], lower[crossed]
        if not (raised.any() or lowered.any()):
            break
    return lower, upper
