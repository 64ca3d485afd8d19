"""The least that an LP's cost must rise for a sum of its columns to grow, from the reduced costs.

At an optimum `x`, every feasible `x'` costs at least the optimum plus `sum(r[j] (x'[j] - x[j]))`, and
no term of that sum is negative. So the rise is at least that of a continuous knapsack, which takes
the columns in order of their reduced cost for each unit of growth, each as far as its bound.
"""

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints
from ndplang.lp.highs import Lp


def least_rises(lp: Lp, columns: Ints, weights: Floats, targets: Floats) -> Floats:
    """For each row of `weights @ x[columns] >= targets`. It is infinite if the bounds forbid that."""
    point, costs, is_up = lp.point[columns], lp.duals[columns], weights > 0
    sizes = np.where(weights == 0, 1.0, np.abs(weights))
    rates = (np.where(is_up, costs, -costs) - tolerances.REDUCED_COST).clip(min=0) / sizes
    rooms = np.where(is_up, lp.upper[columns] - point, point - lp.lower[columns])
    needs = (targets - weights @ point - tolerances.PENALTY_DISTANCE * sizes.sum(axis=1)).clip(
        min=0
    )
    growths = np.where(weights == 0, 0.0, np.minimum(sizes * rooms.clip(min=0), needs[:, None]))
    order = np.argsort(rates, axis=1)
    rates, growths = (np.take_along_axis(values, order, axis=1) for values in (rates, growths))
    reached = growths.cumsum(axis=1)
    taken = np.diff(np.minimum(reached, needs[:, None]), axis=1, prepend=0.0)
    return np.where(reached[:, -1] < needs, np.inf, (rates * taken).sum(axis=1))
