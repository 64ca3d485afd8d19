"""Arrays of `weight * x^a / c^b`, for affine `x` and `c`.

They are closed under powers and reciprocals, and under products whose bases are multiples of each
other. Those with `a = b + 1` are congestion, and those with `b = 0` are plain powers.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ndplang.core import tolerances
from ndplang.core.affine import Affine
from ndplang.core.arrays import Floats, Ints, Mask, group_max, group_sum


def multiples(u: Affine, v: Affine) -> Floats:
    """The number that each `u` is multiplied by to give `v`, or NaN. Both are collected."""

    def size(e: Affine) -> Floats:
        return np.abs(e.constant) + group_sum(e.rows, np.abs(e.weights), len(e))

    width = 1 + max(u.columns.max(initial=0), v.columns.max(initial=0))
    agreement = u.matrix(width).multiply(v.matrix(width)).sum(axis=1)
    factors = np.sign(agreement) * size(v) / size(u)
    rest = (v - u.times(np.nan_to_num(factors))).collected()
    own = np.abs(np.asarray(v.matrix(width)[rest.rows, rest.columns])) if len(rest.rows) else 0.0
    excess = np.abs(rest.weights) - tolerances.SAME_BASE * own
    differs = group_max(rest.rows, excess, len(u)) > 0
    differs |= np.abs(rest.constant) > tolerances.SAME_BASE * np.abs(v.constant)
    return np.where(differs | (agreement == 0), np.nan, factors)


def _either(chosen: Mask, first: Affine, second: Affine) -> Affine:
    return Affine.stack([first, second])[np.arange(len(first)) + len(first) * ~chosen]


@dataclass(frozen=True, eq=False)
class Monomials:
    """A base with no variables is part of the weight, and has the exponent 0."""

    weights: Floats
    x: Affine
    a: Floats
    c: Affine
    b: Floats

    @staticmethod
    def of(weights: Floats, x: Affine, a: Floats, c: Affine, b: Floats) -> Monomials:
        has_x, has_c = x.has_variables() & (a != 0), c.has_variables() & (b != 0)
        weights = weights * np.where(has_x, 1, x.constant**a) / np.where(has_c, 1, c.constant**b)
        x, c = x.times(has_x * 1.0).plus(~has_x * 1.0), c.times(has_c * 1.0).plus(~has_c * 1.0)
        return Monomials(weights, x.collected(), a * has_x, c.collected(), b * has_c)

    @staticmethod
    def plain(x: Affine) -> Monomials:
        ones = np.ones(len(x))
        return Monomials.of(ones, x, ones, Affine.of_numbers(ones), 0 * ones)

    @staticmethod
    def stack(parts: Sequence[Monomials]) -> Monomials:
        return Monomials(
            np.concatenate([part.weights for part in parts]),
            Affine.stack([part.x for part in parts]),
            np.concatenate([part.a for part in parts]),
            Affine.stack([part.c for part in parts]),
            np.concatenate([part.b for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: Ints) -> Monomials:
        return Monomials(self.weights[rows], self.x[rows], self.a[rows], self.c[rows], self.b[rows])

    @property
    def is_congestion(self) -> Mask:
        is_perspective = np.abs(self.a - self.b - 1) <= tolerances.SAME_BASE * self.a
        return np.where(self.b > 0, is_perspective, self.a > 1)

    def scaled(self, factors: Floats) -> Monomials:
        return Monomials(self.weights * factors, self.x, self.a, self.c, self.b)

    def inverted(self) -> Monomials:
        return Monomials(1 / self.weights, self.c, self.b, self.x, self.a)

    def power(self, p: Floats) -> Monomials:
        return Monomials.of(self.weights**p, self.x, self.a * p, self.c, self.b * p)

    def times(self, other: Monomials) -> Monomials:
        """The weight is NaN where the product is no monomial. Of two like bases, ours is kept."""
        weights, a, b = self.weights * other.weights, self.a, self.b
        x, c = self.x, self.c
        for base, exponent in ((other.x, other.a), (other.c, -other.b)):
            of_x, of_c = multiples(x, base), multiples(c, base)
            joins_x = ~np.isnan(of_x) & (exponent != 0)
            joins_c = ~np.isnan(of_c) & (exponent != 0) & ~joins_x
            is_new = ~joins_x & ~joins_c & (exponent != 0)
            new_x, new_c = is_new & (exponent > 0) & (a == 0), is_new & (exponent < 0) & (b == 0)
            weights = weights * np.where(joins_x, of_x, np.where(joins_c, of_c, 1)) ** exponent
            weights[is_new & ~new_x & ~new_c] = np.nan
            x, c = _either(new_x, base, x), _either(new_c, base, c)
            a, b = a + exponent * (joins_x | new_x), b - exponent * (joins_c | new_c)
        # Cancelling a base away would hide that the quotient has no value where it is 0.
        is_cancelled = ((a <= 0) & x.has_variables()) | ((b <= 0) & c.has_variables())
        return Monomials(np.where(is_cancelled, np.nan, weights), x, a, c, b)
