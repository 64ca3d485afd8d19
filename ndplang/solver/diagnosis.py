"""Say why there is no optimum, in the model's own names."""

from dataclasses import replace

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, first
from ndplang.core.clock import Clock, OutOfTime
from ndplang.core.labels import spell
from ndplang.core.program import LEADER, Program
from ndplang.core.rewrite import rewritten
from ndplang.errors import LimitError, listed
from ndplang.lp.highs import Ending, Lp
from ndplang.lp.milp import Milp
from ndplang.lp.scaling import equilibrate
from ndplang.rewrites.conservation import CONSERVATION
from ndplang.solver import driver
from ndplang.solver.captives import captives_notice
from ndplang.solver.check import Follower, row_violations

_PATIENCE = 20.0  # seconds for an explanation, once the status is known
_MOST_LISTED = 15


def explain(program: Program, outcome: driver.Outcome, clock: Clock) -> str | None:
    if outcome.status == "optimal":
        return None
    if outcome.status == "unbounded":
        along = ""
        if outcome.ray is not None:
            along = f", as {_movement(program, np.arange(program.width), outcome.ray)}"
        reason = f" {reason}" if (reason := outcome.obstacle or captives_notice(program)) else ""
        return f"The leader is unbounded: its objective improves without end{along}.{reason}"
    if outcome.status == "infeasible":
        clock.shorten(_PATIENCE)
        try:
            return _why_infeasible(program, clock)
        except (OutOfTime, LimitError):
            return "No decision is feasible. There was no time or room to find out why."
    found = (
        "This is the best checked answer so far."
        if outcome.point is not None
        else "No answer was found yet."
    )
    if outcome.status == "interrupted":
        return f"Interrupted. {found}"
    if not clock.remaining:
        why = f"{outcome.obstacle} " if outcome.obstacle and np.isinf(outcome.found.bound) else ""
        return f"The time limit was reached. {why}{found}"
    if outcome.obstacle:
        return f"{outcome.obstacle} {found}"
    if not outcome.found.is_exact:
        return (
            "A smooth follower's response could not be placed exactly, and the objective depends on "
            "where it lies. Allow a wider gap, make the model smaller, or choose units near 1."
        )
    is_endless = (program.integer & np.isinf(program.upper - program.lower)).any()
    advice = "bound every integer variable" if is_endless else "bound the variables tightly"
    return f"No search can close the gap further: {advice}, and choose units near 1. {found}"


def _movement(program: Program, columns: Ints, ray: Floats) -> str:
    moving = np.flatnonzero(np.abs(ray) > tolerances.CHECK * np.abs(ray).max())
    declared = [k for k in moving[:200] if not program.names.locate(columns[k])[0].suffix]
    shown = declared or moving[:200].tolist()
    return listed(
        [f"{program.names.mention(columns[k])} {'rises' if ray[k] > 0 else 'falls'}" for k in shown]
    )


def _why_infeasible(original: Program, clock: Clock) -> str:
    original = rewritten(original, [CONSERVATION]).program
    program = equilibrate(original)
    nothing = np.zeros(program.width)
    if (column := first(program.lower > program.upper)) is not None:
        return _conflict(original, np.arange(0), np.array([column]))
    if (row := first(program.row_lower > program.row_upper)) is not None:
        return _conflict(original, np.array([row]), np.arange(0))
    relaxation = Lp(program, nothing, clock)
    if relaxation.solve() is Ending.INFEASIBLE:
        return _conflict(original, *relaxation.iis())
    if program.curves:
        return "The linear rows can hold, but not together with the curves and the followers' responses."
    if (
        not program.is_bilevel
        or Milp(program, nothing, clock).solve(nodes=100_000) is Ending.INFEASIBLE
    ):
        return _conflict(original, _whole_number_conflict(program, clock), np.arange(0), whole=True)
    for level in program.followers:
        follower = Follower(program, level)
        if (ray := follower.endless_gain(clock)) is not None:
            return (
                f'The follower "{program.level_names[level]}" is unbounded: whatever the leader '
                f"does, it gains without end as {_movement(program, follower.columns, ray)}. So it "
                "has no best response. A constraint in `upper` does not hold it back."
            )
    return _broken_coupling(replace(program, cost=nothing), clock)


def _conflict(program: Program, rows: Ints, columns: Ints, *, whole: bool = False) -> str:
    lines = []
    for row in rows[:_MOST_LISTED]:
        span = program.row_names.span(row)
        lines.append(program.row_names.mention(row) + (f" ({span.where})" if span else ""))
    for column in columns[:_MOST_LISTED]:
        bounds = ((">=", program.lower[column]), ("<=", program.upper[column]))
        stated = ", ".join(f"{sign} {spell(float(at))}" for sign, at in bounds if np.isfinite(at))
        lines.append(
            f"{program.names.mention(column)} {stated}"
            + " (integer)" * bool(program.integer[column])
        )
    if more := len(rows) + len(columns) - len(lines):
        lines.append(f"and {more:,} more")
    heading = "The constraints conflict" + (" for whole numbers within the bounds" if whole else "")
    return "\n  ".join([f"{heading}. These cannot all hold:" if lines else f"{heading}.", *lines])


def _whole_number_conflict(program: Program, clock: Clock) -> Ints:
    """HiGHS finds conflicts for LPs only. Here, drop blocks of rows while the rest still conflict."""
    rows, size = np.arange(program.height), program.height
    while size > 1 and not clock.is_up():
        size, start = (size + 1) // 2, 0
        while start < len(rows) and not clock.is_up():
            rest = np.delete(rows, slice(start, start + size))
            trial = Milp(program.with_rows(rest), np.zeros(program.width), clock)
            if trial.solve(nodes=1_000) is Ending.INFEASIBLE:
                rows = rest
            else:
                start += size
    return rows


def _broken_coupling(program: Program, clock: Clock) -> str:
    """Drop the coupling constraints, a statement at a time, until a best response is let through."""
    coupling = (program.row_level == LEADER) & program.rows_holding(program.level != LEADER)
    names, groups = program.row_names, []
    for family, start in zip(names.families, names.starts, strict=False):
        rows = start + np.flatnonzero(coupling[start : start + family.size])
        if not family.suffix and len(rows):
            groups.append(rows)
    declared = np.concatenate([np.arange(0), *groups])
    culprits = declared
    for dropped in [*groups, declared] if len(groups) > 1 else groups:
        kept = np.setdiff1d(np.arange(program.height), dropped)
        if (point := driver.solve(program.with_rows(kept), 1.0, clock).point) is not None:
            broken = dropped[row_violations(program, point)[dropped] > tolerances.CHECK]
            culprits = broken if len(broken) else dropped
            break
    if not len(culprits):
        return "No decision of the leader has a best response that meets the leader's rows."
    return (
        "Every best response breaks a coupling constraint, whatever the leader does: see "
        f"{listed([names[row] for row in culprits[:1000]])}. The follower does not see constraints in `upper`."
    )
