"""Run the solver on a model, and put what it finds back into the model's names."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from ndplang.answers.result import Result, finite_or_none, named_values
from ndplang.answers.verification import broken_rows
from ndplang.answers.worst_case import find_worst_case
from ndplang.core.clock import Clock
from ndplang.core.program import LEADER
from ndplang.solver import driver
from ndplang.solver.diagnosis import explain
from ndplang.solver.incumbent import SMALLEST_GAP

if TYPE_CHECKING:
    from ndplang.api import Model

_ROUNDING = "Rounding error keeps the gap open: tighten very wide bounds, and choose units near 1."


def solve_model(
    model: Model,
    gap: float,
    time_limit: float | None,
    worst_case: bool,
    progress: Callable[[float, float | None, float | None], None] | None,
) -> Result:
    lowered, clock = model._lowered, Clock(time_limit)
    program, leader = lowered.program, lowered.algebra.levels[LEADER]

    def report(seconds: float, value: float, bound: float) -> None:
        if progress:
            progress(seconds, finite_or_none(value), finite_or_none(bound))

    with clock.catching_interrupts():
        outcome = driver.solve(program, gap, clock, report if progress else None)
        status, message, bound = outcome.status, explain(program, outcome, clock), outcome.bound
        atoms = None if outcome.point is None else lowered.atom_values(outcome.point)
        # The solver saw the terms' columns. The last word goes to the model's own formulas.
        if atoms is not None and lowered.algebra.terms and (broken := broken_rows(model, atoms)):
            status, message, atoms = "limit", f"{_ROUNDING} At the best point, {broken[0]}.", None
        objective, worst = None, None
        if atoms is not None:
            objective = leader.sense * float(leader.objective.at(atoms)[0])
            bound = min(bound, objective) if leader.sense > 0 else max(bound, objective)
            allowed = max(gap, 2 * SMALLEST_GAP) * max(1, abs(objective))
            if status == "optimal" and abs(objective - bound) > allowed:
                status, message = "limit", _ROUNDING
            if worst_case:
                worst = find_worst_case(lowered.algebra, atoms, gap, clock)
    return Result(
        status=status,
        objective=finite_or_none(objective),
        bound=finite_or_none(bound),
        seconds=clock.elapsed,
        values={} if atoms is None else named_values(lowered.algebra, atoms),
        message=message,
        worst_case=worst,
        _model=model,
        _atoms=atoms,
        _history=outcome.history,
        _check=outcome.check if atoms is not None else None,
    )
