"""Arrays of affine expressions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ndplang import limits
from ndplang.core import tolerances
from ndplang.core.arrays import NO_FLOATS, NO_INTS, Floats, Ints, Mask, Matrix, group_sum, runs


@dataclass(frozen=True, eq=False)
class Affine:
    """Element `i` is `constant[i]` plus `weight * column` over the entries whose row is `i`.

    Entries come in any order and may repeat, so adding is only joining lists.
    """

    rows: Ints
    columns: Ints
    weights: Floats
    constant: Floats

    @staticmethod
    def of_numbers(numbers: Floats) -> Affine:
        return Affine(NO_INTS, NO_INTS, NO_FLOATS, numbers)

    @staticmethod
    def of_columns(columns: Ints) -> Affine:
        size = len(columns)
        return Affine(np.arange(size), columns, np.ones(size), np.zeros(size))

    @staticmethod
    def total(parts: Sequence[Affine]) -> Affine:
        return Affine(
            np.concatenate([part.rows for part in parts]),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.weights for part in parts]),
            add_up([part.constant for part in parts]),
        )

    @staticmethod
    def stack(parts: Sequence[Affine]) -> Affine:
        if len(parts) <= 1:
            return parts[0] if parts else Affine.of_numbers(NO_FLOATS)
        starts = np.cumsum([0, *map(len, parts[:-1])])
        return Affine(
            np.concatenate([part.rows + start for part, start in zip(parts, starts, strict=True)]),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.weights for part in parts]),
            np.concatenate([part.constant for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.constant)

    def __neg__(self) -> Affine:
        return Affine(self.rows, self.columns, -self.weights, -self.constant)

    def __add__(self, other: Affine) -> Affine:
        return Affine.total([self, other])

    def __sub__(self, other: Affine) -> Affine:
        return Affine.total([self, -other])

    def plus(self, numbers: Floats | float) -> Affine:
        return replace(self, constant=self.constant + numbers)

    def times(self, factors: Floats) -> Affine:
        weights = self.weights * factors[self.rows]
        return Affine(self.rows, self.columns, weights, self.constant * factors)

    def summed(self, groups: Ints, count: int) -> Affine:
        """Add element `i` into element `groups[i]` of a new array."""
        constant = group_sum(groups, self.constant, count)
        return Affine(groups[self.rows], self.columns, self.weights, constant)

    def renumbered(self, new_column: Ints) -> Affine:
        return replace(self, columns=new_column[self.columns])

    def only(self, entries: Mask) -> Affine:
        return Affine(
            self.rows[entries], self.columns[entries], self.weights[entries], self.constant
        )

    def __getitem__(self, positions: Ints) -> Affine:
        order, starts, counts = self._by_row
        limits.ELEMENTS.enforce(int(counts[positions].sum()), "an expression written out in full")
        rows, entries = runs(starts[positions], counts[positions])
        entries = order[entries]
        return Affine(rows, self.columns[entries], self.weights[entries], self.constant[positions])

    @cached_property
    def _by_row(self) -> tuple[Ints, Ints, Ints]:
        counts = np.bincount(self.rows, minlength=len(self))
        return np.argsort(self.rows, kind="stable"), np.cumsum(counts) - counts, counts

    def has_variables(self) -> Mask:
        return np.bincount(self.rows, minlength=len(self)) > 0

    def at(self, values: Floats) -> Floats:
        return self.constant + group_sum(self.rows, self.weights * values[self.columns], len(self))

    def matrix(self, width: int) -> Matrix:
        """The weights, with repeated entries added up and zeros dropped."""
        shape = (len(self), width)
        places = (self.rows.astype(np.int32), self.columns.astype(np.int32))
        matrix = csr_array((self.weights, places), shape=shape)
        if matrix.nnz < len(self.weights):
            sizes = csr_array((np.abs(self.weights), places), shape=shape).data
            cancelled = np.abs(matrix.data) <= tolerances.CANCELLED * sizes
            matrix.data[cancelled & np.isfinite(sizes)] = 0
        matrix.eliminate_zeros()
        return matrix

    def collected(self) -> Affine:
        """The same expressions, with one entry for each column that really occurs."""
        if len(self.weights) <= 1:
            return self.only(self.weights != 0)
        entries = self.matrix(int(self.columns.max()) + 1).tocoo(copy=False)
        return Affine(entries.row, entries.col, entries.data, self.constant)


def add_up(parts: Sequence[Floats]) -> Floats:
    """The sum of some arrays, with an exact zero where only rounding error is left."""
    total, size = parts[0].copy(), np.abs(parts[0])
    for part in parts[1:]:
        total += part
        size += np.abs(part)
    # Whole numbers add exactly, so a difference of 1 is real however large they are.
    total[np.abs(total) < np.minimum(tolerances.CANCELLED * size, 0.5)] = 0
    return total
