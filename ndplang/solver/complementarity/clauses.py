"""What the improving directions found so far say about any node.

A direction improves whatever the leader does (see improving_directions.py). So at every best
response, *some side that blocks it has a positive multiplier*: otherwise `d r = u G r >= 0`. That
statement is a *clause*, and it holds all over the tree. A node takes some multipliers to be zero, so

* if a clause has no other side left, the node holds no best response;
* if it has just one, that side has a positive multiplier, and so it is tight. The opposite limit of
  the same row or column is then slack, and has a zero multiplier, which may decide further clauses.

This is unit propagation, as in SAT solvers. It spares most of the LPs that look for directions, and
the nodes that would make one side tight at a time. A clause is kept as one bit for each side.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ndplang.core.arrays import Ints, Mask

_MOST_WORDS = 16_000  # of all clauses together, since every node reads them all


class Clauses:
    def __init__(self, positions: Ints) -> None:
        """`positions` has each side's row or column. None is an equality."""
        self._sides, order = len(positions), np.argsort(positions)
        twins = np.flatnonzero(np.diff(positions[order]) == 0)
        self._opposites = np.full(self._sides, -1)
        self._opposites[order[twins]] = order[twins + 1]
        self._opposites[order[twins + 1]] = order[twins]
        words = max(1, -(-self._sides // 64))
        self._bits = np.zeros((words, _MOST_WORDS // words + 1), dtype=np.uint64)
        self._last_use = np.zeros(self._bits.shape[1], dtype=int)
        self._count = self._uses = 0
        self._padded = np.zeros(64 * words, dtype=bool)

    def _packed(self, sides: Mask) -> NDArray[np.uint64]:
        self._padded[: self._sides] = sides
        return np.packbits(self._padded).view(np.uint64)[:, None]

    def _unpacked(self, bits: NDArray[np.uint64]) -> Mask:
        return np.unpackbits(bits.view(np.uint8), axis=-1, count=self._sides).view(bool)

    def add(self, sides: Mask) -> None:
        """Once there is no room, it replaces the one that has been of no use for longest."""
        is_full = self._count == len(self._last_use)
        place = int(self._last_use.argmin()) if is_full else self._count
        self._count += not is_full
        self._uses += 1
        self._bits[:, place], self._last_use[place] = self._packed(sides)[:, 0], self._uses

    def propagate(self, is_zero: Mask, tight: int | None = None) -> tuple[Mask, Mask] | None:
        """The sides that must be tight, and all with zero multipliers. None if a clause cannot hold.

        `tight` is a side that is about to be made so.
        """
        bits, is_zero = self._bits[:, : self._count], is_zero.copy()
        if tight is not None and self._opposites[tight] >= 0:
            is_zero[self._opposites[tight]] = True
        while True:
            left = bits & ~self._packed(is_zero)
            counts = np.bitwise_count(left).sum(axis=0, dtype=np.int32)
            deciding = (counts <= 1).nonzero()[0]
            self._last_use[deciding] = self._uses + 1
            if not counts[deciding].all():
                return None
            is_tight = self._unpacked(np.bitwise_or.reduce(left[:, deciding], axis=1))
            slack = self._opposites[is_tight]
            slack = slack[slack >= 0]
            if is_zero[slack].all():
                if tight is not None:
                    is_tight[tight] = True
                return is_tight, is_zero
            is_zero[slack] = True

    def broken(self, is_slack: Mask, is_zero: Mask, most: int) -> Mask:
        """A row for each clause with at most so many sides left, all of them slack."""
        left = self._bits[:, : self._count] & ~self._packed(is_zero)
        counts = np.bitwise_count(left).sum(axis=0, dtype=np.int32)
        short = left[:, (counts <= most) & ~(left & ~self._packed(is_slack)).any(axis=0)]
        return self._unpacked(np.ascontiguousarray(short.T))
