"""Route all trips at the least total cost: generate shortest paths, and balance trips over them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ndplang.core.arrays import Floats, Ints, group_min, group_sum
from ndplang.core.clock import Clock
from ndplang.traffic import logit
from ndplang.traffic.layout import Layout, Terms
from ndplang.traffic.newton import Newton
from ndplang.traffic.paths import in_travel_order, joined
from ndplang.traffic.problem import Costs, Loads, Travellers
from ndplang.traffic.trees import Trees

_ROUNDING, _NEAR_ROUNDING = 1e-15, 1e-13  # as shares of all that the trips pay
_PATIENCE, _PATIENCE_NEAR_ROUNDING = 60, 4  # rounds without progress
_UNSEEN = 40  # a logit route that is this many times the dispersion dearer has a share under 1e-17


def cheapest(
    travellers: Travellers, prices: Floats, origins: Ints, destinations: Ints, threads: int = 1
) -> Floats:
    """The cost of each pair's shortest path. An infinite price closes a link."""
    return Trees(travellers.graph, origins, destinations).costs(prices)


class Assignment:
    """It keeps its paths from one set of costs to the next."""

    def __init__(self, classes: Sequence[Travellers], loads: Loads, threads: int = 1) -> None:
        self.classes, self.loads = list(classes), loads
        self._layout = layout = Layout(classes, loads)
        self._trees = {k: Trees(*classes[k][:3]) for k in layout.searched}
        self._newton, self._paths = Newton(layout), layout.routes()
        self.flows: Floats = np.zeros(layout.lane_count)
        self.volumes: Floats = np.zeros(layout.pair_count)
        self.pair_costs: Floats = np.zeros(layout.pair_count)
        self.route_entropy: Floats = np.zeros(len(classes))
        self.paid = 0.0  # by all trips at the last yield's prices: what a relative gap divides by

    def start(self, costs: Costs) -> bool:
        """Make the routing feasible. False if some trips that must be made have no open path."""
        terms, count = Terms.of(costs, self._layout), self._layout.pair_count
        prices = costs.prices(self.loads, self.flows) + terms.barriers
        lengths = self._paths.sums(prices)
        needed = costs.demand.lower > 0
        if np.isinf(group_min(self._paths.pairs, lengths, count)[needed]).any():
            shortest, lengths = self._search(prices)
            if np.isinf(shortest[needed]).any():
                return False
        paths, is_open = self._paths, np.isfinite(lengths)
        trips = paths.trips * is_open
        served = group_sum(paths.pairs, trips, count)
        volumes = np.clip(served, costs.demand.lower, costs.demand.upper)
        if len(bare := np.flatnonzero((served == 0) & needed)):
            order = np.lexsort([lengths, paths.pairs])
            trips[order[np.searchsorted(paths.pairs[order], bare)]] = served[bare] = volumes[bare]
        trips *= (volumes / np.where(served > 0, served, 1))[paths.pairs]
        if terms.dispersion is not None:
            least = logit.LEAST_SHARE * (volumes * (terms.dispersion > 0))[paths.pairs] * is_open
            trips = np.maximum(trips, least)
        self._terms, paths.trips, self.volumes = terms, trips, volumes
        self._add_up()
        return True

    def rounds(self, costs: Costs, clock: Clock) -> Iterator[tuple[float, float]]:
        """The objective, and the most that it could still fall by, until rounding ends progress."""
        if not self.start(costs):
            return
        least_total, least_error, idle = math.inf, math.inf, 0
        while True:
            gap, error, scale = self._measure()
            total = costs.total(self.loads, self.flows, self.volumes, self.route_entropy)
            yield total, gap
            idle += 1
            if error < 0.9 * least_error or total < least_total - _NEAR_ROUNDING * scale:
                least_total, least_error, idle = min(total, least_total), min(error, least_error), 0
            is_near = error <= _NEAR_ROUNDING * scale
            if error <= _ROUNDING * scale:
                return
            if idle >= (_PATIENCE_NEAR_ROUNDING if is_near else _PATIENCE):
                return
            for _ in range(2):
                clock.tick()
                self.volumes = self.volumes.copy()
                self._newton.step(self._terms, self._paths, self.volumes, self.flows)
                self._add_up()

    def _add_up(self) -> None:
        layout, paths = self._layout, self._paths
        self.flows = paths.flows(layout.lane_count)
        if layout.listed:
            parts = logit.entropies(paths.trips, self.volumes[paths.pairs])
            parts *= layout.is_listed[paths.pairs]
            self.route_entropy = group_sum(layout.pair_class[paths.pairs], parts, len(self.classes))

    def _search(self, prices: Floats) -> tuple[Floats, Floats]:
        """Add the new shortest paths and drop the idle: each pair's least cost, each path's cost."""
        layout, paths = self._layout, self._paths
        lengths = paths.sums(prices)
        known = group_min(paths.pairs, lengths, layout.pair_count)
        shortest, parts = known.copy(), [paths]
        is_best = (lengths <= known[paths.pairs]) & np.isfinite(lengths)
        kept = (paths.trips > 0) | is_best | layout.is_listed[paths.pairs]
        for k, trees in self._trees.items():
            pairs, lanes = layout.pairs(k), layout.lanes(k)
            shortest[pairs], found = trees.search(prices[lanes], known[pairs])
            if found is not None:
                found.pairs += pairs.start
                found.lanes += lanes.start
                parts.append(found)
        if len(parts) > 1 or not kept.all():
            every = joined(parts)
            rows = np.append(np.flatnonzero(kept), np.arange(len(kept), len(every.pairs)))
            self._paths = every.take(rows[np.argsort(every.pairs[rows], kind="stable")])
            lengths = self._paths.sums(prices)
        return shortest, lengths

    def _measure(self) -> tuple[float, float, float]:
        """The gap; a measure of error that is linear in the flows' own; and the scale of both."""
        terms = self._terms
        self._prices = terms.costs.prices(self.loads, self.flows) + terms.barriers
        pair_costs, lengths = self._search(self._prices)
        used = np.flatnonzero(self._paths.trips)
        pairs, trips = self._paths.pairs[used], self._paths.trips[used]
        excess = trips * np.maximum(lengths[used] - pair_costs[pairs], 0)
        scale = self.paid = float(trips @ lengths[used])
        error = 0.0
        if terms.dispersion is not None:
            routes = np.flatnonzero((terms.dispersion[self._paths.pairs] > 0) & (lengths < np.inf))
            owners = self._paths.pairs[routes]
            weights = terms.dispersion[owners]
            utilities = (pair_costs[owners] - lengths[routes]) / weights
            shares, sums = logit.log_shares(owners, utilities, len(pair_costs))
            pair_costs[owners] -= weights * sums[owners]
            held = self._paths.trips[routes] > 0
            chosen = terms.dispersion[pairs] > 0
            best = shares[held] + np.log(self.volumes[owners[held]])
            excess[chosen] = weights[held] * logit.divergences(trips[chosen], best)
            error += float(weights[held] @ np.abs(np.exp(best) - trips[chosen]))
            scale += float(weights[held] @ trips[chosen])
        gap = float(excess.sum())
        if len(terms.elastic):
            reached = terms.elastic[np.isfinite(pair_costs[terms.elastic])]
            demand, volumes = terms.costs.demand.of(reached), self.volumes[reached]
            gap += float(demand.regrets(volumes, pair_costs[reached]).sum())
            margins = demand.prices(volumes) + pair_costs[reached]
            room = np.where(margins > 0, volumes - demand.lower, demand.upper - volumes)
            error += float(np.abs(margins) @ np.minimum(room, volumes))
            scale += float(np.abs(demand.slope) @ volumes)
        self.pair_costs = pair_costs
        return gap, gap + error, scale

    def cover_prices(self) -> Floats:
        """Those of the last yield. A closed lane gets the least that would leave it unused."""
        layout, terms, closed = self._layout, self._terms, self._terms.costs.closed
        prices = np.where(closed, 0.0, self._prices)
        if not closed.any():
            return prices
        # A pair with no open path must find any other too dear for its first trip.
        demand = terms.costs.demand
        first_trip = np.where(demand.upper > 0, -demand.prices(demand.lower), 0.0)
        wanted = np.where(np.isfinite(self.pair_costs), self.pair_costs, first_trip)
        covers = np.zeros(len(prices))
        for k, trees in self._trees.items():
            lanes = layout.lanes(k)
            if closed[lanes].any():
                covers[lanes] = trees.shortcuts(self._prices[lanes], wanted[layout.pairs(k)])
        if layout.listed:
            if terms.dispersion is not None:
                wanted = wanted + _UNSEEN * terms.dispersion
            routes = self._paths.take(np.flatnonzero(layout.is_listed[self._paths.pairs]))
            savings = wanted[routes.pairs] - routes.sums(prices)
            savings /= np.maximum(routes.sums(closed * 1.0), 1)
            np.maximum.at(covers, routes.lanes, savings[routes.owners])
        return np.where(closed, covers, prices)

    def paths(self, k: int) -> tuple[Ints, Floats, Ints, Ints]:
        """Class `k`'s used paths: pair, volume, start offsets (and the end), links in travel order."""
        pairs, every = self._layout.pairs(k), self._paths
        is_own = (every.pairs >= pairs.start) & (every.pairs < pairs.stop)
        used = every.take(np.flatnonzero(is_own & (every.trips > 0)))
        used.pairs -= pairs.start
        used.lanes = used.lanes - self._layout.lanes(k).start
        if self.classes[k].routes is not None:
            used.lanes = in_travel_order(self.classes[k], used)
        return used.pairs, used.trips, used.starts, used.lanes
