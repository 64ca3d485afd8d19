"""Finite ceilings on the tolls that lose no optimum, or else the trips that have no way out.

A trip never pays more than its cheapest path costs with every toll at its highest. Less its cost with
no tolls, that is its *surplus*. Once a toll alone takes the whole surplus of every trip, lowering it to
that level changes no trip's cost, and leaves each chosen path a cheapest one. The ceiling is then
raised until lowering a toll to it breaks none of the leader's rows.

A trip with an infinite surplus is *captive*. The tolls without a limit can all rise together, since the
sum of the rows' rays is a ray, and such a trip's payment rises with them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, entry_rows, group_max, group_min, group_sum, one_per_row
from ndplang.core.intervals import Polyhedron, propagate
from ndplang.core.program import Program
from ndplang.lp.extremes import extreme_values
from ndplang.solver.captives import naming_captives
from ndplang.solver.pricing.market import Market, Traffic, read_market

_ROUNDS = 100  # of raising the ceilings, each of which follows the rows one step further


def surpluses(flow: Traffic, upper: Floats) -> Floats:
    return flow.cheapest(flow.cost + flow.charges @ upper) - flow.cheapest(flow.cost)


def priced_market(program: Program) -> Market | None:
    """With finite ceilings, unless some trip is captive. None if neither case can be proved."""
    if (market := read_market(program)) is None:
        return None
    lower, upper = _ranges(program, market)
    if np.isinf(upper - lower)[market.gain != 0].any():
        return None
    most = [float(surpluses(flow, upper).max()) for flow in market.flows]
    if np.isinf(most).any():
        pays = any(
            flow.share > 0 and np.isinf(s) for flow, s in zip(market.flows, most, strict=True)
        )
        return market.below(upper) if pays else None
    enough = np.zeros(len(upper))
    for flow, surplus in zip(market.flows, most, strict=True):
        least = group_min(flow.charges.indices, flow.charges.data, len(upper))
        enough = np.maximum(enough, surplus / least)
    ceilings = lowered(market.below(upper), enough)
    return None if np.isinf(ceilings[market.is_toll]).any() else market.below(ceilings)


def _ranges(program: Program, market: Market) -> tuple[Floats, Floats]:
    """Infinite only where the leader's rows have a ray."""
    lower, upper = propagate(market.rules)
    is_open = np.isinf(upper - lower) & np.isin(np.arange(len(upper)), market.rules.matrix.indices)
    if is_open.any():
        plain = replace(program, products=None, hessian=None, networks=(), units=None)
        low, high = extreme_values(plain, one_per_row(market.columns[is_open], 1.0, plain.width))
        lower[is_open] = np.maximum(lower[is_open], low - market.origin[is_open])
        upper[is_open] = np.minimum(upper[is_open], high - market.origin[is_open])
    upper = np.where(market.rules.integer, np.floor(upper + tolerances.INTEGER_BOUND), upper)
    return lower, np.maximum(upper, market.rules.lower)


def lowered(market: Market, enough: Floats) -> Floats:
    """The upper bounds, given a level for each toll past which no trip gains by paying it."""
    rules = market.rules
    matrix = csr_array(vstack([rules.matrix, -rules.matrix]))
    matrix.eliminate_zeros()
    sides = np.append(rules.row_upper, -rules.row_lower)
    matrix, sides = matrix[np.flatnonzero(sides < np.inf)], sides[sides < np.inf]
    ceilings = np.where((rules.lower == 0) & (market.gain <= 0), enough, np.inf)
    for _ in range(_ROUNDS):
        ceilings = np.minimum(np.where(rules.integer, np.ceil(ceilings), ceilings), rules.upper)
        needed = np.minimum(_needed(matrix, sides, rules, ceilings), rules.upper)
        is_low = needed > ceilings * (1 + tolerances.ROUNDING)
        if not is_low.any():
            return ceilings
        ceilings = np.where(is_low, needed, ceilings)
    return np.where(np.isin(np.arange(len(enough)), matrix.indices), rules.upper, ceilings)


def _needed(matrix: csr_array, sides: Floats, rules: Polyhedron, ceilings: Floats) -> Floats:
    """The level at which a column meets by itself each row `matrix @ t <= sides` that it eases."""
    rows, columns, eases = entry_rows(matrix), matrix.indices, matrix.data < 0
    worst = matrix.data * np.where(eases, rules.lower[columns], ceilings[columns])
    excess = (group_sum(rows, worst, len(sides)) - sides)[rows]
    return group_max(columns[eases], (excess / -matrix.data)[eases], len(ceilings))


def captives(market: Market) -> str | None:
    """A sentence that names them, if there are any."""
    pairs: dict[str, None] = {}
    for flow in market.flows:
        network = flow.network
        stuck = flow.pairs[np.isinf(surpluses(flow, market.rules.upper)) & (flow.share > 0)]
        sides = network.origins, network.destinations
        ends = (network.pool.decode(network.nodes[side[stuck]]) for side in sides)
        pairs |= {f"from {start} to {end}": None for start, end in zip(*ends, strict=True)}
    return naming_captives([*pairs])
