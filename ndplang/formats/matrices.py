"""A compiled model as plain arrays, for people with their own algorithms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ndplang.core.arrays import Floats, Ints, Mask, Matrix
from ndplang.core.program import Program
from ndplang.core.rewrite import rewritten
from ndplang.errors import UnsupportedError
from ndplang.rewrites.conservation import CONSERVATION
from ndplang.rewrites.convex_forms import CONVEX_FORMS, SMOOTH_QUADRATICS
from ndplang.rewrites.fixed_factors import FIXED_FACTORS
from ndplang.rewrites.integer_factors import INTEGER_FACTORS

# What can be done with products before any follower gives way to its KKT conditions.
LINEAR_PRODUCTS = [FIXED_FACTORS, SMOOTH_QUADRATICS, INTEGER_FACTORS, CONVEX_FORMS, INTEGER_FACTORS]


@dataclass(frozen=True, eq=False, kw_only=True)
class Matrices:
    """Minimise `cost @ x + offset` over `row_lower <= matrix @ x <= row_upper` and the bounds.

    Level 0 is the leader's. Follower `k` minimises `follower_cost` over the columns and rows of
    level `k`. The model's own objective is `sense` times the one here.
    """

    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    row_level: Ints
    row_names: list[str]
    lower: Floats
    upper: Floats
    integer: Mask
    level: Ints
    names: list[str]
    cost: Floats
    follower_cost: Floats
    offset: float
    sense: int


def require_stated(program: Program) -> None:
    """Some things that the solver takes cannot be written as rows."""
    if program.held_down:
        column = int(np.concatenate(program.held_down)[0])
        raise UnsupportedError(
            f"the leader gains from {program.names.mention(column)}, which is convex, and no row of a "
            "linear program holds it down",
            program.names.span(column),
            help="solve the model with `ndp solve`; or bound the arguments of a `max`, and write a "
            "curve with `piecewise`",
        )
    for network in filter(program.uses_trip_costs, program.networks):
        raise UnsupportedError(
            "the leader uses trip_cost, which no row of a linear program states",
            program.names.span(int(network.trip_costs[0])),
            help="solve the model with `ndp solve`, or only report the cost in a `let`",
        )


def matrices_of(program: Program) -> Matrices:
    require_stated(program)
    program = rewritten(program, LINEAR_PRODUCTS).program
    if program.is_bilinear:
        from ndplang.duality.bilinear_export import not_in_aux_files

        refusal = not_in_aux_files(program)
        refusal.help = "write the model in the `sos1` or `milp` form, and load that file"
        raise refusal
    if program.curves is not None:
        raise UnsupportedError(
            "this model has smooth curves, which no matrix holds",
            help="write it with `pieces`, and load that file",
        )
    program = rewritten(program, [CONSERVATION]).program
    arrays = (
        "matrix",
        "row_lower",
        "row_upper",
        "row_level",
        "lower",
        "upper",
        "integer",
        "level",
        "cost",
        "follower_cost",
    )
    rows, columns = (
        [f.element(k) for f in names.families for k in range(f.size)]
        for names in (program.row_names, program.names)
    )
    copies = {name: getattr(program, name).copy() for name in arrays}
    return Matrices(
        **copies, row_names=rows, names=columns, offset=program.offset, sense=program.sense
    )
