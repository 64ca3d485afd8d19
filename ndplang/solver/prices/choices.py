"""The leader's discrete choices, which are its integer columns and then its menus.

Besides naming those that a point leaves undecided, this *rebuilds* a plan: it keeps some of what the
best plan builds, and lets a dive spend the rest of the budget. One such move can add, drop and swap
several works at once, which a plan at the limit of its budget needs.
"""

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.solver.prices.menus import Menus
from ndplang.solver.pseudo_costs import Candidates
from ndplang.solver.spatial import SpatialTree

_KEPT = 0.2, 0.8  # the least and the greatest chance that a work is kept
_DEEPEST = 100  # splits in a dive


class Choices:
    def __init__(self, tree: SpatialTree, menus: Menus) -> None:
        self._tree, self._menus, self._random = tree, menus, np.random.default_rng(0)
        self._columns = np.append(tree.integers, menus.terms)
        self.solves = 0  # spent on rebuilding

    def candidates(self, values: Floats) -> Candidates:
        """The mixed menus, or failing those the fractional columns."""
        spreads = self._menus.spreads(values)
        mixed = np.flatnonzero(spreads > tolerances.SMALLEST_DISTANCE)
        if not len(mixed):
            return self._tree.fractional(values, tolerances.INTEGRALITY)
        return Candidates(len(self._tree.integers) + mixed, np.tile(spreads[mixed], (2, 1)))

    def gap(self, candidate: int, values: Floats) -> tuple[int, float, float]:
        """A column, and the values that it can take on either side of its present one."""
        column = int(self._columns[candidate])
        if candidate < len(self._tree.integers):
            return column, np.floor(values[column]), np.ceil(values[column])
        return column, *self._menus.around(column, values[column])

    def rebuilt(self) -> Floats | None:
        """A whole point of the ideal under the cutoff, if the dive finds one."""
        tree, random, best = self._tree, self._random, self._tree.incumbent.point
        box = np.array([tree.root_lower, tree.root_upper])
        if best is not None:
            built = tree.integers[best[tree.integers] != 0]
            kept = built[random.random(len(built)) < random.uniform(*_KEPT)]
            box[:, kept] = best[kept]
            tree.narrow(box)
        boxes = [box]
        for _ in range(_DEEPEST):
            solved = [tree.solved(box, -np.inf) for box in boxes]
            self.solves += len(boxes)
            lowest = int(np.argmin([bound for bound, _ in solved]))
            bound, values = solved[lowest]
            if values is None or bound >= tree.incumbent.cutoff:
                return None
            ids, distances = self.candidates(values)
            if not len(ids):
                return values
            chosen = ids[(distances.min(axis=0) * random.random(len(ids))).argmax()]
            boxes = tree.halves(boxes[lowest], *self.gap(chosen, values))
        return None
