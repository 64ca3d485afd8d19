"""Run the solver on a model, and put what it finds back into the model's names."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from ndplang.program import LEADER
from ndplang.result import Result, finite_or_none, named_values
from ndplang.solver import driver
from ndplang.solver.clock import Clock
from ndplang.solver.diagnosis import explain

if TYPE_CHECKING:
    from ndplang.api import Model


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

    objective, bound, atoms, worst = None, None, None, None
    with clock.catching_interrupts():
        outcome = driver.solve(program, gap, clock, report if progress else None)
        message = explain(program, outcome, clock)
        bound = outcome.bound
        if outcome.point is not None:
            atoms = lowered.atom_values(outcome.point)
            objective = leader.sense * float(leader.objective.at(atoms)[0])
            bound = min(bound, objective) if leader.sense > 0 else max(bound, objective)
            if worst_case:
                from ndplang.worst_case import find_worst_case

                worst = find_worst_case(lowered.algebra, atoms, gap, clock)
    return Result(
        status=outcome.status,
        objective=finite_or_none(objective),
        bound=finite_or_none(bound),
        seconds=clock.elapsed,
        values={} if atoms is None else named_values(lowered.algebra, atoms),
        message=message,
        worst_case=worst,
        _model=model,
        _atoms=atoms,
        _details={
            "check": outcome.check._asdict() if outcome.check and atoms is not None else None
        },
    )
