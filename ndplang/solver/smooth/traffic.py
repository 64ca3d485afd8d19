"""Recognise a level that only routes trips at convex link costs, so that paths can solve it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ndplang.core.arrays import Floats, Ints, Mask, Matrix, group_min, scaled
from ndplang.core.clock import Clock
from ndplang.core.curves import Curves
from ndplang.core.graph import Network
from ndplang.core.program import Program
from ndplang.traffic.assignment import Assignment, LinkCosts

_SETTLED = 1e-12  # relative gap
_PATIENCE = 25  # rounds without a better gap


@dataclass(frozen=True, eq=False)
class Traffic:
    program: Program
    network: Network
    curves: Curves  # those over the links' totals, whoever owns them
    links: Ints  # of each curve
    factors: Floats  # its x, for a total of 1
    # Rows that cap one link's total by `cap_constants + caps @ point`.
    capped: Ints
    caps: Matrix
    cap_constants: Floats
    assignment: Assignment

    def fits(self, cost: Floats) -> bool:
        """Is this cost convex and rising in each total, with at most one curve a link?"""
        paid = cost[self.curves.columns]
        is_single = np.bincount(self.links[paid != 0]).max(initial=0) <= 1
        return bool(is_single and (paid >= 0).all() and (cost[self.network.totals] >= 0).all())

    def limits(self, point: Floats) -> Floats:
        return group_min(
            self.capped, self.caps @ point + self.cap_constants, len(self.network.totals)
        )

    def link_costs(self, cost: Floats, point: Floats) -> LinkCosts:
        """At the leader's part of a point."""
        curves, count = self.curves, len(self.network.totals)
        capacities, paid = curves.c @ point + curves.c_constant, cost[curves.columns] > 0
        closed: Mask = self.limits(point) <= 1e-9
        closed[self.links[paid & (capacities <= 1e-12)]] = True
        weight, capacity, power = np.zeros(count), np.ones(count), np.ones(count)
        links = self.links[paid]
        weight[links] = (cost[curves.columns] * curves.weight * self.factors)[paid]
        capacity[links], power[links] = (capacities / self.factors)[paid], curves.power[paid]
        return LinkCosts(
            cost[self.network.totals], weight, np.where(closed, 1.0, capacity), power, closed
        )

    def rounds(self, costs: LinkCosts, clock: Clock) -> Iterator[tuple[float, float]]:
        """The total cost and the most that it could fall, round by round, until that stalls.

        Nothing, if some trips have no path.
        """
        assignment, best, waited = self.assignment, np.inf, 0
        if not assignment.start(costs):
            return
        while waited < _PATIENCE:
            gap = assignment.measure()
            yield costs.total(assignment.flows), gap
            clock.tick()
            best, waited = (gap, 0) if gap < 0.95 * best else (best, waited + 1)
            assignment.improve()

    def settle(self, costs: LinkCosts, clock: Clock) -> bool:
        """Go on until the flows stop moving. A small gap is not enough: it says little about lightly
        loaded links, or about a few trips beside very many. False if some trips have no path.
        """
        before, least = None, self.network.volumes.min()
        for total, gap in self.rounds(costs, clock):
            flows = self.assignment.flows
            if (
                before is not None
                and gap <= _SETTLED * total
                and np.allclose(flows, before, 1e-8, 1e-8 * least)
            ):
                break
            before = flows
        return before is not None

    def routed(self, point: Floats) -> Floats:
        """The point with the current routing in it."""
        point = point.copy()
        point[self.network.totals] = self.assignment.flows
        point[self.network.columns] = self.assignment.by_destination()
        assert self.program.curves
        return self.program.curves.settled(point)

    def exceeds_a_limit(self, point: Floats) -> bool:
        """Paths know only open and closed, so a cap that binds needs the general method."""
        return bool((self.assignment.flows > self.limits(point) * (1 + 1e-9) + 1e-12).any())


def find_traffic(program: Program, own: Mask, own_rows: Mask, cost: Floats) -> Traffic | None:
    """`own` are the level's columns and `own_rows` its rows. Other columns count as given."""
    own = own & (program.lower < program.upper)
    networks = [network for network in program.networks if own[network.totals].any()]
    if len(networks) != 1 or not program.curves or not len(networks[0].volumes):
        return None
    network, curves, width = networks[0], program.curves, program.width
    link_of = np.full(width, -1)
    link_of[network.totals] = np.arange(len(network.totals))
    leading = np.append(curves.x.indices, 0)[curves.x.indptr[:-1]]
    factors = np.append(curves.x.data, 0)[curves.x.indptr[:-1]]
    on_link = (
        (np.diff(curves.x.indptr) == 1)
        & (link_of[leading] >= 0)
        & (factors > 0)
        & (curves.x_constant == 0)
    )
    on_link &= abs(curves.c) @ own.astype(float) == 0
    explained = link_of >= 0
    explained[network.columns] = explained[curves.columns[on_link]] = True

    is_routing = np.zeros(width)
    is_routing[network.columns] = 1
    rows = np.flatnonzero(own_rows & ~program.rows_holding(is_routing))
    inside = scaled(program.matrix[rows], np.ones(len(rows)), own * 1.0)
    rows, inside = rows[np.diff(inside.indptr) > 0], inside[np.flatnonzero(np.diff(inside.indptr))]
    if (own & ~explained).any() or inside.nnz != len(rows) or (link_of[inside.indices] < 0).any():
        return None
    limits = np.where(inside.data > 0, program.row_upper[rows], program.row_lower[rows])
    floors = np.where(inside.data > 0, program.row_lower[rows], program.row_upper[rows])
    is_alone = np.diff(program.matrix[rows].indptr) == 1
    if (np.isfinite(floors) & ~(is_alone & (floors / inside.data <= 0))).any() or not own[
        network.totals
    ].all():
        return None
    which = np.flatnonzero(on_link)
    traffic = Traffic(
        program,
        network,
        curves.take(which),
        link_of[leading[which]],
        factors[which],
        link_of[inside.indices],
        scaled(program.matrix[rows], -1 / inside.data, ~own * 1.0),
        limits / inside.data,
        Assignment(network),
    )
    return traffic if traffic.fits(cost) else None


def leaves_no_ties(traffic: Traffic) -> bool:
    """Is the leader indifferent among the follower's equilibria? Curved links have one flow in
    all of them. On the others the leader must pay in proportion to the follower, and no row may look.
    """
    program, totals = traffic.program, traffic.network.totals
    straight = np.ones(len(totals), dtype=bool)
    straight[traffic.links[program.follower_cost[traffic.curves.columns] > 0]] = False
    leader, follower = program.cost[totals[straight]], program.follower_cost[totals[straight]]
    ratio = leader @ follower / max(float(follower @ follower), 1e-300)
    assert program.curves
    seen = np.concatenate(
        [
            program.matrix[np.flatnonzero(program.row_level == 0)].indices,
            program.curves.x.indices,
            program.curves.c.indices,
        ]
    )
    return bool(
        np.allclose(leader, ratio * follower, rtol=1e-12, atol=0)
        and not np.isin(totals[straight], seen).any()
    )
