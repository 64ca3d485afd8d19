"""Cost terms: the functions of variables that are not affine."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ndplang.core import tolerances
from ndplang.core.affine import Affine
from ndplang.core.arrays import Floats, Ints, Mask, group_any, group_max, group_min
from ndplang.core.curves import congestion
from ndplang.core.names import Family
from ndplang.core.products import product_range

CONGESTION_SPELLING = (
    "`congestion(x, c, p)`, which is x * (x / c)^p where x and c cannot be negative"
)


@dataclass(frozen=True, eq=False)
class Term(ABC):
    """An array of applications of one function."""

    family: Family
    atoms: Ints
    arguments: Affine
    owners: Ints  # the element that each argument belongs to, in increasing order

    @abstractmethod
    def at(self, values: Floats) -> Floats:
        """Its true values, given those of the earlier atoms."""

    def steepness(self, values: Floats) -> Floats:
        """How fast each element can move with its arguments."""
        return np.ones(len(self.atoms))

    @abstractmethod
    def monotony(self) -> tuple[Mask, Mask]:
        """For each argument: can raising it raise the term, and can it lower the term?"""

    @abstractmethod
    def range(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Bounds on its values, from bounds on its arguments."""

    @abstractmethod
    def curvature(self) -> tuple[Mask, Mask]:
        """Which elements are the largest of their pieces, and which the least."""


