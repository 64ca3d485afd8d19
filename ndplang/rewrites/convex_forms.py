"""Convex quadratic forms as curves, which need no branching.

The products in the leader's objective, or in one of its rows, add up to a quadratic form. That falls
into *blocks* with no column in common. A block that is convex where smaller is better, or concave where
larger is, equals a sum of squares `sum(s (v z)^2)` over its eigenvalues `s` and eigenvectors `v`. Each
square becomes a curve on a column that is held above `|v z|`.

A follower that has curves anyway gets the same for its own block of the Hessian.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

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
    group_any,
    group_max,
    group_sum,
    one_per_row,
    scaled,
    shifted,
)
from ndplang.core.curves import Curves
from ndplang.core.names import Names
from ndplang.core.products import Products
from ndplang.core.program import LEADER, Program
from ndplang.core.rewrite import Rewrite, WayBack, appending

LARGEST_BLOCK = 2_000  # columns, since its eigenvectors are dense


def blocks_of(holders: Ints, members: Ints, count: int) -> Ints:
    """A number for each of `count` holders, shared by those that a chain of members connects."""
    from scipy.sparse.csgraph import connected_components  # slow to import, and seldom needed

    members = count + np.unique(members, return_inverse=True)[1]
    size = int(members.max(initial=count)) + 1
    graph = csr_array((np.ones(len(members)), (holders, members)), shape=(size, size))
    return np.asarray(connected_components(graph, directed=False)[1][:count])


def square_roots(form: Floats, terms: Floats) -> Floats | None:
    """Rows whose squares add up to a symmetric form, if it is convex. `terms` are its entries' sizes."""
    form = np.where(np.abs(form) > tolerances.CANCELLED * terms, form, 0.0)
    units = np.sqrt(np.where(form.diagonal() != 0, np.abs(form.diagonal()), 1.0))
    values, vectors = np.linalg.eigh(form / units / units[:, None])
    noise = tolerances.SINGULAR * np.abs(values).max()
    if values[0] < -noise or form[form.diagonal() == 0].any():
        return None
    vectors[np.abs(vectors) < tolerances.SINGULAR] = 0
    kept = values > noise
    return np.asarray((vectors[:, kept] * np.sqrt(values[kept])).T * units)


def hessian_roots(hessian: Matrix) -> Matrix:
    """Rows whose squares add up to `z' hessian z`, for one that is symmetric and convex."""
    width, counts = hessian.shape[0], np.diff(hessian.indptr)
    alone = np.flatnonzero((counts == 1) & (hessian.diagonal() > 0))
    roots = [one_per_row(alone, np.sqrt(hessian.diagonal()[alone]), width)]
    if (counts > 1).any():
        blocks = blocks_of(entry_rows(hessian), hessian.indices, width)
        for block in np.unique(blocks[counts > 1]):
            columns = np.flatnonzero(blocks == block)
            form = hessian[columns][:, columns].toarray()
            rows = square_roots(form, np.zeros_like(form))
            assert rows is not None
            roots.append(csr_array(rows) @ one_per_row(columns, 1.0, width))
    return csr_array(vstack(roots, format="csr"))


def with_magnitudes(program: Program, bases: Matrix, constants: Floats, level: int) -> Program:
    """Its new columns are at least the absolute values of some affine expressions."""
    count, first = len(constants), program.width
    names = Names.numbered("magnitude", count, first + 1)
    program = program.plus_columns(names, 0.0, np.inf, level=level)
    own = one_per_row(first + np.arange(count), 1.0, program.width)
    for sign, tag in ((1, "above"), (-1, "below")):
        rows = csr_array(own - sign * shifted(bases, 0, program.width))
        program = program.plus_rows(rows, sign * constants, np.inf, names.tagged(tag), level)
    return program


def with_squares(program: Program, columns: Ints, bases: Ints) -> Program:
    """With curves that hold some columns above the squares of others, which cannot be negative."""
    count, width = len(columns), program.width
    x, ones = one_per_row(bases, 1.0, width), np.ones(count)
    curves = Curves(columns, x, 0 * ones, csr_array((count, width)), ones, ones, ones)
    return replace(program, curves=(program.curves or Curves.none(width)).joined(curves))


