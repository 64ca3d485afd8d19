"""The order of the work: a first plan and bound, the menus, and then the tree."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ndplang.core.threads import one_thread
from ndplang.lp.highs import Ending
from ndplang.lp.milp import Milp
from ndplang.solver.incumbent import Incumbent, Unbounded
from ndplang.solver.pricing.ceilings import captives, priced_market, surpluses
from ndplang.solver.pricing.market import Market
from ndplang.solver.pricing.menus import Menus, first_menus, listed_menus
from ndplang.solver.pricing.plans import Planner
from ndplang.solver.pricing.tree import PricingTree
from ndplang.solver.workers.sharing import shared

LABELS = (20_000, 80_000, 320_000)  # for one trip, in each attempt at a proof
_ALL_LABELS = 200  # times as many for all trips together
_MOST_TRIPS = 20_000  # for a tree
MOST_CELLS = 10_000_000  # paths times tolls, in the tree's tables
_PATIENCE = 20  # tries without a better plan, for each toll, where there is no tree


@one_thread()
def search(incumbent: Incumbent) -> None:
    market, clock = priced_market(incumbent.program), incumbent.clock
    assert market
    alone = Milp(market.rules, -market.gain, clock)
    if (ending := alone.solve()) is Ending.INFEASIBLE:
        incumbent.prove(np.inf)
    if ending is not Ending.OPTIMAL or alone.point is None:
        return
    if reason := captives(market):
        raise Unbounded(None, reason)
    incumbent.prove(alone.bound - market.constant - _most_from_trips(market))
    planner = Planner(incumbent, first_menus(market, clock))
    planner.offer(alone.point)
    planner.improve(alone.point)
    for menus in _longer_menus(planner):
        planner.use(menus)
        tree = PricingTree(planner)
        for bound in shared(tree, incumbent):
            incumbent.prove(bound)
            # A node that only unlisted paths keep open holds the bound where it is.
            if incumbent.closed or (bound >= tree.closed_bound and not menus.is_complete):
                break
        if incumbent.closed or menus.is_complete:
            return
    idle = 0
    while idle < _PATIENCE * market.is_toll.sum() and not incumbent.closed:
        incumbent.obstacle = "The trips have too many paths to list, so the gap stays open."
        before = incumbent.value
        planner.shake()
        idle = idle + 1 if incumbent.value >= before else 0


def _longer_menus(planner: Planner) -> Iterator[Menus]:
    """For each attempt at a proof, while the tree's tables can hold them."""
    trips, most = len(planner.menus.weight), MOST_CELLS // len(planner.market.columns)
    if planner.incumbent.closed or trips > min(_MOST_TRIPS, most // 4):
        return
    for labels in LABELS:
        share, fits = min(labels, _ALL_LABELS * labels // trips), True
        while (
            len((menus := listed_menus(planner.menus, share, planner.incumbent.clock)).cost) > most
        ):
            share, fits = min(share // 2, share * most // len(menus.cost)), False
            if not share:
                return
        yield menus
        if not fits:
            return


def _most_from_trips(market: Market) -> float:
    """No trip pays more than its surplus (Labbé, Marcotte and Savard, 1998)."""
    return sum(
        float(
            flow.share * flow.volumes @ surpluses(flow, market.rules.upper) + flow.most_bonus.sum()
        )
        for flow in market.flows
    )
