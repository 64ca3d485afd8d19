"""Networks that share congestion, put to the traffic engine: columns in, link costs out, and back.

A *lane* is one link of one of the networks. A pair's trips are `q = base + rate * v`, where `v` is
the variable that decides them, if any. The engine is given the costs of `v` in terms of `q`.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ndplang.core.affine import Affine
from ndplang.core.arrays import NO_INTS, Floats, Ints, Mask, group_min, group_sum
from ndplang.core.curves import Curves
from ndplang.core.network import LinkCosts, Network, Paths
from ndplang.core.program import Program
from ndplang.solver.trip_costs import in_column_units
from ndplang.traffic.engine import Assignment
from ndplang.traffic.problem import Costs, Demand, Loads, Travellers


def _curves_in(program: Program, columns: Ints) -> Curves:
    assert program.curves is not None
    order = np.argsort(program.curves.columns)
    return program.curves.take(
        order[np.searchsorted(program.curves.columns, columns, sorter=order)]
    )


def _entries(curves: Curves, rows: Ints, columns: Ints) -> Floats:
    return np.asarray(curves.x[rows, columns]) if len(rows) else np.zeros(0)


class Part:
    def __init__(self, program: Program, networks: list[Network], threads: int) -> None:
        self.program, self.networks = program, networks
        stated = (network.link_costs for network in networks if network.link_costs)
        on_lanes, self.choices, benefits = LinkCosts(
            *map(np.concatenate, zip(*stated, strict=True))
        )
        self.lanes = np.concatenate([network.totals for network in networks])
        self.barred = np.concatenate([network.barred for network in networks])
        self.lane_class = np.repeat(np.arange(len(networks)), [len(n.totals) for n in networks])
        loaded = np.flatnonzero(on_lanes >= 0)
        columns, curve = np.unique(on_lanes[loaded], return_inverse=True)
        self.curves = _curves_in(program, columns)
        self.loads = Loads(np.full(len(self.lanes), -1), np.ones(len(self.lanes)), len(columns))
        self.loads.curve[loaded] = curve
        self.loads.weight[loaded] = _entries(self.curves, curve, self.lanes[loaded])

        self.trips = trips = Affine.stack([network.volumes for network in networks])
        self.elastic, self.curved = np.flatnonzero(self.choices >= 0), np.flatnonzero(benefits >= 0)
        is_choice = trips.columns == self.choices[trips.rows]
        self.rates = group_sum(trips.rows, trips.weights * is_choice, len(trips))[self.elastic]
        self.benefits = _curves_in(program, benefits[self.curved])
        travels = [network.origins != network.destinations for network in networks]
        self.travelling = np.flatnonzero(np.concatenate(travels))
        self.staying = np.flatnonzero(~np.concatenate(travels))
        self.classes = [
            Travellers(
                network.graph, network.origins[own], network.destinations[own], network.routes
            )
            for network, own in zip(networks, travels, strict=True)
        ]
        self.is_logit = np.array([program.has_logit(network) for network in networks])
        self.entropies = np.concatenate(
            [n.entropy for n in networks if program.has_logit(n)] or [NO_INTS]
        )
        own = [self.curves.columns, self.benefits.columns, self.choices[self.elastic]]
        self.columns = np.concatenate([self.lanes, self.entropies, *own])  # that its level pays for
        self._threads = threads

    @cached_property
    def assignment(self) -> Assignment:
        return Assignment(self.classes, self.loads, self._threads)

    def entropy_weights(self, cost: Floats) -> Floats:
        weights = np.zeros(len(self.networks))
        weights[self.is_logit] = np.maximum(-cost[self.entropies], 0)
        return weights

    def demand(self, cost: Floats, given: Floats) -> Demand:
        """Of every pair. `given` is a point whose columns of this level are zero."""
        program, pairs, base = self.program, self.elastic, self.trips.at(given)
        if not len(pairs):
            return Demand.fixed(np.maximum(base, 0))
        demand, columns = Demand(*(np.array(a) for a in Demand.fixed(base))), self.choices[pairs]
        ends = base[pairs] + self.rates * np.array([program.lower[columns], program.upper[columns]])
        demand.lower[pairs], demand.upper[pairs] = np.sort(ends, axis=0)
        demand.slope[pairs] = cost[columns] / self.rates
        curves, pairs = self.benefits, self.curved
        x, c = curves.arguments(given)
        rates = _entries(curves, np.arange(len(pairs)), self.choices[pairs])
        demand.rate[pairs] = rates / self.rates[np.searchsorted(self.elastic, pairs)]
        demand.offset[pairs] = x - demand.rate[pairs] * base[pairs]
        with np.errstate(divide="ignore", invalid="ignore"):
            demand.weight[pairs] = cost[curves.columns] * curves.weight / c**curves.power
        demand.power[pairs] = curves.power
        return demand._replace(lower=np.maximum(demand.lower, 0), upper=np.maximum(demand.upper, 0))

    def costs(self, cost: Floats, given: Floats, is_capped: Mask) -> Costs | None:
        """`is_capped` marks the columns that a row holds at zero. None if the engine cannot take them."""
        curves, demand = self.curves, self.demand(cost, given)
        background, capacity = curves.arguments(given)
        is_closed = curves.has_no_capacity(given, given)
        is_endless = np.isinf(demand.upper) & ~((demand.weight > 0) & (demand.rate > 0))
        is_blocked = (background < 0) | (is_closed & (background > 0))
        if is_blocked.any() or is_endless.any() or not np.isfinite(demand.weight).all():
            return None
        closed = self.barred | is_capped[self.lanes] | np.append(is_closed, False)[self.loads.curve]
        return Costs(
            cost[self.lanes],
            closed,
            cost[curves.columns] * curves.weight,
            np.where(is_closed, 1.0, capacity),
            curves.power,
            background,
            demand.of(self.travelling) if len(self.staying) else demand,
            self.entropy_weights(cost),
        )

    def constant(self, cost: Floats, given: Floats) -> float:
        """What the part costs beyond the engine's total, at least."""
        if not len(self.elastic):
            return 0.0
        demand = self.demand(cost, given)
        home = demand.of(self.staying)
        least = home.total(home.best_volumes(np.zeros(len(self.staying))))
        return least - float(demand.slope @ self.trips.at(given))

    def fill(self, point: Floats, cost: Floats, given: Floats) -> None:
        """Put the present routing into a point."""
        point[self.lanes] = self.assignment.flows
        point[self.entropies] = self.assignment.route_entropy[self.is_logit]
        self.fill_trip_costs(point, self.assignment.pair_costs)
        if len(self.elastic):
            volumes = self.demand(cost, given).best_volumes(np.zeros(len(self.trips)))
            volumes[self.travelling] = self.assignment.volumes
            made = (volumes - self.trips.at(given))[self.elastic]
            point[self.choices[self.elastic]] = made / self.rates

    def by_network(self, pair_costs: Floats) -> list[Floats]:
        """From those of the pairs that travel."""
        every = np.zeros(len(self.trips))
        every[self.travelling] = pair_costs
        return np.split(
            every, np.cumsum([len(network.origins) for network in self.networks[:-1]], dtype=int)
        )

    def fill_trip_costs(self, point: Floats, pair_costs: Floats) -> None:
        program = self.program
        if any(map(program.uses_trip_costs, self.networks)):
            for network, costs in zip(self.networks, self.by_network(pair_costs), strict=True):
                columns, values = (
                    network.trip_costs,
                    in_column_units(program, network, costs[network.priced]),
                )
                point[columns] = values.clip(program.lower[columns], program.upper[columns])

    def paths(self, k: int) -> Paths:
        """Of one network at the present routing, in the user's units."""
        assert self.program.units
        network, (pairs, volumes, starts, links) = self.networks[k], self.assignment.paths(k)
        pairs = np.flatnonzero(network.origins != network.destinations)[pairs]
        return Paths(pairs, volumes * network.unit(self.program.units.columns), starts, links)

    def pair_costs(self, costs: Costs, prices: Floats) -> Floats:
        """By shortest paths that the engine had no hand in. For logit choice it is the logsum."""
        lengths, least = np.where(costs.closed, np.inf, prices), []
        for k, (graph, origins, destinations, routes) in enumerate(self.classes):
            own = lengths[self.lane_class == k]
            if routes is None:
                least.append(graph.distances(own, origins, destinations))
                continue
            totals = routes.links @ own
            best = group_min(routes.pairs, totals, len(origins))
            if weight := costs.entropy[k]:
                with np.errstate(invalid="ignore", divide="ignore"):
                    shares = np.nan_to_num(np.exp((best[routes.pairs] - totals) / weight))
                    best = best - weight * np.log(group_sum(routes.pairs, shares, len(origins)))
            least.append(best)
        return np.concatenate(least)

    def gap(self, costs: Costs, point: Floats) -> float:
        """The most that rerouting could save at a point."""
        flows, volumes = np.maximum(point[self.lanes], 0), self.trips.at(point)[self.travelling]
        prices = costs.prices(self.loads, flows)
        cheapest = self.pair_costs(costs, prices)
        used, reached = volumes > 0, np.flatnonzero(np.isfinite(cheapest))
        regret = costs.demand.of(reached).regrets(volumes[reached], cheapest[reached]).sum()
        paid = prices @ flows - costs.entropy[self.is_logit] @ point[self.entropies]
        return float(paid - volumes[used] @ cheapest[used] + regret)
