"""A program with products or duals as a linear one for other solvers, where that is exact."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, scaled
from ndplang.core.clock import Clock
from ndplang.core.program import LEADER, Program
from ndplang.duality.big_m import multiplier_units, rounded_up
from ndplang.duality.bilinear import bilinear_form
from ndplang.duality.bilinear_bounds import Relaxation
from ndplang.duality.linear_form import (
    inexact_product,
    linear_program,
    rounded_outwards,
    with_planes,
)
from ndplang.duality.single_level import continuous_conditions, with_sos1, with_stated_big_ms
from ndplang.errors import UnsupportedError
from ndplang.lp.scaling import equilibrate

_MOST_LPS = 2_000


def no_linear_form(program: Program, column: int) -> UnsupportedError:
    return UnsupportedError(
        f"the product {program.names.mention(column)} has no exact linear form",
        program.names.span(column),
        help="solve the model with `ndp solve`; or make one factor a bounded integer, and bound the other",
    )


def not_in_aux_files(program: Program) -> UnsupportedError:
    if program.hessian is not None:
        paid, column = int(program.hessian.nonzero()[0][0]), int(program.hessian.indices[0])
        factors = " and ".join(map(program.names.mention, (column, paid)))
        what = f"a follower pays for the product of {factors}"
    elif program.row_duals is not None:
        column = int(program.row_duals.max())
        what = f"the leader uses {program.names.mention(column)}"
    else:
        assert program.products
        return no_linear_form(program, int(program.products.columns[0]))
    return UnsupportedError(
        f"{what}, which no linear bilevel program states",
        program.names.span(column),
        help="write `--form sos1` or `--form milp`",
    )


def _in_users_units(single: Program, columns: Floats) -> Program:
    """`columns` are the units of the first ones. The rest stay as they are."""
    assert single.units
    rows, unit = single.units.rows, single.units.objectives[LEADER]
    columns = np.append(columns, np.ones(single.width - len(columns)))
    return replace(
        single,
        matrix=scaled(single.matrix, rows, 1 / columns),
        row_lower=single.row_lower * rows,
        row_upper=single.row_upper * rows,
        lower=single.lower * columns,
        upper=single.upper * columns,
        cost=single.cost * unit / columns,
        offset=single.offset * unit,
        units=None,
    )


def as_linear(program: Program, kind: str, big_m: float | None) -> Program:
    """`kind` is a form of the exports."""
    if kind == "bilevel":
        raise not_in_aux_files(program)
    conditions, scaled_program = continuous_conditions(program), equilibrate(program)
    form = bilinear_form(scaled_program)
    lp = Relaxation(form, Clock(), tolerances.BEFORE_POLISHING)
    box = lp.root()
    if (column := inexact_product(form, *box)) is not None:
        raise no_linear_form(program, column)
    tighter, *bounds = lp.pair_bounds(box, _MOST_LPS if kind == "milp" else 0)
    box = rounded_outwards(box if (tighter[0] > tighter[1]).any() else tighter)
    single = form.plain
    if form.wanted:
        single = linear_program(form, with_planes(form.program, form.products, *box), *box)
    assert scaled_program.units
    of_slacks, of_multipliers = multiplier_units(scaled_program, conditions)
    single = _in_users_units(single, np.append(scaled_program.units.columns, of_multipliers))
    if kind == "sos1":
        return with_sos1(single, program.width, conditions)
    most = np.where(np.array(bounds) > 0, np.maximum(bounds, tolerances.SMALLEST_BIG_M), 0)
    most *= np.array([of_slacks, of_multipliers])[:, ~conditions.is_equality]
    return with_stated_big_ms(
        program, single, conditions, np.array([*map(rounded_up, most)]), big_m
    )