class Maximum(Term):
    """`max`, which also stands for `min` and `abs`."""

    def at(self, values: Floats) -> Floats:
        return group_max(self.owners, self.arguments.at(values), len(self.atoms))

    def monotony(self) -> tuple[Mask, Mask]:
        rises = np.ones(len(self.owners), dtype=bool)
        return rises, ~rises

    def range(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        count = len(self.atoms)
        return group_max(self.owners, low, count), group_max(self.owners, high, count)

    def curvature(self) -> tuple[Mask, Mask]:
        convex = np.ones(len(self.atoms), dtype=bool)
        return convex, ~convex


@dataclass(frozen=True, eq=False)
class Pieces:
    """Piecewise-linear functions. Piece `k` is `intercepts[k] + slopes[k] * z` from `starts[k]`
    to `ends[k]`, and belongs to function `owners[k]`. A function's pieces lie together, in order.
    """

    owners: Ints
    starts: Floats
    ends: Floats
    slopes: Floats
    intercepts: Floats

    @staticmethod
    def through(owners: Ints, x: Floats, y: Floats) -> Pieces:
        """Join sorted points, at least two for each function. The end pieces continue outwards."""
        left = np.flatnonzero(owners[1:] == owners[:-1])
        slopes = (y[left + 1] - y[left]) / (x[left + 1] - x[left])
        opens = np.diff(owners[left], prepend=-1) != 0
        starts = np.where(opens, -np.inf, x[left])
        ends = np.where(np.roll(opens, -1), np.inf, x[left + 1])
        return Pieces(owners[left], starts, ends, slopes, y[left] - slopes * x[left])

    def only(self, kept: Mask) -> Pieces:
        fields = (self.starts, self.ends, self.slopes, self.intercepts)
        return Pieces(self.owners[kept], *(values[kept] for values in fields))

    def within(self, low: Floats, high: Floats) -> Pieces:
        """The pieces cut to each function's range. A range that is one point keeps one piece."""
        low, high = low[self.owners], high[self.owners]
        kept = (self.ends > low) & ((self.starts < high) | (self.starts <= low))
        starts, ends = np.maximum(self.starts, low), np.minimum(self.ends, high)
        return Pieces(self.owners, starts, ends, self.slopes, self.intercepts).only(kept)

    @cached_property
    def opens(self) -> Mask:
        """Which pieces are the first of their function."""
        return np.not_equal(np.diff(self.owners, prepend=-1), 0)

    @cached_property
    def bends(self) -> Floats:
        """The change of slope at the start of each piece. Rounding error is no bend."""
        before = np.roll(self.slopes, 1)
        change = self.slopes - before
        real = np.abs(change) > tolerances.EQUAL_COSTS * (np.abs(self.slopes) + np.abs(before))
        return np.where(real & ~self.opens, change, 0.0)

    def at(self, z: Floats) -> Floats:
        here = z[self.owners]
        piece = self.only((self.starts <= here) & (here < self.ends))
        return piece.intercepts + piece.slopes * z


@dataclass(frozen=True, eq=False)
class Piecewise(Term):
    pieces: Pieces

    def at(self, values: Floats) -> Floats:
        return self.pieces.at(self.arguments.at(values))

    def steepness(self, values: Floats) -> Floats:
        return group_max(self.pieces.owners, np.abs(self.pieces.slopes), len(self.atoms))

    def _has(self, piece: Mask) -> Mask:
        return group_any(self.pieces.owners, piece, len(self.atoms))

    def monotony(self) -> tuple[Mask, Mask]:
        return self._has(self.pieces.slopes > 0), self._has(self.pieces.slopes < 0)

    def range(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        cut = self.pieces.within(low, high)
        corners = np.where(cut.slopes == 0, 0.0, np.stack([cut.starts, cut.ends]))
        values = cut.intercepts + cut.slopes * corners
        return (
            group_min(cut.owners, values.min(axis=0), len(low)),
            group_max(cut.owners, values.max(axis=0), len(low)),
        )

    def curvature(self) -> tuple[Mask, Mask]:
        return ~self._has(self.pieces.bends < 0), ~self._has(self.pieces.bends > 0)


@dataclass(frozen=True, eq=False)
class Congestion(Term):
    """`x * (x / c)^p` for p above 0. Each element has two arguments, x and then c."""

    powers: Floats

    def only(self, kept: Mask) -> Congestion:
        elements, owners = np.flatnonzero(kept), np.repeat(np.arange(kept.sum()), 2)
        arguments = self.arguments[np.flatnonzero(kept[self.owners])]
        return Congestion(
            self.family.take(elements),
            self.atoms[elements],
            arguments,
            owners,
            self.powers[elements],
        )

    def at(self, values: Floats) -> Floats:
        x, c = self.arguments.at(values).reshape(-1, 2).T
        # A hair of flow on a closed link is rounding error, not an infinite cost.
        is_stray = (c <= 0) & (x < tolerances.STRAY_FLOW * max(1.0, x.max()))
        return congestion(np.where(is_stray, 0.0, x), c, self.powers)

    def steepness(self, values: Floats) -> Floats:
        x, c = self.arguments.at(values).reshape(-1, 2).T
        slopes = (self.powers + 1) * self.at(values) / np.maximum(np.maximum(x, c), tolerances.TINY)
        return np.nan_to_num(slopes, posinf=0.0)

    def monotony(self) -> tuple[Mask, Mask]:
        is_x = np.arange(len(self.owners)) % 2 == 0
        return is_x, ~is_x

    def range(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        least = congestion(low[::2], high[1::2], self.powers)
        return least, congestion(high[::2], low[1::2], self.powers)

    def curvature(self) -> tuple[Mask, Mask]:
        smooth = np.zeros(len(self.atoms), dtype=bool)
        return smooth, smooth


@dataclass(frozen=True, eq=False)
class Product(Term):
    """Each element has two arguments, its factors."""

    signs: Floats  # of each factor: 1 if it is never negative, -1 if never positive, and else 0

    def at(self, values: Floats) -> Floats:
        return np.asarray(self.arguments.at(values).reshape(-1, 2).prod(axis=1))

    def steepness(self, values: Floats) -> Floats:
        return np.asarray(np.abs(self.arguments.at(values)).reshape(-1, 2).max(axis=1))

    def monotony(self) -> tuple[Mask, Mask]:
        others = self.signs.reshape(-1, 2)[:, ::-1].ravel()
        return others >= 0, others <= 0

    def range(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        return product_range((low[::2], high[::2]), (low[1::2], high[1::2]))

    def curvature(self) -> tuple[Mask, Mask]:
        neither = np.zeros(len(self.atoms), dtype=bool)
        return neither, neither


class Square(Product):
    """A product whose second factor is a positive multiple of the first."""

    def range(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        least, most = super().range(low, high)
        return np.maximum(least, 0), most


@dataclass(frozen=True, eq=False)
class PowerRatio(Term):
    """`x^a / c^b`, on its way to being congestion. No objective or constraint may hold one.

    Each element has two arguments, x and then c. A `let` that holds one still reports its value.
    """

    exponents: Floats  # a and then b, for each element

    def at(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            x, c = (self.arguments.at(values) ** self.exponents).reshape(-1, 2).T
            return np.asarray(x / c)

    def monotony(self) -> tuple[Mask, Mask]:
        either = np.ones(len(self.owners), dtype=bool)
        return either, either

    def range(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        return np.full(len(self.atoms), -np.inf), np.full(len(self.atoms), np.inf)

    def curvature(self) -> tuple[Mask, Mask]:
        neither = np.zeros(len(self.atoms), dtype=bool)
        return neither, neither