def _plus_squares(
    program: Program, bases: Matrix, constants: Floats, level: int
) -> tuple[Program, Ints, Floats]:
    """New columns, and factors that turn them into the squares of some affine expressions."""
    count, first = len(constants), program.width
    sizes = group_max(entry_rows(bases), np.abs(bases.data), count)
    program = with_magnitudes(program, scaled(bases, 1 / sizes), constants / sizes, level)
    names, magnitudes = Names.numbered("square", count, first + 1), first + np.arange(count)
    program = program.plus_columns(names, 0.0, np.inf, level=level)
    return with_squares(program, magnitudes + count, magnitudes), magnitudes + count, sizes**2


def square_ratios(products: Products) -> Floats:
    """For each product, the multiple of its left factor's linear part that its right one is, or 0."""
    left, right = products.left, products.right
    ratios = (left * right).sum(axis=1) / np.maximum((left * left).sum(axis=1), tolerances.TINY)
    misses = abs(right - scaled(left, ratios)).sum(axis=1)
    return np.where(misses <= tolerances.EQUAL_COSTS * abs(right).sum(axis=1), ratios, 0.0)


class _Squares(NamedTuple):
    """Square `k` is `(bases[k] z + constants[k])^2`, and stands in a place with that place's sign."""

    places: Ints
    bases: Matrix
    constants: Floats


class _Uses:
    """Where the products stand. A *place* is a row, or the objective as one more row. `weights` are
    signed so that smaller is better.
    """

    def __init__(self, program: Program) -> None:
        assert program.products
        self.matrix = csr_array(vstack([program.matrix, csr_array(program.cost[None])], "csr"))
        limited = np.isfinite([program.row_upper, program.row_lower]) * 1.0
        self.signs = np.append((limited[0] - limited[1]) * (program.row_level == LEADER), 1.0)
        uses = csr_array(self.matrix[:, program.products.columns]).tocoo()
        kept = self.signs[uses.row] != 0
        self.places, self.entries = uses.row[kept], uses.data[kept]
        self.own = own = program.products.take(uses.col[kept])
        self.weights = self.entries * self.signs[self.places] * own.weight
        self._ratios = square_ratios(own)

    def convex(self, is_term: Mask) -> tuple[Mask, _Squares]:
        """The uses in convex blocks, and the squares for them. A block must hold no other term."""
        own, width = self.own, len(is_term)
        holds = csr_array(abs(own.left) + abs(own.right))
        holders = entry_rows(holds)
        blocks = blocks_of(
            holders, self.places[holders] * np.int64(width) + holds.indices, len(own)
        )
        count, bends = len(own), self.weights * self._ratios
        is_barred = group_any(blocks, holds @ is_term > 0, count)[blocks]
        is_mixed = group_any(blocks, bends <= 0, count)[blocks]
        # A square keeps its constant, which spares the difference of large numbers near its root.
        plain = np.flatnonzero(is_convex := ~is_barred & ~is_mixed)
        roots = np.sqrt(bends[plain])
        middles = (own.left_constant[plain] + own.right_constant[plain] / self._ratios[plain]) / 2
        found = [_Squares(self.places[plain], scaled(own.left[plain], roots), roots * middles)]
        has_a_square = group_any(
            blocks[holders], (own.left * own.right).sum(axis=1)[holders] != 0, count
        )
        for block in np.unique(blocks[is_mixed & ~is_barred & has_a_square[blocks]]):
            uses = np.flatnonzero(blocks == block)
            if (bases := self._roots(uses, np.unique(holds[uses].indices))) is not None:
                is_convex[uses], height = True, bases.shape[0]
                found.append(
                    _Squares(np.full(height, self.places[uses[0]]), bases, np.zeros(height))
                )
        places, every, constants = zip(*found, strict=True)
        bases = csr_array(vstack(every, format="csr"))
        return is_convex, _Squares(np.concatenate(places), bases, np.concatenate(constants))

    def _roots(self, uses: Ints, columns: Ints) -> Matrix | None:
        if len(columns) > LARGEST_BLOCK:
            return None
        left, right = (side[uses][:, columns] for side in (self.own.left, self.own.right))
        right = scaled(right, self.weights[uses] / 2)
        half, terms = (left.T @ right).toarray(), (abs(left).T @ abs(right)).toarray()
        roots = square_roots(half + half.T, terms + terms.T)
        spread = one_per_row(columns, 1.0, self.matrix.shape[1])
        return None if roots is None else csr_array(csr_array(roots) @ spread)


