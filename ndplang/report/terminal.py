"""Summaries that fit on one screen."""

from __future__ import annotations

import numpy as np

from ndplang.answers.answer import Answer, Judgement, WorstCase
from ndplang.answers.compiled import Compiled
from ndplang.answers.outline import Outline
from ndplang.core.algebra import Algebra, title_of
from ndplang.core.arrays import Floats
from ndplang.core.program import LEADER
from ndplang.errors import counted, listed
from ndplang.report.decisions import decisions_of
from ndplang.report.figures import share
from ndplang.report.saving import saving_of

_MOST_DECISIONS = 24
_MOST_OTHERS = 8


def number(value: float | None) -> str:
    if value is None or np.isnan(value):
        return "none" if value is None else "undefined"
    return f"{value + 0.0:,.{7 if abs(value) < 1e6 else 10}g}"


def percent(gap: float | None) -> str:
    return share(gap) if gap is None or gap > 1 else f"{100 * gap if gap > 1e-9 else 0:.3g}%"


def _printable(text: str) -> str:
    """A label must not be able to steer the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)


def paragraphs(*parts: str | None) -> str:
    return _printable("\n\n".join(filter(None, parts)))


def _fields(fields: dict[str, str]) -> str:
    width = max(map(len, fields)) + 2
    return "\n".join(f"{name:<{width}}{value}" for name, value in fields.items())


def _opening(model: Compiled) -> list[str | None]:
    return [model.algebra.description, model.origin.aux_notice]


def result_summary(result: Answer, nothing: float | None = None) -> str:
    """`nothing` is the objective of doing nothing, if that is known."""
    fields = {"status": result.status}
    if result.objective is not None:
        fields["objective"] = number(result.objective)
    if result.status not in ("infeasible", "unbounded"):
        fields |= {"bound": number(result.bound), "gap": percent(result.gap)}
    if (saving := saving_of(result, nothing)) and not saving.is_settled:
        fields["this plan"] = f"{saving.achieved}; {saving.ceiling}"
    if result.worst_case:
        fields["worst case"] = _worst_case(result.worst_case, result.objective)
    if len(result.fixed):
        fields["fixed"] = (
            f"{len(result.fixed):,} of {counted(len(result.model.algebra.decision_atoms), 'decision')}"
        )
    fields["seconds"] = f"{result.seconds:.2f}"
    values = [] if result.atoms is None else _values(result.model.algebra, result.atoms)
    return paragraphs(*_opening(result.model), _fields(fields), result.message, *values)


def _worst_case(worst: WorstCase, objective: float | None) -> str:
    if worst.objective is None or objective is None:
        text = (
            "unbounded: ties can cost the leader any amount"
            if worst.status == "unbounded"
            else "not known"
        )
    elif worst.status != "optimal":
        text = f"{number(worst.objective)}, or worse (the search was stopped)"
    elif abs(worst.objective - objective) <= 1e-6 * max(1, abs(objective)):
        text = f"{number(worst.objective)} (ties do not change it)"
    else:
        text = f"{number(worst.objective)} if ties go against the leader"
    breaks = f"a best response can break {listed(worst.breaks)}" if worst.breaks else None
    return "; ".join(filter(None, [text, breaks, worst.message]))


def _values(algebra: Algebra, atoms: Floats) -> list[str]:
    """The leader's non-zero decisions, then what else is a single number."""
    decisions, non_zero, total = decisions_of(algebra, atoms, _MOST_DECISIONS)
    others: list[tuple[str, str, float]] = []
    for output in (o for o in algebra.outputs if not (o.family.name and o.family.keys)):
        numbers = output.at(atoms)
        shown = (numbers != 0) | bool(output.family.name)
        if isinstance(output.value, np.ndarray):
            shown &= algebra.atom_levels[output.value] != LEADER
        others += [
            (output.family.element(k), "", numbers[k])
            for k in np.flatnonzero(shown)[: _MOST_OTHERS + 1].tolist()
        ]
    heading = f"Decisions of {algebra.levels[LEADER].name} ({non_zero:,} of {total:,} are not zero)"
    return [
        _listing(heading, decisions, non_zero > _MOST_DECISIONS) if total else "",
        _listing("Other values", others[:_MOST_OTHERS], len(others) > _MOST_OTHERS)
        if others
        else "",
    ]


def _listing(heading: str, rows: list[tuple[str, str, float]], is_cut: bool) -> str:
    cells = [(name, number(value), place) for name, place, value in rows]
    left, right = (max((len(cell[k]) for cell in cells), default=0) for k in (0, 1))
    lines = [
        f"  {name:<{left}}  {value:>{right}}  {place}".rstrip() for name, value, place in cells
    ]
    return "\n".join([heading, *lines, *["  ... (--out and --json give all)"] * is_cut])


def verdict_summary(verdict: Judgement) -> str:
    fields = {
        "verdict": "accepted" if verdict.accepted else "rejected",
        "objective": number(verdict.objective),
        "rows": "all hold" if verdict.feasible else "some do not hold",
    }
    if verdict.model.program.is_bilevel:
        answers = {True: "optimal", False: "not optimal", None: "not tested"}
        fields["follower"] = answers[verdict.followers_optimal]
    for name in verdict.untested:
        fields[f"flow {name}"] = (
            "too large to route afresh, so tested by balances and shortest paths"
        )
    problems = "\n".join(f"- {problem}" for problem in verdict.problems[:_MOST_DECISIONS])
    values = _values(verdict.model.algebra, verdict.atoms)
    return paragraphs(*_opening(verdict.model), _fields(fields), problems, *values)


def model_summary(model: Compiled, outline: Outline) -> str:
    program, fields = outline.program, {}
    for level, name in enumerate(program.level_names):
        own = program.level == level
        whole = int((own & program.integer).sum())
        columns = counted(int(own.sum()), "column") + (f" ({whole:,} integer)" if whole else "")
        role = "leader" if level == LEADER else "follower"
        fields[f"{role} {name}"] = (
            f"{columns}, {counted(int((program.row_level == level).sum()), 'row')}"
        )
    fields["matrix"] = counted(program.matrix.nnz, "non-zero")
    if program.curves:
        fields["smooth"] = counted(len(program.curves), "curve")
    for network in program.networks:
        sizes = counted(len(network.totals), "link"), counted(len(network.origins), "pair")
        fields[f"flow {title_of(network.family, network.member)}"] = ", ".join(sizes)
    plan = {
        "rewrites": ", ".join(outline.rewrites),
        "method": outline.method,
        "proves": outline.proves,
    }
    obstacles = [f"The traffic engine cannot be used: {why}." for why in outline.obstacles]
    flows = []
    for name, reductions in model.algebra.reductions.items():
        stages = {
            f"  {stage}": f"{counted(pairs, 'pair')}, {counted(routes, 'route')}"
            for stage, pairs, routes in reductions()
        }
        flows.append(f"Routes of {name}, after each reduction\n{_fields(stages)}")
    return paragraphs(model.origin.aux_notice, _fields(fields), _fields(plan), *obstacles, *flows)
