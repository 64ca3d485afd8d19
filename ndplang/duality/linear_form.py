"""A bilinear form with no product left, where there is an exact one.

A product with a bounded integer gets exact rows. The columns of the others stay, but free: that is
exact if the identities and definitions fix every sum of them that the model reads. They do so just when
each such sum lies in the span of those rows.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import (
    Floats,
    Ints,
    Mask,
    Matrix,
    entry_rows,
    first,
    group_max,
    one_per_row,
    scaled,
)
from ndplang.core.names import Names
from ndplang.core.products import ProductColumns
from ndplang.core.program import Program
from ndplang.duality.bilinear import BilinearForm
from ndplang.lp.products import planes_over
from ndplang.rewrites.integer_factors import have_integer_factors, with_exact_rows

_REFINEMENTS = 4
_AT_ONCE = 200  # sums that are tested together, as dense columns

_GRID = 1024  # steps in a unit


def _outside_the_span(rows: Matrix, sums: Matrix) -> int | None:
    """A column in which one of the sums differs from every combination of the rows."""
    from scipy.sparse.linalg import splu

    rows = scaled(rows, 1 / group_max(entry_rows(rows), np.abs(rows.data), rows.shape[0]))
    ridge = tolerances.SINGULAR * eye_array(rows.shape[0])
    normal = splu(csr_array(rows @ rows.T + ridge).tocsc())
    for start in range(0, sums.shape[0], _AT_ONCE):
        given = rest = sums[start : start + _AT_ONCE].toarray().T
        for _ in range(_REFINEMENTS):
            rest = rest - rows.T @ normal.solve(rows @ rest)
        is_off = (np.abs(rest) > tolerances.EXACT_RESPONSE * np.abs(given).max(axis=0)).any(axis=0)
        if (k := first(is_off)) is not None:
            return int(np.abs(given[:, k] * rest[:, k]).argmax())
    return None


def _are_exact(form: BilinearForm, lower: Floats, upper: Floats) -> Mask:
    return have_integer_factors(form.program, form.products, lower, upper)


def inexact_product(
    form: BilinearForm, lower: Floats, upper: Floats, *, but_for_squares: bool = False
) -> int | None:
    """The column of one of the model's products that has no linear form, given proven bounds."""
    program, own, is_exact = form.program, form.original.products, _are_exact(form, lower, upper)
    if but_for_squares:  # those of the followers' objectives
        is_exact[form.wanted :] |= np.equal(*form.products[1:])[form.wanted :]
    if not own or is_exact[: form.wanted].all():
        return None
    unknown: Ints = np.append(own.columns, form.products.results[~is_exact])
    read = [program.matrix[: form.original.height], csr_array(program.cost[None])]
    read += [program.curves.x, program.curves.c] if program.curves else []
    inside = [
        own.factor_columns,
        np.flatnonzero(np.isfinite([program.lower, program.upper]).any(axis=0)),
    ]
    inside += [] if form.original.hessian is None else [form.original.hessian.indices]
    read.append(
        one_per_row(np.intersect1d(np.concatenate(inside), own.columns), 1.0, program.width)
    )
    sums = csr_array(csr_array(vstack(read, format="csr"))[:, unknown])
    rows = csr_array(program.matrix[form.original.height :][:, unknown])
    rows, sums = (matrix[np.flatnonzero(np.diff(matrix.indptr))] for matrix in (rows, sums))
    found = _outside_the_span(rows, sums)
    return None if found is None else int(unknown[found])


def rounded_outwards(box: Floats) -> Floats:
    """So that no plane has an entry that a solver would drop. What is fixed stays so."""
    rounded = np.array([np.floor(box[0] * _GRID), np.ceil(box[1] * _GRID)]) / _GRID
    return np.where(box[0] == box[1], box, rounded)


def with_planes(
    program: Program, products: ProductColumns, lower: Floats, upper: Floats
) -> Program:
    """McCormick's, over proven bounds. They cut off no point, and tighten the relaxation."""
    slopes, low, high = planes_over(products, lower, upper)
    results, lefts, rights = np.tile(products, 4)
    rows = one_per_row(results, 1.0, program.width)
    rows += one_per_row(lefts, slopes[0], program.width) + one_per_row(
        rights, slopes[1], program.width
    )
    used = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
    return program.plus_rows(
        csr_array(rows)[used], low[used], high[used], Names.numbered("plane", len(used))
    )


def linear_program(form: BilinearForm, program: Program, lower: Floats, upper: Floats) -> Program:
    """`program` is the form's, perhaps with more rows. It still lacks the complementary pairs."""
    exact = form.products.take(np.flatnonzero(_are_exact(form, lower, upper)))
    return with_exact_rows(program, exact, lower, upper) if len(exact.results) else program
