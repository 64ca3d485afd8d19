"""Bounds for a follower's flow without routes, and for its multipliers.

The multiplier `p` of a link's total is its price. With a potential `h` for each node and destination, an
arc's flow toward that destination has the multiplier `p + h[head] - h[tail]`. Suppose that no price and
no trip is negative. Then the lengths of the shortest paths at those prices serve as the potentials, with
the longest of them for a node that has no path. So bounds on the prices bound every arc's multiplier.

That raises only the potentials of nodes that send no flow. If the follower chooses the trips, and the
bounds of their columns keep them from being negative, those columns are on their bounds at such a node.
The multipliers of the bounds then take up the rise.

A hard limit on one link's total has no bound on its multiplier. But say that no trip's shortest path can
cost more than F. A link whose price is above F is empty, and lowering the limit's multiplier until the
price is F shortens no such path. There is an F if each trip has a path with no hard limit. There is one
too if each limit either closes its link or has room for all trips: the open ones then need no multiplier,
and F is the most that a path without a cycle can cost, or that a chosen trip can be worth.

A best response has no flow on a cycle whose price is positive. Flow on a free cycle can be taken off if
no row or objective wants it. What is left on an arc is at most all the trips to its destination.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask, entry_rows, group_any, group_sum, scaled
from ndplang.core.intervals import activity_range
from ndplang.core.network import WrittenOut
from ndplang.core.program import LEADER, Program
from ndplang.duality.kkt import KktConditions


def by_destination(program: Program) -> list[WrittenOut]:
    return [w for w in program.written if w.network.level != LEADER and not w.network.routes]


def _wanted_higher(program: Program, written: WrittenOut, rows: Mask) -> Mask:
    """The links whose total eases one of some rows, other than the one that defines it."""
    matrix, owners = program.matrix, entry_rows(program.matrix)
    limits = np.where(matrix.data > 0, program.row_lower[owners], program.row_upper[owners])
    eases = np.isfinite(limits) & rows[owners] & ~np.isin(owners, written.total_rows)
    return group_any(matrix.indices, eases, program.width)[written.network.totals]


def _least_prices(program: Program, written: WrittenOut, lower: Floats, upper: Floats) -> Floats:
    """In the user's units. A row that only a higher total could break adds to its price."""
    assert program.units
    network, units, rates = written.network, program.units, program.follower_cost
    if program.hessian is not None:
        rates = rates + activity_range(program.hessian, lower, upper)[0]
    prices = (rates * units.objectives[network.level] / units.columns)[network.totals]
    is_free = np.isinf(program.lower[network.totals])
    is_free &= ~_wanted_higher(program, written, program.row_level == network.level)
    return np.where(network.barred, np.inf, np.where(is_free, prices, -np.inf))


def _trip_range(program: Program, written: WrittenOut, lower: Floats, upper: Floats) -> Floats:
    """In the user's units."""
    volumes = written.network.volumes
    ends = np.array(activity_range(volumes.matrix(program.width), lower, upper))
    return np.asarray((ends + volumes.constant) * written.unit)


def acyclic_flows(program: Program, lower: Floats, upper: Floats) -> Floats:
    """Upper bounds that keep an optimum of a scaled program, given proven ones."""
    assert program.units
    found, units = upper.copy(), program.units.columns
    for written in by_destination(program):
        network, prices = written.network, _least_prices(program, written, lower, upper)
        if (prices < 0).any():
            continue
        graph, totals = network.graph, network.totals
        is_wanted = _wanted_higher(program, written, program.row_level == LEADER) | (
            program.cost[totals] < 0
        )
        if program.products:
            is_wanted |= np.isin(totals, program.products.factor_columns)
        links, tails, heads = graph.arcs
        free = np.flatnonzero((prices[links] == 0) & is_wanted[links])
        if len(free) and graph.without(prices > 0).connects(heads[free], tails[free]).any():
            continue
        trips = _trip_range(program, written, lower, upper)[1]
        most = group_sum(network.destinations, trips, graph.node_count)
        own = written.columns
        found[own] = np.minimum(found[own], most[written.arcs[:, 0]] / units[own])
    return found


