"""Expand `for` and `if` clauses into a frame."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ndplang import limits
from ndplang.compiler import census
from ndplang.compiler.frames import Frame
from ndplang.compiler.joins import ADVICE, conjuncts, match, next_step
from ndplang.core.arrays import Ints, runs
from ndplang.errors import LimitError, ModelError, NdpError
from ndplang.syntax import tree
from ndplang.syntax.common_mistakes import FOR_FOR, ONE_FOR_EACH
from ndplang.syntax.tree import Binder, Expression

if TYPE_CHECKING:
    from ndplang.compiler.evaluator import Evaluator

_LARGEST_RETRY = 5_000_000


def expand(evaluator: Evaluator, frame: Frame, clauses: tree.Clauses) -> tuple[Frame, Ints]:
    """The combinations that the clauses allow, and the row of `frame` that each comes from."""
    steps = conjuncts(clauses)
    _require_distinct_names(steps)
    try:
        return _Expansion(evaluator, frame).planned(steps)
    except NdpError as error:
        if isinstance(error, LimitError) or len(steps) <= 2:
            raise
        # Testing filters early may have read a cell that an earlier filter guards.
        try:
            return _Expansion(evaluator, frame).as_written(steps)
        except LimitError:
            raise error from None


def check_commas(evaluator: Evaluator, items: list[Expression], frame: Frame) -> None:
    """In `e for a in A, b in B`, the comma makes `b in B` a further argument: true or false."""
    for before, item in pairwise(items):
        if not isinstance(before, tree.Generator):
            continue
        test = item.body if isinstance(item, tree.Generator) else item
        if not isinstance(test, tree.Member):
            continue
        element, span = test.items[0], test.span
        parts = element.items if isinstance(element, tree.Tuple) else [element]
        is_bracketed = "(" in span.source.text[before.span.end : span.start]
        if is_bracketed or not all(isinstance(part, tree.Name) for part in parts):
            continue
        names = element.names & item.names
        if names & before.names or names - frame.names - evaluator.declared.keys():
            raise ModelError(ONE_FOR_EACH, span, help=FOR_FOR)
        note = (
            f"`{span.text}` ({span.source.name}:{span.line}) is a test here, worth 1 or 0; put it "
            f"in brackets if that is meant, and otherwise {FOR_FOR}"
        )
        if names and note not in evaluator.algebra.notes:
            evaluator.algebra.notes.append(note)


def _require_distinct_names(steps: list[Expression]) -> None:
    seen: set[str] = set()
    for target in (name for step in steps if isinstance(step, Binder) for name in step.targets):
        if target.text in seen:
            message = f'"{target.text}" is used for two indexes here'
            raise ModelError(message, target.span, help="give each index its own name")
        seen.add(target.text)


class _Expansion:
    def __init__(self, evaluator: Evaluator, frame: Frame) -> None:
        self.evaluator = evaluator
        self.frame = frame
        self.parents: Ints = np.arange(frame.size)
        self.is_counted = False

    def as_written(self, steps: list[Expression]) -> tuple[Frame, Ints]:
        for step in steps:
            if isinstance(step, Binder):
                self._bind(step, [], None)
            else:
                self._filter(step)
        return self.frame, self.parents

    def planned(self, steps: list[Expression]) -> tuple[Frame, Ints]:
        outer = len(self.frame.bindings)
        written = [step for step in steps if isinstance(step, Binder)]
        waiting = list(steps)
        while waiting:
            step, filters = next_step(self.frame, waiting)
            waiting.remove(step)
            if isinstance(step, Binder):
                self._bind(step, filters, waiting)
            else:
                self._filter(step)

        bound = dict(self.frame.bindings[outer:])
        if list(bound) != written:
            bindings = (*self.frame.bindings[:outer], *((b, bound[b]) for b in written))
            self.frame = Frame(self.frame.pool, self.frame.size, bindings)
            self._keep(np.lexsort([*(bound[b].positions for b in written[::-1]), self.parents]))
        return self.frame, self.parents

    def _keep(self, rows: Ints) -> None:
        self.frame, self.parents = self.frame[rows], self.parents[rows]

    def _filter(self, test: Expression) -> None:
        self._keep(np.flatnonzero(self.evaluator.truth(test, self.frame)))

    def _bind(
        self, binder: Binder, filters: list[Expression], waiting: list[Expression] | None
    ) -> None:
        """Add an index, and take the filters that this applies off `waiting`, if there is a plan."""
        matches = match(self.evaluator, self.frame, binder, filters)
        size = int(matches.counts.sum())
        if not matches.varies:  # or else the sets were held to the limit as they were made
            if waiting is None and size > _LARGEST_RETRY:
                raise LimitError("too large to try in the written order")
            what = f"this index, with {size:,} combinations,"
            limits.ELEMENTS.enforce(size, what, binder.span, ADVICE)
        if waiting is not None:
            waiting[:] = [step for step in waiting if step not in matches.applied]
            if size > census.BUILT_UNCOUNTED and not self.is_counted:
                census.require_room(self.evaluator, self.frame, binder, matches, waiting)
                self.is_counted = True
        rows, places = runs(matches.starts, matches.counts)
        self._keep(rows)
        self.frame = self.frame.binding(binder, matches.members(rows, places))
