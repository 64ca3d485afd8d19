"""An LP or a MILP, given to HiGHS whole.

HiGHS finds its cuts in the numbers as they stand. Halving some columns of a MILP can hide them, and
turn seconds into minutes. So a MILP goes in the user's own units wherever those are moderate enough
for HiGHS's tolerances. Its point is checked in the scaled program all the same.
"""

import numpy as np

from ndplang.core.arrays import scaled
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron
from ndplang.core.program import LEADER, Program, Units
from ndplang.lp.highs import Ending, Lp
from ndplang.lp.milp import Milp
from ndplang.lp.tightening import has_big_m
from ndplang.solver.incumbent import Incumbent, Unbounded

_GRACE = 0.5  # seconds after a stop in which to check a point that is already found
_GAP_SHARE = 0.9  # of the allowed gap, which leaves the rest for making the point exact
# Moderate units. A small one loosens HiGHS's tolerances, and a large one brings them near rounding.
_SMALLEST_UNIT, _LARGEST_UNIT = 2.0**-4, 2.0**10


def _in_units(program: Program, units: Units) -> Polyhedron:
    return Polyhedron(
        scaled(program.matrix, units.rows, 1 / units.columns),
        program.row_lower * units.rows,
        program.row_upper * units.rows,
        program.lower * units.columns,
        program.upper * units.columns,
        program.integer,
    )


def _units_for_highs(program: Program) -> Units:
    """The user's, or else those of the scaled program, which are all 1."""
    units = program.units
    assert units
    sizes = np.append(units.rows, units.columns)
    if (
        program.integer.any()
        and _SMALLEST_UNIT <= sizes.min() <= sizes.max() <= _LARGEST_UNIT
        and _SMALLEST_UNIT <= units.objectives[LEADER] / units.columns.max() <= _LARGEST_UNIT**2
        and not has_big_m(program)
        and not has_big_m(_in_units(program, units))
    ):
        return units
    return Units(*map(np.ones_like, units))


def solve_linear(incumbent: Incumbent) -> None:
    program = incumbent.program
    units = _units_for_highs(program)
    unit = float(units.objectives[LEADER])
    search = Milp(_in_units(program, units), program.cost * unit / units.columns, incumbent.clock)
    ending = search.solve(
        lambda value: _GAP_SHARE * unit * incumbent.allowance(value / unit),
        report=lambda bound: incumbent.prove(bound / unit),
        insist=False,
    )
    if ending is Ending.UNBOUNDED:
        ray = Lp(program, program.cost, incumbent.clock).ray()
        raise Unbounded(None if ray is None else ray[: program.width])
    incumbent.prove(np.inf if ending is Ending.INFEASIBLE else search.bound / unit)
    if search.point is not None:
        incumbent.offer(search.point / units.columns, Clock(_GRACE))
