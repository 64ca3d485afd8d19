"""The choice of an integer column to branch on: pseudo-costs, started by strong branching.

A column's *pseudo-cost* is the mean rise in the bound for each unit that branching has moved it,
kept apart for down and up. *Strong branching* finds the rises by solving both children, which is
exact but slow, so it is used only until a column has been observed often enough. Together they are
known as reliability branching. A column's score is the product of its two gains, which favours one
that raises the bound in both children.

`PseudoCosts.choose` takes the fractional columns of a point, and makes the two branches on the best.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints

_RELIABLE = 2  # observations each way after which a pseudo-cost is trusted
_STRONG_CANDIDATES = 6  # the most at one node, since each costs two LPs


class Candidates(NamedTuple):
    """The integer columns that are fractional at a point."""

    ids: Ints  # among the integer columns
    distances: Floats  # to the whole number below in row 0, and to the one above in row 1


class Branch(NamedTuple):
    candidate: int  # among the integer columns
    way: int  # 0 for down, and 1 for up
    distance: float
    bound: float  # proved by strong branching, or else the parent's
    gain: float  # the rise in the bound that is expected


class PseudoCosts:
    def __init__(self, count: int) -> None:
        self._totals, self._observed = np.zeros((2, 2, count))

    def learn(self, candidate: int, way: int, distance: float, gain: float) -> None:
        self._totals[way, candidate] += max(gain, 0.0) / max(distance, tolerances.SMALLEST_DISTANCE)
        self._observed[way, candidate] += 1

    def choose(
        self,
        candidates: Candidates,
        bound: float,
        cutoff: float,
        strong_branching: Callable[[int], list[float]],
    ) -> list[Branch]:
        """The best candidate's branches, with the smaller gain first.

        A column that was never observed gets the mean pseudo-cost. Then the most promising of the
        unreliable ones are strongly branched on. One with a child past the cutoff is taken at once,
        since it tightens the node without widening the tree.
        """
        ids, distances = candidates
        observed, prior = self._observed[:, ids], tolerances.PSEUDO_COST_PRIOR
        mean = (self._totals.sum(axis=1) + prior) / (self._observed.sum(axis=1) + prior)
        own = self._totals[:, ids] / np.maximum(observed, 1)
        gains = np.where(observed > 0, own, mean[:, None]) * distances
        bounds = np.full(distances.shape, bound)
        least, decisive = tolerances.SMALLEST_SCORE * gains.max() + tolerances.TINY, None
        if np.isfinite(bound) and len(ids) > 1:
            order = np.argsort(-np.maximum(gains, least).prod(axis=0), kind="stable")
            for k in order[observed.min(axis=0)[order] < _RELIABLE][:_STRONG_CANDIDATES]:
                bounds[:, k] = strong_branching(int(ids[k]))
                for way in np.flatnonzero(np.isfinite(bounds[:, k])).tolist():
                    self.learn(ids[k], way, distances[way, k], bounds[way, k] - bound)
                gains[:, k] = np.minimum(bounds[:, k] - bound, tolerances.HUGE)
                if bounds[:, k].max() >= cutoff:
                    decisive = k
                    break
        best = np.maximum(gains, least).prod(axis=0).argmax() if decisive is None else decisive
        return [
            Branch(int(ids[best]), way, distances[way, best], bounds[way, best], gains[way, best])
            for way in ((0, 1) if gains[0, best] <= gains[1, best] else (1, 0))
        ]
