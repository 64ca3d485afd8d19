"""Rescale a Program so that one tolerance suits all its rows and columns, whatever its units."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ndplang.arrays import Floats, entry_rows, group_sum, scaled
from ndplang.program import Program

_BOUND_WEIGHT = 0.02  # bounds are often loose stand-ins for "large"
_SIDE_WEIGHT = 0.5


class Scaling(NamedTuple):
    """A scaled value times its unit is the user's value. Units are powers of two, so exact."""

    program: Program
    column_units: Floats
    row_units: Floats
    objective_units: Floats  # of each level


def equilibrate(program: Program) -> Scaling:
    row_units, column_units = _units(program)
    cost, follower_cost = program.cost * column_units, program.follower_cost * column_units
    units = np.array(
        [
            _typical(cost),
            *(
                _typical(follower_cost[program.level == k])
                for k in range(1, len(program.level_names))
            ),
        ]
    )
    result = replace(
        program,
        matrix=scaled(program.matrix, 1 / row_units, column_units),
        row_lower=program.row_lower / row_units,
        row_upper=program.row_upper / row_units,
        lower=program.lower / column_units,
        upper=program.upper / column_units,
        cost=cost / units[0],
        offset=program.offset / units[0],
        follower_cost=follower_cost / units[program.level],
    )
    return Scaling(result, column_units, row_units, units)


def _typical(costs: Floats) -> float:
    """Midway between the extremes, so that small costs stay well above the tolerance."""
    sizes = np.log2(np.abs(costs[costs != 0]))
    if not len(sizes):
        return 1.0
    return float(2.0 ** np.round(max((sizes.min() + sizes.max()) / 2, sizes.max() - 20)))


def _units(program: Program) -> tuple[Floats, Floats]:
    """Least squares on logarithms brings entries, right-hand sides and bounds near 1.

    The sides and bounds are entries of one more column, the constant 1, and each objective and each
    bound is one more row. An integer column keeps its unit.
    """
    matrix, height, width = program.matrix, program.height, program.width
    every_row, every_column = np.arange(height), np.arange(width)
    parts = [(entry_rows(matrix), matrix.indices, matrix.data, 1.0)]
    for side in (program.row_lower, program.row_upper):
        parts.append((every_row, np.full(height, width), side, _SIDE_WEIGHT))
    parts.append((np.full(width, height), every_column, program.cost, _BOUND_WEIGHT))
    parts.append((height + program.level, every_column, program.follower_cost, _BOUND_WEIGHT))
    reach = np.fmax(*(np.where(np.isinf(b), 0, np.abs(b)) for b in (program.lower, program.upper)))
    bound_rows = height + len(program.level_names) + every_column
    parts.append((bound_rows, every_column, np.sign(reach), _BOUND_WEIGHT))
    parts.append((bound_rows, np.full(width, width), reach, _BOUND_WEIGHT))

    rows, columns, values = (np.concatenate([part[k] for part in parts]) for k in range(3))
    weights = np.concatenate([np.full(len(part[0]), part[3]) for part in parts])
    real = np.isfinite(values) & (values != 0)
    rows, columns, weights = rows[real], columns[real], weights[real]
    sizes, row_count = np.log2(np.abs(values[real])), height + len(program.level_names) + width

    row_weights = group_sum(rows, weights, row_count)
    column_weights = group_sum(columns, weights, width + 1)

    def fit_rows(column_logs: Floats) -> Floats:
        logs = group_sum(rows, weights * (sizes + column_logs[columns]), row_count)
        return logs / np.maximum(row_weights, 1e-9)

    def fit_columns(row_logs: Floats) -> Floats:
        logs = group_sum(columns, weights * (row_logs[rows] - sizes), width + 1)
        return logs / np.maximum(column_weights, 1e-9)

    column_logs: Floats = np.zeros(width + 1)
    pinned = np.append(program.integer, True)
    for pinning in (False, True):
        for _ in range(40):
            fitted = fit_columns(fit_rows(column_logs))
            if pinning:
                fitted[pinned] = 0
            change, column_logs = np.abs(fitted - column_logs).max(), fitted
            if change < 0.1:
                break
        column_logs -= column_logs[-1]
        column_logs[pinned | (column_weights == 0)] = 0
    column_logs = np.round(column_logs)
    return 2.0 ** np.round(fit_rows(column_logs))[:height], 2.0 ** column_logs[:width]
