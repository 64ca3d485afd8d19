"""Ranges, lists and comprehensions. Inside an index, each row may have a set of its own."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ndplang import limits
from ndplang.compiler.frames import Frame
from ndplang.compiler.logic import concatenate
from ndplang.compiler.sets import LongRange, Set
from ndplang.compiler.values import Cells, Members, flattened, key_codes
from ndplang.core.arrays import NO_INTS, Floats, Ints, first, first_appearances, runs
from ndplang.core.labels import spell
from ndplang.syntax import tree

if TYPE_CHECKING:
    from ndplang.compiler.evaluator import Evaluator

_LONG = 100_000  # members, whose labels take a noticeable time to make


def range_extents(evaluator: Evaluator, node: tree.Range, frame: Frame) -> tuple[Floats, Ints]:
    """For each row of the frame, the first member and the number of members."""
    start, stop = ends = [evaluator.finite(item, frame) for item in node.items]
    for item, end in zip(node.items, ends, strict=True):
        if (row := first(end != np.floor(end))) is not None:
            message = f"a range needs whole numbers, not {spell(float(end[row]))}"
            raise frame.error(message, row, item.span, help="round it with floor or ceil")
    counts = np.maximum(stop - start + 1, 0)
    limits.ELEMENTS.enforce(counts.sum(), "this range", node.span)
    return start, counts.astype(int)


def from_range(evaluator: Evaluator, node: tree.Range, frame: Frame) -> tuple[Set, Ints]:
    """The members, and the row of the frame that each belongs to."""
    start, counts = range_extents(evaluator, node, frame)
    if frame.size == 1 and (size := int(counts[0])) > _LONG:
        members = LongRange(
            node.span.text, size, lambda: frame.pool.from_numbers(start + np.arange(size))
        )
        return members, np.broadcast_to(0, size)
    owners, steps = runs(np.zeros(frame.size, dtype=int), counts)
    return Set(node.span.text, (frame.pool.from_numbers(start[owners] + steps),)), owners


def from_braces(evaluator: Evaluator, node: tree.Braces, frame: Frame) -> tuple[Set, Ints]:
    if not node.items:
        return Set("{}", (NO_INTS,)), NO_INTS
    spread = [evaluator.spread(item, frame) for item in node.items]
    parts = [(evaluator.data(body, inner), body, inner) for body, inner, _ in spread]
    value = concatenate(evaluator, parts)
    owners = np.concatenate([owners for _, _, owners in spread])
    if isinstance(value, Members):
        members = value.set[value.positions]
    else:
        members = Set(node.span.text, tuple(key_codes(value, frame.pool)))
        cells = [leaf for leaf in flattened(value) if isinstance(leaf, Cells)]
        if len(cells) == len(members.keys):
            members.origins = tuple((leaf.sheet, leaf.column) for leaf in cells)
    distinct = first_appearances([owners, *members.keys])
    distinct = distinct[np.argsort(owners[distinct], kind="stable")]
    return members[distinct], owners[distinct]
