"""The menus as the tree sees them, and the numbering of the relaxation's columns.

After its listed paths, each trip has one that stands for the *rest*, which is ruled out from the start if
the menu is complete. A *slot* holds the paths of one trip that have the same charge for one toll.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask, combine, entry_rows, group_min
from ndplang.solver.pricing.ceilings import lowered
from ndplang.solver.pricing.menus import Menus, runner
from ndplang.solver.pricing.ranges import Lists, toll_ranges

_ROUNDS = 2
_SETTLED = 0.7  # of a range: if one shrinks to less, another round is worth its time


class Region(NamedTuple):
    """The paths that are allowed, and a box for the leader's columns."""

    live: Mask
    low: Floats
    high: Floats


class Ranges(NamedTuple):
    paths: Ints
    floors: Floats
    caps: Floats


class Catalogue:
    def __init__(self, menus: Menus) -> None:
        self.market = market = menus.market
        self.weight, count, self.width = menus.weight, len(menus.weight), len(market.columns)
        ends = menus.starts[1:]
        self.starts = menus.starts + np.arange(count + 1)
        self.rests = self.starts[1:] - 1
        self.trips = np.insert(menus.trips, ends, np.arange(count))
        self.dearest = menus.least_costs(menus.ceilings)
        self.has_rest = menus.unseen <= self.dearest * (1 + tolerances.TIED_PATHS)
        self.cost = np.insert(menus.cost, ends, np.minimum(menus.unseen, self.dearest))
        self.bonus = np.insert(
            menus.bonus, ends, np.concatenate([f.most_bonus for f in market.flows])
        )
        listed = menus.charges
        firsts = np.insert(listed.indptr, ends, listed.indptr[ends]).astype(np.int64)
        self.charges = csr_array(
            (listed.data, listed.indices, firsts), (len(self.cost), self.width)
        )
        paths, tolls = entry_rows(self.charges), listed.indices.astype(np.int64)
        known = np.insert(menus.cost, ends, np.inf)
        self.lists: Lists = self.starts, self.trips, known, firsts, tolls, listed.data

        levels = np.unique(listed.data, return_inverse=True)[1]
        _, one, slots = np.unique(combine([self.trips[paths], tolls, levels]), True, True)
        self.slot_trip, self.slot_toll = self.trips[paths[one]], tolls[one]
        self.slot_charge = listed.data[one]
        # Numbers under `width` are tolls that a path does not pay, so a slot's number is its column.
        self.first_slot, self.first_cost = self.width, self.width + len(one)
        self.first_path = self.first_cost + count
        self.column_count = self.first_path + len(self.cost)
        self.slots = np.tile(np.arange(self.width, dtype=np.int32), (len(self.cost), 1))
        self.slots[paths, tolls] = self.first_slot + slots

    def root(self) -> Region:
        """With each ceiling lowered to the highest cap of a path that pays that toll.

        Above that level no such path is ever cheapest, so down to it none is cheaper than the others.
        """
        market, live = self.market, np.ones(len(self.cost), dtype=bool)
        live[self.rests] = self.has_rest
        unlisted = np.zeros(self.width)
        spare = (self.dearest - self.cost[self.rests]).max()
        for flow in market.flows if self.has_rest.any() else ():
            least = group_min(flow.charges.indices, flow.charges.data, self.width)
            unlisted = np.maximum(unlisted, spare / least)
        for _ in range(2):
            (paths, _, caps), is_in = self._ranges(
                np.flatnonzero(live), market.rules.lower, market.rules.upper
            )
            live[paths] = is_in
            pays = (self.slots[paths] >= self.first_slot) & is_in[:, None]
            market = market.below(lowered(market, np.maximum((caps * pays).max(axis=0), unlisted)))
        return Region(live, market.rules.lower, market.rules.upper)

    def _ranges(self, paths: Ints, low: Floats, high: Floats) -> tuple[Ranges, Mask]:
        low, high = (np.where(self.market.is_toll, end, 0.0) for end in (low, high))
        search = runner(toll_ranges, self.market)
        floors, caps, is_in = search(self.lists, paths, low, high, tolerances.TIED_PATHS)
        return Ranges(paths, np.minimum(floors, caps), np.maximum(floors, caps)), is_in

    def narrowed(self, region: Region, also: Ints) -> tuple[Region, Ranges] | None:
        """A toll lies in the range of some path of each trip. None if a trip has no path left."""
        live, low, high = region.live.copy(), region.low, region.high
        is_toll, integer = self.market.is_toll, self.market.rules.integer
        for _ in range(_ROUNDS):
            ranges, is_in = self._ranges(np.union1d(np.flatnonzero(live), also), low, high)
            live[ranges.paths] &= is_in
            own = np.flatnonzero(live[ranges.paths])
            firsts = np.searchsorted(ranges.paths[own], self.starts)
            if not np.diff(firsts).all():
                return None
            floor = np.minimum.reduceat(ranges.floors[own], firsts[:-1]).max(axis=0)
            cap = np.maximum.reduceat(ranges.caps[own], firsts[:-1]).min(axis=0)
            floor = np.where(integer, np.ceil(floor - tolerances.INTEGER_BOUND), floor)
            cap = np.where(integer, np.floor(cap + tolerances.INTEGER_BOUND), cap)
            if (floor - cap > tolerances.SIGNIFICANT * (1 + cap)).any():
                return None
            floor, cap = np.minimum(floor, cap), np.maximum(floor, cap)
            is_settled = (cap - floor >= _SETTLED * (high - low))[is_toll].all()
            low, high = np.where(is_toll, floor, low), np.where(is_toll, cap, high)
            if is_settled:
                break
        ends = (np.clip(end, floor, cap) for end in ranges[1:])
        return Region(live, low, high), Ranges(ranges.paths, *ends)
