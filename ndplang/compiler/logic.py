"""Comparisons, `and`, `or`, `in` and conditionals. Each looks only at the rows that need it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ndplang.compiler.frames import Frame
from ndplang.compiler.sets import KeyIndex
from ndplang.compiler.values import (
    Labels,
    Members,
    Tuples,
    Value,
    equality_codes,
    flattened,
    key_codes,
)
from ndplang.core.affine import Affine
from ndplang.core.arrays import Ints, Mask
from ndplang.core.labels import BLANK, LabelPool
from ndplang.errors import ModelError, counted
from ndplang.syntax import tree

if TYPE_CHECKING:
    from ndplang.compiler.evaluator import Evaluator

_ORDERS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}


def comparable_codes(
    left: Value, right: Value, test: tree.Expression, pool: LabelPool
) -> list[tuple[Ints, Ints]]:
    """For each label of two values, codes that are equal just where the labels are."""
    lefts, rights = flattened(left), flattened(right)
    if len(lefts) != len(rights):
        raise _unlike(len(lefts), len(rights), test)
    return [equality_codes(one, other, pool) for one, other in zip(lefts, rights, strict=True)]


def _unlike(left: int, right: int, test: tree.Expression) -> ModelError:
    return ModelError(
        f"this compares {counted(left, 'label')} with {right}",
        test.span,
        help="compare one column at a time, as in `t.origin == n`",
    )


def compare(evaluator: Evaluator, node: tree.Comparison, frame: Frame) -> Mask:
    holds = np.ones(frame.size, dtype=bool)
    for left, operator, right in zip(node.items, node.operators[1:], node.items[1:], strict=False):
        if operator in _ORDERS:
            sides = evaluator.numbers(left, frame), evaluator.numbers(right, frame)
            holds &= _ORDERS[operator](*sides)
        else:
            holds &= _equal(evaluator, node, [left, right], frame) == (operator == "==")
    return holds


def _equal(
    evaluator: Evaluator, test: tree.Comparison, sides: list[tree.Expression], frame: Frame
) -> Mask:
    for one, other in (sides, sides[::-1]):
        if isinstance(one, tree.Column) and isinstance(other, tree.Text) and not other.text:
            return np.equal(evaluator.cells(one, frame).codes, BLANK)
    values = [evaluator.data(side, frame) for side in sides]
    if any(isinstance(value, np.ndarray) and value.dtype == bool for value in values):
        truths = [evaluator.as_truth(*pair, frame) for pair in zip(values, sides, strict=True)]
        return np.equal(truths[0], truths[1])
    codes = comparable_codes(values[0], values[1], test, frame.pool)
    evaluator.labels.compared(values[0], values[1], is_join="!=" not in test.operators)
    return np.asarray(np.all([left == right for left, right in codes], axis=0))


def connect(evaluator: Evaluator, node: tree.All | tree.Any, frame: Frame) -> Mask:
    decisive = isinstance(node, tree.Any)
    undecided = np.arange(frame.size)
    for item in node.items:
        undecided = undecided[evaluator.truth(item, frame[undecided]) != decisive]
    result = np.full(frame.size, decisive)
    result[undecided] = not decisive
    return result


def negate(evaluator: Evaluator, node: tree.Not, frame: Frame) -> Mask:
    return ~evaluator.truth(node.items[0], frame)


def contains(evaluator: Evaluator, node: tree.Member, frame: Frame) -> Mask:
    element, collection = node.items
    members, owners = evaluator.set_for_each_row(collection, frame)
    value = evaluator.data(element, frame)
    keys = key_codes(value, frame.pool)
    if not len(members):
        return np.zeros(frame.size, dtype=bool)
    if len(keys) != len(members.keys):
        raise _unlike(len(keys), len(members.keys), node)
    evaluator.labels.compared(value, Members(members, np.arange(len(members))))
    if owners is None:
        return members.index.find(keys) >= 0
    return KeyIndex([owners, *members.keys], len(owners)).find([np.arange(frame.size), *keys]) >= 0


def choose(evaluator: Evaluator, node: tree.Conditional, frame: Frame) -> Value:
    chosen, condition, otherwise = node.items
    holds = evaluator.truth(condition, frame)
    parts = []
    for branch, rows in ((chosen, np.flatnonzero(holds)), (otherwise, np.flatnonzero(~holds))):
        part = frame[rows]
        parts.append((evaluator.value(branch, part), branch, part))
    order = np.argsort(np.argsort(~holds, kind="stable"))
    return concatenate(evaluator, parts)[order]


def concatenate(evaluator: Evaluator, parts: list[tuple[Value, tree.Expression, Frame]]) -> Value:
    """Lay values end to end, as the narrowest kind that can hold them all."""
    parts = [part for part in parts if part[2].size] or parts[:1]
    values = [value for value, _, _ in parts]
    if len(values) == 1:
        return values[0]
    if any(isinstance(value, Affine) for value in values):
        return Affine.stack([evaluator.as_affine(*part) for part in parts])
    if len(arrays := [value for value in values if isinstance(value, np.ndarray)]) == len(values):
        return np.concatenate(arrays)
    rows = [value.set[value.positions] for value in values if isinstance(value, Members)]
    keys = [key_codes(value, evaluator.pool) for value in values]
    for (_, node, _), key in zip(parts, keys, strict=True):
        if len(key) != len(keys[0]):
            raise ModelError(
                f"this has {counted(len(key), 'label')}, but the first has {len(keys[0])}",
                node.span,
                help="give them all the same number of labels",
            )
    columns = tuple(np.concatenate(column) for column in zip(*keys, strict=True))
    if len(rows) == len(values) and rows[0].sheet and all(r.sheet is rows[0].sheet for r in rows):
        joined = rows[0]
        joined.keys = columns
        joined.rows = np.concatenate([part.rows for part in rows if part.rows is not None])
        return Members(joined, np.arange(len(joined)))
    return Labels(columns[0]) if len(columns) == 1 else Tuples([*map(Labels, columns)])
