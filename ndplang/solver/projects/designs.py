"""The leader's designs: whole numbers in a box, within the rows that limit them."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask, scaled
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron, activity_range
from ndplang.core.program import Program

_PIECE = 1 << 17  # entries of the designs that are extended at once, to fit the processor's cache


class Designs:
    """A design says how many steps each column is above its lower bound. Tables hold one in a row.

    A row of the program counts with its other columns at their most helpful, so no plan is lost.
    """

    def __init__(self, program: Program, columns: Ints) -> None:
        self.columns, self.lowest = columns, program.lower[columns]
        self.steps: Ints = (program.upper - program.lower)[columns].astype(np.int8)
        self.order: Ints = np.arange(len(columns))  # in which the columns are chosen
        self._base = np.where(program.lower == program.upper, program.lower, 0.0)
        self._base[columns] = self.lowest
        is_own = np.isin(np.arange(program.width), columns)
        kept = np.flatnonzero(program.rows_holding(is_own))
        own = program.matrix[kept][:, columns]
        others = scaled(program.matrix[kept], np.ones(len(kept)), ~is_own * 1.0)
        least, most = activity_range(others, program.lower, program.upper)
        used = own @ self.lowest
        room = np.append(
            program.row_upper[kept] - least - used, used + most - program.row_lower[kept]
        )
        rows = csr_array(vstack([own, -own]))
        room += tolerances.EQUAL_COSTS * (abs(rows) @ (np.abs(self.lowest) + self.steps))
        can_bind = np.flatnonzero(rows.maximum(0) @ self.steps > room)
        self.rows: Floats = rows[can_bind].toarray()
        self.room: Floats = room[can_bind]

    def __len__(self) -> int:
        return len(self.columns)

    def point(self, design: Ints) -> Floats:
        point = self._base.copy()
        point[self.columns] += design
        return point

    def allow(self, designs: Ints) -> Mask:
        is_inside = ((designs >= 0) & (designs <= self.steps)).all(axis=1)
        return np.asarray(is_inside & (designs @ self.rows.T <= self.room).all(axis=1))

    @property
    def polyhedron(self) -> Polyhedron:
        lower, box = np.full(len(self.room), -np.inf), (0.0 * self.steps, 1.0 * self.steps)
        return Polyhedron(csr_array(self.rows), lower, self.room, *box, self.steps >= 0)

    def least(self, started: Ints, rows: Floats) -> Floats:
        """The least that each of some rows can be, over all ways to finish each design.

        `started` holds the first few columns of `order`.
        """
        done, rest = self.order[: started.shape[1]], self.order[started.shape[1] :]
        sums: Floats = rows[:, done] @ started.T.astype(float)
        sums += (np.minimum(rows[:, rest], 0) @ self.steps[rest])[:, None]
        return sums

    def listing(
        self, waiting: list[Ints], keep: Callable[[Ints], Ints], clock: Clock
    ) -> Iterator[Ints]:
        """Tables of whole designs, built a column at a time. `keep` may drop some on the way, and
        `waiting` shows the caller those that are yet to be finished.
        """
        # A row with no negative entry may leave no room for any later column to leave zero.
        order, tight = self.order, (self.rows >= 0).all(axis=1)
        cheapest = np.minimum.accumulate(self.rows[tight][:, order[::-1]], axis=1)[:, ::-1]
        waiting.append(np.zeros((1, 0), dtype=np.int8))
        while waiting:
            clock.tick()
            started = waiting.pop()
            done = started.shape[1]
            is_whole: Mask = np.ones(len(started), dtype=bool)
            if done < len(order):
                left = self.room[tight, None] - self.rows[tight][:, order[:done]] @ started.T
                is_whole = np.asarray((left < cheapest[:, done, None]).any(axis=0))
            # The rest go back first, since the caller takes its bound from those that wait.
            if not is_whole.all() and len(longer := keep(self._extended(started[~is_whole]))):
                waiting += np.array_split(longer, longer.size // _PIECE + 1)[::-1]
            if is_whole.any():
                table = np.zeros((is_whole.sum(), len(order)), dtype=np.int8)
                table[:, order[:done]] = started[is_whole]
                yield table[self.allow(table)]

    def _extended(self, started: Ints) -> Ints:
        """By each value of the next column that the rows may yet allow."""
        choices = np.arange(int(self.steps[self.order[started.shape[1]]]), -1, -1, dtype=np.int8)
        longer = np.column_stack(
            [np.repeat(started, len(choices), axis=0), np.tile(choices, len(started))]
        )
        return np.asarray(longer[(self.least(longer, self.rows) <= self.room[:, None]).all(axis=0)])

    def all_of_them(self, most: int, clock: Clock) -> Ints | None:
        """None if there are more, or if they are too hard to find."""
        found, effort = [np.zeros((0, len(self)), dtype=np.int8)], 4 * most * (len(self) + 1)

        def counted(started: Ints) -> Ints:
            nonlocal effort
            effort -= len(started)
            return started if effort >= 0 else started[:0]

        for table in self.listing([], counted, clock):
            found.append(table)
            if sum(map(len, found)) > most:
                return None
        return np.concatenate(found) if effort >= 0 else None
