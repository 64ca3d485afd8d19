"""A level that only routes trips: its independent parts, and its side constraints.

The engine knows links only as open or closed. So a row that caps some flows at zero closes them, and
every other row is left out and tested afterwards. If they all hold, the routing is optimal with them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, entry_rows, group_any, group_min, scaled
from ndplang.core.clock import Clock
from ndplang.core.network import Network, Paths
from ndplang.core.program import Program
from ndplang.solver.check import Check, row_violations
from ndplang.solver.wardrop.part import Part
from ndplang.traffic.problem import Costs

SMALL = 100  # columns when written out, up to which the general method is about as quick
LARGEST_GENERAL = 300_000  # and past which its LP takes too long to be worth starting
TOO_LARGE = (
    "A constraint on the flows binds, which the traffic engine cannot handle, and the network is too "
    "large for the general method. Loosen the constraint, or make it a cost."
)
_PATIENCE = 80  # rounds in which a gap must halve


class Progress(NamedTuple):
    total: float
    gap: float  # the most that the total could still fall by
    paid: float  # by all trips at the present prices


def without_link_costs(program: Program) -> Program:
    """The same program, left to the general methods."""
    return replace(program, networks=tuple(replace(n, link_costs=None) for n in program.networks))


def _independent(networks: list[Network]) -> list[list[Network]]:
    """Networks that share no curve, such as those of two periods, can be solved apart."""
    parts: list[tuple[set[int], list[Network]]] = []
    for network in networks:
        assert network.link_costs
        curves, members = set(network.link_costs.curves.tolist()) - {-1}, [network]
        for part in [part for part in parts if part[0] & curves]:
            parts = [other for other in parts if other is not part]
            curves, members = curves | part[0], part[1] + members
        parts.append((curves, members))
    return [members for _, members in parts]


class TrafficLevel:
    def __init__(self, program: Program, level: int, threads: int, *, apart: bool = True) -> None:
        self.program, self.level, self.cost = program, level, program.cost_of(level)
        self.own = (program.level == level) & (program.lower < program.upper)
        networks = [network for network in program.networks if network.level == level]
        groups = _independent(networks) if apart else [networks]
        self.parts = [Part(program, members, threads) for members in groups]
        self.size = sum(network.size for network in networks)
        self.sides = sides = program.with_rows(np.flatnonzero(program.row_level == level))

        # In a row of flows of one sign, each flow is at most `caps @ point + cap_constants`.
        inside = scaled(sides.matrix, np.ones(sides.height), self.own * 1.0)
        rows, is_lane = entry_rows(inside), np.zeros(program.width, dtype=bool)
        is_lane[np.concatenate([part.lanes for part in self.parts])] = True
        rises, falls, others = (
            group_any(rows, kind, sides.height)[rows]
            for kind in (inside.data > 0, inside.data < 0, ~is_lane[inside.indices])
        )
        limits = np.where(rises, sides.row_upper[rows], sides.row_lower[rows])
        kept = np.flatnonzero((rises != falls) & ~others & np.isfinite(limits))
        self.capped, weights = inside.indices[kept], inside.data[kept]
        self.caps = scaled(csr_array(sides.matrix[rows[kept]]), -1 / weights, ~self.own * 1.0)
        self.cap_constants = limits[kept] / weights
        self._is_given_row = np.diff(inside.indptr) == 0

    def cost_at(self, decision: Floats) -> Floats:
        """With any tolls."""
        return (
            self.cost
            if self.program.hessian is None
            else self.program.cost_at(self.level, decision)
        )

    def limits(self, decision: Floats) -> Floats:
        """The least cap on each column."""
        return group_min(self.capped, self.caps @ decision + self.cap_constants, len(decision))

    def is_infeasible(self, decision: Floats) -> bool:
        """Do the rows rule out every routing, as they stand?"""
        is_broken = row_violations(self.sides, decision) > tolerances.CHECK
        return bool(
            (is_broken & self._is_given_row).any()
            or self.limits(decision).min() < -tolerances.CHECK
        )

    def costs(self, decision: Floats, cost: Floats | None = None) -> list[Costs] | None:
        """Of each part, for its own objective or another. None if the engine cannot take them."""
        given, is_capped = decision * ~self.own, self.limits(decision) <= tolerances.CLOSED
        is_routed = cost is None or cost is self.cost or self.program.hessian is not None
        cost = self.cost_at(decision) if cost is None else cost
        # A subsidy may outgrow a link's cost. A leader's own costs may be negative, as a flood's are.
        if (
            is_routed
            and self.program.is_bilevel
            and any((cost[p.lanes] < 0).any() for p in self.parts)
        ):
            return None
        found = [part.costs(cost, given, is_capped) for part in self.parts]
        return None if any(costs is None for costs in found) else list(filter(None, found))

    def rounds(self, costs: list[Costs], clock: Clock) -> Iterator[list[Progress]]:
        """Each part's progress, as the least settled one moves on. Nothing, if trips have no path."""
        engines = [part.assignment for part in self.parts]
        runs = [engine.rounds(own, clock) for engine, own in zip(engines, costs, strict=True)]
        states = []
        for engine, run in zip(engines, runs, strict=True):
            if (state := next(run, None)) is None:
                return
            states.append(Progress(*state, engine.paid + tolerances.LEAST_PAID))
        # For each part that still moves: the gap that it must halve, and its rounds left to do so.
        moving = {k: (state.gap, _PATIENCE) for k, state in enumerate(states)}
        while moving:
            yield states
            k = max(moving, key=lambda k: states[k].gap / states[k].paid)
            mark, left = moving.pop(k)
            if left and (state := next(runs[k], None)):
                states[k] = Progress(*state, engines[k].paid + tolerances.LEAST_PAID)
                moving[k] = (state[1], _PATIENCE) if state[1] < mark / 2 else (mark, left - 1)

    def routed(self, decision: Floats) -> Floats:
        """The decision with the present routing in it."""
        point, given, cost = decision.copy(), decision * ~self.own, self.cost_at(decision)
        for part in self.parts:
            part.fill(point, cost, given)
        return self.program.settled(point)

    def meets_its_rows(self, point: Floats) -> bool:
        return not self.sides.height or bool(
            row_violations(self.sides, point).max() <= tolerances.LP
        )

    def has_a_tight_row(self, point: Floats) -> bool:
        """Other than those that close links. One more trip may then cost more than a shortest path."""
        sides, activity = self.sides, self.sides.matrix @ point
        near = tolerances.PLACED * sides.scale.row_sizes(sides.matrix, np.abs(point))
        is_tight = (activity <= sides.row_lower + near) | (activity >= sides.row_upper - near)
        is_open = self.own & (self.limits(point) > tolerances.CLOSED)
        return bool((is_tight & sides.rows_holding(is_open)).any())

    def pair_costs(self, point: Floats, network: Network) -> Floats | None:
        """Of one more trip for each pair of a network, where shortest paths tell."""
        for part, costs in zip(self.parts, self.costs(point) or [], strict=False):
            if network in part.networks and not self.has_a_tight_row(point):
                prices = costs.prices(part.loads, np.maximum(point[part.lanes], 0))
                return part.by_network(part.pair_costs(costs, prices))[part.networks.index(network)]
        return None

    def paths(self) -> dict[int, Callable[[], Paths]]:
        """For each network's number. They hold until the engine moves on."""
        return {n.number: partial(p.paths, k) for p in self.parts for k, n in enumerate(p.networks)}

    def check(self, point: Floats) -> Check:
        """How far the flows are from carrying the trips, and the relative gap of that routing."""
        violation = gap = 0.0
        if (every := self.costs(point)) is None:
            return Check(0.0, np.inf)
        for part, costs in zip(self.parts, every, strict=True):
            flows = np.maximum(point[part.lanes], 0)
            paid = float(costs.prices(part.loads, flows) @ flows) + tolerances.LEAST_PAID
            saving = part.gap(costs, point) / paid
            # No routing costs less than the shortest paths do.
            violation, gap = max(violation, -saving), max(gap, saving)
            for network in part.networks:
                volumes = network.volumes.at(point)
                misses = network.imbalance(point[network.totals], volumes)
                violation = max(violation, misses.max(initial=0) / (volumes.sum() or 1.0))
        return Check(float(violation), gap)
