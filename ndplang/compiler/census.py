"""Count what an index leads to before it is built, so that a refusal takes little memory.

The count goes depth first, a block of combinations at a time, through the remaining clauses and
through the generators and `let`s in their scope. It makes the same joins as the expansion, so it
refuses only what the expansion would.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from ndplang import limits
from ndplang.compiler.frames import Frame
from ndplang.compiler.joins import ADVICE, Matches, conjuncts, match, next_step
from ndplang.compiler.label_checks import LabelChecks
from ndplang.compiler.references import Definition
from ndplang.compiler.set_expressions import range_extents
from ndplang.compiler.values import Tuples, Value, key_codes
from ndplang.core.affine import Affine
from ndplang.core.arrays import runs
from ndplang.errors import DataError, ModelError
from ndplang.syntax import tree
from ndplang.syntax.tree import Binder, Expression

if TYPE_CHECKING:
    from ndplang.compiler.evaluator import Evaluator

BUILT_UNCOUNTED = 1_500_000  # combinations, which take about 100 MiB
BLOCK = 400_000


def require_room(
    evaluator: Evaluator, frame: Frame, binder: Binder, matches: Matches, waiting: list[Expression]
) -> None:
    """`waiting` are the clauses that follow the binder."""
    with suppress(ModelError, DataError):  # the expansion reports these, or finds a way round
        _Census(evaluator).through(frame, binder, matches, waiting)


class _Unrecorded(LabelChecks):
    def compared(self, left: Value, right: Value, is_join: bool = True) -> None:
        """A block is no evidence of what matches."""


class _Census:
    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = copy(evaluator)
        self.evaluator.labels = _Unrecorded(evaluator.pool)
        self.sizes: Counter[Expression] = Counter()

    def through(
        self, frame: Frame, binder: Binder, matches: Matches, waiting: list[Expression]
    ) -> None:
        if any(map(self._may_grow, [*waiting, *binder.scope])):
            for block in _blocks(frame, binder, matches):
                self._clauses(block, waiting, binder.scope)

    def _clauses(
        self, frame: Frame, waiting: list[Expression], scope: tuple[Expression, ...] = ()
    ) -> None:
        while waiting and frame.size:
            step, filters = next_step(frame, waiting)
            waiting = [other for other in waiting if other is not step]
            if isinstance(step, Binder):
                if isinstance(step.source, tree.Braces):
                    self._expression(step.source, frame)
                matches = match(self.evaluator, frame, step, filters)
                if not (matches.varies and isinstance(step.source, tree.Braces)):
                    self._add(step, int(matches.counts.sum()), "this index", ADVICE)
                self.through(frame, step, matches, [s for s in waiting if s not in matches.applied])
                return
            self._expression(step, frame)
            frame = frame[np.flatnonzero(self.evaluator.truth(step, frame))]
        for node in scope:
            self._expression(node, frame)

    def _expression(self, node: Expression, frame: Frame) -> None:
        """Visit the parts of an expression, each for the rows that it is evaluated for."""
        if not frame.size or not self._may_grow(node):
            return
        if isinstance(node, tree.Range | tree.Braces) and not node.names & frame.names:
            return  # it is worked out once, not for each row
        if isinstance(node, tree.Generator):
            self._clauses(frame, conjuncts(node.clauses))
        elif isinstance(node, tree.Conditional):
            chosen, condition, otherwise = node.items
            self._expression(condition, frame)
            holds = self.evaluator.truth(condition, frame)
            self._expression(chosen, frame[np.flatnonzero(holds)])
            self._expression(otherwise, frame[np.flatnonzero(~holds)])
        elif isinstance(node, tree.All | tree.Any):
            for item in node.items:
                self._expression(item, frame)
                holds = self.evaluator.truth(item, frame)
                frame = frame[np.flatnonzero(holds == isinstance(node, tree.All))]
        elif isinstance(node, tree.Name):
            self._written_out(node, [], frame)
        else:
            for part in node.items if isinstance(node, tree.Subscript) else node.parts():
                self._expression(part, frame)
            if isinstance(node, tree.Range):
                self._add(
                    node, int(range_extents(self.evaluator, node, frame)[1].sum()), "this range"
                )
            elif type(node) is tree.Subscript:
                self._written_out(node.name, node.items, frame)

    def _written_out(self, name: tree.Name, subscript: list[Expression], frame: Frame) -> None:
        if name.text in frame.names or not (let := self._let(name.text)):
            return
        definition, value = let
        labels = Tuples([self.evaluator.data(item, frame) for item in subscript])
        keys = key_codes(labels, frame.pool)
        if len(keys) == len(definition.family.keys):
            positions = definition.index.find(keys) if keys else np.zeros(frame.size, dtype=int)
            terms = np.bincount(value.rows, minlength=len(value))[positions[positions >= 0]]
            self._add(name, int(terms.sum()), "an expression written out in full")

    def _let(self, name: str) -> tuple[Definition, Affine] | None:
        found = self.evaluator.definitions.get(name)
        if isinstance(found, Definition) and isinstance(found.value, Affine):
            return found, found.value
        return None

    def _may_grow(self, node: Expression) -> bool:
        if isinstance(node, tree.Name):
            return self._let(node.text) is not None
        return isinstance(node, Binder | tree.Range) or any(map(self._may_grow, node.parts()))

    def _add(self, node: Expression, size: int, what: str, advice: str = "") -> None:
        self.sizes[node] += size
        what = f"{what}, with {self.sizes[node]:,} elements or more,"
        limits.ELEMENTS.enforce(self.sizes[node], what, node.span, advice)


def _blocks(frame: Frame, binder: Binder, matches: Matches) -> Iterator[Frame]:
    ends = np.cumsum(matches.counts)
    for low in range(0, int(ends[-1]), BLOCK):
        touched = slice(np.searchsorted(ends, low, "right"), np.searchsorted(ends, low + BLOCK) + 1)
        begins = ends[touched] - matches.counts[touched]
        skipped = np.maximum(low - begins, 0)
        counts = np.minimum(ends[touched], low + BLOCK) - begins - skipped
        rows, places = runs(matches.starts[touched] + skipped, counts)
        rows += touched.start
        yield frame[rows].binding(binder, matches.members(rows, places))
