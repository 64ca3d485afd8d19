"""Give a form to HiGHS's branch and cut, where it is a MILP with moderate, proven big Ms.

Each pair gets a binary: `multiplier <= U b` and `slack <= S (1 - b)`. The identities and the planes over
the root's box stay, since they make the relaxation far tighter. Curves and squares get tangents, and more
wherever a MILP's point or the best answer lies, for as long as that raises the bound. This is outer
approximation (Duran and Grossmann, 1986), and each MILP is a relaxation.
"""

from __future__ import annotations

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.core.curves import Curves
from ndplang.core.intervals import activity_range
from ndplang.core.names import Names
from ndplang.core.program import Program
from ndplang.duality.big_m import rounded_up
from ndplang.duality.bilinear_bounds import Relaxation
from ndplang.duality.linear_form import (
    inexact_product,
    linear_program,
    rounded_outwards,
    with_planes,
)
from ndplang.duality.single_level import with_binaries
from ndplang.lp.highs import Ending
from ndplang.lp.milp import Milp
from ndplang.lp.tightening import has_big_m
from ndplang.solver.bilinear.faces import Faces
from ndplang.solver.incumbent import Incumbent

_MOST_LPS = 5_000
_GAP_SHARE = 0.9  # of the allowed gap, which leaves the rest for making the point exact
_FOR_CHECKING = 0.03  # of the time left
_FIRST_TANGENTS = 6
_PROGRESS = 0.7  # of the gap, which it must fall to in each round
_STEEPEST = 1e3


def _as_milp(lp: Relaxation, root: Floats) -> tuple[Program, Floats] | None:
    """With the box that is proven on the way."""
    form = lp.form
    if form.payments or inexact_product(form, *root, but_for_squares=True) is not None:
        return None
    box, *bounds = lp.pair_bounds(root, _MOST_LPS)
    most = np.array(bounds)
    if (box[0] > box[1]).any() or np.isinf(most[:, (most > 0).all(axis=0)]).any():
        return None
    # A bound that is merely tiny must not be lost in HiGHS's tolerance.
    most = np.where(most > 0, np.maximum(most, tolerances.SMALLEST_BIG_M), 0)
    # HiGHS's presolve can cut off the optimum where limits miss each other by about its tolerance.
    box, most = rounded_outwards(box), np.array([*map(rounded_up, most)])
    program = linear_program(form, with_planes(lp.program, form.products, *box), *box)
    program = with_binaries(program, form.original.width, form.conditions, *most)
    return None if has_big_m(program) else (program, box)


def _with_tangents(program: Program, curves: Curves, x: Floats, c: Floats) -> Program:
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = x / c
    which = np.flatnonzero(
        (ratios > 0) & (ratios <= curves.ratio_at_steepness(np.full(len(curves), _STEEPEST)))
    )
    rows, limits = curves.widened(program.width).tangents(which, ratios[which])
    return program.plus_rows(rows, limits, np.inf, Names.numbered("tangent", len(which)))


def solve_as_milp(incumbent: Incumbent, lp: Relaxation, root: Floats, faces: Faces) -> None:
    if (found := _as_milp(lp, root)) is None:
        return
    (program, box), curves, gap = found, lp.curves, np.inf
    most_x = activity_range(curves.x, *box[:, : lp.width])[1] + curves.x_constant
    least_c = activity_range(curves.c, *box[:, : lp.width])[0] + curves.c_constant
    for part in np.arange(1, _FIRST_TANGENTS + 1) / _FIRST_TANGENTS if curves else ():
        program = _with_tangents(program, curves, part * most_x, least_c)
    share = _GAP_SHARE / (2 if curves else 1)
    while True:
        search, ending = Milp(program, program.cost, incumbent.clock), Ending.UNDECIDED
        with incumbent.clock.keeping_back(_FOR_CHECKING):
            ending = search.solve(
                lambda value: share * incumbent.allowance(value),
                report=incumbent.prove,
                insist=False,
            )
        if ending is Ending.INFEASIBLE and incumbent.point is None:
            incumbent.prove(np.inf)
        if ending in (Ending.INFEASIBLE, Ending.UNBOUNDED):
            return
        if search.point is not None:
            incumbent.offer(search.point[: incumbent.program.width])
        incumbent.prove(search.bound)
        if search.point is None or not curves or incumbent.closed:
            return
        point = search.point[: lp.width]
        best = faces.best_on_its_face(np.append(point, lp.rows.matrix @ point))
        before, gap = gap, incumbent.value - incumbent.bound
        if incumbent.closed or not gap < _PROGRESS * before:
            return
        for at in [point] if best is None else [point, best[: lp.width]]:
            program = _with_tangents(program, curves, *curves.arguments(at))
