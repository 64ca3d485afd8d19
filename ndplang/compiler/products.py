"""A product of two expressions: a term where both hold variables, and affine elsewhere."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ndplang.compiler.frames import Frame
from ndplang.compiler.textbook import multiplied_in
from ndplang.core.affine import Affine
from ndplang.core.arrays import first
from ndplang.core.terms import Product
from ndplang.syntax import tree

if TYPE_CHECKING:
    from ndplang.compiler.evaluator import Evaluator


def product(
    evaluator: Evaluator, node: tree.Product, frame: Frame, left: Affine, right: Affine
) -> Affine:
    left, right = left.collected(), right.collected()
    is_infinite = np.isinf(left.constant) | np.isinf(right.constant)
    if (row := first(is_infinite & (left.has_variables() | right.has_variables()))) is not None:
        hint = "a coefficient must be finite; leave such rows out with a filter"
        raise frame.error("a variable is multiplied by inf", row, node.span, help=hint)
    first_curves, left = multiplied_in(evaluator, node, frame, left, right)
    second_curves, right = multiplied_in(evaluator, node, frame, right, left)
    return first_curves + second_curves + _bilinear(evaluator, node, frame, left, right)


def _bilinear(
    evaluator: Evaluator, node: tree.Product, frame: Frame, left: Affine, right: Affine
) -> Affine:
    is_term = left.has_variables() & right.has_variables()
    crossed = left.times(right.constant) + right.times(left.constant)
    crossed = crossed.only(~is_term[crossed.rows])
    constant = np.where(is_term, 0.0, left.constant * right.constant)
    plain = Affine(crossed.rows, crossed.columns, crossed.weights, constant)
    if not len(rows := np.flatnonzero(is_term)):
        return plain
    factors = Affine.stack([left, right])[np.column_stack([rows, rows + frame.size]).ravel()]
    algebra = evaluator.algebra
    low, high = algebra.evident_range(factors)
    # A term's column may stray from its true value, so only variables give a factor a sign.
    holds_a_term = factors.only(algebra.columns[factors.columns] < 0).has_variables()
    signs = np.where(holds_a_term, 0, np.where(low >= 0, 1, np.where(high <= 0, -1, 0)))
    make, owners = partial(Product, signs=signs), np.repeat(np.arange(len(rows)), 2)
    return plain + evaluator.term(make, node, frame, is_term, factors, owners)
