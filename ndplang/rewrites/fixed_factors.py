"""A product with a fixed factor is linear, and so is a follower's cost at fixed tolls.

So once the leader's decision is fixed, a priced model goes to the methods for models without products.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ndplang.core.arrays import Floats, Mask, one_per_row, scaled
from ndplang.core.names import Names
from ndplang.core.program import Program
from ndplang.core.rewrite import Rewrite, WayBack


def _fixed_factors(program: Program) -> tuple[Mask, Mask]:
    assert program.products
    moves = (program.lower < program.upper) * 1.0
    return abs(program.products.left) @ moves == 0, abs(program.products.right) @ moves == 0


def _has_linear_products(program: Program) -> bool:
    return bool(program.products and np.any(_fixed_factors(program)))


def _has_fixed_rates(program: Program) -> bool:
    if program.hessian is None:
        return False
    is_fixed = program.lower == program.upper
    return bool(is_fixed[np.append(*program.hessian.nonzero())].any())


def _fixed_values(program: Program) -> Floats:
    return np.where(program.lower == program.upper, program.lower, 0.0)


def _without_linear_products(program: Program) -> Program:
    assert program.products
    is_linear, values = np.any(_fixed_factors(program), axis=0), _fixed_values(program)
    linear, rest = (program.products.take(np.flatnonzero(own)) for own in (is_linear, ~is_linear))
    # The moving part of a fixed factor is empty, so this holds whichever of the two is fixed.
    left, right = linear.factors(values)
    rates = scaled(linear.left, linear.weight * right) + scaled(linear.right, linear.weight * left)
    rates = scaled(csr_array(rates), np.ones(len(linear)), (program.lower < program.upper) * 1.0)
    constants, columns = linear.at(values), linear.columns

    # A column keeps only its constant part, unless a bound or another term needs its whole value.
    is_read = np.zeros(program.width, dtype=bool)
    is_read[program.products.factor_columns] = True
    if program.curves:
        is_read[np.append(program.curves.x.indices, program.curves.c.indices)] = True
    if program.hessian is not None:
        is_read[program.hessian.indices] = True
    is_bounded = np.isfinite(program.lower) | np.isfinite(program.upper)
    is_kept = is_bounded[columns] | (is_read[columns] & (np.diff(rates.indptr) > 0))
    gone, kept = np.flatnonzero(~is_kept), np.flatnonzero(is_kept)
    matrix = csr_array(program.matrix + program.matrix[:, columns[gone]] @ rates[gone])
    matrix.eliminate_zeros()
    program = replace(
        program.with_columns_fixed(columns[gone], constants[gone]),
        matrix=matrix,
        cost=program.cost + program.cost[columns[gone]] @ rates[gone],
        products=rest or None,
    )
    kept = kept[np.argsort(columns[kept])]
    rows = csr_array(one_per_row(columns[kept], 1.0, program.width) - rates[kept])
    return program.plus_rows(
        rows, constants[kept], constants[kept], program.names.take(columns[kept])
    )


def _with_fixed_rates(program: Program) -> Program:
    assert program.hessian is not None
    moves = (program.lower < program.upper) * 1.0
    cost = program.follower_cost + program.hessian @ _fixed_values(program)
    hessian = scaled(program.hessian, moves, moves)
    return replace(program, follower_cost=cost, hessian=hessian if hessian.nnz else None)


def _without_fixed_factors(original: Program) -> tuple[Program, WayBack]:
    program = original
    while _has_linear_products(program):  # one product may be a factor of another
        program = _without_linear_products(program)
    if _has_fixed_rates(program):
        program = _with_fixed_rates(program)
    return program, original.with_true_products


def to_first_order(program: Program, point: Floats) -> Program:
    """With the followers' rates at a point, and each product as its tangent plane there."""
    program = replace(program, follower_cost=program.rates_at(point), hessian=None, row_duals=None)
    if not (products := program.products):
        return program
    left, right = products.factors(point)
    slopes = scaled(products.left, products.weight * right) + scaled(
        products.right, products.weight * left
    )
    rows = csr_array(one_per_row(products.columns, 1.0, program.width) - slopes)
    limits, names = products.at(point) - slopes @ point, Names.numbered("tangent", len(products))
    return replace(program, products=None).plus_rows(rows, limits, limits, names)


FIXED_FACTORS = Rewrite(
    "products with a fixed factor as linear terms",
    lambda program: _has_linear_products(program) or _has_fixed_rates(program),
    _without_fixed_factors,
)
