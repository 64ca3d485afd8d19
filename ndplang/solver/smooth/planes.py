"""Inequalities that hold over a box of column bounds, and tighten as the box shrinks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats, Ints
from ndplang.core.products import ProductColumns
from ndplang.lp.products import planes_over


class Planes(NamedTuple):
    """Row `i` says `weights[i] @ point[columns[i]] >= lower[i]`, with no column twice.

    Their source always gives the same `columns`. A row with a number that is not finite says
    nothing, which is how a plane that needs a bound gives way where the box has none.
    """

    columns: Ints
    weights: Floats
    lower: Floats

    @staticmethod
    def of(lower: Floats | float, *terms: tuple[Floats | float, Ints]) -> Planes:
        """From the weights and columns of each term in turn."""
        columns = np.array([term[1] for term in terms]).T
        numbers = np.empty((len(columns), len(terms) + 1))
        for k, values in enumerate([*(term[0] for term in terms), lower]):
            numbers[:, k] = values
        return Planes(columns, numbers[:, :-1], numbers[:, -1])


def product_planes(products: ProductColumns, lower: Floats, upper: Floats) -> list[Planes]:
    """McCormick's. Those of squares come apart, since they have one column fewer."""
    slopes, low, high = planes_over(products, lower, upper)
    signs = np.repeat([1.0, -1.0], len(low) // 2)
    results, lefts, rights = np.tile(products, 4)
    terms = [(signs, results), (signs * slopes[0], lefts), (signs * slopes[1], rights)]
    limits, is_square = np.where(signs > 0, low, -high), lefts == rights
    return [
        Planes.of(
            limits[own], *((weights[own], columns[own]) for weights, columns in terms[:count])
        )
        for own, count in ((~is_square, 3), (is_square, 2))
    ]


def secant(low: Floats, high: Floats, at_low: Floats, at_high: Floats) -> tuple[Floats, Floats]:
    """The slope and intercept of a line that a convex function stays under between two places.

    Over an endless range, a function that does not grow without end never rises at all.
    """
    is_level = ~(high > low) | (np.isinf(high) & (at_high <= at_low))
    with np.errstate(all="ignore"):
        slope = np.where(is_level, 0.0, (at_high - at_low) / (high - low))
        return slope, np.where(is_level, np.maximum(at_low, at_high), at_low - slope * low)
