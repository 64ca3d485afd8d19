"""Route all trips at the least total cost: generate shortest paths, and balance trips over them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ndplang.core.arrays import Floats, Ints, group_min, group_sum
from ndplang.core.clock import Clock
from ndplang.traffic import logit
from ndplang.traffic.gaps import measure
from ndplang.traffic.layout import Layout, Routing, Terms, Tick
from ndplang.traffic.paths import in_travel_order
from ndplang.traffic.plain import Plain, Searcher
from ndplang.traffic.problem import Costs, Loads, Travellers
from ndplang.traffic.trees import Trees

_ROUNDING, _NEAR_ROUNDING = 1e-15, 1e-13  # as shares of all that the trips pay
_VANISHED = 1e-90  # where a road is free, that can fall for ever along with the error
_PATIENCE, _PATIENCE_NEAR_ROUNDING = 60, 4  # rounds without progress
_DEAREST = 1e250
_UNSEEN = 40  # a logit route that is this many times the dispersion dearer has a share under 1e-17

# Work is counted, never timed, so that the same input always takes the same course. The unit is
# one link in one tree, about 0.1 microseconds of a round in numpy.
_ROUND_WORK, _STEP_WORK = 10_000, 4  # for a round, and for each lane of each path
_LOADING_WORK = 4_000_000  # importing numba and reading its cache
_LARGE = 150_000  # trees this large will repay that within one solve
FEWEST_LINKS = 50  # a smaller network never waits for a first compile


def cheapest(
    travellers: Travellers, prices: Floats, origins: Ints, destinations: Ints, threads: int = 1
) -> Floats:
    """The cost of each pair's shortest path. An infinite price closes a link."""
    graph = travellers.graph
    trees: Searcher
    if len(np.unique(origins)) * len(prices) > _LOADING_WORK:
        from ndplang.traffic.kernels import trees as compiled

        trees = compiled.Trees(graph, origins, destinations, threads, warm=False)
    else:
        trees = Trees(graph, origins, destinations)
    return trees.search(np.asarray(prices, dtype=float), np.zeros(len(origins)), lambda: None)[0]


