"""Give a form to HiGHS's branch and cut, where it is exactly a MILP with moderate, proven big Ms.

Each pair gets a binary: `multiplier <= U b` and `slack <= S (1 - b)`. The identities and the planes over
the root's box stay, since they make the relaxation far tighter.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.duality.bilinear_bounds import Relaxation
from ndplang.duality.linear_form import inexact_product, linear_program, with_planes
from ndplang.duality.single_level import with_binaries
from ndplang.lp.highs import Ending
from ndplang.lp.milp import Milp
from ndplang.lp.tightening import has_big_m
from ndplang.solver.bilinear.faces import Faces
from ndplang.solver.incumbent import Incumbent

_MOST_LPS = 5_000
_GAP_SHARE = 0.9  # of the allowed gap, which leaves the rest for making the point exact
_FOR_CHECKING = 0.03  # of the time left


def solve_as_milp(incumbent: Incumbent, lp: Relaxation, root: Floats, faces: Faces) -> None:
    form = lp.form
    if form.program.curves or form.payments or inexact_product(form, *root) is not None:
        return
    box, slacks, multipliers = lp.pair_bounds(root, _MOST_LPS)
    if (box[0] > box[1]).any() or not np.isfinite(
        np.where(np.minimum(slacks, multipliers) > 0, slacks + multipliers, 0)
    ).all():
        return
    # A bound that is merely tiny must not be lost in HiGHS's tolerance.
    slacks, multipliers = (
        np.where(most > 0, np.maximum(most, tolerances.SMALLEST_BIG_M), 0)
        for most in (slacks, multipliers)
    )
    room = np.isin(np.arange(form.program.height), form.identities) * tolerances.DUALITY_MARGIN
    program = replace(
        form.program,
        row_lower=form.program.row_lower - room,
        row_upper=form.program.row_upper + room,
    )
    program = linear_program(form, with_planes(program, form.products, *box), *box)
    program = with_binaries(program, form.original.width, form.conditions, slacks, multipliers)
    if has_big_m(program):
        return
    search, ending = Milp(program, program.cost, incumbent.clock), Ending.UNDECIDED
    with incumbent.clock.keeping_back(_FOR_CHECKING):
        ending = search.solve(
            lambda value: _GAP_SHARE * incumbent.allowance(value),
            report=incumbent.prove,
            insist=False,
        )
    if ending is Ending.INFEASIBLE:
        incumbent.prove(np.inf if incumbent.point is None else -np.inf)
    elif ending is not Ending.UNBOUNDED:
        if search.point is not None:
            incumbent.offer(search.point[: incumbent.program.width])
        incumbent.prove(search.bound)
