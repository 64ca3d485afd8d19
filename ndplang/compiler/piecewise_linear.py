"""`max`, `min`, `abs` and `piecewise`: numbers where they hold only data, and cost terms elsewhere."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ndplang.compiler.arithmetic import Quantity, as_affine
from ndplang.compiler.frames import Frame
from ndplang.core.affine import Affine
from ndplang.core.arrays import Floats, Ints, Mask, first, group_any, group_max, group_sum
from ndplang.core.labels import spell
from ndplang.core.terms import Maximum, Pieces, Piecewise
from ndplang.errors import ModelError
from ndplang.syntax import tree

if TYPE_CHECKING:
    from ndplang.compiler.evaluator import Evaluator


def _require_some(call: tree.Call, owners: Ints, frame: Frame, what: str) -> None:
    if (row := first(np.bincount(owners, minlength=frame.size) == 0)) is not None:
        name = call.name.text
        hint = "check the filter" + (
            "" if what == "points" else f", or add a default: {name}(0, ...)"
        )
        raise frame.error(f"{name} has no {what}", row, call.span, help=hint)


def extreme(sign: int, evaluator: Evaluator, call: tree.Call, frame: Frame) -> Quantity:
    """`max`, or with a sign of -1 `min`, which is `-max(-a, -b)`."""
    spread = [evaluator.spread(item, frame) for item in call.items]
    arguments = Affine.stack([evaluator.affine(body, inner) for body, inner, _ in spread])
    owners = np.concatenate([np.arange(0), *(owners for _, _, owners in spread)])
    _require_some(call, owners, frame, "arguments")
    largest = _largest(evaluator, call, frame, arguments if sign > 0 else -arguments, owners)
    return largest if sign > 0 else -largest


def absolute(evaluator: Evaluator, call: tree.Call, frame: Frame) -> Quantity:
    return magnitude(evaluator, call, frame, evaluator.affine(call.only_argument(), frame))


def magnitude(
    evaluator: Evaluator, call: tree.Expression, frame: Frame, argument: Affine
) -> Quantity:
    owners = np.tile(np.arange(frame.size), 2)
    return _largest(evaluator, call, frame, Affine.stack([argument, -argument]), owners)


def _largest(
    evaluator: Evaluator, call: tree.Expression, frame: Frame, arguments: Affine, owners: Ints
) -> Quantity:
    arguments, size = arguments.collected(), frame.size
    top = group_max(owners, arguments.constant, size)
    varies = arguments.has_variables() & np.isfinite(arguments.constant) & (top < np.inf)[owners]
    floor = group_max(owners[~varies], arguments.constant[~varies], size)
    if not varies.any():
        return floor
    # Of an element's constant arguments, only the largest can matter.
    has_floor = np.flatnonzero(floor > -np.inf)
    arguments = Affine.stack(
        [Affine.of_numbers(floor[has_floor]), arguments[np.flatnonzero(varies)]]
    )
    owners = np.concatenate([has_floor, owners[varies]])
    is_term = np.bincount(owners, minlength=size) > 1
    alone = np.flatnonzero(~is_term[owners])
    plain = arguments[alone].summed(owners[alone], size)
    plain = plain.plus(np.where(group_any(owners, owners >= 0, size), 0.0, -np.inf))
    order = np.argsort(owners, kind="stable")
    order = order[is_term[owners[order]]]
    elements = _renumbered(is_term)[owners[order]]
    return plain + evaluator.term(Maximum, call, frame, is_term, arguments[order], elements)


def _renumbered(kept: Mask) -> Ints:
    return np.cumsum(kept) - 1


def _require_points(call: tree.Call) -> None:
    if len(call.items) < 2:
        hint = "write piecewise(z, (0, 0), (10, 5), (20, 6))"
        raise ModelError("piecewise needs an argument and points", call.span, help=hint)


def piecewise(evaluator: Evaluator, call: tree.Call, frame: Frame) -> Quantity:
    _require_points(call)
    z = evaluator.affine(call.items[0], frame).collected()
    if (row := first(np.isinf(z.constant))) is not None:
        raise frame.error("the argument of piecewise is infinite", row, call.items[0].span)
    owners, x, y = points_of(evaluator, call, frame)
    lone = np.bincount(owners, minlength=frame.size) == 1
    constant = group_sum(owners, y * lone[owners], frame.size)

    def pieces_of(chosen: Mask) -> Pieces:
        points = chosen[owners]
        return Pieces.through(_renumbered(chosen)[owners[points]], x[points], y[points])

    is_term, is_data = ~lone & z.has_variables(), ~lone & ~z.has_variables()
    constant[is_data] = pieces_of(is_data).at(z.constant[is_data])
    if not is_term.any():
        return constant
    rows = np.flatnonzero(is_term)
    make = partial(Piecewise, pieces=pieces_of(is_term))
    term = evaluator.term(make, call, frame, is_term, z[rows], np.arange(len(rows)))
    return as_affine(constant) + term


def points_of(evaluator: Evaluator, call: tree.Call, frame: Frame) -> tuple[Ints, Floats, Floats]:
    """The distinct points of each element, in order of x."""
    _require_points(call)
    spread = [evaluator.spread(item, frame) for item in call.items[1:]]
    coordinates = []
    for body, inner, _ in spread:
        if not isinstance(body, tree.Tuple) or len(body.items) != 2:
            raise ModelError("this is not a point", body.span, help="write each point as (x, y)")
        coordinates.append(np.stack([evaluator.finite(item, inner) for item in body.items]))
    owners = np.concatenate([owners for _, _, owners in spread])
    _require_some(call, owners, frame, "points")
    x, y = np.concatenate(coordinates, axis=1)
    order = np.lexsort([x, owners])
    owners, x, y = owners[order], x[order], y[order]
    repeats = (np.diff(owners, prepend=-1) == 0) & (x == np.roll(x, 1))
    if (clash := first(repeats & (y != np.roll(y, 1)))) is not None:
        row = int(order[clash])
        for body, inner, _ in spread:
            if row < inner.size:
                raise inner.error(
                    f"piecewise has two values, {spell(float(y[clash - 1]))} and "
                    f"{spell(float(y[clash]))}, at x = {spell(float(x[clash]))}",
                    row,
                    body.span,
                    help="keep one point for each x; model a jump with a binary variable",
                )
            row -= inner.size
    return owners[~repeats], x[~repeats], y[~repeats]
