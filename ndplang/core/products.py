"""The bilinear part of a Program: columns that equal `weight * left * right`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats, Ints, Matrix, scaled, shifted


def product_range(
    left: tuple[Floats, Floats], right: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """From the ranges of the factors. Zero times an infinite end is zero."""
    with np.errstate(invalid="ignore", over="ignore"):
        corners = np.array([a * b for a in left for b in right])
    corners[np.isnan(corners)] = 0
    return corners.min(axis=0), corners.max(axis=0)


class ProductColumns(NamedTuple):
    """`results = lefts * rights`, where all three are columns."""

    results: Ints
    lefts: Ints
    rights: Ints

    def errors(self, values: Floats) -> Floats:
        """How far each result lies under its product."""
        return values[self.lefts] * values[self.rights] - values[self.results]

    def take(self, which: Ints | slice) -> ProductColumns:
        return ProductColumns(*(part[which] for part in self))

    def narrow(self, lower: Floats, upper: Floats) -> None:
        """In place: each result to the range that its factors give it."""
        results, lefts, rights = self
        low, high = product_range((lower[lefts], upper[lefts]), (lower[rights], upper[rights]))
        low = np.where(lefts == rights, np.maximum(low, 0), low)
        lower[results], upper[results] = np.fmax(lower[results], low), np.fmin(upper[results], high)


@dataclass(frozen=True, eq=False)
class Products:
    """Both factors are affine in the columns. They may hold the columns of earlier products."""

    columns: Ints
    left: Matrix
    left_constant: Floats
    right: Matrix
    right_constant: Floats
    weight: Floats

    def __len__(self) -> int:
        return len(self.columns)

    def take(self, which: Ints) -> Products:
        return Products(
            self.columns[which],
            self.left[which],
            self.left_constant[which],
            self.right[which],
            self.right_constant[which],
            self.weight[which],
        )

    def widened(self, width: int) -> Products:
        return replace(self, left=shifted(self.left, 0, width), right=shifted(self.right, 0, width))

    def in_units(self, units: Floats) -> Products:
        ones = np.ones(len(self))
        left, right = scaled(self.left, ones, units), scaled(self.right, ones, units)
        return replace(self, left=left, right=right, weight=self.weight / units[self.columns])

    @cached_property
    def factor_columns(self) -> Ints:
        return np.union1d(self.left.indices, self.right.indices).astype(np.int64)

    def factors(self, point: Floats) -> tuple[Floats, Floats]:
        return self.left @ point + self.left_constant, self.right @ point + self.right_constant

    def at(self, point: Floats) -> Floats:
        left, right = self.factors(point)
        return self.weight * left * right
