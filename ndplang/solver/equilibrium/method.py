"""Run the traffic engine until its own gap is small enough."""

import numpy as np

from ndplang.core import tolerances
from ndplang.core.program import LEADER
from ndplang.core.threads import one_thread
from ndplang.lp.scaling import SCALING
from ndplang.solver.check import Check, row_violations
from ndplang.solver.incumbent import Incumbent
from ndplang.solver.method import Method, Solve

_EXTRA_ROUNDS = 3  # flows settle later than the objective does, and each round now gains digits


@one_thread()
def _search(incumbent: Incumbent, solve: Solve) -> None:
    from ndplang.solver.wardrop import level as levels  # only traffic pays for the engine

    program = incumbent.program
    level = levels.TrafficLevel(program, LEADER, incumbent.clock.threads)
    given = np.where(level.own, 0.0, program.lower)
    costs = level.costs(given) if level.size > levels.SMALL else None
    if costs is not None:
        fixed = float(program.cost @ given)
        fixed += sum(part.constant(program.cost, given) for part in level.parts)
        extra, states = 0.0, None
        # Logit flows are unique, and once near they are exact in a few more rounds.
        asked = 0.0 if any(part.is_logit.any() for part in level.parts) else incumbent.asked
        floor = -np.inf if any(len(p.elastic) or p.is_logit.any() for p in level.parts) else 0.0
        try:
            for states in level.rounds(costs, incumbent.clock):
                total, gap, _ = np.sum(states, axis=0).tolist()
                incumbent.prove(fixed + max(total - gap, floor))
                if not level.sides.height:  # or else the routing may break a row
                    incumbent.unchecked = fixed + total
                allowed = incumbent.allowance(fixed + total) * min(1, asked / incumbent.gap)
                if gap <= max(allowed, incumbent.abs_gap):
                    extra += 1 / len(states)
                    if extra > _EXTRA_ROUNDS or asked <= tolerances.FINE_GAP:
                        break
        finally:  # a routing is feasible at any moment, so it is an answer even after a stop
            if states is not None:
                point = incumbent.tidied(level.routed(given))
                violation = max(
                    level.check(point).violation, row_violations(program, point).max(initial=0)
                )
                if incumbent.keep(point, Check(float(violation), 0.0)):
                    incumbent.paths = level.paths()
        if states is None:
            incumbent.prove(np.inf)
    if not incumbent.closed and level.size <= levels.LARGEST_GENERAL:
        incumbent.adopt(solve(levels.without_link_costs(program)))
    elif incumbent.point is None:
        incumbent.obstacle = levels.TOO_LARGE


EQUILIBRIUM = Method(
    "Wardrop equilibrium, by the traffic engine",
    "the optimum",
    lambda program: LEADER in program.traffic_levels,
    [SCALING],
    _search,
)
