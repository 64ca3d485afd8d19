"""Alternatives, an appraisal and a comparison, as text."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ndplang.answers.answer import Answer
from ndplang.answers.comparison import Differences
from ndplang.core.algebra import Algebra
from ndplang.errors import counted, listed
from ndplang.report.plan import element_name
from ndplang.report.terminal import number, paragraphs

_MOST_ROWS, _MOST_LINKS = 24, 10


def _signed(change: float) -> str:
    return ("+" if change > 0 else "") + number(float(f"{change:.6g}"))


def _table(
    heading: str,
    headers: Sequence[str],
    rows: Sequence[Sequence[str]],
    *,
    most: int = _MOST_ROWS,
    last_is_text: bool = False,
) -> str:
    """The first column is text, and the others are numbers. One with no entries is left out."""
    columns = [column for column in zip(headers, *rows[:most], strict=True) if any(column[1:])]
    lines = []
    for cells in zip(*columns, strict=True):
        texts = [
            cell.ljust(max(map(len, column)))
            if k == 0 or (last_is_text and column[0] == headers[-1])
            else cell.rjust(max(map(len, column)))
            for k, (cell, column) in enumerate(zip(cells, columns, strict=True))
        ]
        lines.append("  " + "  ".join(texts).rstrip())
    more = [f"  ... and {len(rows) - most:,} more (--json gives all)"] * (len(rows) > most)
    return "\n".join([heading, *lines, *more])


def _titles(algebra: Algebra) -> Callable[[str], str]:
    """A decision's name in the model, and then in the data if it has one there."""
    given = {
        output.family.element(k): text
        for output in algebra.decisions
        for k, text in enumerate(output.names.texts() if output.names else ())
    }
    return lambda name: f"{name} ({given[name]})" if given.get(name) else name


def _alternatives(result: Answer) -> str | None:
    if not (plans := result.alternatives):
        return None
    rows, title = [], _titles(result.model.algebra)
    for rank, plan in enumerate(plans, 1):
        words = [
            f"drops {title(name)}"
            if not now
            else f"adds {title(name)}"
            if (before, now) == (0, 1)
            else f"{title(name)} {number(now)}, not {number(before)}"
            for name, before, now in plan.changes
        ]
        change = _signed(plan.objective - plans[0].objective) if rank > 1 else ""
        rows.append(
            [
                str(rank),
                number(plan.objective),
                change,
                "; ".join(words[:6]) + "; ..." * (len(words) > 6),
            ]
        )
    table = _table(
        "Alternatives", ["", "objective", "change", "against the best"], rows, last_is_text=True
    )
    if len(plans) == 1:
        return table
    shared = [*map(title, result.in_every_alternative)]
    return f"{table}\n  In all of them: {listed(shared, most=12) if shared else 'no project'}."


def _appraisal(result: Answer) -> str | None:
    if (appraisal := result.appraisal) is None or not (appraisal.projects or appraisal.is_complete):
        return None

    def objective(value: float | None) -> str:
        return "infeasible" if value is None else number(value)

    def shown(value: float | None) -> str:
        return "" if value is None else number(float(f"{value:.5g}"))

    title = _titles(result.model.algebra)
    rows = [
        [
            title(element_name(p.name, p.index)),
            objective(p.without),
            objective(p.alone),
            *map(shown, (p.benefit, p.cost, p.benefit_per_cost)),
        ]
        for p in appraisal.projects
    ]
    heading = f"Appraisal (with nothing done: {objective(appraisal.nothing)})"
    return _table(heading, ["", "without it", "alone", "benefit", "cost", "benefit/cost"], rows)


def with_answers_to_questions(summary: str, result: Answer) -> str:
    return paragraphs(summary, _alternatives(result), _appraisal(result))


def comparison_summary(found: Differences) -> str:
    first, second = found.answers
    assert first.objective is not None and second.objective is not None
    head = ["", "A", "B", "change"]
    change = second.objective - first.objective
    parts: list[str | None] = [
        first.model.algebra.description,
        f"A is {found.titles[0]}\nB is {found.titles[1]}",
        _table(
            "Objective",
            head,
            [
                [
                    first.model.algebra.levels[0].name,
                    number(first.objective),
                    number(second.objective),
                    _signed(change),
                ]
            ],
        ),
    ]
    title = _titles(first.model.algebra)
    rows = [
        [title(element_name(d.name, d.index)), number(d.a), number(d.b), _signed(d.b - d.a)]
        for d in found.decisions
        if d.differs
    ]
    same = len(found.decisions) - len(rows)
    parts.append(
        _table(f"Decisions that differ ({same:,} more are the same and not zero)", head, rows)
        if rows
        else "The decisions are the same."
    )
    for flow in found.flows:
        changes = flow.b - flow.a
        moved = [
            k for k in np.argsort(-np.abs(changes), kind="stable").tolist() if flow.has_moved[k]
        ]
        rows = [
            [
                flow.names[k],
                *(number(float(f"{v[k]:.6g}")) for v in (flow.a, flow.b)),
                _signed(changes[k]),
            ]
            for k in moved
        ]
        heading = f"Flow {flow.title}: {len(moved):,} of {counted(len(changes), 'link')} change"
        parts.append(_table(heading, head, rows, most=_MOST_LINKS))
        origins = sorted((o for o in flow.origins if o.has_moved), key=lambda o: -abs(o.total))
        rows = [
            [
                str(o.origin),
                *(number(float(f"{v:.6g}")) for v in (o.trips, o.a, o.b)),
                _signed(o.change),
                _signed(o.total),
            ]
            for o in origins
        ]
        gain, lose = sum(o.total < 0 for o in origins), sum(o.total > 0 for o in origins)
        heading = (
            f"Cost of a trip in {flow.title}, by origin: {gain:,} gain in B, and {lose:,} lose"
        )
        if flow.origins:
            parts.append(
                _table(heading, ["", "trips", "A", "B", "change", "in all"], rows, most=_MOST_LINKS)
            )
    return paragraphs(*parts)
