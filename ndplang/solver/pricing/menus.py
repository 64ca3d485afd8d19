"""Each trip's menu of paths. A *trip* is all the travellers of one pair in one flow."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import dijkstra

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Matrix, rank_in_group
from ndplang.core.clock import Clock
from ndplang.solver.pricing.labels import settle
from ndplang.solver.pricing.market import Market, Traffic
from ndplang.traffic.trees import Trees

SMALL = 1_500  # links times trips, up to which nothing repays loading numba
_TREES = 500  # of distances to a destination that are kept
_FEW = 3  # paths of one trip that become rows at once

Function = TypeVar("Function", bound=Callable[..., Any])


class Menus:
    """Paths in the order of their trips. Path `p` costs `cost[p] + charges[p] @ t`, and if its trip
    takes it, the leader gets `weight[trips[p]] * charges[p] @ t + bonus[p]`.

    Any other path that matters to a trip costs at least its `unseen`, before tolls.
    """

    def __init__(self, market: Market, parts: list[Paths], unseen: Floats) -> None:
        self.market, self.parts, self.unseen, flows = market, parts, unseen, market.flows
        self.is_complete = bool(np.isinf(unseen).all())
        self.ceilings = np.where(market.is_toll, market.rules.upper, 0.0)
        firsts = np.cumsum([0, *(len(flow.pairs) for flow in flows)])
        both = list(zip(flows, parts, strict=True))
        self.trips = np.concatenate([part.trips + firsts[k] for k, part in enumerate(parts)])
        self.starts = np.searchsorted(self.trips, np.arange(firsts[-1] + 1))
        self.weight = np.concatenate([flow.share * flow.volumes for flow in flows])
        self.cost = np.concatenate([part.links @ flow.cost for flow, part in both])
        self.bonus = np.concatenate([f.volumes[p.trips] * (p.links @ f.bonus) for f, p in both])
        self.charges = csr_array(vstack([part.links @ flow.charges for flow, part in both]))
        self.charges.sort_indices()

    def least_costs(self, tolls: Floats) -> Floats:
        return np.minimum.reduceat(self.cost + self.charges @ tolls, self.starts[:-1])

    def undercutting(self, tolls: Floats, claimed: Floats) -> Ints:
        """A few of the cheapest paths of each trip that costs less than an LP has claimed."""
        excess = (claimed - tolerances.LP - tolerances.TIED_PATHS / 2 * np.abs(claimed))[self.trips]
        excess -= self.cost + self.charges @ tolls
        paths = np.flatnonzero(excess > 0)
        paths = paths[np.lexsort((-excess[paths], self.trips[paths]))]
        return paths[rank_in_group(self.trips[paths]) < _FEW]

    def choices(self, tolls: Floats) -> tuple[Ints, float]:
        """Each trip's path, with ties going the leader's way, and the leader's objective."""
        paid, firsts = self.charges @ tolls, self.starts[:-1]
        costs = self.cost + paid
        least = np.minimum.reduceat(costs, firsts)[self.trips]
        is_tied = costs - least <= tolerances.TIED_PATHS * (np.abs(self.cost) + paid)
        earned = np.where(is_tied, self.weight[self.trips] * paid + self.bonus, -np.inf)
        best = np.maximum.reduceat(earned, firsts)
        found = np.flatnonzero(earned == best[self.trips])
        value = best.sum() + self.market.gain @ tolls + self.market.constant
        return found[np.searchsorted(found, firsts)], float(value)

    def totals(self, chosen: Ints) -> Iterator[Floats]:
        """Each flow's link totals."""
        is_chosen, first = np.zeros(len(self.trips)), 0
        is_chosen[chosen] = 1
        for flow, part in zip(self.market.flows, self.parts, strict=True):
            yield (
                is_chosen[first : first + len(part.trips)] * flow.volumes[part.trips]
            ) @ part.links
            first += len(part.trips)

    def covering(self, tolls: Floats, clock: Clock) -> Menus:
        """With a cheapest path at these tolls for every trip. It is `self` if none was missing."""
        if self.is_complete:
            return self
        least, parts, first = self.least_costs(tolls), [], 0
        for flow, part in zip(self.market.flows, self.parts, strict=True):
            known = least[first : first + len(flow.pairs)]
            new = [] if flow.network.routes else _cheaper(flow, tolls, known, clock)
            parts.append(_joined([part, *new]) if new else part)
            first += len(flow.pairs)
        is_same = all(new is old for new, old in zip(parts, self.parts, strict=True))
        return self if is_same else Menus(self.market, parts, self.unseen)


class Paths(NamedTuple):
    trips: Ints  # among the flow's own
    links: Matrix


