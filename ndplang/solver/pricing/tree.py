"""Branch and cut over the trips' paths and the tolls' ranges.

Each node has an LP of its own, which starts from its parent's basis and cuts. It holds only the paths that
are still allowed, with floors and caps from the node's own box, so it shrinks and tightens with depth.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Mask, group_sum
from ndplang.lp.highs import Ending
from ndplang.solver.pricing.catalogue import Catalogue, Region
from ndplang.solver.pricing.plans import Planner
from ndplang.solver.pricing.relaxation import Relaxation, Start
from ndplang.solver.pricing.separation import pair_cuts, path_cuts
from ndplang.solver.pseudo_costs import Branch, Candidates, PseudoCosts

_ROUNDS = 2  # of cuts at one node
_PROGRESS = 0.25  # of a node's gap: while its cuts close this much, it is not split
_ROOT_PROGRESS = 0.04
_TRIES = 5  # at plans, each time that the root is solved
_EAGER, _SELDOM = 30, 0.1  # so many nodes all look for plans, and later at least this share does
_WARM = 2_000  # open nodes that keep their basis and cuts, which take most of the memory
_WHOLE_TRIP = 0.2  # of a trip's surplus, which counts in the stake of each of its slots
_CROWD = 8  # trips that mix on one toll, from which its range is split instead of their paths


class Node(NamedTuple):
    bound: float
    region: Region
    start: Start = Start()
    depth: int = 0
    origin: Branch | None = None  # the branch that made it, if its gain is yet to be observed


class PricingTree:
    """Best bound first. It is a `Work`, so that helpers can share it."""

    def __init__(self, planner: Planner) -> None:
        self.planner, self.incumbent = planner, planner.incumbent
        self.book = book = Catalogue(planner.menus)
        self.closed_bound, self._random = np.inf, np.random.default_rng(0)
        self._open, self._pushed = (
            [(self.incumbent.bound, 0, Node(self.incumbent.bound, book.root()))],
            0,
        )
        self._pseudo_costs = PseudoCosts(book.first_path)

    @property
    def open_bound(self) -> float:
        return self._open[0][0] if self._open else np.inf

    def step(self) -> None:
        node = self._open[0][2]
        if node.bound >= self.incumbent.cutoff:
            self._close(node.bound)
            self._open = []
            return
        children = self._visit(node)
        heapq.heappop(self._open)
        for child in children:
            self._pushed += 1
            heapq.heappush(self._open, (child.bound, -self._pushed, child))
            if not self._pushed % _WARM:
                self._open.sort()
                far = self._open[_WARM:]
                self._open[_WARM:] = [(b, k, cold._replace(start=Start())) for b, k, cold in far]

    def divide(self, send: Callable[[], bool]) -> None:
        waiting = sorted(self._open)
        if len(waiting) > 1:
            self._open = waiting[1::2]
            try:
                waiting = waiting[::2] if send() else waiting
            finally:
                self._open = waiting

    def _close(self, bound: float) -> list[Node]:
        self.closed_bound = min(self.closed_bound, bound)
        return []

    def _visit(self, node: Node) -> list[Node]:
        book, incumbent, basic = self.book, self.incumbent, node.start.basic
        incumbent.nodes += 1
        # Paths that the branch ruled out stay at zero while they are basic, to keep the basis whole.
        narrowed = book.narrowed(node.region, basic[basic >= book.first_path] - book.first_path)
        if narrowed is None:
            return []
        relaxation = Relaxation(book, *narrowed, node.start, incumbent.clock)
        bound, first = self._tightened(relaxation, node)
        if bound >= incumbent.cutoff or first == -np.inf:
            return self._close(bound)
        self._find_plans(relaxation, node)
        if bound >= incumbent.cutoff:
            return self._close(bound)
        region = self._without_dear_paths(relaxation)
        here = Node(bound, region, relaxation.start(), node.depth)
        progress = _PROGRESS if node.depth else _ROOT_PROGRESS
        if bound - first > progress * (min(incumbent.cutoff, bound + abs(bound)) - first):
            return [here]
        return self._split(here._replace(depth=node.depth + 1), relaxation)

    def _find_plans(self, relaxation: Relaxation, node: Node) -> None:
        """Draw each trip's path by its share, and search from there."""
        book, planner = self.book, self.planner
        planner.offer(relaxation.values[: book.width])
        shares = relaxation.values[book.first_path :].clip(0).cumsum()
        is_due = (
            self._random.random() * self.incumbent.nodes < _EAGER or self._random.random() < _SELDOM
        )
        for _ in range(int(is_due) if node.depth else _TRIES):
            marks = np.arange(len(book.weight)) + self._random.uniform(0.1, 0.9, len(book.weight))
            planner.follow(book.charges[np.searchsorted(shares, marks)])
            planner.shake()

    def _tightened(self, relaxation: Relaxation, node: Node) -> tuple[float, float]:
        """The bound after the cuts, and that before them, which is minus infinity if an LP fails."""
        bound, first, rounds = node.bound, None, _ROUNDS
        while True:
            before = relaxation.values.copy()
            ending, value = relaxation.solve()
            bound = max(bound, value)
            if first is None:
                first = bound
                if node.origin and np.isfinite(value):
                    self._pseudo_costs.learn(*node.origin[:3], value - node.bound)
            if ending is not Ending.OPTIMAL or bound >= self.incumbent.cutoff:
                return bound, -np.inf
            if np.array_equal(before, relaxation.values):  # the new rows are within its tolerance
                return bound, first
            cuts = path_cuts(relaxation, self.planner.menus)
            if not cuts and self.planner.cover(relaxation.values[: self.book.width].clip(0)):
                cuts = path_cuts(relaxation, self.planner.menus)
            if rounds and len(cuts) < len(self.book.weight):
                more = pair_cuts(relaxation)
                cuts, rounds = cuts + more, rounds - 1 if more else 0
            if not relaxation.extend(cuts):
                return bound, first

    def _without_dear_paths(self, relaxation: Relaxation) -> Region:
        """Reduced-cost fixing: a trip takes all of a path or none, so each adds its own to the bound."""
        lp, paths, live = relaxation.lp, relaxation.ranges.paths, relaxation.region.live.copy()
        bounds = (
            lp.objective - self.book.market.constant + lp.duals[relaxation.first_path : lp.width]
        )
        is_dear = (bounds >= self.incumbent.cutoff) & live[paths]
        self._close(bounds[is_dear].min(initial=np.inf))
        live[paths[is_dear]] = False
        return relaxation.region._replace(live=live)

    def _split(self, node: Node, relaxation: Relaxation) -> list[Node]:
        """A candidate is a whole column of the leader's, a slot, or a trip's unlisted paths."""
        book, values = self.book, relaxation.values
        levels = np.append(relaxation.shares(), values[book.first_path + book.rests])
        levels[: book.width] = np.where(book.market.rules.integer, values[: book.width], 0.0)
        parts = levels - np.floor(levels)
        for tolerance in (tolerances.INTEGRALITY, tolerances.ROUNDING):
            mixed = np.flatnonzero(np.minimum(parts, 1 - parts) > tolerance).tolist()
            ids = np.array([k for k in mixed if self._divides(node.region, k, levels)], dtype=int)
            if len(ids):
                break
        else:
            return self._close(node.bound)
        if halves := self._halves(node, relaxation, levels):
            return halves
        basis, ceiling = relaxation.lp.basis, min(self.incumbent.cutoff, tolerances.HUGE)

        def strong_branching(candidate: int) -> list[float]:
            guesses = [
                relaxation.probe(part, basis)
                for part in self._parts(node.region, candidate, levels)
            ]
            return [min(max(guess, node.bound), ceiling) for guess in guesses]

        # Distances are in revenue, so that a candidate that was never tried is ranked by what it stakes.
        distances = np.array([parts[ids], 1 - parts[ids]]) * self._stakes(relaxation, levels)[ids]
        branches = self._pseudo_costs.choose(
            Candidates(ids, distances), node.bound, np.inf, strong_branching
        )
        regions = self._parts(node.region, branches[0].candidate, levels)
        return [node._replace(region=regions[branch.way], origin=branch) for branch in branches]

    def _stakes(self, relaxation: Relaxation, shares: Floats) -> Floats:
        book, values = self.book, relaxation.values
        slots = slice(book.first_slot, book.first_cost)
        spare = book.weight * (book.dearest - np.minimum.reduceat(book.cost, book.starts[:-1]))
        paid = values[slots] / np.maximum(shares[slots], tolerances.INTEGRALITY) * book.slot_charge
        own = paid * book.weight[book.slot_trip] + _WHOLE_TRIP * spare[book.slot_trip]
        stakes: Floats = np.concatenate([np.full(book.width, spare.mean()), own, spare])
        return stakes + tolerances.SMALLEST_DISTANCE

    def _members(self, candidate: int) -> tuple[slice, Mask]:
        """The paths of a candidate's trip, and which of them it stands for."""
        book = self.book
        is_slot = candidate < book.first_cost
        trip = (
            book.slot_trip[candidate - book.first_slot] if is_slot else candidate - book.first_cost
        )
        own = slice(book.starts[trip], book.starts[trip + 1])
        if is_slot:
            return own, book.slots[own, book.slot_toll[candidate - book.first_slot]] == candidate
        return own, np.arange(own.start, own.stop) == book.rests[trip]

    def _divides(self, region: Region, candidate: int, levels: Floats) -> bool:
        """Is each part smaller than the whole? Rounding error can make a settled share look mixed."""
        if candidate < self.book.width:
            return bool(region.low[candidate] < levels[candidate] < region.high[candidate])
        own, members = self._members(candidate)
        return len(np.unique(members[region.live[own]])) == 2

    def _parts(self, region: Region, candidate: int, levels: Floats) -> list[Region]:
        if candidate < self.book.width:
            return _cut_at(region, candidate, np.floor(levels[candidate]), 1.0)
        (own, members), without, within = (
            self._members(candidate),
            region.live.copy(),
            region.live.copy(),
        )
        without[own] &= ~members
        within[own] &= members
        return [region._replace(live=without), region._replace(live=within)]

    def _halves(self, node: Node, relaxation: Relaxation, shares: Floats) -> list[Node]:
        """Split the range of the toll that the most revenue is misjudged on, if many trips mix on it."""
        book, values, (_, low, high) = self.book, relaxation.values, node.region
        slots, tolls = slice(book.first_slot, book.first_cost), book.slot_toll
        errors = np.abs(values[slots] - shares[slots] * values[tolls])
        is_crowded = (
            np.bincount(tolls[errors > tolerances.SIGNIFICANT], minlength=book.width) >= _CROWD
        )
        is_crowded &= high - low > tolerances.NARROWEST_BOX * (1 + np.abs(high))
        errors = group_sum(
            tolls, errors * book.slot_charge * book.weight[book.slot_trip], book.width
        )
        if not is_crowded[toll := int(errors.argmax())]:
            return []
        at, is_whole = (
            (2 * values[toll] + low[toll] + high[toll]) / 4,
            book.market.rules.integer[toll],
        )
        regions = _cut_at(node.region, toll, np.floor(at) if is_whole else at, float(is_whole))
        return [node._replace(region=region) for region in regions]


def _cut_at(region: Region, column: int, at: float, step: float) -> list[Region]:
    low, high = region.low.copy(), region.high.copy()
    high[column], low[column] = at, at + step
    return [region._replace(high=high), region._replace(low=low)]
