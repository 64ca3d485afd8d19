"""The LP of one region: each trip mixes its paths, and pays the tolls that it sees on them.

Its columns are the leader's `t`, each trip's cost `u`, each path's share `z`, and for each slot `y`, which
is the toll times the share of the slot's paths. For each trip,

    sum(z) = 1,    u = cost @ z + charges @ y,    u <= cost[q] + charges[q] @ t  for every path q,
    floors @ z <= y <= caps @ z    over a slot's paths,
    floors @ z <= t - sum(y) <= caps @ z    over the paths that do not pay that toll.

The leader gets `weight * (u - cost @ z) + bonus @ z`. This is exact once every slot's share is 0 or 1. The
path that stands for the rest may pay anything, up to the trip's dearest cost.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import NO_INTS, Floats, Ints, Mask, Matrix, entry_rows, group_sum
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron
from ndplang.lp.highs import Ending, Lp
from ndplang.solver.pricing.catalogue import Catalogue, Ranges, Region

_PIVOTS = 40  # to judge a branch by
_PATIENCE = 2  # nodes for which a slack cut is kept


class Cut(NamedTuple):
    """`values @ x[columns] <= limit`, in the catalogue's columns. It holds in a region and its parts."""

    columns: Ints
    values: Floats
    limit: float


class Start(NamedTuple):
    """What a region takes over from the one that it is part of."""

    basic: Ints = NO_INTS  # columns
    tight: Ints = NO_INTS  # rows other than cuts, by name
    cuts: tuple[Cut, ...] = ()
    ages: Ints = NO_INTS  # for how many nodes each cut has been slack


