"""The figures at the top of a report. Their words claim no more than the model's structure shows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ndplang.answers.answer import Answer
from ndplang.answers.baseline import Baseline, budgets, own_cost, undone
from ndplang.core.program import LEADER
from ndplang.report.figures import brief, share
from ndplang.report.plan import Plan
from ndplang.report.saving import saving_of

_MOST_OF_A_KIND = 3


class Tile(NamedTuple):
    label: str
    value: str
    note: str = ""
    whole: str = ""  # that the value is a part of
    filled: float | None = None  # of a bar


def _counts(result: Answer, plan: Plan) -> Iterator[Tile]:
    for output in result.model.algebra.decisions:
        if output.family.name and output.family.keys and isinstance(output.value, np.ndarray):
            count = int(np.isin(output.value, plan.marked).sum())
            yield Tile(
                "Chosen",
                f"{count:,}",
                f"where “{output.family.name}” is not zero",
                f"{output.family.size:,}",
            )


def _costs(result: Answer) -> Iterator[Tile]:
    algebra, atoms = result.model.algebra, result.atoms
    assert atoms is not None
    rows = budgets(algebra, atoms)
    for row in rows[:_MOST_OF_A_KIND]:
        note = f"above {brief(row.committed)} for doing nothing" if row.committed > 0 else ""
        use = 0.0 if abs(row.use) < 1e-9 * row.limit else row.use
        filled = min(max(use / row.limit, 0), 1) if row.limit else None
        yield Tile(f"Use of “{row.name}”", brief(use), note, brief(row.limit), filled)
    leader, own = algebra.levels[LEADER], own_cost(algebra)
    if not rows and algebra.flows and result.model.program.is_bilevel:
        cost = float(own.at(atoms)[0] - own.at(undone(algebra, atoms, algebra.decision_atoms))[0])
        if cost > 0:
            yield Tile(
                "Cost of the decisions", brief(cost), f"counted in the objective of “{leader.name}”"
            )


def tiles_of(result: Answer, plan: Plan, baseline: Baseline) -> list[Tile]:
    if result.objective is None:
        return [Tile("Status", result.status)]
    tiles = [*list(_counts(result, plan))[:_MOST_OF_A_KIND], *_costs(result)]
    proof = "optimal" if result.status == "optimal" else "best found"
    gap = "no proven bound" if result.gap is None else f"a gap of {share(result.gap)}"
    if (saving := saving_of(result, baseline.objective)) and baseline.objective is not None:
        note = f"from {brief(baseline.objective)} for doing nothing"
        if not saving.is_settled and saving.most and saving.most > 0:
            gap = f"a gap of {brief(saving.most - saving.amount)}"  # a percentage would flatter it
        tiles.append(
            Tile(saving.noun if saving.amount >= 0 else "Worse by", brief(abs(saving.amount)), note)
        )
    way = "minimised" if result.model.algebra.levels[LEADER].sense > 0 else "maximised"
    note = f"{proof}{' for the fixed values' * bool(len(result.fixed))}, with {gap}"
    if result.status == "optimal" and 0 < len(result.fixed) == len(
        result.model.algebra.decision_atoms
    ):
        note = "of the given plan; no other was sought"
    return [*tiles, Tile(f"Objective, {way}", brief(result.objective), note)]
