"""Trips that cannot avoid a toll with no upper limit.

Raise all such tolls together by `t`. The follower can always keep the routing that pays least of them,
so its other costs stay bounded, while each *captive* trip pays at least a multiple of `t`. A leader who
keeps that revenue is unbounded, if it has any feasible decision and none of its rows sees the followers.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Mask, group_any, group_min
from ndplang.core.intervals import activity_range
from ndplang.core.program import LEADER, Program
from ndplang.errors import listed
from ndplang.lp.extremes import extreme_values
from ndplang.rewrites.conservation import with_conservation_rows


def _captive_trips(program: Program, is_tolled: Mask) -> list[str]:
    found: dict[str, None] = {}
    for network in program.networks:
        lengths = np.where(network.barred | is_tolled[network.totals], np.inf, 1.0)
        ends = network.origins, network.destinations
        if routes := network.routes:
            free = group_min(routes.pairs, routes.links @ lengths, len(network.origins))
        else:
            free = network.graph.distances(lengths, *ends)
        trips = network.volumes
        least = activity_range(trips.matrix(program.width), program.lower, program.upper)[0]
        stuck = np.flatnonzero(np.isinf(free) & (least + trips.constant > 0) & np.not_equal(*ends))
        labels = (network.pool.decode(network.nodes[side[stuck]]) for side in ends)
        found |= {f"from {start} to {end}": None for start, end in zip(*labels, strict=True)}
    return [*found]


def captives_notice(program: Program) -> str | None:
    """For a leader who is unbounded."""
    if program.hessian is None:
        return None
    is_rising = (program.level == LEADER) & np.isinf(program.upper)
    return naming_captives(_captive_trips(program, program.hessian @ is_rising > 0))


def naming_captives(trips: list[str]) -> str | None:
    if not trips:
        return None
    return (
        f"The trips {listed(trips, most=5)} are captive: each of their paths has a toll with no "
        "upper limit, so revenue can grow for ever. Bound those tolls, or add a path without them."
    )


def endless_revenue(program: Program) -> Floats | None:
    """The ray of the tolls, if they make the leader unbounded from any feasible decision."""
    hessian, products, curves = program.hessian, program.products, program.curves
    if hessian is None or not products:
        return None
    is_total, is_held = np.zeros((2, program.width), dtype=bool)
    for network in program.networks:
        is_total[network.totals], is_held[network.volumes.columns] = True, True
    matrix, rows = (
        program.matrix,
        np.repeat(np.arange(program.height), np.diff(program.matrix.indptr)),
    )
    stops = np.isfinite(np.where(matrix.data > 0, program.row_upper[rows], program.row_lower[rows]))
    is_held |= group_any(matrix.indices, stops | (program.row_level[rows] != LEADER), program.width)
    if curves:
        is_held[np.append(curves.x.indices, curves.c.indices)] = True
    is_held |= (abs(hessian).T @ ~is_total > 0) | ((hessian < 0).sum(axis=0) > 0)
    ray = (np.isinf(program.upper) & ~is_held & (program.level == LEADER)) * (
        hessian.sum(axis=0) > 0
    )
    left, right = products.left @ ray, products.right @ ray
    weights = program.cost[products.columns] * products.weight
    rates = (weights * left) @ products.right + (weights * right) @ products.left
    rate = program.cost @ ray + weights @ (
        left * products.right_constant + right * products.left_constant
    )
    is_seen = program.level != LEADER
    is_seen[products.columns] = True
    if curves:
        is_seen[curves.columns] = True
    if (
        (left * right).any()
        or rate > 0
        or np.where(is_total, rates > 0, rates != 0).any()
        or np.isin(products.columns, products.factor_columns).any()
        or is_held[products.columns].any()
        or program.row_duals is not None
        or any(map(program.uses_trip_costs, program.networks))
        or (program.rows_holding(is_seen) & (program.row_level == LEADER)).any()
    ):
        return None
    is_tolled = rates < 0
    is_sure = _captive_trips(program, is_tolled) or _rows_force_a_toll(program, is_tolled)
    return ray * 1.0 if is_sure else None


def _rows_force_a_toll(program: Program, is_tolled: Mask) -> bool:
    """As where the free roads have a capacity, and not every trip fits."""
    if not (is_tolled.any() and (program.row_level != LEADER).any()):
        return False
    ideal = with_conservation_rows(program)
    paying = np.pad(is_tolled * 1.0, (0, ideal.width - program.width))
    return bool(extreme_values(ideal, csr_array(paying[None]))[0][0] > tolerances.SIGNIFICANT)