class Relaxation:
    def __init__(
        self, book: Catalogue, region: Region, ranges: Ranges, start: Start, clock: Clock
    ) -> None:
        self.book, self.region, self.ranges, paths = book, region, ranges, ranges.paths
        self.slots = book.slots[paths]
        is_held = np.zeros(book.column_count, dtype=bool)
        is_held[self.slots] = is_held[book.first_path + paths] = True
        is_held[: book.width] = is_held[book.first_cost : book.first_path] = True
        self.columns = np.flatnonzero(is_held)
        self._place = np.where(is_held, np.cumsum(is_held) - 1, -1)
        self.first_path = len(self.columns) - len(paths)
        self._rows, self._lower, self._upper, self._names, is_needed = self._model()
        is_tight = np.isin(self._names, start.tight)
        self._is_waiting = ~(is_needed | is_tight)
        used = np.flatnonzero(~self._is_waiting)
        self._cuts, self._ages = list(start.cuts), start.ages
        # For each row of the LP, its place in the model, or -1 for a cut.
        self._origins = np.append(used, np.full(len(start.cuts), -1))
        cuts, limits = self._matrix(self._cuts)
        rows = Polyhedron(
            csr_array(vstack([self._rows[used], cuts], format="csr")),
            np.append(self._lower[used], np.full(len(limits), -np.inf)),
            np.append(self._upper[used], limits),
            *self._bounds(),
            np.zeros(len(self.columns), dtype=bool),
        )
        self.lp = Lp(rows, -self._gains(), clock)
        self.lp.tune_for(np.array([1.0, 1 + np.abs(book.dearest).max(), 1 + ranges.caps.max()]))
        if len(start.basic):
            is_basic = np.isin(self.columns, start.basic), ~is_tight[used], start.ages > 0
            self.lp.start_from(np.concatenate(is_basic))
        self.values = np.zeros(book.column_count)

    def _bounds(self) -> tuple[Floats, Floats]:
        book, region = self.book, self.region
        least = np.minimum.reduceat(book.cost, book.starts[:-1])
        lower = [region.low, np.zeros(len(book.slot_toll)), least, np.zeros(len(book.cost))]
        upper = [region.high, region.high[book.slot_toll], book.dearest, region.live * 1.0]
        return np.concatenate(lower)[self.columns], np.concatenate(upper)[self.columns]

    def _gains(self) -> Floats:
        book = self.book
        own = book.bonus - book.weight[book.trips] * book.cost
        gains = [book.market.gain, np.zeros(len(book.slot_toll)), book.weight, own]
        return np.concatenate(gains)[self.columns]

    def _model(self) -> tuple[Matrix, Floats, Floats, Ints, Mask]:
        """All rows but the cuts, their limits, their lasting names, and which are needed at once."""
        book, rules, (paths, floors, caps) = self.book, self.book.market.rules, self.ranges
        count, trips, z = (
            len(book.weight),
            book.trips[paths],
            self.first_path + np.arange(len(paths)),
        )
        y = np.arange(book.width, self.first_path - count)
        slots, u = self.columns[y] - book.first_slot, self.first_path - count + np.arange(count)
        slot_keys = book.slot_trip[slots] * book.width + book.slot_toll[slots]
        keys, group = np.unique(slot_keys, return_inverse=True)
        group_of = np.full((count, book.width), -1)
        group_of.ravel()[keys] = np.arange(len(keys))
        groups, pays = group_of[trips], self.slots >= book.first_slot
        payer, toll = pays.nonzero()
        own, tolls = self._place[self.slots[payer, toll]] - book.width, keys % book.width
        entries: list[tuple[Ints, Ints, Floats]] = []
        blocks: list[list[np.ndarray]] = []

        def add(
            names: Ints,
            low: Floats | float,
            high: Floats | float,
            is_needed: Mask | bool,
            *terms: tuple[Ints, Ints, Floats | float],
        ) -> None:
            first = sum(len(block[0]) for block in blocks)
            entries.extend((first + r, c, np.full(len(r), v)) for r, c, v in terms)
            given = names * 8 + len(blocks), low, high, is_needed
            blocks.append([np.full(len(names), each) for each in given])

        every, matrix = np.arange(count), rules.matrix
        leaders = entry_rows(matrix), matrix.indices, matrix.data
        add(np.arange(matrix.shape[0]), rules.row_lower, rules.row_upper, True, leaders)
        add(every, 1.0, 1.0, True, (trips, z, 1.0))
        paid = (every, u, -1.0), (book.slot_trip[slots], y, book.slot_charge[slots])
        add(
            every,
            np.where(book.has_rest, -np.inf, 0.0),
            0.0,
            True,
            *paid,
            (trips, z, book.cost[paths]),
        )
        at_most = np.where(paths == book.rests[trips], book.dearest[trips], book.cost[paths])
        add(
            every,
            np.where(book.has_rest, 0.0, -np.inf),
            np.inf,
            book.has_rest,
            *paid,
            (trips, z, at_most),
        )
        for sign, ends, box in ((1.0, caps, self.region.high), (-1.0, floors, self.region.low)):
            mine = (np.arange(len(y)), y, sign), (own, z[payer], -sign * ends[payer, toll])
            add(slots, -np.inf, 0.0, sign > 0, *mine)
            # Less the box's end times `sum(z) = 1`, which leaves few entries.
            short = np.where(groups >= 0, box, 0.0) - np.where(pays | (groups < 0), 0.0, ends)
            path, j = short.nonzero()
            rest = (np.arange(len(keys)), tolls, sign), (group, y, -sign)
            add(
                keys,
                -np.inf,
                sign * box[tolls],
                sign > 0,
                *rest,
                (groups[path, j], z[path], sign * short[path, j]),
            )
        rows, columns, values = (np.concatenate(each) for each in zip(*entries, strict=True))
        names, lower, upper, is_needed = (
            np.concatenate(each) for each in zip(*blocks, strict=True)
        )
        real = np.abs(values) > tolerances.SMALLEST_ENTRY
        whole = csr_array(
            (values[real], (rows[real], columns[real])), (len(names), len(self.columns))
        )
        return whole, lower, upper, names, is_needed

    def _matrix(self, cuts: list[Cut]) -> tuple[Matrix, Floats]:
        """The columns that the LP lacks are zero in its region."""
        places = self._place[np.concatenate([NO_INTS, *(cut.columns for cut in cuts)])]
        values = np.concatenate([np.zeros(0), *(cut.values for cut in cuts)])
        kept = np.flatnonzero(places >= 0)
        starts = np.searchsorted(kept, np.cumsum([0, *(len(cut.columns) for cut in cuts)]))
        matrix = csr_array((values[kept], places[kept], starts), (len(cuts), len(self.columns)))
        return matrix, np.array([cut.limit for cut in cuts])

    def solve(self) -> tuple[Ending, float]:
        """The bound is on the program's cost."""
        if (ending := self.lp.solve()) is not Ending.OPTIMAL:
            return ending, np.inf if ending is Ending.INFEASIBLE else -np.inf
        self.values[self.columns] = self.lp.point
        return ending, self.lp.objective - self.book.market.constant

    def extend(self, cuts: list[Cut]) -> bool:
        """Add some cuts, and the waiting rows that the point breaks. Was there anything to add?"""
        is_broken = self._rows @ self.values[self.columns] > self._upper + 10 * tolerances.LP
        broken = np.flatnonzero(is_broken & self._is_waiting)
        if len(broken):
            self._is_waiting[broken] = False
            self.lp.add_rows(self._rows[broken], -np.inf, self._upper[broken])
        if cuts:
            matrix, limits = self._matrix(cuts)
            self.lp.add_rows(matrix, -np.inf, limits)
            self._cuts += cuts
        self._origins = np.concatenate([self._origins, broken, np.full(len(cuts), -1)])
        return bool(cuts or len(broken))

    def probe(self, part: Region, basis: object) -> float:
        """A guess at the bound of a part of the region, with the rows as they are."""
        lp, ends = self.lp, (self.lp.lower.copy(), self.lp.upper.copy())
        ends[0][: self.book.width], ends[1][: self.book.width] = part.low, part.high
        ends[1][self.first_path : lp.width] = part.live[self.ranges.paths]
        lp.set_bounds(*ends)
        lp.basis = basis
        return lp.estimate(_PIVOTS) - self.book.market.constant

    def shares(self) -> Floats:
        """Of each slot, by its column."""
        z = self.values[self.book.first_path + self.ranges.paths]
        used = np.flatnonzero(z > 0)
        return group_sum(
            self.slots[used].ravel(), z[used].repeat(self.book.width), self.book.first_cost
        )

    def start(self) -> Start:
        """Of a solved LP."""
        is_basic, basic = np.zeros(self.lp.width + self.lp.height, dtype=bool), self.lp.basic()
        is_basic[NO_INTS if basic is None else basic] = True
        is_slack, is_cut = is_basic[self.lp.width :], self._origins < 0
        ages = np.append(self._ages, np.zeros(len(self._cuts) - len(self._ages), dtype=int))
        ages = np.where(is_slack[is_cut], ages + 1, 0)
        kept = np.flatnonzero(ages <= _PATIENCE)
        return Start(
            self.columns[is_basic[: self.lp.width]],
            self._names[self._origins[~is_cut & ~is_slack]],
            tuple(self._cuts[k] for k in kept.tolist()),
            ages[kept],
        )
