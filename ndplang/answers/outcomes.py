"""What the solver found, in the model's own names and by its own formulas."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ndplang.answers.answer import Answer
from ndplang.answers.compiled import Compiled
from ndplang.answers.duals import with_duals
from ndplang.answers.journeys import with_readings
from ndplang.answers.values import finite_or_none, named_values
from ndplang.answers.verification import broken_rows
from ndplang.core import tolerances
from ndplang.core.algebra import Algebra
from ndplang.core.arrays import Floats
from ndplang.core.clock import Clock
from ndplang.core.program import LEADER
from ndplang.errors import NdpError
from ndplang.solver import driver

_ROUNDING = "Rounding error keeps the gap open: tighten very wide bounds, and choose units near 1."


def _with_fresh_duals(algebra: Algebra, atoms: Floats) -> Floats:
    """Where solving afresh fails, the search's own stand, and the rest are not known."""
    with suppress(NdpError):
        fresh = with_duals(algebra, atoms, tolerances.VERIFY)
        if np.isfinite(algebra.levels[LEADER].objective.at(fresh)).all() and not broken_rows(
            algebra, fresh
        ):
            return fresh
    duals = np.concatenate([dual.atoms for dual in algebra.duals])
    atoms = atoms.copy()
    atoms[duals[algebra.columns[duals] < 0]] = np.nan
    return algebra.with_terms(atoms)


def atoms_at(model: Compiled, point: Floats) -> Floats:
    atoms = model.lowered.back(point)
    if model.algebra.has_readings:
        atoms = with_readings(model.algebra, model.program, point, atoms)
    return _with_fresh_duals(model.algebra, atoms) if model.algebra.duals else atoms


def objective_at(model: Compiled, atoms: Floats) -> float:
    leader = model.algebra.levels[LEADER]
    return leader.sense * float(leader.objective.at(atoms)[0]) + 0.0


def answer_of(
    model: Compiled, outcome: driver.Outcome, message: str | None, gap: float, abs_gap: float
) -> Answer:
    status, bound, objective = outcome.status, outcome.found.bound, None
    atoms = None if outcome.point is None else atoms_at(model, outcome.point)
    # The solver saw the terms' columns. The last word goes to the model's own formulas.
    if atoms is not None and model.algebra.terms and (broken := broken_rows(model.algebra, atoms)):
        status, message, atoms = "limit", f"{_ROUNDING} At the best point, {broken[0]}.", None
    if atoms is not None:
        objective = objective_at(model, atoms)
        bound = min(bound, objective) if model.program.sense > 0 else max(bound, objective)
        allowed = max(gap, 2 * tolerances.SMALLEST_GAP) * max(1, abs(objective))
        if status == "optimal" and abs(objective - bound) > max(allowed, abs_gap):
            status, message = "limit", _ROUNDING
    return Answer(
        status=status,
        objective=finite_or_none(objective),
        bound=finite_or_none(bound),
        seconds=0.0,
        values={} if atoms is None else named_values(model.algebra, atoms),
        message=message,
        model=model,
        atoms=atoms,
        point=None if atoms is None else outcome.point,
        paths=outcome.paths,
        history=outcome.history,
        check=outcome.found.check._asdict() if outcome.found.check and atoms is not None else None,
    )


def saying(answer: Answer, sentence: str | None) -> Answer:
    return replace(answer, message=" ".join(filter(None, [answer.message, sentence])) or None)


def cut_short(answer: Answer, clock: Clock, sentence: str) -> Answer:
    if answer.status == "optimal":
        status, why = (
            ("interrupted", "Interrupted.")
            if clock.interrupted
            else ("limit", "A limit was reached.")
        )
        answer = saying(replace(answer, status=status), f"{why} The best plan is proven.")
    return saying(answer, sentence)
