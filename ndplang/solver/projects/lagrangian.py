"""Lower bounds on the leader's cost of designs, from prices on the links.

Relax the equation between link flows and path flows with any prices that are not negative. Then
every routing costs at least what its trips pay on shortest paths, less each curve's best surplus
`price * x - cost(x)`. A link of constant cost counts as a curve of weight zero, whose flow is at most
all the trips.

* At the prices of the leader's own best routing (the system optimum, or ideal), the surplus is in
  proportion to capacity. So the bound is linear in the design: a *cut* on every design at once.
* The equilibrium costs the follower no more than any routing does. So for any weight `m`, the leader
  pays at least `min(leader + m * follower) - m * follower(routing)`. This bounds one design, and nears
  its true value as the routing settles. A large `m` makes the sum convex even for a leader who
  maximises congestion.
"""

from __future__ import annotations

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask, Matrix, group_sum
from ndplang.solver.projects.traffic import Traffic
from ndplang.solver.wardrop.part import Part
from ndplang.traffic.problem import Costs, Demand
from ndplang.traffic.question import Routings


def _trips_pay(demand: Demand, pair_costs: Floats) -> Floats:
    if (demand.lower == demand.upper).all():
        paid = np.where(demand.lower > 0, pair_costs, 0.0) @ demand.lower
        is_free = not (demand.slope.any() or demand.weight.any())
        return np.asarray(paid if is_free else paid + demand.costs(demand.lower).sum(axis=-1))
    volumes = demand.best_volumes(pair_costs)
    paid = np.where(volumes > 0, pair_costs, 0.0) * volumes
    return np.asarray((demand.costs(volumes) + paid).sum(axis=-1))


class _Surplus:
    """Of each curve of a part, and then of each lane that has none."""

    def __init__(self, part: Part) -> None:
        loads = part.loads
        straight = np.flatnonzero(loads.curve < 0)
        self.group = loads.curve.copy()
        self.group[straight] = loads.count + np.arange(len(straight))
        self._order, self._loads = np.argsort(self.group, kind="stable"), loads.weight
        self._starts = np.flatnonzero(np.diff(self.group[self._order], prepend=-1))
        self._padding = np.ones(len(straight))
        self._most = group_sum(self.group, loads.weight, len(self._starts))  # for each trip

    def margins(self, costs: Costs, prices: Floats, is_open: Mask) -> Floats:
        """What one more unit of load earns on each lane."""
        return np.where(is_open, np.maximum(prices - costs.slope, 0) / self._loads, 0.0)

    def highest(self, margins: Floats) -> Floats:
        if len(self._starts) == len(self._order):
            return margins[:, self._order]
        return np.maximum.reduceat(margins[:, self._order], self._starts, axis=-1)

    def at(self, costs: Costs, margins: Floats, groups: Ints | slice = slice(None)) -> Floats:
        def padded(values: Floats, fill: float) -> Floats:
            filling = np.broadcast_to(
                fill * self._padding, (*values.shape[:-1], len(self._padding))
            )
            return np.concatenate([values, filling], axis=-1)[..., groups]

        background, most = padded(costs.background, 0), self._most * costs.demand.upper.sum()
        every = costs._replace(
            weight=padded(costs.weight, 0),
            capacity=padded(costs.capacity, 1),
            power=padded(costs.power, 1),
        )
        return every.best_surplus(margins, most[groups] + background) - margins * background


