"""Let one column carry the costs of all the curves that differ only by a factor.

The planner and the drivers often spell the same congestion twice. Once both pay for one column, a
link has one curve, and the two costs can be compared term by term. Scaling `x` by `a` and `c` by `b`
scales a curve by `a^(p + 1) / b^p`, so two curves match if their arguments do after that is taken out.
"""

from dataclasses import replace

import numpy as np

from ndplang.core.arrays import Floats, Matrix, group_sum
from ndplang.core.program import LEADER, Program
from ndplang.core.rewrite import Rewrite, appending

_DIGITS = 13  # to which two arguments must agree


def _shapes(matrix: Matrix, constants: Floats) -> tuple[list[tuple[float, ...]], Floats]:
    """Each row divided by its size, and those sizes."""
    matrix = matrix.sorted_indices()
    sizes = abs(matrix).sum(axis=1) + np.abs(constants)
    sizes[sizes == 0] = 1.0
    shares = (matrix.data / np.repeat(sizes, np.diff(matrix.indptr))).round(_DIGITS).tolist()
    columns, starts = matrix.indices.tolist(), matrix.indptr.tolist()
    rows = zip((constants / sizes).round(_DIGITS).tolist(), starts, starts[1:], strict=False)
    return [(rest, *columns[i:j], *shares[i:j]) for rest, i, j in rows], sizes


def _with_shared_curves(program: Program) -> Program:
    curves = program.curves
    assert curves
    (x, x_sizes), (c, c_sizes) = (
        _shapes(curves.x, curves.x_constant),
        _shapes(curves.c, curves.c_constant),
    )
    # A follower's own column must be the one that is kept.
    order = np.argsort(program.level[curves.columns] == LEADER, kind="stable").tolist()
    keys, firsts = list(zip(x, c, curves.power.tolist(), strict=True)), dict[object, int]()
    for k in order:
        firsts.setdefault(keys[k], k)
    kept = np.array([firsts[key] for key in keys])
    factors = curves.weight / curves.weight[kept] * x_sizes / x_sizes[kept]
    factors *= (x_sizes / x_sizes[kept] * c_sizes[kept] / c_sizes) ** curves.power
    cost, follower_cost = program.cost.copy(), program.follower_cost.copy()
    for costs in (cost, follower_cost):
        costs[curves.columns] = group_sum(kept, costs[curves.columns] * factors, len(curves))
    if held := program.held_down:
        heirs = curves.columns[kept[np.isin(curves.columns, held.curves)]]
        held = held._replace(curves=np.union1d(held.curves, heirs))
    return replace(program, cost=cost, follower_cost=follower_cost, held_down=held)


SHARED_CURVES = Rewrite(
    "one column for equal curves",
    lambda program: program.networks and program.curves and not program.units,
    appending(_with_shared_curves),
)
