"""Settle designs: screen them, and give those that may win the full response and the check."""

from __future__ import annotations

import numpy as np

from ndplang.core.arrays import Floats, Ints
from ndplang.solver.effort import EffortBudget
from ndplang.solver.projects.designs import Designs
from ndplang.solver.projects.screening import Screening
from ndplang.solver.projects.traffic import Traffic
from ndplang.solver.wardrop.response import TrafficResponder

_FIRST_EFFORT, _EFFORT = 3.0, 6.0  # tries in a row that rule nothing out, and then become rare


class Trials:
    """`floor` is the least bound of the designs that are done with."""

    def __init__(self, responder: TrafficResponder, designs: Designs, *, is_long: bool) -> None:
        self._responder, self._designs, self.incumbent = responder, designs, responder.incumbent
        # The bounds take capacities to be linear in the design, and a helper column is not.
        self._screening = None
        if not len(responder.helpers):
            traffic = Traffic(responder, designs)
            self._screening = Screening(traffic, self.incumbent.clock, is_long=is_long)
            for part, _ in responder.parts if self._screening.has_kernels else ():
                part.assignment.use_kernels()  # numba is paid for by now
        self.batch = self._screening.batch if self._screening else 1
        self.can_cut = bool(self._screening and self._screening.can_cut)
        self._effort = EffortBudget(_FIRST_EFFORT, _EFFORT)
        self._rough = EffortBudget(_EFFORT, _EFFORT)
        self.floor, self.count = np.inf, 0

    def cuts(self, table: Ints) -> Floats:
        assert self._screening
        return self._screening.cuts(table)

    def settle(self, table: Ints) -> Floats:
        """The value of each design, or an estimate if it cannot win. Infinite if it has none."""
        incumbent, screening = self.incumbent, self._screening
        values, bounds = np.full((2, len(table)), -np.inf)
        if (
            screening
            and screening.can_bound
            and (incumbent.point is None or self._effort.allows_a_try())
        ):
            values, bounds = screening.values(table, incumbent.cutoff)
        for k in np.argsort(values, kind="stable").tolist():
            if values[k] == -np.inf and incumbent.point is not None and self._rough.allows_a_try():
                rough = self._responder.rough_bound(self._designs.point(table[k]))
                if rough >= incumbent.value:
                    values[k] = bounds[k] = rough
                    self._rough.earn(2)
            elif values[k] > -np.inf and bounds[k] >= incumbent.cutoff:
                self._effort.earn(2 / len(table))
            # Having come this far, it costs little to tell the best design from one within the gap.
            if bounds[k] < incumbent.cutoff or values[k] < incumbent.value - incumbent.error:
                found = self._responder.evaluate(self._designs.point(table[k]))
                values[k] = found if found > -np.inf else np.inf
                bounds[k] = max(bounds[k], found)
            if incumbent.has_ranked(self._designs.point(table[k])):
                bounds[k] = np.inf
        self.floor = min(self.floor, float(bounds.min()))
        self.count += len(table)
        incumbent.nodes += len(table)
        return np.asarray(values)
