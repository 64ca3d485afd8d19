"""A pool of cuts, each a linear lower bound on the value of every design."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron
from ndplang.lp.highs import Ending, Lp
from ndplang.solver.projects.designs import Designs

_KEPT = 64  # the newest
_PIECE = 1 << 13  # designs that meet new cuts together


class Cuts:
    """A row of `pool` holds the slopes, and then the constant."""

    def __init__(self, designs: Designs, clock: Clock) -> None:
        self._designs, self._clock = designs, clock
        self.pool: Floats = np.zeros((0, len(designs) + 1))

    def __len__(self) -> int:
        return len(self.pool)

    def add(self, cuts: Floats) -> None:
        self.pool = np.vstack([self.pool, cuts])[-_KEPT:]

    @property
    def usual_slopes(self) -> Floats:
        return np.median(self.pool[:, :-1], axis=0) if len(self) else np.zeros(len(self._designs))

    def bounds(self, started: Ints) -> Floats:
        """For designs of which only the first columns in the order are chosen."""
        least = self._designs.least(started, self.pool[:, :-1])
        least += self.pool[:, -1:]
        return np.asarray(least.max(axis=0, initial=-np.inf))

    def lift(self, bounds: Floats, table: Ints, cuts: Floats, wanted: float) -> None:
        """Raise the bounds of a table by some cuts. Designs are listed in order, so those of one piece
        share their weightiest columns. A cut that cannot reach `wanted` there is passed over.
        """
        slopes, constants, order = cuts[:, :-1], cuts[:, -1:], self._designs.order

        def lift_piece(start: int) -> None:
            piece, own = table[start : start + _PIECE], bounds[start : start + _PIECE]
            shared = order[np.logical_and.accumulate((piece[0] == piece[-1])[order])]
            highest = constants - self._designs.least(piece[:1, shared], -slopes)
            if (useful := highest.ravel() >= wanted).any():
                heights = slopes[useful] @ piece.T.astype(float)
                heights += constants[useful]
                np.maximum(own, heights.max(axis=0), out=own)

        starts, threads = range(0, len(table), _PIECE), self._clock.threads
        with ThreadPoolExecutor(threads) as pool:
            each = pool.map if min(len(starts), threads) > 1 else map
            list(each(lift_piece, starts))

    def relaxation(self) -> Floats | None:
        """The fractional design whose highest cut is least. The pool gains a cut that shows that
        height for all designs: a mixture of the cuts and the rows, which needs no trust in the LP.
        """
        designs, (slopes, constants) = self._designs, np.split(self.pool, [-1], axis=1)
        unit = np.abs(slopes).max(axis=1).min() or 1.0
        if np.abs(slopes).max() > tolerances.LARGEST_CUT_SLOPE * unit:
            return None
        height = np.append(np.zeros(len(designs.room)), -np.ones(len(self)))
        matrix = csr_array(np.column_stack([np.vstack([designs.rows, slopes / unit]), height]))
        upper = np.append(designs.room, (constants.max() - constants) / unit)
        box = np.append(0.0 * designs.steps, -np.inf), np.append(designs.steps, np.inf)
        rows = Polyhedron(matrix, np.full(len(upper), -np.inf), upper, *box, box[0] > 0)
        lp = Lp(rows, np.append(np.zeros(len(designs)), 1.0), self._clock)
        if lp.solve() is not Ending.OPTIMAL:
            return None
        prices, shares = np.split(np.maximum(-lp.duals[lp.width :], 0), [len(designs.room)])
        if shares.sum() > 0:
            of_rows = unit * prices @ np.column_stack([designs.rows, -designs.room])
            self.add((shares @ self.pool + of_rows) / shares.sum())
        return lp.point[:-1]
