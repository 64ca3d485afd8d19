"""A product with a bounded integer, as exact linear rows.

The integer is its lower bound plus `sum(2^k b[k])` over binaries `b`. For `y` between proven bounds `l`
and `u`, a column `v` equals `b y` just when

    l b <= v <= u b,    y - u (1 - b) <= v <= y - l (1 - b)
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Mask, one_per_row, runs
from ndplang.core.intervals import propagate
from ndplang.core.names import Names
from ndplang.core.products import ProductColumns
from ndplang.core.program import Program
from ndplang.core.rewrite import Rewrite, WayBack
from ndplang.lp.extremes import extreme_values
from ndplang.rewrites.conservation import with_conservation_rows
from ndplang.rewrites.factors import Factored

_WIDEST = 2**16  # steps of an integer, past which its highest binary would be a big M
_NESTING = 4  # rounds that carry an inner product's range outwards


def _oriented(
    program: Program, products: ProductColumns, lower: Floats, upper: Floats
) -> ProductColumns:
    """With the integer that has the fewer steps on the left."""
    steps = np.where(program.integer, (upper - lower)[: program.width], np.inf)
    results, lefts, rights = products
    turns = steps[rights] < steps[lefts]
    return ProductColumns(results, np.where(turns, rights, lefts), np.where(turns, lefts, rights))


def have_integer_factors(
    program: Program, products: ProductColumns, lower: Floats, upper: Floats
) -> Mask:
    _, lefts, rights = _oriented(program, products, lower, upper)
    ranges = upper - lower
    return np.asarray(
        program.integer[lefts] & (ranges[lefts] <= _WIDEST) & np.isfinite(ranges[rights])
    )


def with_exact_rows(
    program: Program, products: ProductColumns, lower: Floats, upper: Floats
) -> Program:
    """For products that have integer factors, given proven bounds."""
    results, lefts, rights = _oriented(program, products, lower, upper)
    whole, owners = np.unique(lefts, return_inverse=True)
    least, steps = np.round(lower[whole]), np.round(upper[whole] - lower[whole]).clip(0)
    counts = np.ceil(np.log2(steps + 1)).astype(int)
    # A binary is its own digit.
    is_plain = (program.lower[whole] == 0) & (program.upper[whole] == 1) & (steps == 1)
    of_digit, places = runs(np.zeros(len(whole), dtype=int), counts)
    is_new = ~is_plain[of_digit]
    digits = np.where(is_new, program.width + np.cumsum(is_new) - 1, whole[of_digit])
    names = Names.numbered("digit", int(is_new.sum()), program.width + 1)
    program = program.plus_columns(names, 0.0, 1.0, integer=True)
    of_part, digit = runs((np.cumsum(counts) - counts)[owners], counts[owners])
    parts, names = (
        program.width + np.arange(len(digit)),
        Names.numbered("part", len(digit), program.width + 1),
    )
    program = program.plus_columns(names, -np.inf, np.inf)
    width = program.width

    def sums(rows: np.ndarray, columns: np.ndarray, powers: np.ndarray, count: int) -> csr_array:
        return csr_array((2.0**powers, (rows, columns)), shape=(count, width))

    rows = one_per_row(whole, 1.0, width) - sums(of_digit, digits, places, len(whole))
    rows, least_of_new = csr_array(rows)[np.flatnonzero(~is_plain)], least[~is_plain]
    spelled = Names.numbered("digits", len(least_of_new), program.height + 1)
    program = program.plus_rows(rows, least_of_new, least_of_new, spelled)
    rows = one_per_row(results, 1.0, width) - one_per_row(rights, least[owners], width)
    rows = csr_array(rows - sums(of_part, parts, places[digit], len(results)))
    program = program.plus_rows(
        rows, 0.0, 0.0, Names.numbered("parts", len(results), program.height + 1)
    )

    y, v = one_per_row(rights[of_part], 1.0, width), one_per_row(parts, 1.0, width)
    for sign, ends, tag in ((1, lower, "lower"), (-1, upper, "upper")):
        end = ends[rights[of_part]]
        b = one_per_row(digits[digit], end, width)
        program = program.plus_rows(csr_array(sign * (v - b)), 0.0, np.inf, names.tagged(tag))
        rows = csr_array(sign * (y - v + b))
        program = program.plus_rows(rows, sign * end, np.inf, names.tagged(f"{tag}_rest"))
    return program


def _ranges(program: Program, products: ProductColumns) -> tuple[Floats, Floats]:
    """By propagation, and then by LPs for the factors that it leaves endless."""
    width, program = program.width, with_conservation_rows(program)
    factors = np.unique(products[1:])
    for by_lps in (False, True):
        for _ in range(_NESTING):
            lower, upper = propagate(program)
            if by_lps and len(endless := factors[np.isinf(upper - lower)[factors]]):
                found = extreme_values(program, one_per_row(endless, 1.0, program.width))
                lower[endless], upper[endless] = map(
                    np.clip, found, [lower[endless]] * 2, [upper[endless]] * 2
                )
            products.narrow(lower, upper)
            program = replace(program, lower=lower, upper=np.maximum(lower, upper))
            if np.isfinite(upper - lower)[factors].all():
                break
    lower, upper = program.lower[:width], program.upper[:width]
    is_whole = program.integer[:width]
    return (
        np.where(is_whole, np.ceil(lower - tolerances.INTEGER_BOUND), lower),
        np.where(is_whole, np.floor(upper + tolerances.INTEGER_BOUND), upper),
    )


def _linear(program: Program) -> Program | None:
    """None unless every product has an integer factor."""
    assert program.products
    table = Factored(program)
    table.add(program.products)
    _, lefts, rights = products = table.products
    if not (table.program.integer[lefts] | table.program.integer[rights]).all():
        return None
    lower, upper = _ranges(table.program, products)
    if not have_integer_factors(table.program, products, lower, upper).all():
        return None
    return with_exact_rows(table.program, products, lower, upper)


def _applies(program: Program) -> bool:
    """Prices keep their products, since the KKT conditions may cancel them."""
    return bool(
        program.products
        and program.hessian is None
        and program.row_duals is None
        and program.integer[program.products.factor_columns].any()
        and _linear(program)
    )


def _apply(program: Program) -> tuple[Program, WayBack]:
    linear = _linear(program)
    assert linear
    return linear, lambda point: program.with_true_products(point[: program.width])


INTEGER_FACTORS = Rewrite("products with an integer as exact rows", _applies, _apply)
