"""Run the solver on a model, and put what it finds back into the model's names."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ndplang.answers.answer import Answer
from ndplang.answers.compiled import Compiled
from ndplang.answers.duals import with_duals
from ndplang.answers.journeys import with_readings
from ndplang.answers.values import finite_or_none, named_values
from ndplang.answers.verification import broken_rows
from ndplang.answers.worst_case import find_worst_case, tie_notice
from ndplang.core import tolerances
from ndplang.core.algebra import Algebra
from ndplang.core.arrays import Floats
from ndplang.core.clock import Clock
from ndplang.core.program import LEADER, Program
from ndplang.core.threads import core_count
from ndplang.errors import NdpError
from ndplang.solver import driver
from ndplang.solver.diagnosis import explain

_ROUNDING = "Rounding error keeps the gap open: tighten very wide bounds, and choose units near 1."
_GRACE = 1.0  # seconds for the test of ties, if the search has used up the time
_LARGEST_TIE_TEST = 100_000  # columns of flows, past which that test waits to be asked for


def require_limits(gap: float, time_limit: float | None, abs_gap: float = 0.0) -> None:
    if not 0 <= gap < float("inf"):
        raise NdpError(f"the gap cannot be {gap}", help="give a fraction, such as 1e-4")
    if not 0 <= abs_gap < float("inf"):
        raise NdpError(
            f"the absolute gap cannot be {abs_gap}",
            help="give a number from 0 up, in the objective's units",
        )
    if time_limit is not None and not time_limit >= 0:
        raise NdpError(f"the time limit cannot be {time_limit}", help="give it in seconds")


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


def _may_rest_on_a_tie(program: Program) -> bool:
    is_priced = program.row_duals is not None or (
        program.hessian is not None and (program.level[program.hessian.indices] == LEADER).any()
    )
    return (
        bool(is_priced) and sum(network.size for network in program.networks) <= _LARGEST_TIE_TEST
    )


def solve_model(
    model: Compiled,
    gap: float,
    time_limit: float | None,
    worst_case: bool,
    progress: Callable[[float, float | None, float | None], None] | None,
    threads: int | None = None,
    abs_gap: float = 0.0,
) -> Answer:
    require_limits(gap, time_limit, abs_gap)
    if threads is not None and not (isinstance(threads, int) and threads >= 1):
        raise NdpError(f"there cannot be {threads} threads", help="give a whole number from 1 up")
    clock = Clock(time_limit, threads or core_count())
    program, leader = model.program, model.algebra.levels[LEADER]

    def report(seconds: float, value: float, bound: float) -> None:
        if progress:
            progress(seconds, finite_or_none(value), finite_or_none(bound))

    with clock.catching_interrupts():
        outcome = driver.solve(program, gap, clock, report if progress else None, abs_gap)
        status, message, bound = (
            outcome.status,
            explain(program, outcome, clock),
            outcome.found.bound,
        )
        atoms = None if outcome.point is None else model.lowered.back(outcome.point)
        if atoms is not None and outcome.point is not None and model.algebra.has_readings:
            atoms = with_readings(model.algebra, program, outcome.point, atoms)
        if atoms is not None and model.algebra.duals:
            atoms = _with_fresh_duals(model.algebra, atoms)
        # The solver saw the terms' columns. The last word goes to the model's own formulas.
        if (
            atoms is not None
            and model.algebra.terms
            and (broken := broken_rows(model.algebra, atoms))
        ):
            status, message, atoms = "limit", f"{_ROUNDING} At the best point, {broken[0]}.", None
        objective, worst = None, None
        if atoms is not None:
            objective = leader.sense * float(leader.objective.at(atoms)[0])
            bound = min(bound, objective) if leader.sense > 0 else max(bound, objective)
            allowed = max(gap, 2 * tolerances.SMALLEST_GAP) * max(1, abs(objective))
            if status == "optimal" and abs(objective - bound) > max(allowed, abs_gap):
                status, message = "limit", _ROUNDING
            if worst_case:
                worst = find_worst_case(model.algebra, atoms, gap, clock)
            if _may_rest_on_a_tie(program) and not clock.interrupted:
                notice = tie_notice(
                    model.algebra, atoms, clock if clock.remaining > _GRACE else Clock(_GRACE)
                )
                message = " ".join(filter(None, [message, notice])) or None
    return Answer(
        status=status,
        objective=finite_or_none(objective),
        bound=finite_or_none(bound),
        seconds=clock.elapsed,
        values={} if atoms is None else named_values(model.algebra, atoms),
        message=message,
        worst_case=worst,
        model=model,
        atoms=atoms,
        point=None if atoms is None else outcome.point,
        paths=outcome.paths,
        history=outcome.history,
        check=outcome.found.check._asdict() if outcome.found.check and atoms is not None else None,
    )
