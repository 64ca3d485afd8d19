"""Traffic in a model with products. The warm engine gives estimates at any tolls. For an answer the
decision is fixed, which makes the tolls plain costs, and the driver solves that with its errors counted.
"""

from __future__ import annotations

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.core.rewrite import rewritten
from ndplang.rewrites.fixed_factors import FIXED_FACTORS
from ndplang.solver.incumbent import Evaluation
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
        # The engine's errors are carried through curves, but not through products or into duals.
        if rewritten(fixed, [FIXED_FACTORS]).program.is_bilinear:
            if self._size > levels.LARGEST_GENERAL:
                self.incumbent.obstacle = (
                    "The leader uses a dual, or a product of two flows, and the network is too large "
                    "for the method that takes those. Only report them in a `let`."
                )
                return Evaluation()
            fixed = levels.without_link_costs(fixed)
        return self.solve(fixed)._replace(is_whole=True)
