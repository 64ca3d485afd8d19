"""Followers that the traffic engine answers, with the error of its routing counted.

Where the leader is indifferent among the equilibria, the flows are fixed at the engine's. Otherwise
the remainder chooses among all routings that load each curve alike and cost the follower no more:
those are the equilibria, so the answer is the optimistic one.

The general method takes over a decision where a side constraint binds, where the error is too large
for the gap, or where the network is so small that exact flows come almost free.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.core.names import Family, Names
from ndplang.core.network import Paths
from ndplang.core.program import LEADER
from ndplang.core.tolerance_scale import excess
from ndplang.solver.check import Check, row_violations
from ndplang.solver.incumbent import Evaluation, Incumbent
from ndplang.solver.method import Solve
from ndplang.solver.responder import Responder, other_choices
from ndplang.solver.wardrop import level as levels
from ndplang.solver.wardrop.flow_error import (
    FlowError,
    flow_error,
    trip_cost_errors,
    with_curve_errors,
)
from ndplang.solver.wardrop.level import Progress, TrafficLevel, without_link_costs
from ndplang.solver.wardrop.ties import Ties
from ndplang.traffic.problem import Costs

_LARGEST_EXACT = 8_000  # columns when written out, past which the general method cannot polish


class _Routing(NamedTuple):
    point: Floats
    states: list[Progress]  # of each part
    costs: list[Costs]


class TrafficResponder(Responder):
    def __init__(self, incumbent: Incumbent, solve: Solve) -> None:
        super().__init__(incumbent, solve, incumbent.program.traffic_levels)
        program, curves = self.program, self.curves
        self.followers = [TrafficLevel(program, k, incumbent.clock.threads) for k in self.levels]
        self.parts = [(part, level.cost) for level in self.followers for part in level.parts]
        rows = program.matrix[np.flatnonzero(program.row_level == LEADER)]
        seen = csr_array(vstack([rows, curves.x, curves.c]))
        self._ties = [Ties(part, cost, seen) for part, cost in self.parts]
        self.has_ties = any(ties.matter for ties in self._ties)
        self._is_determined = not self.has_ties and not len(other_choices(program, self.levels))
        networks = [network for part, _ in self.parts for network in part.networks]
        self._trip_costs = np.concatenate([network.trip_costs for network in networks])
        self._size = sum(level.size for level in self.followers)

    def _route(self, decision: Floats, precision: float) -> _Routing | Evaluation:
        """Without a routing, what is proven: that there is no response, or nothing."""
        states, every = list[Progress](), list[Costs]()
        for level in self.followers:
            if level.is_infeasible(decision):
                return Evaluation(np.inf)
            if (costs := level.costs(decision)) is None:
                return Evaluation()
            last = None
            for last in level.rounds(costs, self.incumbent.clock):
                if all(state.gap <= precision * state.paid for state in last):
                    break
            if last is None:
                return Evaluation(np.inf)
            decision, states, every = level.routed(decision), states + last, every + costs
            is_priced = any(
                self.program.uses_trip_costs(n) for p in level.parts for n in p.networks
            )
            if not level.meets_its_rows(decision) or (
                is_priced and level.has_a_tight_row(decision)
            ):
                return Evaluation()
        if np.isinf(decision[self._trip_costs]).any():  # a trip that the leader prices has no way
            return Evaluation(np.inf)
        return _Routing(decision, states, every)

    def estimate(self, decision: Floats) -> Floats | None:
        known = self.with_helpers(decision).point
        routing = Evaluation() if known is None else self._route(known, tolerances.SETTLED)
        if isinstance(routing, Evaluation):
            return None if routing.bound == np.inf else super().estimate(decision)
        return routing.point if self._is_determined else self._best(routing.point, 0.0, None).point

    def rough_bound(self, decision: Floats) -> float:
        """From a routing that stops short, which is enough to rule most decisions out."""
        known = self.with_helpers(decision)
        routing = (
            known if known.point is None else self._route(known.point, tolerances.ROUGHLY_SETTLED)
        )
        return (routing if isinstance(routing, Evaluation) else self._less_error(routing)).bound

    def answer(self, decision: Floats) -> Evaluation:
        routing = self._route(decision, tolerances.SETTLED)
        if isinstance(routing, Evaluation):
            found, largest = routing, levels.LARGEST_GENERAL
            if found.bound == -np.inf and self._size > largest:
                self.incumbent.obstacle = levels.TOO_LARGE
        else:
            found, largest = self._less_error(routing), _LARGEST_EXACT
        if found.bound >= self.incumbent.cutoff or self._size > largest:
            return found
        if found.point is not None and self._size > levels.SMALL:
            value = float(self.program.cost @ found.point)
            if value - found.bound <= self.incumbent.allowance(value) / 2:
                return found
        fixed = self.program.with_columns_fixed(self.deciding, decision[self.deciding])
        exact = self.solve(without_link_costs(fixed))
        return (
            exact._replace(is_whole=True) if exact.bound > -np.inf or found.point is None else found
        )

    def _less_error(self, routing: _Routing) -> Evaluation:
        point, outer = routing.point, self.outer
        errors = [
            flow_error(part, ties, cost, point, state)
            for (part, cost), ties, state in zip(
                self.parts, self._ties, routing.states, strict=True
            )
        ]
        columns: Floats = np.zeros(len(point))
        is_counted = np.zeros(len(point), dtype=bool)
        for (part, _), error, costs in zip(self.parts, errors, routing.costs, strict=True):
            columns += error.columns + trip_cost_errors(part, costs, point, error)
            is_counted[np.concatenate([part.lanes, part.choices[part.elastic]])] = True
            is_fixed = np.append(part.lanes[part.is_logit[part.lane_class]], part.entropies)
            is_counted[is_fixed] = not self.has_ties
            is_counted[error.curves.columns] = not self.has_ties
        columns = with_curve_errors(self.curves, point, columns)
        objective = float(np.abs(outer.cost) @ np.where(is_counted, 0.0, columns))
        objective += 0.0 if self.has_ties else sum(error.objective for error in errors)
        room = abs(outer.matrix) @ columns

        eased = None
        if room.any() or self.has_ties:
            eased = self._best(point, room + self.rounding_room(point), errors).bound
            if eased == np.inf or eased - objective >= self.incumbent.value:
                return Evaluation(eased if eased == np.inf else eased - objective)
        found = self._best(point, 0.0, None)
        found = found if eased is None else found._replace(bound=eased)
        if found.point is not None and self.incumbent.improves(found.point):
            activity = outer.matrix @ found.point
            is_near = excess(activity, outer.row_lower + room, outer.row_upper - room) > 0
            sizes = outer.scale.row_sizes(outer.matrix, np.abs(found.point))
            if (is_near & (room > tolerances.PLACED * sizes)).any():
                return found._replace(bound=-np.inf)
        return found if found.bound == np.inf else found._replace(bound=found.bound - objective)

    def _best(
        self, point: Floats, room: Floats | float, errors: list[FlowError] | None
    ) -> Evaluation:
        """Solve the remainder. With `errors`, it holds the true equilibria wherever they lie."""
        if not np.isfinite(point[self.own]).all():
            return Evaluation()
        if self._is_determined:
            if not np.isfinite(point).all():  # flow on a link that a curve of the leader's closes
                return Evaluation()
            is_met = (
                not self.outer.height
                or row_violations(self.remainder(point, room), point).max() <= tolerances.CHECK
            )
            return (
                Evaluation(float(self.outer.cost @ point), point) if is_met else Evaluation(np.inf)
            )
        rest, is_fixed = self.remainder(point, room), self.own.copy()
        if self.has_ties:
            is_fixed[:] = False
            for k, (part, cost) in enumerate(self.parts):
                curves = part.curves.joined(part.benefits)
                is_fixed[curves.columns] = is_fixed[self._trip_costs] = is_fixed[part.entropies] = (
                    True
                )
                is_fixed[part.lanes[part.is_logit[part.lane_class]]] = True
                x, c = curves.arguments(point)
                widths = errors[k].widths if errors else 0.0
                prices = np.zeros(len(point))
                columns = np.append(part.lanes, part.choices[part.elastic])
                prices[columns] = (cost + (cost[curves.columns] * curves.slopes(x, c)) @ curves.x)[
                    columns
                ]
                paid = prices @ point + tolerances.SETTLED * np.abs(prices) @ np.abs(point)
                loads, names = curves.x @ point, Names((Family("equilibrium", len(curves) + 1),))
                matrix = csr_array(vstack([curves.x, csr_array(prices[None])]))
                rest = rest.plus_rows(
                    matrix,
                    np.append(loads - widths, -np.inf),
                    np.append(loads + widths, paid),
                    names,
                )
            for level in self.followers:
                sides = level.sides
                rest = rest.plus_rows(
                    sides.matrix, sides.row_lower, sides.row_upper, sides.row_names
                )
        curves = self.curves.take(np.flatnonzero(~is_fixed[self.curves.columns]))
        networks = tuple(n for n in rest.networks if not is_fixed[n.totals].all())
        rest = rest.with_columns_fixed(np.flatnonzero(is_fixed), point[is_fixed])
        return self.solve_remainder(replace(rest, curves=curves, networks=networks))

    def paths(self, found: Evaluation) -> dict[int, Callable[[], Paths]]:
        if found.is_whole or self.has_ties:
            return {}
        now = {k: paths() for level in self.followers for k, paths in level.paths().items()}
        return {k: partial(now.__getitem__, k) for k in now}

    def follower_check(self, point: Floats) -> Check:
        return Check(*np.max([level.check(point) for level in self.followers], axis=0).tolist())
