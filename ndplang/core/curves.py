"""The smooth part of a Program: columns held up by `t >= weight * c * f(x / c)`.

For a power `p` above 0, `f(r) = r^(p + 1)`, which is congestion. A power of 0 stands for the limit
that logit route choice needs, the divergence `f(r) = r log r - r + 1`. Both are convex and never
negative, and each tangent plane touches along a whole ray of `x` and `c`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import (
    NO_FLOATS,
    NO_INTS,
    Floats,
    Ints,
    Mask,
    Matrix,
    entry_rows,
    group_sum,
    runs,
    scaled,
    shifted,
)
from ndplang.core.intervals import activity_range


def congestion(x: Floats, c: Floats, power: Floats) -> Floats:
    """Infinite where flow meets no capacity."""
    x = np.maximum(x, 0.0)
    with np.errstate(all="ignore"):
        return np.where(x > 0, x * (x / np.maximum(c, 0.0)) ** power, 0.0)


def gradient(ratios: Floats, power: Floats) -> tuple[Floats, Floats]:
    """Along `x` and along `c`, for a weight of 1."""
    rise = ratios**power
    along_x, along_c = (power + 1) * rise, -power * rise * ratios
    if power.all():
        return along_x, along_c
    logs = np.log(np.maximum(ratios, tolerances.TINY))
    return np.where(power > 0, along_x, logs), np.where(power > 0, along_c, 1 - ratios)


def height(x: Floats, c: Floats, power: Floats) -> Floats:
    """For a weight of 1."""
    if power.all():
        return congestion(x, c, power)
    with np.errstate(all="ignore"):
        divergence = np.where(x > 0, x * np.log(x / c) - x, 0.0) + c
    return np.where(power > 0, congestion(x, c, power), np.maximum(divergence, 0))


@dataclass(frozen=True, eq=False)
class Curves:
    """`x` and `c` are affine in the columns, and never negative."""

    columns: Ints
    x: Matrix
    x_constant: Floats
    c: Matrix
    c_constant: Floats
    power: Floats
    weight: Floats

    @staticmethod
    def none(width: int) -> Curves:
        empty = csr_array((0, width))
        return Curves(NO_INTS, empty, NO_FLOATS, empty, NO_FLOATS, NO_FLOATS, NO_FLOATS)

    def __len__(self) -> int:
        return len(self.columns)

    def take(self, which: Ints) -> Curves:
        return Curves(*(values[which] for values in vars(self).values()))

    def joined(self, other: Curves) -> Curves:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Curves(
            *(np.append(*pair) if pair[0].ndim == 1 else csr_array(vstack(pair)) for pair in pairs)
        )

    def slopes(self, x: Floats, c: Floats) -> Floats:
        """Along `x`, and zero where there is no capacity."""
        ratios = np.where(c > 0, np.maximum(x, 0) / np.where(c > 0, c, 1.0), 0.0)
        return np.asarray(self.weight * gradient(ratios, self.power)[0])

    def widened(self, width: int) -> Curves:
        return replace(self, x=shifted(self.x, 0, width), c=shifted(self.c, 0, width))

    def in_units(self, units: Floats) -> Curves:
        ones = np.ones(len(self))
        x, c = scaled(self.x, ones, units), scaled(self.c, ones, units)
        return Curves(
            self.columns,
            x,
            self.x_constant,
            c,
            self.c_constant,
            self.power,
            self.weight / units[self.columns],
        )

    def arguments(self, point: Floats) -> tuple[Floats, Floats]:
        return self.x @ point + self.x_constant, self.c @ point + self.c_constant

    def at(self, point: Floats) -> Floats:
        x, c = self.arguments(point)
        if (c <= 0).any():  # a hair of flow on a closed link is rounding error
            x[(c <= 0) & (x <= tolerances.HAIR * (abs(self.x) @ np.maximum(np.abs(point), 1)))] = 0
        return self.weight * height(x, c, self.power)

    def has_no_capacity(self, lower: Floats, upper: Floats) -> Mask:
        """Which curves have a `c` of zero throughout a box, but for rounding error."""
        most = activity_range(self.c, lower, upper)[1] + self.c_constant
        sizes = abs(self.c) @ np.where(lower < upper, 1.0, np.abs(upper)) + np.abs(self.c_constant)
        return np.asarray(most <= tolerances.EQUAL_COSTS * sizes)

    def settled(self, point: Floats) -> Floats:
        """The point with each column at its true value. One curve may be inside another."""
        point = point.copy()
        for _ in range(len(self)):
            values = self.at(point)
            if (values == point[self.columns]).all() or not np.isfinite(values).all():
                point[self.columns] = values
                break
            point[self.columns] = values
        return point

    def ratio_at_slope(self, slope: Floats | float) -> Floats:
        """The `x / c` at which each curve rises this steeply in `x`."""
        with np.errstate(over="ignore", divide="ignore"):
            ratios = (slope / (self.weight * (self.power + 1))) ** (1 / self.power)
        return np.where(self.power > 0, ratios, 1.0)  # a route has at most all its pair's trips

    def ratio_at_steepness(self, steepness: Floats) -> Floats:
        """The largest `x / c` at which no column's 1 moves a curve by more than this."""
        x_unit, c_unit = (
            group_sum(entry_rows(m), np.abs(m.data), len(self)) for m in (self.x, self.c)
        )
        with np.errstate(over="ignore", divide="ignore"):
            along_c = (steepness / (c_unit * self.weight * self.power)) ** (1 / (self.power + 1))
            along_x = self.ratio_at_slope(steepness / x_unit)
        return np.asarray(
            np.minimum(along_x, along_c).clip(max=tolerances.HUGE ** (1 / (self.power + 1)))
        )

    def least(self, lower: Floats, upper: Floats) -> Floats:
        """Each curve's least value over a box."""
        x = activity_range(self.x, lower, upper)[0] + self.x_constant
        c = activity_range(self.c, lower, upper)[1] + self.c_constant
        return np.where(self.power > 0, self.weight * congestion(x, c, self.power), 0.0)

    def tangents(self, which: Ints, ratios: Floats) -> tuple[Matrix, Floats]:
        """Rows and lower limits for the planes that touch some curves wherever `x / c` is a ratio."""
        along_x, along_c = (
            self.weight[which] * part for part in gradient(ratios, self.power[which])
        )
        # From lists of entries, since each operation on a sparse matrix costs more than a re-solve.
        parts = [(np.arange(len(which)), self.columns[which], np.ones(len(which)))]
        for matrix, along in ((self.x, along_x), (self.c, along_c)):
            owners, entries = runs(matrix.indptr[which], np.diff(matrix.indptr)[which])
            parts.append((owners, matrix.indices[entries], -along[owners] * matrix.data[entries]))
        owners, columns, values = map(np.concatenate, zip(*parts, strict=True))
        rows = csr_array((values, (owners, columns)), shape=(len(which), self.x.shape[1]))
        rows.eliminate_zeros()
        return rows, along_x * self.x_constant[which] + along_c * self.c_constant[which]
