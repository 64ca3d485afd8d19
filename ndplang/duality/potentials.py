"""Bounds for a follower's flow without routes, and for its multipliers.

The multiplier `p` of a link's total is its price. With a potential `h` for each node and destination, an
arc's flow toward that destination has the multiplier `p + h[head] - h[tail]`. Suppose that no price is
negative, and that the follower does not choose its trips. Then the lengths of the shortest paths at those
prices serve as the potentials, with the longest of them for a node that has no path. So bounds on the
prices bound every arc's multiplier.

A best response has no flow on a cycle whose price is positive. Flow on a free cycle can be taken off if
no row or objective wants it. What is left on an arc is at most all the trips to its destination.
"""

from __future__ import annotations

import numpy as np

from ndplang.core.arrays import Floats, Ints, Mask, entry_rows, group_any, group_sum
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
        trips = activity_range(network.volumes.matrix(program.width), lower, upper)[1]
        most = group_sum(network.destinations, trips + network.volumes.constant, graph.node_count)
        own = written.columns
        found[own] = np.minimum(found[own], most[written.arcs[:, 0]] * written.unit / units[own])
    return found


def price_sides(program: Program, conditions: KktConditions, written: WrittenOut) -> Ints:
    """For each link, the side whose multiplier is its price."""
    return _sides_at(conditions, program.width + written.total_rows)


def _sides_at(conditions: KktConditions, positions: Ints) -> Ints:
    lows = conditions.positions[conditions.signs > 0]
    return np.searchsorted(lows, positions)


def arc_multipliers(
    program: Program, conditions: KktConditions, lower: Floats, upper: Floats, most: Floats
) -> Floats:
    """The most for each side of an arc's flow, given the `most` for the prices. NaN for other sides,
    and where nothing is proven.
    """
    assert program.units
    found, units = np.full(conditions.count, np.nan), program.units
    for written in by_destination(program):
        network, low = written.network, _least_prices(program, written, lower, upper)
        graph, unit = network.graph, units.objectives[network.level]
        high = (
            most[price_sides(program, conditions, written)] * unit / units.rows[written.total_rows]
        )
        is_elastic = (program.level[network.volumes.columns] != LEADER).any()
        if is_elastic or (low < 0).any() or np.isinf(high[~network.barred]).any():
            continue
        (links, tails, heads), (ends, arcs) = graph.arcs, written.arcs.T
        far = graph.distances(
            np.where(network.barred, np.inf, np.maximum(high, low)), heads[arcs], ends
        )
        near = graph.distances(low, tails[arcs], ends)
        longest = far[np.isfinite(far)].max(initial=0) + high[~network.barred].max(initial=0)
        # A node with no path has that potential, and so has every node that it leads to.
        rises = np.where(
            np.isinf(near),
            0.0,
            np.where(np.isinf(far), longest, far) - np.where(np.isinf(near), 0, near),
        )
        own = written.columns
        found[_sides_at(conditions, own)] = (
            (high[links[arcs]] + rises).clip(0) * units.columns[own] / unit
        )
    return found
