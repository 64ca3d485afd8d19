"""Sums and products."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ndplang.compiler.frames import Frame
from ndplang.compiler.products import product
from ndplang.compiler.textbook import quotient
from ndplang.core.affine import Affine, add_up
from ndplang.core.arrays import Floats, Mask, first
from ndplang.errors import Span
from ndplang.syntax import tree

if TYPE_CHECKING:
    from ndplang.compiler.evaluator import Evaluator

Quantity = Floats | Affine


def as_affine(quantity: Quantity) -> Affine:
    return quantity if isinstance(quantity, Affine) else Affine.of_numbers(quantity)


def require_defined(result: Quantity, span: Span, frame: Frame, help: str) -> Quantity:
    numbers = result.constant if isinstance(result, Affine) else result
    if (row := first(np.isnan(numbers))) is not None:
        raise frame.error("this has no value", row, span, help=help)
    return result


def total(parts: list[Quantity], span: Span, frame: Frame) -> Quantity:
    numbers = [part for part in parts if not isinstance(part, Affine)]
    result = (
        add_up(numbers) if len(numbers) == len(parts) else Affine.total([*map(as_affine, parts)])
    )
    return require_defined(result, span, frame, "it takes inf from inf")


def add(evaluator: Evaluator, node: tree.Sum, frame: Frame) -> Quantity:
    parts = [evaluator.quantity(item, frame) for item in node.items]
    signed = [
        -part if sign == "-" else part for sign, part in zip(node.operators, parts, strict=True)
    ]
    return total(signed, node.span, frame)


def multiply(evaluator: Evaluator, node: tree.Product, frame: Frame) -> Quantity:
    result = evaluator.quantity(node.items[0], frame)
    for operator, item in zip(node.operators[1:], node.items[1:], strict=True):
        factor = evaluator.quantity(item, frame)
        if operator == "/":
            result = _divided(evaluator, node, item, frame, result, factor)
        elif isinstance(result, Affine) and isinstance(factor, Affine):
            result = product(evaluator, node, frame, result, factor)
        elif isinstance(result, Affine):
            result = _scaled(result, np.asarray(factor), item, frame)
        elif isinstance(factor, Affine):
            result = _scaled(factor, result, node, frame)
        else:
            result = result * factor
    return require_defined(result, node.span, frame, "it is inf times 0, or inf over inf")


def _divided(
    evaluator: Evaluator,
    node: tree.Product,
    item: tree.Expression,
    frame: Frame,
    dividend: Quantity,
    factor: Quantity,
) -> Quantity:
    divisor = as_affine(factor).collected()
    varies = divisor.has_variables() & np.isfinite(divisor.constant)
    if (row := first(~varies & (divisor.constant == 0))) is not None:
        hint = f"correct the data, or guard it: `... if {item.span.text} != 0 else 0`"
        raise frame.error("division by zero", row, item.span, help=hint)
    numbers = np.where(varies, np.inf, divisor.constant)
    result = (
        _scaled(dividend, 1 / numbers, item, frame)
        if isinstance(dividend, Affine)
        else dividend / numbers
    )
    if not varies.any():
        return result
    divisor = divisor.only(varies[divisor.rows])
    return as_affine(result) + quotient(evaluator, node, frame, as_affine(dividend), divisor)


def _scaled(affine: Affine, factors: Floats, item: tree.Expression, frame: Frame) -> Affine:
    infinite: Mask = np.isinf(factors)
    if infinite.any() and (row := first(infinite & affine.has_variables())) is not None:
        hint = "a coefficient must be finite; leave such rows out with a filter"
        raise frame.error("a variable is multiplied by inf", row, item.span, help=hint)
    return affine.times(factors)
