"""All the followers' traffic as one problem of the engine's, with its costs for many designs at once.

Followers and periods are independent, so any positive weights on their objectives give the same
equilibria. Each is weighted to cost what the leader pays for it, up to sign. Periods that share a
row of their follower's are not independent, and so share a weight.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask, one_per_row
from ndplang.core.tolerance_scale import excess
from ndplang.solver.projects.designs import Designs
from ndplang.solver.wardrop.level import TrafficLevel
from ndplang.solver.wardrop.response import TrafficResponder
from ndplang.traffic.problem import Costs
from ndplang.traffic.question import Routings


class Traffic:
    def __init__(self, responder: TrafficResponder, designs: Designs) -> None:
        program, levels, deciding = responder.program, responder.levels, designs.columns
        self.designs, theirs = designs, program.follower_cost.copy()
        signs = np.zeros(program.width)
        for follower in responder.followers:
            parts, every = follower.parts, np.arange(program.width)
            ratios = np.array(
                [program.cost[p.lanes].sum() / (theirs[p.lanes].sum() or 1.0) for p in parts]
            )
            rows = np.array([follower.sides.rows_holding(np.isin(every, p.columns)) for p in parts])
            is_joined, weights = rows[:, rows.sum(axis=0) > 1].any(axis=1), np.abs(ratios)
            weights[is_joined] = weights[is_joined].max(initial=0.0)
            for part, ratio, weight in zip(parts, ratios, weights + (weights == 0), strict=True):
                theirs[part.columns] *= weight
                signs[part.lanes] = ratio / weight
        level, row_level = (
            np.where(np.isin(each, levels), levels[0], each)
            for each in (program.level, program.row_level)
        )
        networks = tuple(
            replace(n, level=levels[0]) if n.level in levels else n for n in program.networks
        )
        self.program = program = replace(
            program, level=level, row_level=row_level, follower_cost=theirs, networks=networks
        )
        self.level = TrafficLevel(program, levels[0], 1, apart=False)
        self.part = part = self.level.parts[0]
        self.lane_signs = signs[part.lanes]  # or less in size, where a weight is shared
        self.pair_signs = np.repeat(
            [signs[network.totals[:1]].sum() for network in part.networks],
            [len(travellers.origins) for travellers in part.classes],
        )

        seen = [part.trips.columns, part.curves.x.indices]
        seen += [part.benefits.x.indices, part.benefits.c.indices]
        # Otherwise a design changes trips or loads too, and a table may hold only one.
        self.changes_only_roads = not np.isin(deciding, np.concatenate(seen)).any()
        self.given = designs.point(0 * designs.steps) * ~self.level.own
        curves, sides = part.curves, self.level.sides
        self.capacity_steps = csr_array(curves.c[:, deciding])
        self.first_capacity = curves.arguments(self.given)[1]
        self._capacity_size = abs(curves.c) @ np.abs(self.given) + np.abs(curves.c_constant)
        self.cap_steps = csr_array(self.level.caps[:, deciding])
        self.first_caps = self.level.caps @ self.given + self.level.cap_constants
        order = np.argsort(part.lanes)
        self.capped: Ints = order[np.searchsorted(part.lanes, self.level.capped, sorter=order)]
        self._cap_on_lane = one_per_row(self.capped, 1.0, len(part.lanes))
        self._load_of_lane = one_per_row(part.loads.curve + 1, part.loads.weight, len(curves) + 1)
        self._side_steps = sides.matrix[:, deciding]
        self._side_lanes = sides.matrix[:, part.lanes]
        others = self.level.own.copy()
        others[part.lanes] = False
        self._known: dict[bool, list[Costs]] = {}
        self.rows_hold_only_lanes = not sides.rows_holding(others).any()

    def costs(self, table: Ints, *, is_leaders: bool) -> Costs | None:
        """With a row of `closed` and `capacity` for each design. None if the engine cannot take one."""
        found = self._known.get(is_leaders) if self.changes_only_roads else None
        cost = self.program.cost if is_leaders else self.level.cost
        if (found := found or self.level.costs(self.designs.point(table[0]), cost)) is None:
            return None
        self._known[is_leaders] = found
        capacity = self.first_capacity + (self.capacity_steps @ table.T).T
        sizes = self._capacity_size + (abs(self.capacity_steps) @ table.T).T
        is_gone = capacity <= tolerances.EQUAL_COSTS * sizes
        if (is_gone & (found[0].background > 0)).any():
            return None
        is_shut = self.first_caps + (self.cap_steps @ table.T).T <= tolerances.CLOSED
        closed = self.part.barred | (is_shut @ self._cap_on_lane > 0)
        closed |= np.pad(is_gone, ((0, 0), (0, 1)))[:, self.part.loads.curve]
        return found[0]._replace(closed=closed, capacity=np.where(is_gone, 1.0, capacity))

    def totals(self, costs: Costs, routed: Routings) -> Floats:
        """What each routing comes to at some costs."""
        loads = np.maximum(costs.background + (routed.flows @ self._load_of_lane)[:, 1:], 0)
        curves = (loads * (loads / costs.capacity) ** costs.power) @ costs.weight
        trips = costs.demand.costs(routed.volumes).sum(axis=1) if len(self.part.elastic) else 0.0
        return np.asarray(routed.flows @ costs.slope + curves + trips)

    def meet_the_rows(self, table: Ints, flows: Floats) -> Mask:
        """Those of the followers', which the engine leaves out."""
        sides, lanes = self.level.sides, self._side_lanes
        activity = sides.matrix @ self.given + (self._side_steps @ table.T + lanes @ flows.T).T
        room = tolerances.LP * (csr_array(abs(lanes)) @ flows.T).T
        return np.asarray((excess(activity, sides.row_lower, sides.row_upper) <= room).all(axis=1))
