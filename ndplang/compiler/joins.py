"""Order a generator's clauses, and match each index to a frame. An equality filter is a join."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ndplang.compiler.frames import Frame
from ndplang.compiler.logic import comparable_codes
from ndplang.compiler.set_expressions import range_extents
from ndplang.compiler.sets import Set
from ndplang.compiler.values import Members, Tuples
from ndplang.core.arrays import Ints, combine
from ndplang.errors import ModelError, counted
from ndplang.syntax import tree
from ndplang.syntax.tree import Binder, Expression

if TYPE_CHECKING:
    from ndplang.compiler.evaluator import Evaluator

ADVICE = "filter with an equality, such as `if a.tail == n`"


class Matches(NamedTuple):
    """Combinations, not yet built: row `i` of a frame has `counts[i]` places from `starts[i]` on."""

    starts: Ints
    counts: Ints
    members: Callable[[Ints, Ints], Members]  # for some rows, and a place for each
    applied: list[Expression]  # the filters that they already meet
    varies: bool = False  # each row has a set of its own


def conjuncts(clauses: list[Expression]) -> list[Expression]:
    return [
        step
        for clause in clauses
        for step in (conjuncts(clause.items) if isinstance(clause, tree.All) else [clause])
    ]


def next_step(frame: Frame, waiting: list[Expression]) -> tuple[Expression, list[Expression]]:
    """A filter as early as its names allow, or else a binder and the filters that wait for it.

    What can be joined is bound first.
    """
    ready = [step for k, step in enumerate(waiting) if _can_precede(step, waiting[:k])]
    if filters := [step for step in ready if not isinstance(step, Binder)]:
        return filters[0], []
    choices = [(b, _filters_for(b, waiting)) for b in ready if isinstance(b, Binder)]
    joinable = (c for c in choices if any(_sides(frame, c[0], test) for test in c[1]))
    return next(joinable, choices[0])


def _can_precede(step: Expression, earlier: list[Expression]) -> bool:
    """Can a step be taken before others that are written ahead of it, and mean the same?"""
    binds = step.bound if isinstance(step, Binder) else frozenset()
    return not any(
        other.names & binds or (isinstance(other, Binder) and other.bound & step.names)
        for other in earlier
    )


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


def _sides(frame: Frame, binder: Binder, test: Expression) -> tuple[Expression, Expression] | None:
    """For a join, the side about the new index alone and the side about the earlier ones."""
    if isinstance(test, tree.Comparison) and test.operators[1:] == ["=="]:
        outer = frame.names - binder.bound
        for own, other in (test.items, test.items[::-1]):
            if other.names & outer and not (own.names & outer or other.names & binder.bound):
                return own, other
    return None


def match(evaluator: Evaluator, frame: Frame, binder: Binder, filters: list[Expression]) -> Matches:
    node, zeros = binder.source, np.zeros(frame.size, dtype=int)
    if isinstance(node, tree.Range) and node.names & frame.names and len(binder.targets) == 1:
        firsts, counts = range_extents(evaluator, node, frame)

        def numbered(rows: Ints, steps: Ints) -> Members:
            labels = frame.pool.from_numbers(firsts[rows] + steps)
            return Members(Set(node.span.text, (labels,)), np.arange(len(labels)))

        return Matches(zeros, counts, numbered, [], varies=True)

    source, owners = _source(evaluator, frame, binder)
    if owners is not None:
        counts = np.bincount(owners, minlength=frame.size)
        starts = np.cumsum(counts) - counts
        return Matches(starts, counts, lambda _, places: Members(source, places), [], varies=True)

    own_filters = [test for test in filters if not test.names & (frame.names - binder.bound)]
    joins = {test: sides for test in filters if (sides := _sides(frame, binder, test))}
    if not own_filters and not joins:
        return Matches(zeros, zeros + len(source), lambda _, places: Members(source, places), [])

    everyone = Members(source, np.arange(len(source) if frame.size else 0))
    own_frame = Frame(frame.pool).binding(binder, everyone)
    for test in own_filters:
        own_frame = own_frame[np.flatnonzero(evaluator.truth(test, own_frame))]
    starts, counts, members = zeros, zeros + own_frame.size, own_frame.bindings[0][1]
    if joins:
        starts, counts, order = _join(evaluator, frame, own_frame, joins)
        members = members[order]
    return Matches(starts, counts, lambda _, places: members[places], [*own_filters, *joins])


def _source(evaluator: Evaluator, frame: Frame, binder: Binder) -> tuple[Set, Ints | None]:
    source, owners = evaluator.set_for_each_row(binder.source, frame)
    if not len(source):
        source.keys = source.keys[:1] * max(source.arity, len(binder.targets))
    elif len(binder.targets) not in (1, source.arity):
        raise ModelError(
            f"each member of {binder.source.span.text} has "
            f"{counted(source.arity, 'label')}, not {len(binder.targets)}",
            binder.span,
            help="write one name for each label, or one for the whole member",
        )
    return source, owners


def _join(
    evaluator: Evaluator,
    frame: Frame,
    own_frame: Frame,
    joins: dict[Expression, tuple[Expression, Expression]],
) -> tuple[Ints, Ints, Ints]:
    """Row `i` of the frame matches `order[starts[i] :][: counts[i]]` of the new members."""
    columns: list[Ints] = []
    outers, inners = Tuples([]), Tuples([])
    for test, (own, other) in joins.items():
        outer, inner = evaluator.data(other, frame), evaluator.data(own, own_frame)
        columns += map(np.concatenate, comparable_codes(outer, inner, test, frame.pool))
        outers.parts.append(outer)
        inners.parts.append(inner)
    evaluator.labels.compared(outers, inners)
    codes, size = combine(columns), frame.size
    order = np.argsort(codes[size:], kind="stable")
    ordered = codes[size:][order]
    starts = np.searchsorted(ordered, codes[:size], side="left")
    return starts, np.searchsorted(ordered, codes[:size], side="right") - starts, order
