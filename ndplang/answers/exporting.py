"""A model for other solvers, with what ndplang's own methods can prove about it."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from ndplang.answers.compiled import Compiled
from ndplang.core import tolerances
from ndplang.core.arrays import Floats, shifted
from ndplang.core.clock import Clock
from ndplang.core.program import Program
from ndplang.duality.kkt import kkt_conditions
from ndplang.errors import NdpError
from ndplang.formats.export import Start
from ndplang.lp.scaling import equilibrate

_GAP = 1e-5  # a tenth of the usual one, so that the other solver's bound need not reach the optimum


def with_toll_ceilings(program: Program) -> Program:
    """Big Ms need bounds on the tolls. In network pricing there are some that lose no optimum."""
    if program.hessian is None or not program.networks:
        return program
    from ndplang.solver.pricing.ceilings import priced_market

    scaled = equilibrate(program)
    if (market := priced_market(scaled)) is None:
        return program
    assert scaled.units
    upper, tolls = program.upper.copy(), market.columns
    upper[tolls] = (market.origin + market.rules.upper) * scaled.units.columns[tolls]
    return replace(program, upper=upper)


def start_in(
    path: str | os.PathLike[str] | None, model: Compiled, program: Program, time_limit: float | None
) -> Start | None:
    """`program` is the model's, as it goes to the export. The time limit is for each search."""
    if path is None:
        if time_limit is not None:
            raise NdpError(
                "the time limit is for finding a start", help="give --start, or leave it out"
            )
        return None
    from ndplang.answers.solving import require_limits
    from ndplang.solver import driver

    require_limits(_GAP, time_limit)

    def best(problem: Program, limit: float | None = None) -> driver.Outcome:
        with (clock := Clock(limit)).catching_interrupts():
            return driver.solve(problem, _GAP, clock)

    def find(stated: Program, exported: Program) -> Floats:
        if (plan := (outcome := best(program, time_limit)).point) is None:
            is_stopped = outcome.status in ("limit", "interrupted")
            why = (
                "the search stopped before it had one"
                if is_stopped
                else f"the model is {outcome.status}"
            )
            raise NdpError(f"there is no start to write: {why}", help="leave out --start")
        # A flow now has its routes, and a curve its tangents, so the followers respond afresh.
        decisions = model.algebra.columns[model.algebra.decision_atoms]
        point = best(stated.with_columns_fixed(decisions, plan[decisions]), time_limit).point
        if point is None:  # that response may break a row of the leader's
            point = best(stated, time_limit).point
        if point is not None and exported.is_bilevel:
            return np.append(point, exported.lower[stated.width :])
        if point is None or (whole := best(_on_its_face(exported, stated, point)).point) is None:
            raise NdpError(
                "there is no start to write: ndplang's plan does not fit the exported rows",
                help="leave out --start; or, if you gave --big-m or --pieces, raise it",
            )
        return whole

    return Start(Path(path), find)


def _on_its_face(exported: Program, stated: Program, point: Floats) -> Program:
    """With a point's integers, its tight sides held tight, and no multipliers for its other sides.

    Every pair is then complementary, so what is left of the export is an LP but for idle binaries.
    """
    conditions, integers = kkt_conditions(stated), np.flatnonzero(stated.integer)
    face = replace(exported.with_columns_fixed(integers, point[integers]), sos1=None, units=None)
    scaled = equilibrate(stated)
    assert scaled.units
    units = np.append(scaled.units.columns, scaled.units.rows)[conditions.positions]
    slacks = conditions.sides @ point - conditions.limits
    is_slack = slacks > tolerances.LP * (units + abs(conditions.sides) @ np.abs(point))
    loose, tight = (
        np.flatnonzero(each & ~conditions.is_equality) for each in (is_slack, ~is_slack)
    )
    face.upper[stated.width + loose] = 0
    rows, names = shifted(conditions.sides[tight], 0, face.width), conditions.names.take(tight)
    return face.plus_rows(rows, -np.inf, conditions.limits[tight], names)
