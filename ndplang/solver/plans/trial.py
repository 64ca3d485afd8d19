"""Try a plan: solve the followers, and find the best that the leader can do with their responses.

Let `r` be a response that is feasible at a plan. Every best response there has `d y <= d r`, so the
rows of both levels with that cap give a bound. If `r` is itself a best response, their points are
just the answers with that plan, and one MILP settles ties, coupling rows and other columns.

In an interdiction the same MILP covers a whole region. Start from the loosest plan of a box, and hold
each *blocker*: a column in a side that `r` could break within the box. In the rest of the box `r`
stays feasible and the follower's choices only shrink, so `r` stays a best response.

If the leader opposes the followers, it pays `-w d y >= -w d r` for their part. That bound needs no
MILP, and holds for any feasible `r`, so one from the pool may do.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask
from ndplang.core.intervals import Polyhedron
from ndplang.core.names import Family, Names
from ndplang.core.program import LEADER
from ndplang.lp.highs import Ending, Lp
from ndplang.lp.outer_approximation import relaxation
from ndplang.lp.tightening import capped
from ndplang.lp.warm_milp import WarmMilp
from ndplang.solver.incumbent import Incumbent, Unbounded
from ndplang.solver.method import Solve
from ndplang.solver.plans.structure import Box, opposition
from ndplang.solver.response_pool import ResponsePool


class Tried(NamedTuple):
    bound: float  # on the plans of the box that leave the blockers at their loosest
    blockers: Mask
    responses: list[Floats]


class Trials:
    def __init__(
        self, incumbent: Incumbent, solve: Solve, columns: Ints, pools: list[ResponsePool]
    ) -> None:
        program, self._solve = incumbent.program, solve
        self.incumbent, self.columns, self.pools = incumbent, columns, pools
        self.are_costly = bool(program.integer_followers)  # beside an LP of both levels
        self.weights = opposition(program)
        self._blocking = [abs(pool.sides.leaders[:, columns]).T.tocsr() for pool in pools]
        # The columns that neither a plan nor a follower decides rest where they cost least.
        rests = (program.level == LEADER) | (program.lower == program.upper)
        rests[columns] = False
        cost = program.cost.copy()
        for pool, weight in zip(pools, () if self.weights is None else self.weights, strict=False):
            cost[pool.columns] += weight * pool.cost
        cheapest = np.where(cost > 0, program.lower, program.upper)
        cheapest = np.where(cost == 0, np.clip(0.0, program.lower, program.upper), cheapest)
        self.own_cost, self.least_for_rest = cost[columns], float(cost[rests] @ cheapest[rests])
        self._rest = np.where(rests & np.isfinite(cheapest), cheapest, 0.0)

    @cached_property
    def _rows(self) -> Polyhedron:
        """Those of both levels, and then the followers' objectives."""
        program = self.incumbent.program
        rows = Polyhedron.of(program)
        for level in program.followers:
            rows = capped(rows, program.cost_of(level), np.inf)
        return rows

    @cached_property
    def _both_levels(self) -> WarmMilp:
        return WarmMilp(self._rows, self.incumbent.program.cost, self.incumbent.clock)

    @cached_property
    def _relaxation(self) -> Lp:
        incumbent, program = self.incumbent, self.incumbent.program
        if not program.curves:
            return self._both_levels.lp
        return relaxation(
            self._rows, program.cost, incumbent.clock, program.curves, incumbent.precision
        )

    def _limits(self, box: Box, caps: list[float]) -> tuple[Floats, Floats]:
        program = self.incumbent.program
        lower = np.concatenate([program.lower, program.row_lower, np.full(len(caps), -np.inf)])
        upper = np.concatenate([program.upper, program.row_upper, caps])
        lower[self.columns], upper[self.columns] = box
        return lower, upper

    def point(self, plan: Floats) -> Floats:
        point = self._rest.copy()
        point[self.columns] = plan
        return point

    def relaxed(self, box: Box) -> tuple[float, Floats | None]:
        """The bound and the plan of the high-point relaxation's LP over a box."""
        return self._relaxed(*self._limits(box, [np.inf] * len(self.pools)))

    def _relaxed(self, lower: Floats, upper: Floats) -> tuple[float, Floats | None]:
        (lp := self._relaxation).set_bounds(lower, upper)
        if (ending := lp.solve()) is Ending.OPTIMAL:
            return lp.objective, lp.point[self.columns]
        return np.inf if ending is Ending.INFEASIBLE else -np.inf, None

    def of_plan(self, plan: Floats) -> Tried:
        return self.of_box(Box(plan, plan), np.ones(len(plan)))

    def of_box(self, box: Box, ways: Floats) -> Tried:
        """Each column that is free in the box must restrict the followers in its way."""
        incumbent, free = self.incumbent, box.free
        incumbent.clock.tick()
        point, harshest = self.point(box.corner(-ways)), self.point(box.corner(ways))
        floor = self.least_for_rest + float(self.own_cost @ box.corner(-self.own_cost))
        responses, blockers = list[Floats](), np.zeros_like(free)
        for k, pool in enumerate(self.pools):
            enough = self._enough(floor, responses, point)
            response = pool.sturdiest(point, enough, harshest) if enough > -np.inf else None
            if response is None:
                ending, _, response = pool.solve(point, enough)
                if ending is Ending.INFEASIBLE:  # and so at every plan that restricts it more
                    return Tried(np.inf, np.zeros_like(free), [])
                if response is None or (
                    ending is not Ending.OPTIMAL and pool.cost @ response > enough
                ):
                    return Tried(-np.inf, free, [])
            responses.append(response)
            point[pool.columns] = response
            if free.any():
                blockers |= free & (self._blocking[k] @ pool.broken(response, harshest) > 0)
        values = [float(pool.cost @ r) for pool, r in zip(self.pools, responses, strict=True)]
        bound = -np.inf if self.weights is None else floor - float(self.weights @ values)
        if bound < incumbent.cutoff:
            incumbent.offer(point)
        if bound < incumbent.cutoff:
            region = Box(*(np.where(blockers, point[self.columns], side) for side in box))
            bound = max(bound, self._best_in(region, responses))
        return Tried(bound, blockers, responses)

    def _enough(self, floor: float, earlier: list[Floats], point: Floats) -> float:
        """The cost at which the next follower puts the bound past the cutoff, given the others."""
        k, spare = len(earlier), floor - self.incumbent.cutoff
        if self.weights is None or spare == -np.inf:
            return -np.inf
        size = abs(floor) + abs(self.incumbent.cutoff)
        for other, pool in enumerate(self.pools):
            if other != k:
                response = earlier[other] if other < k else pool.best_known(point)
                if response is None:
                    return -np.inf
                spare -= self.weights[other] * float(pool.cost @ response)
        return float((spare - tolerances.ROUNDING * (size + abs(spare))) / self.weights[k])

    def _best_in(self, region: Box, responses: list[Floats]) -> float:
        incumbent = self.incumbent
        caps = [
            float(pool.cost @ r + tolerances.ROUNDING * (np.abs(pool.cost) @ np.abs(r)))
            for pool, r in zip(self.pools, responses, strict=True)
        ]
        limits = self._limits(region, caps)
        if incumbent.program.curves:
            return self._best_on_curves(*limits)
        search = self._both_levels
        solved = search.solve(*limits, cutoff=incumbent.cutoff)
        if solved.ending is Ending.UNBOUNDED:
            search.lp.set_bounds(*limits)
            ray = search.lp.ray()
            raise Unbounded(None if ray is None else ray[: search.lp.width])
        if solved.point is not None:
            incumbent.offer(solved.point)
        return solved.bound

    def _best_on_curves(self, lower: Floats, upper: Floats) -> float:
        """The leader has curves of its own, so what is left is a model for the driver."""
        if (bound := self._relaxed(lower, upper)[0]) >= self.incumbent.cutoff:
            return bound
        program, count = self.incumbent.program, len(self.pools)
        objectives = csr_array([program.cost_of(level) for level in program.followers])
        rest = program.without_followers(program.followers)
        rest = rest.plus_rows(objectives, -np.inf, upper[-count:], Names((Family("cap", count),)))
        found = self._solve(replace(rest, lower=lower[: rest.width], upper=upper[: rest.width]))
        if found.point is not None:
            self.incumbent.offer(found.point)
        return found.bound
