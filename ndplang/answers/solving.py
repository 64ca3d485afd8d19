"""Run the solver on a model, and put what it finds back into the model's names."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ndplang.answers.alternatives import free_integers, with_alternatives
from ndplang.answers.answer import Answer
from ndplang.answers.appraisal import appraise
from ndplang.answers.compiled import Compiled
from ndplang.answers.outcomes import answer_of, cut_short, saying
from ndplang.answers.questions import NONE, Questions
from ndplang.answers.values import finite_or_none
from ndplang.answers.what_if import breaking, broken_by_the_response, given
from ndplang.answers.worst_case import find_worst_case, tie_notice
from ndplang.core.arrays import Floats
from ndplang.core.clock import Clock
from ndplang.core.program import LEADER, Program
from ndplang.core.threads import core_count
from ndplang.errors import NdpError, counted
from ndplang.solver import driver
from ndplang.solver.alternatives import best_plans
from ndplang.solver.diagnosis import explain
from ndplang.solver.incumbent import Evaluation
from ndplang.solver.ranking import Wanted

_FOR_THE_APPRAISAL = 0.25  # of a time limit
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


def _may_rest_on_a_tie(program: Program) -> bool:
    is_priced = program.row_duals is not None or (
        program.hessian is not None and (program.level[program.hessian.indices] == LEADER).any()
    )
    return (
        bool(is_priced) and sum(network.size for network in program.networks) <= _LARGEST_TIE_TEST
    )


def _search(
    model: Compiled,
    plan: Floats,
    count: int | None,
    gap: float,
    abs_gap: float,
    clock: Clock,
    report: driver.Progress | None,
) -> Answer:
    is_given, program = ~np.isnan(plan), model.program
    if is_given.any():
        program, faults = given(model, plan)
        if faults:
            nothing = driver.Outcome("infeasible", Evaluation(program.sense * np.inf), None, [], {})
            return replace(
                answer_of(model, nothing, breaking(faults), gap, abs_gap),
                alternatives=[] if count else None,
            )
    integers, ranked = free_integers(model, program), None
    if count:
        wanted = Wanted(np.sort(model.algebra.columns[integers]), count)
        ranked = best_plans(program, wanted, gap, clock, report, abs_gap)
    outcome = ranked.best if ranked else driver.solve(program, gap, clock, report, abs_gap)
    is_whole = is_given.any() and is_given[model.algebra.decision_atoms].all()
    message = (
        broken_by_the_response(model, program, clock)
        if is_whole and outcome.status == "infeasible"
        else None
    )
    answer = answer_of(model, outcome, message or explain(program, outcome, clock), gap, abs_gap)
    return with_alternatives(answer, ranked, integers, count, clock) if ranked and count else answer


def solve_model(
    model: Compiled,
    gap: float,
    time_limit: float | None,
    progress: Callable[[float, float | None, float | None], None] | None = None,
    threads: int | None = None,
    abs_gap: float = 0.0,
    questions: Questions = NONE,
    announce: Callable[[str], None] = lambda stage: None,
) -> Answer:
    """`announce` hears of each stage after the search."""
    require_limits(gap, time_limit, abs_gap)
    questions.require_sense()
    if threads is not None and not (isinstance(threads, int) and threads >= 1):
        raise NdpError(f"there cannot be {threads} threads", help="give a whole number from 1 up")
    algebra, plan, notes = model.algebra, np.full(model.algebra.atom_count, np.nan), list[str]()
    if questions.plans or questions.fix:
        from ndplang.answers.plans import read_plan  # most solves need no reader

        plan, notes = read_plan(algebra, questions.plans, questions.fix)
        model = model.guarding(questions.plans)
    clock = Clock(time_limit, threads or core_count())

    def report(seconds: float, value: float, bound: float) -> None:
        if progress:
            progress(seconds, finite_or_none(value), finite_or_none(bound))

    with clock.catching_interrupts():
        with clock.keeping_back(_FOR_THE_APPRAISAL * questions.appraise):
            answer = _search(
                model,
                plan,
                questions.alternatives,
                gap,
                abs_gap,
                clock,
                report if progress else None,
            )
        if (atoms := answer.atoms) is not None:
            if questions.worst_case:
                answer = replace(answer, worst_case=find_worst_case(algebra, atoms, gap, clock))
            if questions.appraise:

                def step(stage: str) -> None:
                    announce(stage)
                    if progress:
                        progress(clock.elapsed, answer.objective, answer.bound)

                appraisal = appraise(model, atoms, gap, clock, step)
                answer = replace(answer, appraisal=appraisal)
                if not appraisal.is_complete:
                    done, every = len(appraisal.projects), len(algebra.chosen(atoms))
                    answer = cut_short(
                        answer,
                        clock,
                        f"The appraisal covers {done:,} of {counted(every, 'decision')}.",
                    )
            if _may_rest_on_a_tie(model.program) and not clock.interrupted:
                spare = clock if clock.remaining > _GRACE else Clock(_GRACE)
                answer = saying(answer, tie_notice(algebra, atoms, spare))
    fixed = np.flatnonzero(~np.isnan(plan))
    return replace(answer, seconds=clock.elapsed, fixed=fixed, notes=notes, spare=clock.remaining)
