"""Every product as that of two columns, each such product once.

`(a z + p)(b z + q)` is `(a z)(b z)` and an affine rest. A factor with several columns gets a column of
its own, unless they are all integers: then the product is multiplied out, which keeps its factors whole.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core.arrays import (
    NO_INTS,
    Floats,
    Ints,
    Mask,
    Matrix,
    entry_rows,
    group_any,
    one_per_row,
    runs,
    scaled,
    shifted,
)
from ndplang.core.names import Names
from ndplang.core.products import ProductColumns, Products
from ndplang.core.program import Program

_DIGITS = 13  # to which two factors must agree, once each is divided by its largest entry
_MOST_MONOMIALS = 10_000  # of one product that is multiplied out


def pair_codes(lefts: Ints, rights: Ints) -> Ints:
    return np.asarray(np.minimum(lefts, rights).astype(np.int64) << 32 | np.maximum(lefts, rights))


def monomials(left: Matrix, right: Matrix) -> tuple[Ints, Ints, Ints, Floats]:
    """Of the products of some pairs of rows: each one's row, its two columns and its weight."""
    rows = entry_rows(left)
    which, entries = runs(right.indptr[rows], np.diff(right.indptr)[rows])
    weights = left.data[which] * right.data[entries]
    return rows[which], left.indices[which], right.indices[entries], weights


