"""Say which curves belong to which link, for each level that does nothing but route trips.

Such a level's optimum is a Wardrop equilibrium (Beckmann, McGuire and Winsten, 1956), which the
traffic engine finds without conservation rows. The level may pay for:

* each link's flow, at a rate that is not negative;
* curves on a weighted sum of flows, at most one for each link of each flow;
* a variable that decides one pair's trips, with at most one curve on it.

Its rows are side constraints, which the engine's answer is tested against. For any other level, the
Program records the term that is in the way.
"""

from dataclasses import replace

import numpy as np

from ndplang.core.arrays import Ints, Mask, entry_rows, first, group_any, scaled
from ndplang.core.network import LinkCosts, Network
from ndplang.core.program import LEADER, Program
from ndplang.core.rewrite import Rewrite, appending


class _Obstacle(Exception):
    """A column that the engine cannot take, and why."""


def _require(program: Program, faulty: Mask, columns: Ints, fault: str) -> None:
    if (found := first(faulty)) is not None:
        column = int(columns[found])
        span = program.names.span(column)
        raise _Obstacle(
            f"{program.names.mention(column)}{f' ({span.where})' if span else ''} {fault}"
        )


def _link_costs(program: Program, level: int, networks: list[Network]) -> list[LinkCosts]:
    assert program.curves is not None
    cost, every = program.cost_of(level), np.arange(program.width)
    own = (program.level == level) & (program.lower < program.upper)
    is_total, is_choice = np.zeros((2, program.width), dtype=bool)
    is_total[np.concatenate([network.totals for network in networks])] = True
    is_choice[:] = own
    is_choice[np.concatenate([network.columns for network in networks])] = False
    is_choice[program.curves.columns] = False
    _require(program, is_choice & program.integer, every, "is integer")
    _require(program, is_total & (cost < 0), every, "has a negative cost")
    if program.hessian is not None:
        is_priced = own & (np.diff(program.hessian.indptr) > 0)
        _require(program, is_priced & ~is_total & ~is_choice, every, "has a price")

    trips = [n.volumes.only(is_choice[n.volumes.columns]) for n in networks]
    uses = np.bincount(np.concatenate([part.columns for part in trips]), minlength=program.width)
    if (stray := first(is_choice & (uses == 0))) is not None:
        fault = "is neither a flow nor a number of trips"
        if program.names.locate(stray)[0].suffix.startswith(".power"):
            fault = "has a base that can change sign, unless its variable is given a tighter bound"
        _require(program, every == stray, every, fault)
    _require(program, uses > 1, every, "decides the trips of several pairs")
    for part in trips:
        is_shared = np.bincount(part.rows)[part.rows] > 1
        _require(program, is_shared, part.columns, "shares its pair's trips with another variable")
    for network in networks:
        inside = network.volumes.columns
        _require(program, own[inside] & ~is_choice[inside], inside, "stands in a demand")

    columns = program.curves.columns
    paid = program.curves.take(np.flatnonzero(own[columns] & (cost[columns] > 0)))
    _require(program, abs(paid.c) @ own > 0, paid.columns, "has a capacity that its level chooses")
    x = scaled(paid.x, np.ones(len(paid)), own * 1.0)
    curve = entry_rows(x)
    is_on_links = ~group_any(curve, ~is_total[x.indices] | (x.data < 0), len(paid))
    is_on_choice = (np.diff(x.indptr) == 1) & group_any(curve, is_choice[x.indices], len(paid))
    fault = "is neither on a sum of flows nor on one variable"
    _require(program, ~is_on_links & ~is_on_choice, paid.columns, fault)
    is_second = np.bincount(x.indices)[x.indices] > 1
    _require(program, is_second, paid.columns[curve], "is one of two curves on the same variable")

    curve_on = np.full(program.width + 1, -1)  # the last is for a pair with no choice
    curve_on[x.indices] = paid.columns[curve]
    is_endless = is_choice & np.isinf(program.upper) & (cost < 0) & (curve_on[:-1] < 0)
    _require(program, is_endless | (is_choice & np.isinf(program.lower)), every, "has no bound")
    found = []
    for network, part in zip(networks, trips, strict=True):
        choices = np.full(len(part), -1)
        choices[part.rows] = part.columns
        found.append(LinkCosts(curve_on[network.totals], choices, curve_on[choices]))
    return found


def with_link_costs(program: Program, levels: list[int] | None = None) -> Program:
    """By default for the levels that have curves: a linear one is better served by an LP."""
    networks, obstacles = list(program.networks), {}
    levels = program.curved_followers if levels is None else levels
    for level in sorted(
        {n.level for n in networks} & {*(levels if program.is_bilevel else [LEADER])}
    ):
        own = [k for k, network in enumerate(networks) if network.level == level]
        try:
            found = _link_costs(program, level, [networks[k] for k in own])
        except _Obstacle as obstacle:
            obstacles[level] = str(obstacle)
            continue
        for k, link_costs in zip(own, found, strict=True):
            networks[k] = replace(networks[k], link_costs=link_costs)
    return replace(program, networks=tuple(networks), obstacles=obstacles)


LINK_COSTS = Rewrite(
    "costs by link",
    lambda program: program.networks and program.curves is not None and not program.units,
    appending(with_link_costs),
)
