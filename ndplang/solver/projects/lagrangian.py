"""Lower bounds on the leader's cost of a design, from prices on the links.

Relax the equation between link flows and path flows with any prices. Then every routing costs at
least what its trips pay on shortest paths, less each curve's best surplus `price * x - cost(x)`.

* At the prices of the leader's own best routing (the system optimum, or ideal), the surplus is in
  proportion to capacity. So the bound is linear in the design: a *cut* on every design at once.
* The equilibrium costs the follower no more than any routing does. Adding that inequality with a
  weight gives a bound for one design, which nears its true value as the routing settles.

A link of constant cost counts as a curve of weight zero, whose flow is at most all the trips.
"""

from __future__ import annotations

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, group_sum
from ndplang.solver.wardrop.level import TrafficLevel
from ndplang.solver.wardrop.part import Part
from ndplang.solver.wardrop.response import TrafficResponder
from ndplang.traffic.problem import Costs, Demand

_WEIGHTS = 3.0 ** np.arange(0, 12)[:, None]  # of the follower's objective, tried all at once
_ROUGHLY = 3e-3  # the relative gap of a system optimum whose prices are good enough for a cut


def _trips_pay(demand: Demand, pair_costs: Floats) -> Floats:
    volumes = demand.best_volumes(pair_costs)
    paid = np.where(volumes > 0, pair_costs, 0.0) * volumes
    return np.asarray((demand.costs(volumes) + paid).sum(axis=-1))


class _Surplus:
    """Of each curve of a part, and then of each lane that has none."""

    def __init__(self, part: Part, costs: Costs) -> None:
        loads = part.loads
        straight = np.flatnonzero(loads.curve < 0)
        self.group = loads.curve.copy()
        self.group[straight] = loads.count + np.arange(len(straight))
        self._order, self._loads = np.argsort(self.group, kind="stable"), loads.weight
        self._starts = np.flatnonzero(np.diff(self.group[self._order], prepend=-1))
        self._padding = np.ones(len(straight))
        self._most = (
            group_sum(self.group, loads.weight, len(self._starts)) * costs.demand.upper.sum()
        )

    def margins(self, costs: Costs, prices: Floats, is_open: np.ndarray) -> Floats:
        """What one more unit of load earns on each lane."""
        return np.where(is_open, np.maximum(prices - costs.slope, 0) / self._loads, 0.0)

    def highest(self, margins: Floats) -> Floats:
        return np.maximum.reduceat(margins[..., self._order], self._starts, axis=-1)

    def at(self, costs: Costs, margins: Floats, groups: Ints | slice = slice(None)) -> Floats:
        def padded(values: Floats, fill: float) -> Floats:
            filling = np.broadcast_to(
                fill * self._padding, (*values.shape[:-1], len(self._padding))
            )
            return np.concatenate([values, filling], axis=-1)[..., groups]

        background = padded(costs.background, 0)
        every = costs._replace(
            weight=padded(costs.weight, 0),
            capacity=padded(costs.capacity, 1),
            power=padded(costs.power, 1),
        )
        return every.best_surplus(margins, self._most[groups] + background) - margins * background