class Factored:
    """A program that grows by columns for factors and products, with the rows that define them."""

    def __init__(self, program: Program) -> None:
        self.program = replace(program, products=None)
        self.products = ProductColumns(NO_INTS, NO_INTS, NO_INTS)
        self.sums: dict[int, tuple[Ints, Floats]] = {}  # what each factor's own column stands for
        self._sum_columns: dict[bytes, int] = {}
        self._results: dict[int, int] = {}

    def knows(self, lefts: Ints, rights: Ints) -> Mask:
        return np.isin(pair_codes(lefts, rights), pair_codes(*self.products[1:]))

    def results(self, lefts: Ints, rights: Ints) -> Ints:
        """The column of each product, which is new if need be."""
        codes = pair_codes(lefts, rights)
        new = np.setdiff1d(codes, pair_codes(*self.products[1:]))
        columns = self._new_columns("product", len(new))
        self._results.update(zip(new.tolist(), columns.tolist(), strict=True))
        more = columns, new >> 32, new & (2**32 - 1)
        self.products = ProductColumns(*map(np.append, self.products, more))
        return np.array([self._results[code] for code in codes.tolist()], dtype=np.int64)

    def _new_columns(self, name: str, count: int) -> Ints:
        first = self.program.width
        names = Names.numbered(name, count, first + 1)
        self.program = self.program.plus_columns(names, -np.inf, np.inf)
        return first + np.arange(count)

    def define(self, columns: Ints, values: Matrix, constants: Floats | float = 0.0) -> None:
        """Add the rows `column = values @ z + constant`."""
        program, width = self.program, self.program.width
        rows = csr_array(one_per_row(columns, 1.0, width) - shifted(values, 0, width))
        names = Names.numbered("definition", len(columns), program.height + 1)
        self.program = program.plus_rows(rows, constants, constants, names)

    def as_columns(self, factors: Matrix) -> tuple[Ints, Floats]:
        """For each row, which must have an entry: a column, and its multiple that equals the row."""
        factors = factors.sorted_indices()
        firsts, new = factors.indptr[:-1], list[int]()
        columns, sizes = factors.indices[firsts].astype(np.int64), factors.data[firsts]
        for row in np.flatnonzero(np.diff(factors.indptr) > 1).tolist():
            entries = slice(*factors.indptr[row : row + 2])
            members, weights = factors.indices[entries].astype(np.int64), factors.data[entries]
            sizes[row] = np.abs(weights).max() * np.sign(weights[0])
            key = members.tobytes() + (weights / sizes[row]).round(_DIGITS).tobytes()
            if key not in self._sum_columns:
                self._sum_columns[key] = self.program.width + len(new)
                self.sums[self._sum_columns[key]] = members, weights / sizes[row]
                new.append(row)
            columns[row] = self._sum_columns[key]
        self.define(self._new_columns("factor", len(new)), scaled(factors[new], 1 / sizes[new]))
        return columns, sizes

    def written_out(self, columns: Ints) -> Matrix:
        """Each column as a row over those that are no sums."""
        parts = [self.sums.get(k, (np.array([k]), np.ones(1))) for k in columns.tolist()]
        starts = np.cumsum([0, *(len(members) for members, _ in parts)])
        members, weights = (np.concatenate([NO_INTS, *(p[k] for p in parts)]) for k in (0, 1))
        return csr_array((weights * 1.0, members, starts), (len(columns), self.program.width))

    def summed(self, rows: Ints, lefts: Ints, rights: Ints, weights: Floats, count: int) -> Matrix:
        """Rows over the products' columns, from their monomials."""
        results = self.results(lefts, rights)
        matrix = csr_array((weights, (rows, results)), shape=(count, self.program.width))
        matrix.eliminate_zeros()
        return matrix

    def add(self, products: Products) -> None:
        """Define the columns of some products, whose factors may be written over any columns so far."""
        program, count = self.program, len(products)
        fixed = np.where(program.lower == program.upper, program.lower, 0.0)
        products = products.widened(program.width)
        p, q = products.factors(fixed)
        moves = (program.lower < program.upper) * 1.0
        left, right = (scaled(m, np.ones(count), moves) for m in (products.left, products.right))
        left_counts, right_counts = np.diff(left.indptr), np.diff(right.indptr)
        is_real = (left_counts > 0) & (right_counts > 0)
        real, sides = np.flatnonzero(is_real), []
        is_small = left_counts.astype(float) * right_counts <= _MOST_MONOMIALS
        for side in (left, right):
            is_whole = ~group_any(entry_rows(side), ~program.integer[side.indices], count)
            spread, kept = (
                np.flatnonzero(is_real & (is_whole & is_small == way)) for way in (True, False)
            )
            columns, sizes = self.as_columns(side[kept])
            width = self.program.width
            rows = vstack([shifted(side[spread], 0, width), one_per_row(columns, sizes, width)])
            sides.append(csr_array(rows)[np.argsort(np.append(spread, kept))])
        rows, lefts, rights, weights = monomials(*sides)
        values = self.summed(real[rows], lefts, rights, weights, count)
        values += shifted(csr_array(scaled(left, q) + scaled(right, p)), 0, self.program.width)
        self.define(products.columns, scaled(values, products.weight), products.weight * p * q)

    def payments(self, program: Program, level: int) -> Matrix:
        """A row over the products: what a follower pays beyond its fixed rates, at its present ones."""
        if program.hessian is None:
            return csr_array((1, self.program.width))
        moves = (program.lower < program.upper) * 1.0
        rates = scaled(program.hessian, moves * (program.level == level), moves)
        return self.summed(0 * rates.indices, entry_rows(rates), rates.indices, rates.data, 1)

    def link(self, which: Ints, codes: Ints) -> None:
        """Tie some products of sums to their monomials, if one of those has one of these codes."""
        results, lefts, rights = self.products.take(which)
        left, right = self.written_out(lefts), self.written_out(rights)
        counts = np.diff(left.indptr) * 1.0 * np.diff(right.indptr)
        small = np.flatnonzero((counts > 1) & (counts <= _MOST_MONOMIALS))
        rows, lefts, rights, weights = monomials(left[small], right[small])
        is_tied = group_any(rows, np.isin(pair_codes(lefts, rights), codes), len(small))
        kept, numbers = is_tied[rows], np.cumsum(is_tied) - 1
        entries = numbers[rows[kept]], lefts[kept], rights[kept], weights[kept]
        self.define(results[small[is_tied]], self.summed(*entries, int(is_tied.sum())))

    def behind(self, column: int, is_wanted: Mask) -> int:
        """A wanted column that a sum or a product is made of, or else the column itself."""
        members = self.sums.get(column, (NO_INTS,))[0]
        for k in np.flatnonzero(self.products.results == column):
            members = np.array([self.products.lefts[k], self.products.rights[k]])
        for member in members[is_wanted[members]][:1].tolist():
            return self.behind(member, is_wanted)
        return column
