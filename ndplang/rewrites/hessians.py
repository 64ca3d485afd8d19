"""The products in a follower's objective, multiplied out.

A cost `m` on the product `(a z + p)(b z + q)` has the gradient `m (q a + p b) + m (a' b + b' a) z`.
The follower's rows of the second part are the Program's `hessian`, and the first joins its costs. Each
follower then pays a linear or quadratic function of its own columns, whose rates the leader moves.

Such a follower is convex just when its own block of the Hessian has no negative eigenvalue. Any other
is refused, since its KKT conditions would not tell its optimum from another stationary point.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask, Matrix, first, scaled
from ndplang.core.products import Products
from ndplang.core.program import LEADER, Program
from ndplang.core.rewrite import Rewrite, appending
from ndplang.errors import UnsupportedError
from ndplang.rewrites.convex_forms import without_idle_products


def _refuse(program: Program, column: int, fault: str, hint: str) -> UnsupportedError:
    follower = f'the follower "{program.level_names[program.level[column]]}"'
    message = f"{program.names.mention(column)} {fault.format(follower)}"
    return UnsupportedError(message, program.names.span(column), help=hint)


def _require_in_objectives(program: Program, own: Products) -> None:
    assert program.products
    in_rows = program.matrix[np.flatnonzero(program.row_level != LEADER)].indices
    if (k := first(np.isin(own.columns, in_rows))) is not None:
        raise _refuse(
            program,
            int(own.columns[k]),
            "is a product of variables, and stands in a constraint or a cost term of {}",
            "a follower's products belong in its objective, and a convex square is written `e^2`. "
            "To switch x off with a binary b, write `x <= most * b`",
        )
    curves = program.curves
    paid = curves.take(np.flatnonzero(program.level[curves.columns] != LEADER)) if curves else None
    inside = np.concatenate(
        [own.factor_columns, *([paid.x.indices, paid.c.indices] if paid else [])]
    )
    is_nested = np.isin(own.columns, inside)
    if paid:
        is_curve = np.isin(np.arange(program.width), paid.columns)
        is_nested |= (abs(own.left) + abs(own.right)) @ is_curve > 0
    if (k := first(is_nested)) is not None:
        raise _refuse(
            program,
            int(own.columns[k]),
            "makes the objective of {} more than quadratic",
            "there, multiply only two linear expressions, with the leader's factors together in "
            "brackets; write a delay as congestion(flow, capacity, power)",
        )


def downward_direction(form: Matrix) -> Floats | None:
    """A direction along which a symmetric form is negative, if there is one."""
    diagonal = form.diagonal()
    if (2 * diagonal >= abs(form).sum(axis=1)).all():
        return None
    from scipy.sparse.csgraph import connected_components  # slow to import, and seldom needed

    # A unit diagonal makes the test blind to the columns' units.
    units = 1 / np.sqrt(np.where(diagonal != 0, np.abs(diagonal), 1.0))
    form, parts = scaled(form, units, units), connected_components(form, directed=False)[1]
    is_doubtful = 2 * form.diagonal() < abs(form).sum(axis=1)
    for part in np.unique(parts[is_doubtful]):
        columns = np.flatnonzero(parts == part)
        values, vectors = np.linalg.eigh(form[columns][:, columns].toarray())
        if values[0] < -tolerances.SINGULAR * np.abs(values).max():
            direction = np.zeros(len(units))
            direction[columns] = vectors[:, 0] * units[columns]
            return direction
    return None


def _require_convex(program: Program, own: Products, costs: Floats, hessian: Matrix) -> None:
    is_chosen: Mask = (program.level != LEADER) & (program.lower < program.upper)
    if (way := downward_direction(scaled(hessian, is_chosen * 1.0, is_chosen * 1.0))) is not None:
        bends = costs * (own.left @ way) * (own.right @ way)
        raise _refuse(
            program,
            int(own.columns[bends.argmin()]),
            "makes the objective of {} non-convex in its own variables",
            "a follower may minimise a convex quadratic in its own variables, or maximise a "
            "concave one; check this term's sign, or approximate it with piecewise",
        )


def _followers_products(program: Program) -> Ints:
    if not program.products:
        return np.arange(0)
    return np.flatnonzero(program.level[program.products.columns] != LEADER)


def _with_hessian(program: Program) -> Program:
    assert program.products
    own = program.products.take(_followers_products(program))
    _require_in_objectives(program, own)
    costs, is_own = program.follower_cost[own.columns] * own.weight, program.level != LEADER
    half = csr_array(own.left.T @ scaled(own.right, costs))
    sizes = csr_array(abs(own.left).T @ scaled(abs(own.right), np.abs(costs)))
    hessian = scaled(csr_array(half + half.T), is_own * 1.0)
    hessian = csr_array(hessian * (abs(hessian) > tolerances.CANCELLED * (sizes + sizes.T)))
    hessian.eliminate_zeros()
    _require_convex(program, own, costs, hessian)
    linear = (costs * own.right_constant) @ own.left + (costs * own.left_constant) @ own.right
    follower_cost = program.follower_cost + linear * is_own
    follower_cost[own.columns] = 0

    level = program.level.copy()
    level[own.columns] = LEADER  # it keeps those that it uses too
    program = replace(program, level=level, follower_cost=follower_cost)
    return without_idle_products(replace(program, hessian=hessian if hessian.nnz else None))


HESSIANS = Rewrite(
    "followers' products multiplied out",
    lambda program: len(_followers_products(program)),
    appending(_with_hessian),
)
