"""The primal-dual inequality with McCormick's planes, as a few rows for a single-level export.

With a column for each product, the inequality is one row over nearly all the multipliers, which slows
every LP of another solver. The cuts of value_function_cuts.py are its shadow on the program's own
columns, and are short. They are found in rounds, each at the optimum of the rows so far.

They get no room beyond their rounding error. Room near another solver's tolerances is worse than none:
SCIP fixes a column inside so thin a slab, and GLPK takes a binary at its far side for whole.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Matrix, entry_rows, group_max, group_min, scaled, shifted
from ndplang.core.clock import Clock
from ndplang.core.intervals import activity_range
from ndplang.core.names import Names
from ndplang.core.program import Program
from ndplang.duality.kkt import KktConditions
from ndplang.duality.settled_pairs import MOST_ENTRIES, ProvenBounds
from ndplang.duality.value_function_cuts import ValueFunctionCuts
from ndplang.lp.highs import Ending, Lp

_ROUNDS = 8


def _cuts(
    program: Program, conditions: KktConditions, box: tuple[Floats, Floats]
) -> list[tuple[Matrix, Floats]]:
    cuts, found = ValueFunctionCuts(program, conditions, box, Clock()), []
    if (cut := cuts.near(None)) is None:
        return []
    lp = Lp(replace(program, lower=box[0], upper=box[1]), program.cost)
    while cut is not None:
        found.append(cut)
        lp.add_rows(cut[0], -np.inf, cut[1])
        is_solved = len(found) < _ROUNDS and lp.solve() is Ending.OPTIMAL
        cut = cuts.near(lp.point) if is_solved else None
    return found


def with_cuts(
    single: Program, program: Program, conditions: KktConditions, bounds: ProvenBounds
) -> Program:
    """`single` is in the user's units, and begins with the columns of the scaled `program`."""
    box = bounds.lower, bounds.upper
    if program.matrix.nnz > MOST_ENTRIES or not (found := _cuts(program, conditions, box)):
        return single
    assert program.units
    rows = csr_array(vstack([cut[0] for cut in found], format="csr"))
    limits, count = np.concatenate([cut[1] for cut in found]), rows.shape[0]
    # Another solver might drop a small entry, and so cut too deep. Its least value takes its place.
    rows, units = scaled(rows, np.ones(count), 1 / program.units.columns), program.units.columns
    owners, sizes = entry_rows(rows), np.abs(rows.data)
    largest = group_max(owners, sizes, count)
    is_small = sizes * tolerances.LARGEST_CUT_BOUND < largest[owners]
    small = csr_array((rows.data * is_small, rows.indices, rows.indptr), rows.shape, copy=True)
    small.eliminate_zeros()
    limits -= activity_range(small, box[0] * units, box[1] * units)[0]
    kept = np.flatnonzero(np.isfinite(limits))
    smallest = group_min(owners[~is_small], sizes[~is_small], count)
    factors = 2.0 ** -np.round(np.log2(largest * smallest) / 2)[kept]
    rows = shifted(scaled(csr_array(rows - small)[kept], factors), 0, single.width)
    names = Names.numbered("primal_dual", len(kept))
    return single.plus_rows(rows, -np.inf, limits[kept] * factors, names)
