"""Settle at the root what every branch would otherwise find out for itself.

If a side is slack at every point of the LP under the cutoff, its multiplier is zero at every best
response that matters, by complementarity. Each such zero shrinks the prices' ranges, which tightens
the planes, and so may settle more sides. The cutoff only falls, so all this holds for every node.
"""

import numpy as np

from ndplang.core import tolerances
from ndplang.duality.strong_duality import PrimalDual
from ndplang.solver.prices.relaxation import Relaxation
from ndplang.solver.spatial import SpatialTree

_ROUNDS = 2


def probe_the_root(tree: SpatialTree, lp: Relaxation, form: PrimalDual) -> None:
    box, cutoff = np.array([tree.root_lower, tree.root_upper]), tree.incumbent.cutoff
    lp.switch_on(box)
    for _ in range(_ROUNDS if cutoff < np.inf else 0):
        if (values := tree.solved(box, -np.inf)[1]) is None:
            return
        least, seen = form.slacks.at(values), [values]
        margins = tolerances.SIGNIFICANT * (1 + np.abs(form.slacks.limits))
        for side in np.flatnonzero((least > margins) & ~form.multipliers.are_closed(box)).tolist():
            if least[side] <= margins[side]:
                continue
            lp.set_bounds(*box)
            _, values = lp.extreme(form.slacks.positions[side], form.slacks.signs[side], cutoff)
            if values is None:
                continue
            least = np.minimum(least, slacks := form.slacks.at(values))
            if slacks[side] > margins[side]:
                tree.close(cutoff)
                tree.fired["probing"] += 1
                form.multipliers.close(side, box)
        tree.narrow(box)
        _, prices, terms = form.products
        factors = np.concatenate([terms[box[0, prices] < box[1, prices]], prices]).tolist()
        tree.by_extremes(box, [(column, way) for column in factors for way in (-1, 1)], seen)
        own = lp.width + form.duality_rows[0]  # from here on, the limits are the nodes' own
        tree.root_lower[:own], tree.root_upper[:own] = box[:, :own]
