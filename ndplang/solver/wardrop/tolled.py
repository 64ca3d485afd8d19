"""Traffic in a model with products.

Fixing the decision makes the tolls plain costs. A responder for that program, on the same warm engine,
then answers with its errors counted.
"""

from __future__ import annotations

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.core.program import Program
from ndplang.core.rewrite import rewritten
from ndplang.rewrites.fixed_factors import FIXED_FACTORS
from ndplang.solver.incumbent import Evaluation, Incumbent
from ndplang.solver.responder import other_choices
from ndplang.solver.wardrop import level as levels
from ndplang.solver.wardrop.response import TrafficResponder


class TolledResponder(TrafficResponder):
    def estimate(self, decision: Floats) -> Floats | None:
        """Any equilibrium will do, unless the leader has other choices to make."""
        if (known := self.with_helpers(decision).point) is None:
            return None
        if not len(other_choices(self.program, self.levels)):
            routing = self._route(known, tolerances.SETTLED)
            if not isinstance(routing, Evaluation) or routing.bound == np.inf:
                return routing.point
        return self.answer(known).point

    def answer(self, decision: Floats) -> Evaluation:
        given = np.append(self.deciding, self.helpers)
        fixed = self.program.with_columns_fixed(given, decision[given])
        plain = rewritten(fixed, [FIXED_FACTORS])
        # The engine's errors are carried through curves, but not through products or into duals.
        if plain.program.is_bilinear:
            return self._in_general(fixed)
        outer = self.incumbent
        inner = Incumbent(plain.program, outer.asked, outer.clock)
        inner.value, inner.cutoff, inner.abs_gap = outer.value, outer.cutoff, outer.abs_gap
        responder = TrafficResponder(inner, self.solve)
        for (part, _), (warm, _) in zip(responder.parts, self.parts, strict=True):
            part.assignment = warm.assignment
        found = responder.answer(
            plain.program.settled(decision.clip(plain.program.lower, plain.program.upper))
        )
        outer.obstacle, self.has_ties = inner.obstacle or outer.obstacle, responder.has_ties
        return found if found.point is None else found._replace(point=plain.back(found.point))

    def _in_general(self, fixed: Program) -> Evaluation:
        if self._size <= levels.LARGEST_GENERAL:
            return self.solve(levels.without_link_costs(fixed))._replace(is_whole=True)
        self.incumbent.obstacle = (
            "The leader uses a dual, or a product of two flows, and the network is too large for "
            "the method that takes those. Only report them in a `let`."
        )
        return Evaluation()
