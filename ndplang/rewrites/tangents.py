"""Curves as a fixed number of tangent planes, for solvers that take only linear rows.

This is an approximation from below. The planes are spread evenly over `x / c`, up to the most that
bounds allow, or until a curve is far steeper than any linear cost beside it.
"""

from dataclasses import replace

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import entry_rows, first, group_any
from ndplang.core.curves import Curves
from ndplang.core.intervals import activity_range
from ndplang.core.names import Names
from ndplang.core.program import Program
from ndplang.core.rewrite import Rewrite, appending
from ndplang.errors import UnsupportedError

_FAR_STEEPER = 100


def tangents(pieces: int) -> Rewrite:
    change = appending(lambda program: _with_tangents(program, pieces))
    return Rewrite("curves as tangents", lambda program: program.curves, change)


def approximation_notice(pieces: int) -> str:
    return f"This file is an approximation: each smooth curve is replaced by {pieces} tangents."


@np.errstate(over="ignore", invalid="ignore")
def _with_tangents(program: Program, pieces: int) -> Program:
    curves, upper = program.curves, program.upper.copy()
    assert curves
    for network in program.networks:
        if not network.routes:
            trips = activity_range(network.volumes.matrix(program.width), program.lower, upper)[1]
            upper[network.totals] = (trips + network.volumes.constant).sum()
    x_most = activity_range(curves.x, program.lower, upper)[1] + curves.x_constant
    c_least, c_most = (
        side + curves.c_constant for side in activity_range(curves.c, program.lower, upper)
    )
    room = np.where(
        c_least > 0, c_least, np.where((c_most > 0) & np.isfinite(c_most), c_most / 4, 1.0)
    )
    linear = (abs(curves.x) @ np.maximum(np.abs(program.cost), np.abs(program.follower_cost))).max()
    reach = np.minimum(
        x_most / room, curves.ratio_at_slope(_FAR_STEEPER * linear if linear else np.inf)
    )

    steps = np.arange(1, pieces + 1) / pieces
    # With nothing to go by, cover many orders of magnitude.
    wide = curves.ratio_at_slope(1e6)[:, None].clip(max=1e4) * 1e-6 ** (1 - steps)
    ratios = np.where(np.isfinite(reach)[:, None], reach[:, None] * steps, wide)
    ratios[curves.power == 0] = (
        steps**3
    )  # a route's share, closer together where the curve bends most
    order = np.argsort(curves.columns)
    names, levels = program.names.take(curves.columns[order]), program.level[curves.columns[order]]
    rows, limits = curves.tangents(np.tile(order, pieces), ratios[order].T.ravel())
    overflows = group_any(entry_rows(rows), ~np.isfinite(rows.data), len(limits))
    if (k := first(overflows | ~(limits < np.inf))) is not None:
        raise UnsupportedError(
            f"the tangents of {names.mention(k % len(order))} are too steep to write as numbers",
            names.span(k % len(order)),
            help="lower the power, or choose units that bring its base nearer to 1",
        )
    rows.data[np.abs(rows.data) < tolerances.SMALLEST_WRITTEN] = 0
    rows.eliminate_zeros()
    every = sum((names.tagged(f"tangent{k + 1}") for k in range(pieces)), Names())
    program = program.plus_rows(rows, limits, np.inf, every, np.tile(levels, pieces))
    left = Curves.none(program.width) if any(map(program.has_logit, program.networks)) else None
    return replace(program, curves=left, remarks=(approximation_notice(pieces),))
