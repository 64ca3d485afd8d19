"""Expand `for` and `if` clauses into a frame. An equality filter is a join, never a product."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ndplang import limits
from ndplang.compiler.frames import Frame
from ndplang.compiler.logic import comparable_codes
from ndplang.compiler.values import Members, Tuples
from ndplang.core.arrays import Ints, combine, runs
from ndplang.errors import LimitError, ModelError, NdpError, counted
from ndplang.syntax import tree
from ndplang.syntax.common_mistakes import FOR_FOR, ONE_FOR_EACH
from ndplang.syntax.tree import Binder, Expression

if TYPE_CHECKING:
    from ndplang.compiler.evaluator import Evaluator

_LARGEST_RETRY = 5_000_000


def expand(evaluator: Evaluator, frame: Frame, clauses: tree.Clauses) -> tuple[Frame, Ints]:
    """The combinations that the clauses allow, and the row of `frame` that each comes from."""
    steps = [step for clause in clauses for step in _conjuncts(clause)]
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


def _conjuncts(clause: Expression) -> list[Expression]:
    if isinstance(clause, tree.All):
        return [part for item in clause.items for part in _conjuncts(item)]
    return [clause]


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

    def as_written(self, steps: list[Expression]) -> tuple[Frame, Ints]:
        for step in steps:
            if isinstance(step, Binder):
                self._bind(step, [], largest=_LARGEST_RETRY)
            else:
                self._keep(np.flatnonzero(self.evaluator.truth(step, self.frame)))
        return self.frame, self.parents

    def planned(self, steps: list[Expression]) -> tuple[Frame, Ints]:
        """Apply each filter as early as its names allow, and bind first what can be joined."""
        outer = len(self.frame.bindings)
        written = [step for step in steps if isinstance(step, Binder)]
        waiting = list(steps)
        while waiting:
            ready = [step for k, step in enumerate(waiting) if _can_precede(step, waiting[:k])]
            if filters := [step for step in ready if not isinstance(step, Binder)]:
                self._keep(np.flatnonzero(self.evaluator.truth(filters[0], self.frame)))
                waiting.remove(filters[0])
                continue
            choices = [(b, self._filters_for(b, waiting)) for b in ready if isinstance(b, Binder)]
            joinable = (c for c in choices if any(self._sides(c[0], test) for test in c[1]))
            binder, filters = next(joinable, choices[0])
            for done in [binder, *self._bind(binder, filters)]:
                waiting.remove(done)

        bound = dict(self.frame.bindings[outer:])
        if list(bound) != written:
            bindings = (*self.frame.bindings[:outer], *((b, bound[b]) for b in written))
            self.frame = Frame(self.frame.pool, self.frame.size, bindings)
            self._keep(np.lexsort([*(bound[b].positions for b in written[::-1]), self.parents]))
        return self.frame, self.parents

    def _keep(self, rows: Ints) -> None:
        self.frame, self.parents = self.frame[rows], self.parents[rows]

    @staticmethod
    def _filters_for(binder: Binder, waiting: list[Expression]) -> list[Expression]:
        """The filters that wait for this binder alone."""
        others = [step for step in waiting if step is not binder]
        return [
            step
            for k, step in enumerate(others)
            if not isinstance(step, Binder)
            and step.names & binder.bound
            and _can_precede(step, others[:k])
        ]

    def _sides(self, binder: Binder, test: Expression) -> tuple[Expression, Expression] | None:
        """For a join, the side about the new index alone and the side about the earlier ones."""
        if isinstance(test, tree.Comparison) and test.operators[1:] == ["=="]:
            outer = self.frame.names - binder.bound
            for own, other in (test.items, test.items[::-1]):
                if other.names & outer and not (own.names & outer or other.names & binder.bound):
                    return own, other
        return None

    def _bind(
        self, binder: Binder, filters: list[Expression], largest: float = np.inf
    ) -> list[Expression]:
        """Add an index to the frame, and return those of `filters` that this has applied."""
        evaluator, frame = self.evaluator, self.frame
        source, owners = evaluator.set_for_each_row(binder.source, frame)
        if len(binder.targets) not in (1, len(source.keys)) and len(source):
            raise ModelError(
                f"each member of {binder.source.span.text} has "
                f"{counted(len(source.keys), 'label')}, not {len(binder.targets)}",
                binder.span,
                help="write one name for each label, or one for the whole member",
            )
        if not len(source):
            source.keys = source.keys[:1] * max(len(source.keys), len(binder.targets))
        members = Members(source, np.arange(len(source) if frame.size else 0))
        if owners is not None:
            self._keep(owners)
            self.frame = self.frame.binding(binder, members)
            return []

        own_frame = Frame(frame.pool).binding(binder, members)
        own_filters = [test for test in filters if not test.names & (frame.names - binder.bound)]
        for test in own_filters:
            own_frame = own_frame[np.flatnonzero(evaluator.truth(test, own_frame))]
        joins = {test: sides for test in filters if (sides := self._sides(binder, test))}
        starts, counts, order = self._matches(own_frame, joins)
        size = int(counts.sum())
        if size > largest:
            raise LimitError("too large to try in the written order")
        advice = "filter with an equality, such as `if a.tail == n`"
        limits.ELEMENTS.enforce(
            size, f"this index, with {size:,} combinations,", binder.span, advice
        )
        rows, matches = runs(starts, counts)
        self._keep(rows)
        self.frame = self.frame.binding(binder, own_frame.bindings[0][1][order][matches])
        return [*own_filters, *joins]

    def _matches(
        self, own_frame: Frame, joins: dict[Expression, tuple[Expression, Expression]]
    ) -> tuple[Ints, Ints, Ints]:
        """Row `i` of the frame matches `order[starts[i] :][: counts[i]]` of the new members."""
        size = self.frame.size
        if not joins:
            counts = np.full(size, own_frame.size)
            return np.zeros_like(counts), counts, np.arange(own_frame.size)
        columns: list[Ints] = []
        outers, inners = Tuples([]), Tuples([])
        for test, (own, other) in joins.items():
            outer = self.evaluator.data(other, self.frame)
            inner = self.evaluator.data(own, own_frame)
            columns += map(np.concatenate, comparable_codes(outer, inner, test, self.frame.pool))
            outers.parts.append(outer)
            inners.parts.append(inner)
        self.evaluator.labels.compared(outers, inners)
        codes = combine(columns)
        order = np.argsort(codes[size:], kind="stable")
        ordered = codes[size:][order]
        starts = np.searchsorted(ordered, codes[:size], side="left")
        return starts, np.searchsorted(ordered, codes[:size], side="right") - starts, order


def _can_precede(step: Expression, earlier: list[Expression]) -> bool:
    """Can a step be taken before others that are written ahead of it, and mean the same?"""
    binds = step.bound if isinstance(step, Binder) else frozenset()
    return not any(
        other.names & binds or (isinstance(other, Binder) and other.bound & step.names)
        for other in earlier
    )
