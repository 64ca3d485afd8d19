"""The plans that the rows allow, as far as a quick test can tell.

Each side of a row is relaxed to the plan's own columns, with the others at their most favourable
bounds. That gives sides `A x <= b` which every feasible plan meets. Over a box, a side's slack at its
best corner limits how far each column can move from that corner.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, scaled
from ndplang.core.intervals import activity_range
from ndplang.core.program import Program
from ndplang.solver.plans.structure import Box

_MOST_ENTRIES = 200_000  # of the dense sides; any left out only weaken the test


class PlanSpace:
    def __init__(self, program: Program, columns: Ints, box: Box) -> None:
        self.columns, self.box = columns, box
        sides = csr_array(vstack([program.matrix, -program.matrix], format="csr"))
        limits = np.append(program.row_upper, -program.row_lower)
        others = scaled(
            sides, np.ones(len(limits)), 1.0 - np.isin(np.arange(program.width), columns)
        )
        own, least = (
            csr_array(sides[:, columns]),
            activity_range(others, program.lower, program.upper)[0],
        )
        # The margin covers what the check would forgive, and the rounding of large terms.
        reach = abs(own) @ np.maximum(np.abs(box.lower), np.abs(box.upper))
        margin = tolerances.CHECK * (1 + np.abs(least)) + tolerances.ROUNDING * reach
        limits = limits - least + margin
        binding = np.flatnonzero(activity_range(own, *box)[1] > limits)
        binding = binding[: max(1, _MOST_ENTRIES // len(columns))]
        self.sides, self.limits = own[binding].toarray(), limits[binding]
        self._rising, self._falling = np.maximum(self.sides, 0), np.minimum(self.sides, 0)
        with np.errstate(divide="ignore"):
            self._per_rise, self._per_fall = 1 / np.abs([self._rising, self._falling])

    def allows(self, plan: Floats) -> bool:
        return bool((self.sides @ plan <= self.limits).all())

    def narrowed(self, box: Box) -> Box | None:
        """A box within this one that has the same feasible plans, or None if there are none."""
        if not len(self.limits):
            return box
        slack = self.limits - self._rising @ box.lower - self._falling @ box.upper
        if slack.min() < 0:
            return None
        slack = slack[:, None] + tolerances.TINY
        upper = np.minimum(box.upper, box.lower + np.floor((slack * self._per_rise).min(axis=0)))
        lower = np.maximum(box.lower, box.upper - np.floor((slack * self._per_fall).min(axis=0)))
        return None if (lower > upper).any() else Box(lower, upper)


class Departures(NamedTuple):
    """Disjoint boxes for the plans of a box in which some of its columns leave their corner.

    In box `k`, that one of the columns takes at least a step in its way, and those before it stay.
    """

    box: Box
    columns: Ints
    ways: Floats

    def child(self, k: int) -> Box:
        (lower, upper), staying, moving = self.box, self.columns[:k], self.columns[k]
        child = Box(lower.copy(), upper.copy())
        child.lower[staying] = child.upper[staying] = self.box.corner(-self.ways)[staying]
        (child.lower if self.ways[moving] > 0 else child.upper)[moving] += self.ways[moving]
        return child
