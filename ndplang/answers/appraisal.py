"""What each decision of a plan earns: the plan without it, and with it alone."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ndplang.answers.answer import Appraisal, Project
from ndplang.answers.baseline import own_cost, spending_limits, undone
from ndplang.answers.compiled import Compiled
from ndplang.answers.what_if import given
from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.core.clock import Clock, OutOfTime
from ndplang.core.program import LEADER
from ndplang.solver import driver


class _Plans:
    """The objective of whole plans. None is infeasible."""

    def __init__(self, model: Compiled, gap: float, clock: Clock) -> None:
        self._model, self._clock, self._gap = model, clock, min(gap, tolerances.FINE_GAP)
        self._known: dict[bytes, float | None] = {}

    def objective(self, values: Floats) -> float | None:
        if (key := values.tobytes()) not in self._known:
            self._known[key] = self._solved(values)
        return self._known[key]

    def _solved(self, values: Floats) -> float | None:
        model, (program, faults) = self._model, given(self._model, values)
        self._clock.tick()
        outcome = None if faults else driver.solve(program, self._gap, self._clock)
        if outcome is None or outcome.status == "infeasible":
            return None
        if outcome.point is None or (outcome.status != "optimal" and not self._clock.remaining):
            raise OutOfTime
        leader = model.algebra.levels[LEADER]
        return leader.sense * float(leader.objective.at(model.lowered.back(outcome.point))[0]) + 0.0


def appraise(
    model: Compiled, atoms: Floats, gap: float, clock: Clock, announce: Callable[[str], None]
) -> Appraisal:
    algebra, plans = model.algebra, _Plans(model, gap, clock)
    leader, own = algebra.levels[LEADER], own_cost(algebra)
    budgets = [body for _, body, _ in spending_limits(algebra) if (body.weights > 0).all()]
    objective = leader.sense * float(leader.objective.at(atoms)[0])
    nothing, chosen = np.full(len(atoms), np.nan), algebra.chosen(atoms)
    nothing[algebra.decision_atoms] = 0
    plan, projects = nothing.copy(), list[Project]()
    plan[[atom for _, _, atom in chosen]] = atoms[[atom for _, _, atom in chosen]]
    baseline, has_baseline = None, False
    try:
        announce("doing nothing")
        baseline, has_baseline = plans.objective(nothing), True
        for family, position, atom in chosen:
            announce(f"appraising {len(projects) + 1} of {len(chosen)}")
            rest, only, idle = plan.copy(), nothing.copy(), undone(algebra, atoms, np.array([atom]))
            rest[atom], only[atom] = 0, atoms[atom]
            without, alone = plans.objective(rest), plans.objective(only)
            spent, *uses = (float((body.at(atoms) - body.at(idle))[0]) for body in (own, *budgets))
            spent = spent if model.program.is_bilevel else 0.0
            # What the objective charges for a project is its cost, and no loss of benefit.
            benefit = (
                None if without is None else leader.sense * (without - objective) + max(spent, 0.0)
            )
            cost = next((use for use in uses or [spent] if 0 < use < np.inf), None)
            ratio = benefit / cost if budgets and cost and benefit is not None else None
            name, index = family.name_and_index(position)
            projects.append(
                Project(name, index, float(atoms[atom]), without, alone, cost, benefit, ratio)
            )
    except OutOfTime:
        pass
    return Appraisal(baseline, projects, has_baseline and len(projects) == len(chosen))