class Assignment:
    """It keeps its paths from one set of costs to the next.

    `compiled` insists on the kernels, or on numpy. Otherwise the amount of work decides.
    """

    def __init__(
        self,
        classes: Sequence[Travellers],
        loads: Loads,
        threads: int = 1,
        *,
        compiled: bool | None = None,
    ) -> None:
        self._layout = layout = Layout(classes, loads)
        self.classes, self.loads, self._threads = layout.classes, layout.loads, threads
        sizes = [len(each.graph.tails) for each in classes]
        self._tree_work = sum(
            len(np.unique(classes[k].origins)) * sizes[k] for k in layout.searched
        )
        self._work, self._paths = 0, layout.routes()
        self._may_compile = compiled is None and max(sizes, default=0) >= FEWEST_LINKS
        self._method: Plain
        if compiled or (self._may_compile and self._tree_work > _LARGE):
            self.use_kernels()
        else:
            self._method = Plain(layout)
        self.flows: Floats = np.zeros(layout.lane_count)
        self.volumes: Floats = np.zeros(layout.pair_count)
        self.pair_costs: Floats = np.zeros(layout.pair_count)
        self.route_entropy: Floats = np.zeros(len(classes))
        self.paid = 0.0  # by all trips at the last yield's prices: what a relative gap divides by

    def start(self, costs: Costs) -> bool:
        """Make the routing feasible. False if some trips that must be made have no open path."""
        return self._start(costs, lambda: None)

    def _start(self, costs: Costs, tick: Tick) -> bool:
        terms, count = Terms.of(costs, self._layout), self._layout.pair_count
        prices = self._open_prices(terms)
        lengths = self._method.sums(self._paths, prices)
        needed = costs.demand.lower > 0
        if np.isinf(group_min(self._paths.pairs, lengths, count)[needed]).any():
            shortest, lengths = self._search(prices, tick)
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
        if not self._start(costs, clock.is_up):  # shows progress, but runs on to a feasible routing
            return
        least_total, least_error, idle = math.inf, math.inf, 0
        while True:
            terms, prices = self._terms, self._open_prices(self._terms)
            shortest, lengths = self._search(prices, clock.tick)
            found = measure(terms, self._paths, self.volumes, lengths, shortest)
            self._measured, self.pair_costs, self.paid = (
                (terms, prices),
                found.pair_costs,
                found.paid,
            )
            total = costs.total(self.loads, self.flows, self.volumes, self.route_entropy)
            yield total, found.gap

            idle, noise = idle + 1, _NEAR_ROUNDING * found.scale
            if found.error < 0.9 * least_error or total < least_total - noise:
                least_total, least_error = min(total, least_total), min(found.error, least_error)
                idle = 0
            patience = _PATIENCE_NEAR_ROUNDING if found.error <= noise else _PATIENCE
            if found.error <= _ROUNDING * found.scale + _VANISHED or idle >= patience:
                return
            if terms.dispersion is None or self._layout.searched:
                self._count_work()
            self._balance(lengths, found.error, clock.tick)

    def _open_prices(self, terms: Terms) -> Floats:
        """Only a closed lane's is infinite, even if old flows overflow a capacity that has gone."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.fmin(terms.costs.prices(self.loads, self.flows), _DEAREST) + terms.barriers

    def _balance(self, lengths: Floats, error: float, tick: Tick) -> None:
        tick()
        self.volumes = self.volumes.copy()  # the caller may still hold the last yield's
        routing = Routing(self._paths, self.volumes, self.flows, lengths, error)
        try:
            self._method.balance(self._terms, routing, tick)
        finally:
            self._add_up()

    def _count_work(self) -> None:
        """Move to the kernels once numpy has spent about as long as they take to load."""
        if self._may_compile:
            self._work += _ROUND_WORK + self._tree_work + _STEP_WORK * len(self._paths.lanes)
            if self._work > _LOADING_WORK:
                self.use_kernels()

    def use_kernels(self) -> None:
        from ndplang.traffic.kernels.compiled import Compiled

        self._method, self._may_compile = Compiled(self._layout, self._threads), False

    def _add_up(self) -> None:
        layout, paths = self._layout, self._paths
        self.flows = self._method.flows(paths)
        if layout.listed:
            parts = logit.entropies(paths.trips, self.volumes[paths.pairs])
            parts *= layout.is_listed[paths.pairs]
            self.route_entropy = group_sum(layout.pair_class[paths.pairs], parts, len(self.classes))

    def _search(self, prices: Floats, tick: Tick) -> tuple[Floats, Floats]:
        """Add the new shortest paths and drop the idle: each pair's least cost, each path's cost."""
        layout, paths = self._layout, self._paths
        lengths = self._method.sums(paths, prices)
        known = group_min(paths.pairs, lengths, layout.pair_count)
        shortest, parts = known.copy(), [paths]
        is_best = (lengths <= known[paths.pairs]) & np.isfinite(lengths)
        kept = (paths.trips > 0) | is_best | layout.is_listed[paths.pairs]
        for k, trees in self._method.trees.items():
            pairs, lanes = layout.pairs(k), layout.lanes(k)
            shortest[pairs], found = trees.search(prices[lanes], known[pairs], tick)
            for new in found:
                new.pairs += pairs.start
                new.lanes += lanes.start
            parts += found
        if len(parts) > 1 or not kept.all():
            owners = np.concatenate([part.pairs for part in parts])
            rows = np.append(np.flatnonzero(kept), np.arange(len(kept), len(owners)))
            rows = rows[np.argsort(owners[rows], kind="stable")]
            self._paths = self._method.gathered(parts, rows)
            lengths = np.append(lengths, shortest[owners[len(kept) :]])[rows]
        return shortest, lengths

    def cover_prices(self) -> Floats:
        """Those of the last yield. A closed lane gets the least that would leave it unused."""
        terms, open_prices = self._measured
        layout, closed = self._layout, terms.costs.closed
        prices = np.where(closed, 0.0, open_prices)
        if not closed.any():
            return prices
        # A pair with no open path must find any other too dear for its first trip.
        demand = terms.costs.demand
        first_trip = np.where(demand.upper > 0, -demand.prices(demand.lower), 0.0)
        wanted = np.where(np.isfinite(self.pair_costs), self.pair_costs, first_trip)
        covers = np.zeros(len(prices))
        for k, trees in self._method.trees.items():
            lanes = layout.lanes(k)
            if closed[lanes].any():
                covers[lanes] = trees.shortcuts(open_prices[lanes], wanted[layout.pairs(k)])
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
