"""What the engine is asked: who travels on which graph, and what that costs.

A *lane* is one class's link. Arrays over lanes, or over pairs, lay the classes end to end.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats, Ints, Mask, group_sum
from ndplang.core.graph import Graph
from ndplang.core.network import RouteSet

# A power under 1 is infinitely curved at 0, so curvature is read no closer than this share.
_NEAR_ZERO = 1e-9
_STEEPEST = 1e150  # leaves room to multiply a curvature without overflow


class Travellers(NamedTuple):
    """One class. With `routes`, only those may be used."""

    graph: Graph
    origins: Ints
    destinations: Ints
    routes: RouteSet | None = None


class Loads(NamedTuple):
    """For each lane, the congestion curve that it loads (-1 for none), and by how much."""

    curve: Ints
    weight: Floats
    count: int  # type: ignore[assignment]  # of curves; hides tuple.count

    @classmethod
    def one_each(cls, count: int) -> Loads:
        """Each lane has a curve of its own."""
        return cls(np.arange(count), np.ones(count), count)

    def on_curves(self, flows: Floats) -> Floats:
        return group_sum(self.curve + 1, self.weight * flows, self.count + 1)[1:]

    def on_lanes(self, delays: Floats) -> Floats:
        return np.asarray(self.weight * np.append(delays, 0.0)[self.curve])


class Demand(NamedTuple):
    """A pair's volume q lies in [lower, upper], and costs
    `slope * q + weight * max(0, offset + rate * q)^(power + 1)`.
    """

    lower: Floats
    upper: Floats
    slope: Floats
    weight: Floats
    power: Floats
    offset: Floats
    rate: Floats

    @classmethod
    def fixed(cls, volumes: Floats) -> Demand:
        volumes = np.asarray(volumes, dtype=float)
        zeros = np.zeros(len(volumes))
        return cls(volumes, volumes, zeros, zeros, np.ones(len(volumes)), zeros, zeros)

    def of(self, pairs: Ints) -> Demand:
        return Demand(*(values[pairs] for values in self))

    def _base(self, volumes: Floats) -> Floats:
        return np.maximum(self.offset + self.rate * volumes, 0)

    def costs(self, volumes: Floats) -> Floats:
        return np.asarray(
            self.slope * volumes + self.weight * self._base(volumes) ** (self.power + 1)
        )

    def total(self, volumes: Floats) -> float:
        return float(self.costs(volumes).sum() if self.weight.any() else self.slope @ volumes)

    def prices(self, volumes: Floats) -> Floats:
        """The cost of one more trip, apart from its path: minus the inverse demand function."""
        rise = (self.power + 1) * self.rate * self._base(volumes) ** self.power
        return np.asarray(self.slope + self.weight * rise)

    def curvature(self, volumes: Floats) -> Floats:
        base = self.offset + self.rate * volumes
        near = np.maximum(base, _NEAR_ZERO * np.abs(self.offset) + 1e-30)
        scale = self.weight * (self.power + 1) * self.power * self.rate**2
        return np.where(base < 0, 0.0, scale * near ** (self.power - 1))

    def best_volumes(self, pair_costs: Floats) -> Floats:
        """What each pair would choose if every trip cost it this much."""
        margin, scale = -(self.slope + pair_costs), self.weight * (self.power + 1) * self.rate
        with np.errstate(all="ignore"):
            inside = ((margin / scale) ** (1 / self.power) - self.offset) / self.rate
            is_inside = (scale != 0) & (margin / scale >= 0) & np.isfinite(pair_costs)
        volumes = np.where(is_inside, inside, np.where(margin > 0, self.upper, self.lower))
        return np.clip(volumes, self.lower, self.upper)

    def regrets(self, volumes: Floats, pair_costs: Floats) -> Floats:
        """What each pair would save by choosing its best volume at these finite costs."""
        best = self.best_volumes(pair_costs)
        with np.errstate(all="ignore"):
            exact = self.costs(volumes) - self.costs(best) + pair_costs * (volumes - best)
            # The tangent's bound is the looser, but it has no cancellation.
            tangent = (self.prices(volumes) + pair_costs) * (volumes - best)
        return np.maximum(np.fmin(exact, tangent), 0)


class Costs(NamedTuple):
    """A lane costs `slope` for each trip, unless it is closed. A curve costs
    `weight * X * (X / capacity)^power`, where X is its `background` plus its lanes' loads.
    A class with positive `entropy` adds that times `sum(f * log(f / d))` over its routes.
    """

    slope: Floats
    closed: Mask
    weight: Floats
    capacity: Floats
    power: Floats
    background: Floats
    demand: Demand
    entropy: Floats

    def levels(self, loads: Loads, flows: Floats) -> Floats:
        """Each curve's X."""
        return np.maximum(self.background + loads.on_curves(flows), 0)

    def _rise(self, levels: Floats) -> Floats:
        return np.asarray(self.weight * (levels / self.capacity) ** self.power)

    def delays(self, levels: Floats) -> Floats:
        """Each curve's marginal cost."""
        return np.asarray((self.power + 1) * self._rise(levels))

    def curvature(self, levels: Floats) -> Floats:
        levels = np.where(levels > 0, levels, _NEAR_ZERO * self.capacity)
        with np.errstate(all="ignore"):
            return np.fmin(self.power * self.delays(levels) / levels, _STEEPEST)

    def prices(self, loads: Loads, flows: Floats) -> Floats:
        """Each lane's marginal cost, whether it is closed or not."""
        return self.slope + loads.on_lanes(self.delays(self.levels(loads, flows)))

    def total(
        self, loads: Loads, flows: Floats, volumes: Floats, route_entropy: Floats | None = None
    ) -> float:
        levels = self.levels(loads, flows)
        total = self.slope @ flows + levels @ self._rise(levels) + self.demand.total(volumes)
        return float(total if route_entropy is None else total - self.entropy @ route_entropy)

    def best_surplus(self, delays: Floats, most: Floats | float) -> Floats:
        """The most that `delay * X - cost(X)` can be on each curve, for X from 0 to `most`."""
        margin = np.maximum(delays, 0)
        with np.errstate(all="ignore"):
            levels = self.capacity * (margin / (self.weight * (self.power + 1))) ** (1 / self.power)
        levels = np.where(margin > 0, np.minimum(levels, most), 0.0)
        return np.asarray(levels * (margin - self._rise(levels)))