def _paths(flow: Traffic, trips: Ints, starts: Ints, links: Ints) -> Paths:
    return Paths(
        trips, csr_array((np.ones(len(links)), links, starts), (len(trips), len(flow.cost)))
    )


def _joined(parts: list[Paths]) -> Paths:
    trips = np.concatenate([part.trips for part in parts])
    order = np.argsort(trips, kind="stable")
    return Paths(trips[order], csr_array(vstack([part.links for part in parts]))[order])


def _cheaper(flow: Traffic, tolls: Floats, known: Floats, clock: Clock) -> list[Paths]:
    network = flow.network
    trees = Trees(network.graph, network.origins[flow.pairs], network.destinations[flow.pairs])
    prices = np.where(network.barred, np.inf, flow.cost + flow.charges @ tolls)
    found = trees.search(prices, known, clock.tick)[1]
    return [_paths(flow, new.pairs, new.starts, new.lanes) for new in found]


def _routes(flow: Traffic) -> Paths:
    network = flow.network
    assert network.routes
    pairs, links = network.routes
    kept = np.flatnonzero(np.isin(pairs, flow.pairs) & (links @ (network.barred * 1.0) == 0))
    return Paths(np.searchsorted(flow.pairs, pairs[kept]), csr_array(links[kept]))


@cache
def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    from ndplang.traffic.kernels.compiling import kernel

    return kernel(function)


def runner(function: Function, market: Market) -> Function:
    """The function as it stands for a small market, and otherwise compiled."""
    is_small = sum(len(flow.cost) * len(flow.pairs) for flow in market.flows) <= SMALL
    return function if is_small else cast(Function, _compiled(function))


def first_menus(market: Market, clock: Clock) -> Menus:
    """The cheapest paths with no tolls, and with all at their ceilings."""
    parts, unseen, free = [], [], np.zeros(len(market.columns))
    for flow in market.flows:
        unknown, routes = np.full(len(flow.pairs), np.inf), flow.network.routes
        parts.append(_routes(flow) if routes else _joined(_cheaper(flow, free, unknown, clock)))
        unseen.append(unknown if routes else np.zeros(len(flow.pairs)))
    menus = Menus(market, parts, np.concatenate(unseen))
    return menus.covering(menus.ceilings, clock)


def listed_menus(known: Menus, labels: int, clock: Clock) -> Menus:
    """The paths that are not dominated, as far as so many labels for each trip find them."""
    parts, unseen = [], []
    for flow, old in zip(known.market.flows, known.parts, strict=True):
        if flow.network.routes:
            part, beyond = old, np.full(len(flow.pairs), np.inf)
        else:
            part, beyond = _undominated(known, flow, labels, clock)
            further = np.flatnonzero(
                old.links @ flow.cost >= beyond[old.trips] * (1 - tolerances.TIED_PATHS)
            )
            part = _joined([part, Paths(old.trips[further], old.links[further])])
        parts.append(part)
        unseen.append(beyond)
    return Menus(known.market, parts, np.concatenate(unseen))


def _undominated(known: Menus, flow: Traffic, most: int, clock: Clock) -> tuple[Paths, Floats]:
    network, graph = flow.network, flow.network.graph
    ceilings = known.ceilings
    links, tails, heads = (each[~network.barred[graph.arcs[0]]] for each in graph.arcs)
    backward = graph.weighted(np.where(network.barred, np.inf, flow.cost)).T.tocsr()
    order = np.argsort(tails, kind="stable")
    firsts = np.searchsorted(tails[order], np.arange(backward.shape[0] + 1))
    arcs = firsts, graph.arrivals[heads][order], links[order]
    charges, worth = flow.charges, flow.bonus - flow.share * flow.cost
    sparse = charges.indptr.astype(np.int64), charges.indices.astype(np.int64), charges.data
    dearest = flow.cheapest(flow.cost + charges @ ceilings)
    search, parts, unseen = runner(settle, known.market), [], np.zeros(len(flow.pairs))
    ahead = lru_cache(_TREES)(lambda end: dijkstra(backward, indices=end))
    for trip, pair in enumerate(flow.pairs):
        clock.tick()
        ends = int(network.origins[pair]), int(graph.arrivals[network.destinations[pair]])
        noise = tolerances.EQUAL_COSTS * dearest[trip]
        limits = dearest[trip], noise, flow.share * noise
        starts, steps, unseen[trip] = search(
            arcs, (flow.cost, worth, *sparse), ceilings, ahead(ends[1]), ends, limits, most
        )
        parts.append(_paths(flow, np.full(len(starts) - 1, trip), starts, steps))
    return _joined(parts), unseen