def _sides_at(conditions: KktConditions, positions: Ints) -> Ints:
    """The lower side at each position, or -1 for a row in which the follower chooses nothing."""
    lows = conditions.positions[conditions.signs > 0]
    found = np.searchsorted(lows, positions)
    return np.where(np.append(lows, -1)[found] == positions, found, -1)


class _Flow:
    """Prices, potentials and trips are in the user's units here."""

    def __init__(
        self,
        program: Program,
        conditions: KktConditions,
        written: WrittenOut,
        box: tuple[Floats, Floats],
    ) -> None:
        assert program.units
        self.program, self.conditions, self.written, self.box = program, conditions, written, box
        self.network, self.units = written.network, program.units
        self.unit = program.units.objectives[written.network.level]
        self.low = _least_prices(program, written, *box)
        self.elastic = np.intersect1d(self.network.volumes.columns, conditions.chosen)

    def has_no_negative_part(self) -> bool:
        lower, upper = np.array(self.box)
        own = self.elastic
        lower[own], upper[own] = self.program.lower[own], self.program.upper[own]
        trips = _trip_range(self.program, self.written, lower, upper)[0]
        return bool((self.low >= 0).all() and (not len(own) or (trips >= 0).all()))

    def highest_prices(self, most: Floats, ceilings: Floats) -> Floats:
        """Also sets the `ceilings` of the hard limits that it bounds."""
        program, conditions, network = self.program, self.conditions, self.network
        totals, rows = network.totals, self.written.total_rows
        high: Floats = np.append(most, np.inf)[_sides_at(conditions, program.width + rows)]
        high *= self.unit / self.units.rows[rows]
        # A leader who uses a dual cares which multipliers are chosen.
        if np.isfinite(high[~network.barred]).all() or program.row_duals is not None:
            return high
        rates, hessian = program.follower_cost, program.hessian
        if hessian is not None:
            if (program.level[hessian.indices] != LEADER).any():
                return high
            rates = rates + activity_range(hessian, *self.box)[1]
        limits = csr_array(conditions.sides[:, totals].T)
        links, sides, weights = entry_rows(limits), limits.indices, -limits.data
        is_alone = np.diff(conditions.sides[:, conditions.chosen].indptr)[sides] == 1
        counts = (weights > 0) & ~network.barred[links]
        is_hard = counts & is_alone & np.isinf(most[sides])
        is_soft, per_link = counts & ~is_hard, self.unit / self.units.columns[totals]
        soft = group_sum(links[is_soft], weights[is_soft] * most[sides[is_soft]], len(totals))
        soft = (rates[totals] + soft) * per_link
        links, sides, weights = links[is_hard], sides[is_hard], weights[is_hard]
        dearest = self._dearest_trip(high, soft, sides, self.units.columns[totals[links]] / weights)
        if np.isinf(dearest):
            return high
        ceilings[sides] = (dearest - self.low[links]).clip(0) / per_link[links] / weights
        high[links] = np.minimum(high, np.maximum(soft, dearest))[links]
        return high

    def _dearest_trip(self, high: Floats, soft: Floats, sides: Ints, flow_units: Floats) -> float:
        """F. `soft` leaves out the hard limits, which are `sides` in `flow_units`."""
        network, conditions = self.network, self.conditions
        graph, moves = network.graph, network.origins != network.destinations
        lengths = np.where(network.barred, np.inf, np.maximum(high, self.low))
        ends = network.origins[moves], network.destinations[moves]
        dearest = graph.distances(lengths, *ends).max(initial=0)
        # Each limit must be a whole number of steps, and one step must have room for all trips.
        is_free = self.program.lower < self.program.upper
        terms, resting = conditions.leader_parts[sides], np.where(is_free, 0.0, self.program.lower)
        fixed = (terms @ resting - conditions.limits[sides]) * flow_units
        terms = scaled(terms, flow_units, is_free * 1.0)
        owners, trips = entry_rows(terms), _trip_range(self.program, self.written, *self.box)[1]
        everyone = trips[moves].sum() * (1 - tolerances.ROUNDING)
        steps = np.maximum(fixed, everyone)
        steps[owners] = np.abs(terms.data)
        if not 0 < everyone < np.inf or (steps < everyone).any():
            return float(dearest)
        is_whole = self.program.integer[terms.indices] & (terms.data % steps[owners] == 0)
        if is_whole.all() and not (fixed % steps).any():
            longest = np.sort(soft[~network.barred])[::-1][: graph.node_count - 1].sum()
            dearest = min(dearest, max(longest, self._greatest_worth()))
        return float(dearest)

    def _greatest_worth(self) -> float:
        """What the follower would pay for a trip. Unknown if its column is in any other row."""
        program, volumes, own = self.program, self.network.volumes, self.elastic
        entries = np.bincount(
            program.matrix[program.row_level != LEADER].indices, minlength=program.width
        )
        if (entries[own] > 1).any() or (program.hessian is not None and program.hessian[own].nnz):
            return np.inf
        is_own = np.isin(volumes.columns, own) & (volumes.weights != 0)
        worths = program.follower_cost[volumes.columns[is_own]] / volumes.weights[is_own]
        return float(np.abs(worths).max(initial=0) * self.unit / self.written.unit)

    def bound(self, high: Floats, floors: Floats, ceilings: Floats) -> None:
        """Set those of the arcs and the potentials."""
        network, written, conditions = self.network, self.written, self.conditions
        (links, tails, heads), (ends, arcs) = network.graph.arcs, written.arcs.T
        high = np.where(network.barred, np.inf, np.maximum(high, self.low))

        def distances(lengths: Floats, starts: Ints, ends: Ints) -> Floats:
            return np.where(starts == ends, 0.0, network.graph.distances(lengths, starts, ends))

        far, near = distances(high, heads[arcs], ends), distances(self.low, tails[arcs], ends)
        longest = far[np.isfinite(far)].max(initial=0) + high[~network.barred].max(initial=0)
        # A node with no path has that potential, and so has every node that it leads to.
        rises = np.minimum(far, longest) - np.minimum(near, longest)
        own = written.columns
        most = (high[links[arcs]] + rises).clip(0) * self.units.columns[own] / self.unit
        ceilings[_sides_at(conditions, own)] = most
        if len(self.elastic):
            ceilings[np.isin(conditions.positions, self.elastic)] = np.inf
            sides = np.where(
                written.rows < 0, -1, _sides_at(conditions, self.program.width + written.rows)
            )
            pairs = np.flatnonzero(sides >= 0)
            units = self.units.rows[written.rows[pairs]] / self.unit
            for found, lengths in ((floors, self.low), (ceilings, high)):
                paths = distances(lengths, network.origins[pairs], network.destinations[pairs])
                found[sides[pairs]] = np.minimum(paths, longest) * units
            floors[sides[pairs]] *= 1 - tolerances.ROUNDING
            ceilings[sides[pairs]] *= 1 + tolerances.ROUNDING


def flow_multipliers(
    program: Program, conditions: KktConditions, lower: Floats, upper: Floats, most: Floats
) -> tuple[Floats, Floats]:
    """The least and the most for the sides whose multipliers these arguments choose, given a `most`
    that holds for the prices. NaN for the other sides.
    """
    floors, ceilings = np.full((2, conditions.count), np.nan)
    for written in by_destination(program):
        flow = _Flow(program, conditions, written, (lower, upper))
        if flow.has_no_negative_part():
            own = ceilings.copy()
            if np.isfinite((high := flow.highest_prices(most, own))[~written.network.barred]).all():
                flow.bound(high, floors, ceilings := own)
    return floors, ceilings
