"""What each decision of a plan earns: the plan without it, and with it alone."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ndplang.answers.answer import Appraisal, Project
from ndplang.answers.compiled import Compiled
from ndplang.answers.what_if import given
from ndplang.core import tolerances
from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra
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


def _outlays(algebra: Algebra, is_bilevel: bool) -> tuple[Affine, Affine | None]:
    """The part of the leader's objective that is its own spending, and its budget row."""
    objective, levels = algebra.levels[LEADER].objective, algebra.atom_levels
    own = objective.only((levels[objective.columns] == LEADER) & is_bilevel)
    budgets = (
        body if np.isinf(lower[0]) else -body
        for family, body, lower, upper, level in algebra.constraints
        if family.size == 1
        and np.all(level == LEADER)
        and np.isinf(upper[0] - lower[0])
        and len(body.columns)
        and (levels[body.columns] == LEADER).all()
    )
    return own, next((body for body in budgets if (body.weights > 0).all()), None)


def appraise(
    model: Compiled, atoms: Floats, gap: float, clock: Clock, announce: Callable[[str], None]
) -> Appraisal:
    algebra, plans = model.algebra, _Plans(model, gap, clock)
    leader, (own, budget) = algebra.levels[LEADER], _outlays(algebra, model.program.is_bilevel)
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
            rest, only, undone = plan.copy(), nothing.copy(), atoms.copy()
            rest[atom], only[atom], undone[atom] = 0, atoms[atom], 0
            without, alone, undone = (
                plans.objective(rest),
                plans.objective(only),
                algebra.with_terms(undone),
            )
            spent, used = (
                float((body.at(atoms) - body.at(undone))[0]) for body in (own, budget or own)
            )
            # What the objective charges for a project is its cost, and no loss of benefit.
            benefit = (
                None if without is None else leader.sense * (without - objective) + max(spent, 0.0)
            )
            cost = used if used > 0 and np.isfinite(used) else None
            ratio = benefit / cost if budget and cost and benefit is not None else None
            name, index = (
                (family.name, family.index(position))
                if family.name
                else (family.element(position), ())
            )
            projects.append(
                Project(name, index, float(atoms[atom]), without, alone, cost, benefit, ratio)
            )
    except OutOfTime:
        pass
    return Appraisal(baseline, projects, has_baseline and len(projects) == len(chosen))