def _convex_uses(program: Program) -> tuple[_Uses, Mask, _Squares]:
    assert program.products
    is_term = np.isin(np.arange(program.width), program.products.columns)
    uses = _Uses(program)
    if not len(uses.own):
        return uses, NO_INTS > 0, _Squares(NO_INTS, uses.own.left, NO_FLOATS)
    return uses, *uses.convex(is_term)


def _with_leaders_curves(original: Program) -> tuple[Program, WayBack]:
    uses, is_convex, squares = _convex_uses(original)
    which, count = np.flatnonzero(is_convex), len(uses.signs)
    own, places, entries = uses.own.take(which), uses.places[which], uses.entries[which]
    program, columns, factors = _plus_squares(original, squares.bases, squares.constants, LEADER)

    # The squares have the same second derivatives. What is left over is affine.
    signs, weights = uses.signs[squares.places], entries * own.weight
    into, squares_into = (csr_array(one_per_row(p, 1.0, count).T) for p in (places, squares.places))
    parts = [
        uses.matrix,
        into @ scaled(own.left, weights * own.right_constant),
        into @ scaled(own.right, weights * own.left_constant),
        squares_into @ scaled(squares.bases, -2 * signs * squares.constants),
        into @ one_per_row(own.columns, -entries, original.width),
    ]
    matrix, terms = csr_array(sum(parts)), csr_array(sum(map(abs, parts)))
    matrix = shifted(
        csr_array(matrix * (abs(matrix) > tolerances.ROUNDING * terms)), 0, program.width
    )
    matrix = csr_array(matrix + squares_into @ one_per_row(columns, signs * factors, program.width))
    matrix.eliminate_zeros()
    constants = group_sum(places, weights * own.left_constant * own.right_constant, count)
    constants -= group_sum(squares.places, signs * squares.constants**2, count)
    shift = np.append(constants[:-1], np.zeros(program.height - original.height))
    # A search of a part compares costs without their offsets, so a fixed column takes the constant.
    program = replace(
        program,
        matrix=csr_array(vstack([matrix[:-1], program.matrix[original.height :]], format="csr")),
        cost=matrix[[count - 1]].toarray()[0],
        row_lower=program.row_lower - shift,
        row_upper=program.row_upper - shift,
    ).plus_columns(Names.numbered("constant", 1), 1.0, 1.0, cost=constants[-1])
    return without_idle_products(program), lambda point: original.settled(point[: original.width])


def without_idle_products(program: Program) -> Program:
    """Those that nothing reads are fixed at zero, to be worked out on the way back."""
    while products := program.products:
        is_used = (program.cost != 0) | np.isfinite(program.lower) | np.isfinite(program.upper)
        is_used[np.append(program.matrix.indices, products.factor_columns)] = True
        if program.curves:
            is_used[np.append(program.curves.x.indices, program.curves.c.indices)] = True
        if program.hessian is not None:
            is_used[program.hessian.indices] = True
        if not len(idle := products.columns[~is_used[products.columns]]):
            break
        program = replace(
            program.with_columns_fixed(idle, np.zeros(len(idle))),
            products=products.take(np.flatnonzero(is_used[products.columns])) or None,
        )
    return program


CONVEX_FORMS = Rewrite(
    "convex quadratic forms as curves",
    lambda program: program.products and _convex_uses(program)[1].any(),
    _with_leaders_curves,
)


def own_block(program: Program, levels: list[int]) -> Matrix:
    """Of the Hessian: the entries between two columns of one of these followers."""
    if program.hessian is None:
        return csr_array((program.width, program.width))
    is_own = np.isin(program.level, levels) * 1.0
    return scaled(program.hessian, is_own, is_own)


def with_followers_curves(program: Program, levels: list[int]) -> Program:
    for level in levels:
        if (block := own_block(program, [level])).nnz:
            hessian, roots = csr_array(program.hessian - block), hessian_roots(block)
            hessian.eliminate_zeros()
            program = replace(program, hessian=hessian if hessian.nnz else None)
            program, columns, factors = _plus_squares(
                program, roots, np.zeros(roots.shape[0]), level
            )
            program.follower_cost[columns] = factors / 2
    return program


SMOOTH_QUADRATICS = Rewrite(
    "a smooth follower's quadratic form as curves",
    lambda program: (
        program.hessian is not None and own_block(program, program.curved_followers).nnz
    ),
    appending(lambda program: with_followers_curves(program, program.curved_followers)),
)
