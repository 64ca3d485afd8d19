"""Rescale a Program so that one tolerance suits all its rows and columns, whatever its units."""

from dataclasses import replace

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, entry_rows, group_max, group_min, group_sum, scaled
from ndplang.core.program import LEADER, Program, Units
from ndplang.core.rewrite import Rewrite, WayBack
from ndplang.lp.curved_units import curved_units

_BOUND_WEIGHT = 0.02  # bounds are often loose stand-ins for "large"
_SIDE_WEIGHT = 0.5
# A huge side or bound may be a big M, and must not blur the small values beside it.
_LARGEST_HINT = 2.0**10


def equilibrate(program: Program) -> Program:
    is_linear = program.curves is None and not program.is_bilinear
    row_units, column_units = (_units if is_linear else curved_units)(program)
    hessian = (
        None if program.hessian is None else scaled(program.hessian, column_units, column_units)
    )
    follower_cost = program.follower_cost * column_units
    rates = (
        np.abs(follower_cost) if hessian is None else abs(follower_cost) + abs(hessian).sum(axis=1)
    )
    units = np.array([_typical(rates[program.level == k]) for k in range(len(program.level_names))])
    if program.row_duals is not None:  # in this unit a dual is the scaled row's multiplier
        rows = np.flatnonzero(program.row_duals >= 0)
        column_units[program.row_duals[rows]] = units[program.row_level[rows]] / row_units[rows]
    cost = program.cost * column_units
    units[LEADER] = _typical(cost)
    return replace(
        program,
        matrix=scaled(program.matrix, 1 / row_units, column_units),
        row_lower=program.row_lower / row_units,
        row_upper=program.row_upper / row_units,
        lower=program.lower / column_units,
        upper=program.upper / column_units,
        cost=cost / units[0],
        curves=None if program.curves is None else program.curves.in_units(column_units),
        products=program.products.in_units(column_units) if program.products else None,
        hessian=None if hessian is None else scaled(hessian, 1 / units[program.level]),
        networks=tuple(network.in_units(column_units) for network in program.networks),
        written=tuple(written.in_units(column_units) for written in program.written),
        offset=program.offset / units[0],
        follower_cost=follower_cost / units[program.level],
        units=Units(column_units, row_units, units),
    )


def _scaled(original: Program) -> tuple[Program, WayBack]:
    program = equilibrate(original)

    def way_back(point: Floats) -> Floats:
        assert program.units
        is_noise = np.abs(point) < tolerances.ROUNDING * program.scale.resolution
        return np.where(is_noise, 0.0, point) * program.units.columns

    return program, way_back


SCALING = Rewrite("scaling", lambda program: not program.units, _scaled)


def _typical(costs: Floats) -> float:
    """Midway between the extremes, so that small costs stay well above the tolerance."""
    sizes = np.log2(np.abs(costs[costs != 0]))
    if not len(sizes):
        return 1.0
    return float(2.0 ** np.round(max((sizes.min() + sizes.max()) / 2, sizes.max() - 20)))


def _units(program: Program) -> tuple[Floats, Floats]:
    """Least squares on logarithms brings the continuous entries, sides and bounds near 1.

    Sides and bounds are entries of one more column, the constant 1, and each objective and each
    bound is one more row. An integer column keeps its unit, so its entries count as sides.
    """
    matrix, height, width = program.matrix, program.height, program.width
    every_row, every_column, entries = np.arange(height), np.arange(width), np.abs(matrix.data)
    owners, is_whole = entry_rows(matrix), program.integer[matrix.indices]
    finest_step = group_min(owners[is_whole], entries[is_whole], height)
    sides = np.abs([program.row_lower, program.row_upper, finest_step])
    sides = np.where(sides > 0, sides, np.inf).min(axis=0)
    largest = group_max(owners[~is_whole], entries[~is_whole], height)
    is_mixed = largest > 0
    sides[is_mixed & np.isfinite(sides)] = np.minimum(sides, _LARGEST_HINT * largest)[
        is_mixed & np.isfinite(sides)
    ]
    reach = np.fmax(*(np.where(np.isinf(b), 0, np.abs(b)) for b in (program.lower, program.upper)))
    bound_rows = height + len(program.level_names) + every_column
    parts = [
        (owners, matrix.indices, entries * ~is_whole, 1.0),
        (every_row, np.full(height, width), sides, _SIDE_WEIGHT),
        (np.full(width, height), every_column, program.cost * ~program.integer, _BOUND_WEIGHT),
        (
            height + program.level,
            every_column,
            program.follower_cost * ~program.integer,
            _BOUND_WEIGHT,
        ),
        (bound_rows, every_column, np.sign(reach) * ~program.integer, _BOUND_WEIGHT),
        (bound_rows, np.full(width, width), np.minimum(reach, _LARGEST_HINT), _BOUND_WEIGHT),
    ]
    rows, columns, values = (np.concatenate([part[k] for part in parts]) for k in range(3))
    weights = np.concatenate([np.full(len(part[0]), part[3]) for part in parts])
    real = np.isfinite(values) & (values != 0)
    rows, columns, weights = rows[real], columns[real], weights[real]
    sizes, row_count = np.log2(np.abs(values[real])), height + len(program.level_names) + width
    row_weights = np.maximum(group_sum(rows, weights, row_count), tolerances.NO_WEIGHT)
    column_weights = np.maximum(group_sum(columns, weights, width + 1), tolerances.NO_WEIGHT)

    def fit_rows(column_logs: Floats) -> Floats:
        return group_sum(rows, weights * (sizes + column_logs[columns]), row_count) / row_weights

    column_logs: Floats = np.zeros(width + 1)
    for _ in range(60):
        fitted = (
            group_sum(columns, weights * (fit_rows(column_logs)[rows] - sizes), width + 1)
            / column_weights
        )
        change, column_logs = np.abs(fitted - column_logs).max(), fitted
        if change < tolerances.UNITS_AT_REST:
            break
    is_fitted = column_weights > tolerances.NO_WEIGHT
    column_logs = np.where(is_fitted, np.round(column_logs - column_logs[-1]), 0.0)
    row_logs = np.where(
        is_mixed | np.isinf(finest_step),
        fit_rows(column_logs)[:height],
        np.log2(np.minimum(finest_step, _LARGEST_HINT)),
    )
    return 2.0 ** np.round(row_logs), 2.0 ** column_logs[:width]
