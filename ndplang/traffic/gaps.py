"""How far a routing is from the optimum.

The congestion curves are convex, so their tangents bound them from below. With them replaced, the
problem falls apart by pair, and each pair's best choice of path, shares and volume is known.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.traffic import logit
from ndplang.traffic.layout import Terms
from ndplang.traffic.paths import Paths


class Measure(NamedTuple):
    pair_costs: Floats
    paid: float  # by all trips, at the lanes' prices
    gap: float
    # The gaps of logit and elastic pairs shrink as the square of the error in their trips, and so
    # reach rounding long before the trips do. This adds terms that shrink in proportion.
    error: float
    scale: float  # the size of the terms whose rounding is in the error


def measure(
    terms: Terms, paths: Paths, volumes: Floats, lengths: Floats, shortest: Floats
) -> Measure:
    used = np.flatnonzero(paths.trips)
    pairs, trips = paths.pairs[used], paths.trips[used]
    excess = trips * np.maximum(lengths[used] - shortest[pairs], 0)
    paid = scale = float(trips @ lengths[used])
    pair_costs, error = shortest, 0.0
    if terms.dispersion is not None:
        routes = np.flatnonzero((terms.dispersion[paths.pairs] > 0) & (lengths < np.inf))
        owners = paths.pairs[routes]
        weights, pair_costs = terms.dispersion[owners], shortest.copy()
        utilities = (shortest[owners] - lengths[routes]) / weights
        shares, sums = logit.log_shares(owners, utilities, len(shortest))
        pair_costs[owners] -= weights * sums[owners]
        is_used, is_logit = paths.trips[routes] > 0, terms.dispersion[pairs] > 0
        weights, best = weights[is_used], shares[is_used] + np.log(volumes[owners[is_used]])
        excess[is_logit] = weights * logit.divergences(trips[is_logit], best)
        error += float(weights @ np.abs(np.exp(best) - trips[is_logit]))
        scale += float(weights @ trips[is_logit])
    gap = float(excess.sum())
    if len(terms.elastic):
        reached = terms.elastic[np.isfinite(pair_costs[terms.elastic])]
        demand, now = terms.costs.demand.of(reached), volumes[reached]
        gap += float(demand.regrets(now, pair_costs[reached]).sum())
        margins = demand.prices(now) + pair_costs[reached]
        room = np.where(margins > 0, now - demand.lower, demand.upper - now)
        error += float(np.abs(margins) @ np.minimum(room, now))
        scale += float(np.abs(demand.slope) @ now)
    return Measure(pair_costs, paid, gap, gap + error, scale)
