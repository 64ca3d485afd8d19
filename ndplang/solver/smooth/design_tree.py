"""The general search when a follower has curves: the ideal problem bounds, and responses answer.

Tangents keep the ideal a true bound, but give no relaxation of the follower's optimality. So the
tree parts the leader's integer decisions until one is left, whose response is its exact value.
Continuous decisions are searched locally, and their gap to the ideal stays open.
"""

from __future__ import annotations

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.solver.curved_lp import relaxation
from ndplang.solver.smooth.local_search import search_locally
from ndplang.solver.smooth.response import Responder
from ndplang.solver.tree import Node, Tree


class DesignTree(Tree):
    needs_no_bound = True

    def __init__(self, responder: Responder) -> None:
        record, program = responder.record, responder.program
        lp = relaxation(program, program.cost, record.clock, program.curves, record.precision)
        super().__init__(record, lp, np.flatnonzero(program.integer))
        self.responder = responder
        self._whole = responder.deciding[program.integer[responder.deciding]]
        self._continuous = responder.deciding[~program.integer[responder.deciding]]
        self._values: dict[bytes, float] = {}

    def _value_of(self, point: Floats) -> float:
        """The exact value of a point's integer decisions, or -inf if that is not known."""
        record, responder = self.record, self.responder
        point = np.where(record.program.integer, np.round(point), point) + 0.0
        if (key := point[self._whole].tobytes()) not in self._values:
            answer, value = responder.respond(point), -np.inf
            if answer is not None:
                is_better = record.improves(float(record.program.cost @ answer))
                if record.offer(answer) or not is_better:
                    value = float(record.program.cost @ answer)
            elif not responder.is_unsure:
                value = np.inf
            if len(self._continuous):
                search_locally(responder, point, self._continuous, thorough=not self._values)
                value = -np.inf
            self._values[key] = value
        return self._values[key]

    def split(self, node: Node, values: Floats) -> list[Node] | None:
        lp, fractions = self.lp, self.fractional(values, 1e-7)
        if len(fractions.ids):
            return self.branch(node, values, fractions)
        value = self._value_of(values[: lp.width])
        free = self._whole[lp.lower[self._whole] < lp.upper[self._whole]]
        if node.bound >= self.record.cutoff or not len(free):
            self.close(max(node.bound, value))
            return []
        return self.part(node, int(free[np.abs(values[free]).argmax()]), values)

    def split_unbounded(self, node: Node) -> list[Node] | None:
        if (values := self.lp.any_values()) is None:
            return None
        count = len(values)
        return self.split(node, values.clip(self.lp.lower[:count], self.lp.upper[:count]))
