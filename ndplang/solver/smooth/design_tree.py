"""Branch and bound over integer designs with narrow ranges, for followers with curves.

The bound is the high-point relaxation (the ideal), with tangents for the curves. Tangents do not relax
a follower's optimality, so the tree splits the leader's integer ranges until one design is left, whose
response gives its exact value.
"""

from __future__ import annotations

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.lp.outer_approximation import relaxation
from ndplang.rewrites.conservation import with_conservation_rows
from ndplang.solver.branch_and_bound import BranchAndBound, Node
from ndplang.solver.responder import Responder


class DesignTree(BranchAndBound):
    needs_no_bound = True

    def __init__(self, responder: Responder) -> None:
        incumbent, program = responder.incumbent, responder.program
        ideal = with_conservation_rows(program)
        lp = relaxation(ideal, ideal.cost, incumbent.clock, ideal.curves, incumbent.precision)
        super().__init__(incumbent, lp, np.flatnonzero(program.integer))
        self.responder = responder
        self._whole = responder.deciding
        self._values: dict[bytes, float] = {}

    def _value_of(self, point: Floats) -> float:
        """A bound for a point's integer decisions, which is exact unless something failed."""
        point = np.where(self.incumbent.program.integer, np.round(point), point) + 0.0
        if (key := point[self._whole].tobytes()) not in self._values:
            self._values[key] = self.responder.evaluate(point)
        return self._values[key]

    def split(self, node: Node, values: Floats) -> list[Node] | None:
        lp, fractions = self.lp, self.fractional(values, tolerances.INTEGRALITY)
        free = self._whole[lp.lower[self._whole] < lp.upper[self._whole]]
        if len(fractions.ids) and len(free):
            return self.branch(node, values, fractions)
        value = self._value_of(values[: self.responder.program.width])
        if node.bound >= self.incumbent.cutoff or not len(free):
            self.close(node.bound if len(free) else max(node.bound, value))
            return []
        return self.part(node, int(free[np.abs(values[free]).argmax()]), values)

    def split_unbounded(self, node: Node) -> list[Node] | None:
        """The ideal says nothing here, so any whole point of the node's box will do to part it."""
        lp = self.lp
        return self.split(node, np.zeros(lp.width).clip(lp.lower[: lp.width], lp.upper[: lp.width]))
