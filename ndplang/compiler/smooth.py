"""`congestion` and powers. A power of a variable is `congestion(x, 1, p - 1)`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ndplang.compiler.arithmetic import Quantity, as_affine, require_defined
from ndplang.compiler.frames import Frame
from ndplang.compiler.piecewise_linear import magnitude
from ndplang.compiler.textbook import LOW_POWER, raised
from ndplang.core.affine import Affine
from ndplang.core.arrays import Floats, first
from ndplang.core.curves import congestion
from ndplang.core.terms import Congestion
from ndplang.errors import ModelError
from ndplang.syntax import tree

if TYPE_CHECKING:
    from ndplang.compiler.evaluator import Evaluator


def require_three_arguments(call: tree.Call) -> None:
    if len(call.items) != 3:
        raise ModelError(
            "congestion takes three arguments",
            call.span,
            help="write congestion(flow, capacity, power)",
        )


def congestion_of(evaluator: Evaluator, call: tree.Call, frame: Frame) -> Quantity:
    require_three_arguments(call)
    x, c = (evaluator.affine(item, frame).collected() for item in call.items[:2])
    powers = evaluator.finite(call.items[2], frame)
    negatives = [~part.has_variables() & (part.constant < 0) for part in (x, c)]
    for item, negative in zip(call.items, [*negatives, powers < 0], strict=True):
        if (row := first(negative)) is not None:
            raise frame.error("this cannot be negative", row, item.span, help="correct the data")
    return _curve(evaluator, call, frame, x, c, powers)


def _curve(
    evaluator: Evaluator, node: tree.Expression, frame: Frame, x: Affine, c: Affine, powers: Floats
) -> Quantity:
    is_curved = (powers > 0) & (c.constant < np.inf)
    is_term = is_curved & (x.has_variables() | c.has_variables())
    numbers = np.where(is_curved & ~is_term, congestion(x.constant, c.constant, powers), 0.0)
    if (row := first(np.isinf(numbers) | np.isinf(x.constant))) is not None:
        raise frame.error(
            "this is infinite", row, node.span, help="a flow needs a capacity above 0"
        )
    result = x.times((powers == 0) * 1.0).collected().plus(numbers)
    if not len(rows := np.flatnonzero(is_term)):
        return result if len(result.columns) else result.constant
    arguments = Affine.stack([x, c])[np.column_stack([rows, rows + frame.size]).ravel()]
    make, owners = partial(Congestion, powers=powers[rows]), np.repeat(np.arange(len(rows)), 2)
    return result + evaluator.term(make, node, frame, is_term, arguments, owners)


def power(evaluator: Evaluator, node: tree.Power, frame: Frame) -> Quantity:
    base = evaluator.affine(node.items[0], frame).collected()
    exponent = evaluator.numbers(node.items[1], frame)
    varies = base.has_variables()
    if (row := first(~varies & (base.constant == 0) & (exponent < 0))) is not None:
        raise frame.error("division by zero", row, node.span, help="0 has no negative power")
    if (row := first(varies & ~((exponent >= 0) & (exponent < np.inf)))) is not None:
        hint = "approximate it with piecewise; for 1 / c^p, write congestion(1, c, p)"
        raise frame.error(LOW_POWER, row, node.items[1].span, help=hint)
    varies &= exponent > 0
    numbers = np.where(varies, 0.0, base.constant**exponent)
    require_defined(numbers, node.span, frame, "a negative number has no fractional power")
    if not varies.any():
        return numbers
    base = replace(base, constant=np.where(varies, base.constant, 0.0))  # it may be inf elsewhere
    unfinished, is_open = raised(evaluator, node, frame, base, exponent)
    varies &= ~is_open
    # An even power is that of the magnitude, which needs a term only if the base can change sign.
    least, most = evaluator.algebra.evident_range(base)
    is_even = varies & (exponent % 2 == 0) & (least < 0)
    crosses = is_even & (most > 0)
    x = base.times(np.where(is_even, -1.0, 1.0) * (varies & ~crosses)) + as_affine(
        magnitude(evaluator, node, frame, base.times(crosses * 1.0))
    )
    one = Affine.of_numbers(np.ones(frame.size))
    return unfinished + as_affine(
        _curve(evaluator, node, frame, x.collected(), one, np.where(varies, exponent - 1, 0.0))
    ).plus(numbers)
