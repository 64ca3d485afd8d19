"""The table of built-in functions, and those that make no cost term."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ndplang.compiler import duals, operations, piecewise_linear, readings, smooth
from ndplang.compiler.arithmetic import Quantity, require_defined, total
from ndplang.compiler.frames import Frame
from ndplang.compiler.sets import Set
from ndplang.core.affine import Affine
from ndplang.core.arrays import Floats, Ints, group_sum
from ndplang.errors import ModelError
from ndplang.syntax import tree

if TYPE_CHECKING:
    from ndplang.compiler.evaluator import Evaluator


def _of_data(
    function: Callable[[Floats], Floats], evaluator: Evaluator, call: tree.Call, frame: Frame
) -> Quantity:
    result = function(evaluator.numbers(call.only_argument(), frame))
    hint = f"the argument is outside the domain of {call.name.text}"
    return require_defined(result, call.span, frame, hint)


def _count(evaluator: Evaluator, call: tree.Call, frame: Frame) -> Quantity:
    argument = call.only_argument()
    owners: Ints | None
    if isinstance(argument, tree.Generator):
        body, inner, owners = evaluator.spread(argument, frame)
        evaluator.value(body, inner[owners[:0]])  # for its mistakes alone
    else:
        members, owners = evaluator.set_for_each_row(argument, frame)
        if owners is None:
            return np.full(frame.size, float(len(members)))
    return np.bincount(owners, minlength=frame.size).astype(float)


def require_term_first(evaluator: Evaluator, call: tree.Call, frame: Frame) -> None:
    if len(call.items) == 2 and isinstance(over := call.items[0], tree.Name | tree.Member):
        name = over if isinstance(over, tree.Name) else over.items[-1]
        if (
            isinstance(evaluator.definitions.get(name.span.text), Set)
            and name.span.text not in frame.names
        ):
            raise ModelError(
                "the set comes after the term",
                over.span,
                help=f"write `sum(... for a in {name.span.text})`",
            )


def _sum(evaluator: Evaluator, call: tree.Call, frame: Frame) -> Quantity:
    require_term_first(evaluator, call, frame)
    parts: list[Quantity] = []
    for item in call.items:
        body, inner, owners = evaluator.spread(item, frame)
        part = evaluator.quantity(body, inner)
        if isinstance(part, Affine):
            parts.append(part.summed(owners, frame.size))
        else:
            parts.append(group_sum(owners, part, frame.size))
    return total(parts or [np.zeros(frame.size)], call.span, frame)


FUNCTIONS: dict[str, Callable[[Evaluator, tree.Call, Frame], Quantity]] = {
    "sum": _sum,
    "max": partial(piecewise_linear.extreme, 1),
    "min": partial(piecewise_linear.extreme, -1),
    "abs": piecewise_linear.absolute,
    "piecewise": piecewise_linear.piecewise,
    "congestion": smooth.congestion_of,
    "trip_cost": readings.trip_cost,
    "route_entropy": readings.route_entropy,
    "dual": duals.dual,
    "count": _count,
    "sqrt": partial(_of_data, np.sqrt),
    "exp": partial(_of_data, np.exp),
    "log": partial(_of_data, operations.log),
    "floor": partial(_of_data, np.floor),
    "ceil": partial(_of_data, np.ceil),
    "round": partial(_of_data, operations.round_half_away),
}
