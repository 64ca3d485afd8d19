"""Logit route choice, as the entropy term of Fisk (1980)."""

from __future__ import annotations

import numpy as np

from ndplang.core.arrays import Floats, Ints, group_max, group_sum

LEAST_SHARE = 1e-100  # every open route keeps this much of its pair, so its logarithm exists


def log_shares(pairs: Ints, utilities: Floats, count: int) -> tuple[Floats, Floats]:
    """The logarithm of each route's share, and each pair's log of the sum of exp(utility)."""
    best = group_max(pairs, utilities, count)
    below = utilities - best[pairs]
    rest = np.log(np.maximum(group_sum(pairs, np.exp(below), count), 1))
    return below - rest[pairs], best + rest


def divergences(trips: Floats, log_best: Floats) -> Floats:
    """Each route's part of the Kullback-Leibler divergence, in a form with no cancellation."""
    ratio = log_best - np.log(trips)
    return np.asarray(trips * (np.expm1(ratio) - ratio))


def entropies(trips: Floats, volumes: Floats) -> Floats:
    """`-f * log(f / d)`, which is 0 where f is."""
    shares = np.divide(trips, volumes, out=np.ones(len(trips)), where=trips > 0)
    return np.asarray(-trips * np.log(np.maximum(shares, 1e-300)))
