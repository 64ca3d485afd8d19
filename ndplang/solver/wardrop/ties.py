"""Is the leader indifferent among a part's equilibria?

All equilibria agree on the load of each curve, on each variable of demand that has a curve, on each
flow that chooses by logit, and on the follower's total cost. Flows on links of constant cost, and each
class's share of a link, may differ.

So take out of each row what it sees through the loads. The leader is indifferent if nothing
is left of its rows, and what is left of its objective is a multiple, the `share`, of the follower's.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Matrix, scaled
from ndplang.solver.wardrop.part import Part


class Ties:
    def __init__(self, part: Part, follower_cost: Floats, seen: Matrix) -> None:
        """`seen` are the leader's rows, and the arguments of every curve."""
        cost, loads = part.program.cost, part.loads
        self._is_loose = np.zeros(len(cost))
        is_loose = ~part.barred & ~part.is_logit[part.lane_class]
        self._is_loose[part.lanes[is_loose]] = 1
        self._is_loose[np.setdiff1d(part.choices[part.elastic], part.choices[part.curved])] = 1
        loaded = np.flatnonzero((loads.curve >= 0) & is_loose)
        entries = loads.weight[loaded], (loads.curve[loaded], part.lanes[loaded])
        self._loads = csr_array(entries, (loads.count, len(cost)))
        squares = np.asarray(self._loads.multiply(self._loads).sum(axis=1))
        self._inverse = csr_array(scaled(self._loads, 1 / np.where(squares > 0, squares, 1.0)).T)

        leader, follower = self._unseen(csr_array(np.array([cost, follower_cost]))).toarray()
        is_forced = follower.any()
        if not is_forced:  # any share will do, and this one cancels the most error
            leader, follower = cost * self._is_loose, follower_cost * self._is_loose
        self.share = float(leader @ follower / (follower @ follower or 1.0))
        left = csr_array((cost - self.share * follower_cost)[None])
        sizes = csr_array((np.abs(cost) + abs(self.share) * np.abs(follower_cost))[None])
        self.matter = bool(self._unseen(vstack([left, seen]), vstack([sizes, abs(seen)])).nnz)
        self.rates: Floats = (left @ self._inverse).toarray()[0]  # of what is left, for each load

    def _unseen(self, rows: Matrix, sizes: Matrix | None = None) -> Matrix:
        """What some rows see of the loose columns other than through the loads."""
        rows = scaled(csr_array(rows), np.ones(rows.shape[0]), self._is_loose)
        left = csr_array(rows - rows @ self._inverse @ self._loads)
        noise = tolerances.EQUAL_COSTS * (abs(rows) if sizes is None else sizes)
        return csr_array(left.multiply(abs(left) > noise))