class Lagrangian:
    """`is_possible` says whether the leader's cost suits these bounds."""

    def __init__(self, responder: TrafficResponder) -> None:
        program, deciding = responder.program, responder.deciding
        self._responder, self._program, self._clock = responder, program, responder.incumbent.clock
        self._ideals = [TrafficLevel(program, k, self._clock.threads) for k in responder.levels]
        self._surpluses: dict[Part, _Surplus] = {}
        parts = [part for part, _ in responder.parts]
        # The columns that the bounds leave out count at their cheapest.
        rest = program.cost.copy()
        for part in parts:
            rest[part.lanes] = rest[part.choices[part.elastic]] = 0
        self._own_cost = np.zeros(program.width)
        self._own_cost[deciding], rest[deciding] = rest[deciding], 0
        self._floor = float(
            rest[rest != 0] @ np.where(rest > 0, program.lower, program.upper)[rest != 0]
        )
        self.is_possible = (
            np.isfinite(self._floor)
            and not len(responder.helpers)
            and all((program.cost[part.lanes] >= 0).all() for part in parts)
        )
        seen = [
            [p.trips.columns, p.curves.x.indices, p.benefits.x.indices, p.benefits.c.indices]
            for p in parts
        ]
        self._can_cut = not np.isin(
            deciding, np.concatenate([c for part in seen for c in part])
        ).any()

    def _surplus(self, part: Part, costs: Costs) -> _Surplus:
        if part not in self._surpluses or not self._can_cut:
            self._surpluses[part] = _Surplus(part, costs)
        return self._surpluses[part]

    @np.errstate(invalid="ignore", over="ignore")
    def cut(self, point: Floats) -> tuple[Floats, float] | None:
        """Slopes and a constant, from the ideal routing of a design. None if there is no such routing."""
        if not (self.is_possible and self._can_cut):
            return None
        slopes, constant = self._own_cost.copy(), self._floor
        for level in self._ideals:
            costs, states = level.costs(point, self._program.cost), None
            for states in level.rounds(costs, self._clock) if costs else ():
                if all(state.gap <= _ROUGHLY * abs(state.total) for state in states):
                    break
            if costs is None or states is None:
                return None
            for part, own in zip(level.parts, costs, strict=True):
                constant += self._add_to_cut(slopes, level, part, own, point)
        return (slopes, constant) if np.isfinite(slopes).all() and np.isfinite(constant) else None

    def _add_to_cut(
        self, slopes: Floats, level: TrafficLevel, part: Part, costs: Costs, point: Floats
    ) -> float:
        """Add a part's slopes to the others, and return its constant."""
        program, deciding, curves = self._program, self._responder.deciding, part.curves
        surplus, given = self._surplus(part, costs), point * ~level.own
        margins = surplus.margins(costs, part.assignment.cover_prices(), ~part.barred)
        constant = float(_trips_pay(costs.demand, part.assignment.pair_costs))
        constant += part.constant(program.cost, given)

        # Where the design sets the capacity, the surplus is so much for each unit of it.
        varies = (abs(curves.c[:, deciding]).sum(axis=1) > 0) & (costs.weight > 0)
        highest = surplus.highest(margins)[: len(curves)] * varies
        rates = costs._replace(capacity=np.ones(len(curves))).best_surplus(highest, np.inf)
        slopes[deciding] -= (rates @ curves.c)[deciding]
        others = given.copy()
        others[deciding] = 0
        constant += highest @ costs.background - rates @ curves.arguments(others)[1]
        margins[np.append(varies, False)[part.loads.curve]] = 0

        # Other curves have the same surplus in every design, but for the lanes that a row now shuts.
        costs = costs._replace(capacity=np.maximum(curves.arguments(given)[1], tolerances.TINY))
        caps = np.flatnonzero(level.caps @ point + level.cap_constants <= tolerances.CLOSED)
        _, shut, first = np.intersect1d(part.lanes, level.capped[caps], return_indices=True)
        held = level.caps[caps[first]][:, deciding].toarray()
        # If each of its columns is at the bound that keeps a cap low, only a whole step can lift it.
        lowest = np.where(held > 0, program.lower[deciding], program.upper[deciding])
        is_lowest = ((held == 0) | (point[deciding] == lowest)).all(axis=1)
        shut, held = shut[is_lowest], held[is_lowest]
        while_shut = margins.copy()
        while_shut[shut] = 0
        highest, groups = surplus.highest(while_shut), surplus.group[shut]
        always = surplus.at(costs, highest)
        lifted = surplus.at(costs, np.maximum(highest[groups], margins[shut]), groups)
        rise = (lifted - always[groups]) @ np.sign(held)
        slopes[deciding] -= rise
        return float(constant + rise @ point[deciding] - always.sum())

    @np.errstate(invalid="ignore", over="ignore")
    def bound_by_routing(self, point: Floats, cutoff: float) -> float:
        """Route a design only until its bound passes the cutoff, or it is nearly settled."""
        if not self.is_possible or any(part.is_logit.any() for part, _ in self._responder.parts):
            return -np.inf
        levels, cost = self._responder.followers, self._program.cost
        bound = self._floor + float(self._own_cost @ point)
        for level in levels:
            own, theirs, least = level.costs(point, cost), level.costs(point), -np.inf
            if own is None or theirs is None:
                return -np.inf
            bound += sum(part.constant(cost, point * ~level.own) for part in level.parts)
            for states in level.rounds(theirs, self._clock):
                least = sum(
                    map(self._at_least, level.parts, own, theirs, (s.total for s in states))
                )
                is_settled = all(
                    state.gap <= tolerances.NEARLY_SETTLED * state.paid for state in states
                )
                if is_settled or (level is levels[-1] and bound + least >= cutoff):
                    break
            # The follower's cost is a limit only for a routing that it is allowed.
            if not least > -np.inf or (
                level.sides.height and not level.meets_its_rows(level.routed(point))
            ):
                return -np.inf
            bound += least
        return bound

    def _at_least(self, part: Part, own: Costs, theirs: Costs, their_total: float) -> float:
        """For any weight m, the leader pays at least `min(own + m * theirs) - m * their_total`."""
        engine, surplus = part.assignment, self._surplus(part, theirs)
        ratio = own.slope.sum() / (theirs.slope.sum() or 1.0)
        weights = _WEIGHTS * (ratio or 1.0)
        both = theirs._replace(
            slope=own.slope + weights * theirs.slope, weight=own.weight + weights * theirs.weight
        )
        prices = (ratio + weights) * theirs.prices(part.loads, engine.flows)
        margins = surplus.highest(surplus.margins(both, prices, ~theirs.closed))
        if len(part.elastic):
            mine, demand = own.demand, theirs.demand
            slope, weight = (
                mine.slope + weights * demand.slope,
                mine.weight + weights * demand.weight,
            )
            paid = _trips_pay(
                demand._replace(slope=slope, weight=weight), (ratio + weights) * engine.pair_costs
            )
        else:
            paid = (ratio + weights[:, 0]) * _trips_pay(theirs.demand, engine.pair_costs)
        return float(
            (paid - surplus.at(both, margins).sum(axis=1) - weights[:, 0] * their_total).max()
        )
