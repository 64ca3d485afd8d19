"""A model with some of the leader's decisions given."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ndplang.answers.compiled import Compiled
from ndplang.core import tolerances
from ndplang.core.algebra import Algebra
from ndplang.core.arrays import Floats, group_sum
from ndplang.core.clock import Clock
from ndplang.core.program import LEADER, Program
from ndplang.core.tolerance_scale import excess
from ndplang.errors import listed
from ndplang.solver import driver

_MOST_FAULTS = 8


class Given(NamedTuple):
    program: Program
    faults: list[str]  # what the given values break by themselves


def _miss(name: str, value: float, lower: float, upper: float, *, is_exact: bool = True) -> str:
    way, limit = ("above", upper) if value > upper else ("below", lower)
    size = f"{'' if is_exact else 'at least '}{abs(value - limit):,.7g}"
    return f"{name} is {size} {way} its limit of {limit + 0.0:,.7g}"


def _with_values(algebra: Algebra, values: Floats) -> tuple[Algebra, Floats, list[str]]:
    """A value that is all but whole, or all but on its bound, has been rounded on its way."""
    fixed, values, faults = algebra.copy(), values.copy(), list[str]()
    for k, (family, atoms, lower, upper, integer, _) in enumerate(algebra.variables):
        own = values[atoms]
        is_near = np.abs(own - np.round(own)) <= tolerances.VERIFY
        own = np.where(integer & is_near, np.round(own), own)
        for j in np.flatnonzero(integer & ~is_near & ~np.isnan(own))[:_MOST_FAULTS].tolist():
            faults.append(f"{family.element(j)} is {own[j]:.9g}, not a whole number")
        is_out = excess(own, lower, upper) > tolerances.VERIFY * np.maximum(
            np.abs(own), tolerances.SMALLEST_SIZE
        )
        faults += [
            _miss(family.element(j), own[j], lower[j], upper[j])
            for j in np.flatnonzero(is_out)[:_MOST_FAULTS].tolist()
        ]
        values[atoms] = own = np.where(is_out, own, own.clip(lower, upper))
        ends = (np.where(np.isnan(own), side, own) for side in (lower, upper))
        fixed.variables[k] = fixed.variables[k]._replace(lower=next(ends), upper=next(ends))
    return fixed, values, faults


def given(model: Compiled, values: Floats) -> Given:
    """`values` holds each atom's value, or NaN where it is free."""
    algebra, values, faults = _with_values(model.algebra, values)
    atoms = np.flatnonzero(~np.isnan(values))
    program = model.program.with_columns_fixed(algebra.columns[atoms], values[atoms])
    lower, upper, start = program.row_lower.copy(), program.row_upper.copy(), 0
    sizes = np.abs(np.nan_to_num(algebra.with_terms(np.nan_to_num(values)), posinf=0.0))
    for family, body, low, high, level in algebra.constraints:
        least, most = algebra.evident_range(body)
        nearest = np.where(
            least > high, least, np.where(most < low, most, np.clip(least, low, high))
        )
        terms = group_sum(body.rows, np.abs(body.weights) * sizes[body.columns], len(body))
        with np.errstate(invalid="ignore"):
            is_broken = excess(nearest, low, high) > tolerances.VERIFY * np.maximum(
                terms, tolerances.SMALLEST_SIZE * (terms == 0)
            )
        for k in np.flatnonzero(is_broken)[:_MOST_FAULTS].tolist():
            faults.append(
                _miss(family.element(k), nearest[k], low[k], high[k], is_exact=least[k] == most[k])
            )
        # A row that is settled within the tolerance must not fail in an LP, whose own is finer.
        settled = start + np.flatnonzero((least == most) & np.equal(level, LEADER))
        lower[settled], upper[settled], start = -np.inf, np.inf, start + len(body)
    return Given(replace(program, row_lower=lower, row_upper=upper), faults)


def breaking(faults: list[str]) -> str:
    return f"The given values break the model: {listed(faults, most=_MOST_FAULTS)}."


def broken_by_the_response(model: Compiled, program: Program, clock: Clock) -> str | None:
    """For a whole plan that is infeasible: what the followers then do to the leader's constraints."""
    algebra, declared = model.algebra, [row.family for row in model.algebra.constraints]
    names = program.row_names
    is_declared = np.repeat(
        [any(f.name == d.name and not f.suffix for d in declared) for f in names.families],
        [f.size for f in names.families],
    ).astype(bool)
    is_dropped = is_declared & (program.row_level == LEADER)
    loose = replace(
        program,
        row_lower=np.where(is_dropped, -np.inf, program.row_lower),
        row_upper=np.where(is_dropped, np.inf, program.row_upper),
    )
    if (point := driver.solve(loose, tolerances.FINE_GAP, clock).point) is None:
        return None
    atoms, faults = model.lowered.back(point), []
    for family, body, lower, upper, _ in algebra.constraints:
        values = body.at(atoms)
        terms = group_sum(body.rows, np.abs(body.weights * atoms[body.columns]), len(body))
        broken = np.flatnonzero(excess(values, lower, upper) > tolerances.CHECK * terms)[
            :_MOST_FAULTS
        ]
        faults += [_miss(family.element(k), values[k], lower[k], upper[k]) for k in broken.tolist()]
    return f"At the response to this plan, {listed(faults, most=_MOST_FAULTS)}." if faults else None
