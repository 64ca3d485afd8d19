"""Restate what readers of MPS or LP files would take in different ways."""

from dataclasses import replace

import numpy as np

from ndplang.core.arrays import one_per_row
from ndplang.core.names import Family, Names
from ndplang.core.program import LEADER, Program
from ndplang.core.rewrite import Rewrite, appending


def _portable(program: Program, has_ranges: bool) -> Program:
    """The same problem, with no free row, no crossed bounds and no constant in the objective."""
    free = np.isinf(program.row_lower) & np.isinf(program.row_upper)
    if free.any():
        program = program.with_rows(np.flatnonzero(~free))

    # A range cannot be empty, and readers refuse crossed bounds: a row of its own says the same.
    sizes = program.row_upper - program.row_lower
    if len(rows := np.flatnonzero(sizes < 0 if has_ranges else np.isfinite(sizes) & (sizes != 0))):
        names, upper = program.row_names.take(rows).tagged("upper"), program.row_upper[rows]
        program = program.plus_rows(
            program.matrix[rows], -np.inf, upper, names, program.row_level[rows]
        )
        program.row_upper[rows] = np.inf
    if len(columns := np.flatnonzero(program.lower > program.upper)):
        names, upper = program.names.take(columns).tagged("upper"), program.upper.copy()
        matrix = one_per_row(columns, 1.0, program.width)
        program = program.plus_rows(matrix, -np.inf, upper[columns], names, program.level[columns])
        upper[columns] = np.inf
        program = replace(program, upper=upper)

    # Readers disagree on the sign of a constant, and some fail on a file with no column.
    if program.offset or not program.width:
        one = Names((Family("objective", suffix=".constant"),))
        program = program.plus_columns(one, 1.0, 1.0, level=LEADER, cost=program.offset)
        program = replace(program, offset=0.0)
    return program


def portable(*, has_ranges: bool) -> Rewrite:
    """For a format that has rows with two limits, or for one that has none."""
    change = appending(lambda program: _portable(program, has_ranges))
    return Rewrite("a portable dialect", lambda program: True, change)