class Lagrangian:
    """`can_cut` and `can_bound` say whether the leader's cost suits the two kinds of bound."""

    def __init__(self, traffic: Traffic) -> None:
        program, part, deciding = traffic.program, traffic.part, traffic.designs.columns
        self._traffic, self._surplus, cost = traffic, _Surplus(part), program.cost
        self._capped, self._ways = _shutting_caps(traffic)
        priced = np.append(part.lanes, part.curves.columns)
        # The columns that the bounds leave out count at their cheapest.
        rest, self._steps_cost = cost.copy(), cost[deciding]
        rest[priced] = rest[part.choices[part.elastic]] = rest[part.benefits.columns] = 0
        cheapest = np.where(rest > 0, program.lower, program.upper)
        cheapest[deciding] = traffic.designs.lowest
        self._floor = float(rest[rest != 0] @ cheapest[rest != 0])
        rewarded = priced[(cost[priced] < 0) & (program.lower < program.upper)[priced]]
        with np.errstate(divide="ignore"):
            shares = cost[rewarded] / -np.abs(program.follower_cost[rewarded])
        self.least_weight = 2 * float(shares.max(initial=1.0))  # that keeps the sum convex
        is_suited = np.isfinite(self._floor) and (cost[part.benefits.columns] >= 0).all()
        self.can_cut = bool(is_suited and not len(rewarded) and traffic.changes_only_roads)
        self.can_bound = bool(
            is_suited
            and self.least_weight < tolerances.LARGEST_WEIGHT
            and cost[priced].any()
            and traffic.rows_hold_only_lanes
            and not part.is_logit.any()
        )

    def beside_the_roads(self, table: Ints) -> Floats:
        """The least that the leader pays beyond the engine's total."""
        traffic = self._traffic
        given = traffic.designs.point(table[0]) * ~traffic.level.own
        constant = traffic.part.constant(traffic.program.cost, given)
        return np.asarray(self._floor + constant + table @ self._steps_cost)

    @np.errstate(invalid="ignore", over="ignore")
    def bounds(
        self, table: Ints, own: Costs, theirs: Costs, routed: Routings, weights: Floats
    ) -> Floats:
        """From routings at the follower's costs, and a weight `m` for each."""
        traffic, surplus, m = self._traffic, self._surplus, weights[:, None]
        both = theirs._replace(
            slope=own.slope + m * theirs.slope, weight=own.weight + m * theirs.weight
        )
        prices = (traffic.lane_signs + m) * routed.prices
        margins = surplus.highest(surplus.margins(both, prices, ~theirs.closed))
        mine, demand = own.demand, theirs.demand
        if len(traffic.part.elastic):
            demand = demand._replace(
                slope=mine.slope + m * demand.slope, weight=mine.weight + m * demand.weight
            )
        least = _trips_pay(demand, (traffic.pair_signs + m) * routed.pair_costs)
        least -= surplus.at(both, margins).sum(axis=1) + weights * routed.totals
        # The follower's cost is a limit only for a routing that it is allowed.
        is_valid = np.isfinite(least) & traffic.meet_the_rows(table, routed.flows)
        return np.where(is_valid, least + self.beside_the_roads(table), -np.inf)

    @np.errstate(invalid="ignore", over="ignore")
    def cuts(self, table: Ints, costs: Costs, routed: Routings) -> Floats:
        """From routings at the leader's costs. A row holds the slopes, and then the constant."""
        traffic, surplus, part = self._traffic, self._surplus, self._traffic.part
        margins = surplus.margins(costs, routed.prices, ~part.barred)
        constants = _trips_pay(costs.demand, routed.pair_costs) + self.beside_the_roads(0 * table)

        # Where the design sets the capacity, the surplus is so much for each unit of it.
        is_set = np.diff(traffic.capacity_steps.indptr) > 0
        varies = is_set & (costs.weight > 0)
        highest = surplus.highest(margins)[:, : len(varies)] * varies
        rates = costs._replace(capacity=np.ones(len(varies))).best_surplus(highest, np.inf)
        slopes = self._steps_cost - rates @ traffic.capacity_steps
        constants += highest @ costs.background - rates @ traffic.first_capacity
        margins[:, np.append(varies, False)[part.loads.curve]] = 0

        # Other curves have the same surplus in every design, but for the lanes that a row now shuts.
        capacity = np.where(is_set, 1.0, np.maximum(traffic.first_capacity, tolerances.TINY))
        costs, lanes = costs._replace(capacity=capacity), self._capped
        freed = margins[:, lanes] * self._shut(table)
        margins[:, lanes] -= freed
        highest, groups = surplus.highest(margins), surplus.group[lanes]
        always = surplus.at(costs, highest)
        lifted = surplus.at(costs, np.maximum(highest[:, groups], freed), groups)
        rises = (lifted - always[:, groups]) @ self._ways
        constants += (rises * table).sum(axis=1) - always.sum(axis=1)
        cuts = np.column_stack([slopes - rises, constants])
        return cuts[np.isfinite(cuts).all(axis=1) & (routed.totals < np.inf)]

    def _shut(self, table: Ints) -> Mask:
        """Which caps each design shuts, with every column at the bound that keeps the cap low. Only
        a whole step can then lift it.
        """
        ways, steps = self._ways, self._traffic.designs.steps
        return np.asarray(ways.minimum(0) @ steps.astype(float) == (ways @ table.T).T)


def _shutting_caps(traffic: Traffic) -> tuple[Ints, Matrix]:
    """The lanes that a cap can shut, and the signs of the design in one such cap for each."""
    slopes = traffic.cap_steps
    lowest = traffic.first_caps + slopes.minimum(0) @ traffic.designs.steps
    caps = np.flatnonzero(lowest <= tolerances.CLOSED)
    caps = caps[np.argsort(np.diff(slopes.indptr)[caps], kind="stable")]
    caps = caps[np.unique(traffic.capped[caps], return_index=True)[1]]
    return traffic.capped[caps], slopes[caps].sign()
