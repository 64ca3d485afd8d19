"""Whole-number projects on a congested network: sift the designs by cuts from the ideal routing.

At any link prices, the leader's cost is at least what the trips pay on shortest paths, less each
link's best surplus at its price. That surplus is in proportion to capacity, so the bound is linear
in the design, and one routing bounds every design at once. Those that no cut rules out have their
equilibrium solved, best bound first, each only until it is shown to be no better than the incumbent.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ndplang.core.arrays import Floats, Ints
from ndplang.core.program import LEADER
from ndplang.solver.effort import EffortBudget
from ndplang.solver.smooth.response import Responder
from ndplang.traffic.assignment import Assignment, LinkCosts

_BATCH = 1 << 20  # designs held at once
_FRONT = 1_000
_EFFORT = 30.0  # fruitless cuts in a row, after which they become rare
_MOST_STEPS = 100  # in one column's range
_WEIGHTS = 3.0 ** np.arange(0, 12)[:, None]  # of the follower's objective, in bounding the leader's


def suits_projects(responder: Responder) -> bool:
    program, traffic, deciding = (
        responder.program,
        responder.followers[0].traffic,
        responder.deciding,
    )
    if (
        traffic is None
        or len(responder.followers) > 1
        or responder.has_other_choices
        or len(traffic.curves) < len(responder.curves)
    ):
        return False
    looks_down = program.rows_holding(program.level != LEADER)
    looks_down |= abs(program.matrix[:, traffic.curves.columns]).sum(axis=1) > 0
    return bool(
        program.integer[deciding].all()
        and (program.upper - program.lower)[deciding].max(initial=0) <= _MOST_STEPS
        and not (looks_down & (program.row_level == LEADER)).any()
        and (program.level[traffic.curves.columns] != LEADER).all()
        and traffic.fits(program.cost)
        and (program.follower_cost[traffic.curves.columns] > 0).all()
    )


class Projects:
    def __init__(self, responder: Responder) -> None:
        traffic = responder.followers[0].traffic
        assert traffic
        self.responder, self.incumbent, self.traffic = responder, responder.incumbent, traffic
        self.ideal = replace(self.traffic, assignment=Assignment(self.traffic.network))
        program, columns = responder.program, responder.deciding
        self.program, self.columns = program, columns
        self._base = np.where(program.level == LEADER, program.lower, 0.0)
        self._steps = (program.upper - program.lower)[columns].astype(int)
        self._own_cost = program.cost * (program.level == LEADER)
        rows = np.flatnonzero(~program.rows_holding(program.level != LEADER))
        matrix, used = program.matrix[rows][:, columns].toarray(), program.matrix[rows] @ self._base
        room = np.concatenate([program.row_upper[rows] - used, used - program.row_lower[rows]])
        self._rows = np.vstack([matrix, -matrix])[np.isfinite(room)]
        self._room = room[np.isfinite(room)] + 1e-12 * np.abs(self._rows).sum(axis=1)
        self._cuts = np.zeros((0, len(columns) + 1))  # slopes, then the constant
        self._floor = np.inf

    def search(self) -> None:
        """A design is how many steps each column is above its lower bound."""
        self._cut_at(self._steps.astype(float))
        waiting = [np.zeros((1, 0), dtype=np.int8)]
        while waiting:
            self.incumbent.clock.tick()
            designs = waiting.pop()
            if designs.shape[1] < len(self._steps):
                longer = self._extended(designs)
                waiting += np.array_split(longer, len(longer) // _BATCH + 1)[::-1]
            else:
                self._sift(
                    designs,
                    min(
                        (self._bounds(rest).min(initial=np.inf) for rest in waiting), default=np.inf
                    ),
                )
        self.incumbent.prove(self._floor)

    def _least(self, designs: Ints, rows: Floats) -> Floats:
        """The least that each row can be, over all ways to finish each design."""
        done = designs.shape[1]
        return np.asarray(
            designs @ rows[:, :done].T + np.minimum(rows[:, done:], 0) @ self._steps[done:]
        )

    def _bounds(self, designs: Ints) -> Floats:
        cuts = np.vstack([self._cuts[:8], self._cuts[8:][-24:]])
        return np.asarray(
            (self._least(designs, cuts[:, :-1]) + cuts[:, -1]).max(axis=1, initial=-np.inf)
        )

    def _extended(self, designs: Ints) -> Ints:
        choices = np.arange(self._steps[designs.shape[1]] + 1, dtype=np.int8)[::-1]
        longer = np.column_stack(
            [np.repeat(designs, len(choices), axis=0), np.tile(choices, len(designs))]
        )
        longer = longer[(self._least(longer, self._rows) <= self._room).all(axis=1)]
        return np.asarray(longer[self._survive(self._bounds(longer))])

    def _survive(self, bounds: Floats) -> Ints:
        alive = bounds < self.incumbent.cutoff
        self._floor = min(self._floor, bounds[~alive].min(initial=np.inf))
        return np.flatnonzero(alive)

    def _sift(self, whole: Ints, elsewhere: float) -> None:
        """Take the most promising designs in an order that changes few links at a time, since each
        routing starts from the last. Make cuts as often as they rule out more than they cost.
        """
        incumbent, bounds, designs = self.incumbent, self._bounds(whole), whole.astype(float)
        last, effort = self._steps.astype(float), EffortBudget(_EFFORT, _EFFORT)
        while len(alive := self._survive(bounds)):
            designs, bounds = designs[alive], bounds[alive]
            incumbent.prove(min(bounds.min(), elsewhere, self._floor))
            size = min(len(bounds), 1 + incumbent.nodes // 4, _FRONT)
            front = np.argpartition(bounds, size - 1)[:size]
            while len(front := front[bounds[front] < incumbent.cutoff]):
                best = int(front[np.abs(designs[front] - last).sum(axis=1).argmin()])
                last, incumbent.nodes = designs[best], incumbent.nodes + 1
                if effort.allows_a_try() and (cut := self._cut_at(last)) is not None:
                    before = np.count_nonzero(bounds < incumbent.cutoff)
                    np.maximum(bounds, designs @ cut[:-1] + cut[-1], out=bounds)
                    effort.earn(int(before - np.count_nonzero(bounds < incumbent.cutoff)))
                if bounds[best] < incumbent.cutoff:
                    self._floor = min(
                        self._floor, max(bounds[best], self._evaluate(self._point(last)))
                    )
                    bounds[best] = np.inf

    def _point(self, design: Floats) -> Floats:
        point = self._base.copy()
        point[self.columns] += design
        return point

    def _cut_at(self, design: Floats) -> Floats | None:
        """None if the design leaves some trips with no path."""
        ideal, point, cost = self.ideal, self._point(design), self.program.cost
        costs = ideal.link_costs(cost, point)
        costs = costs._replace(closed=ideal.link_costs(self.program.follower_cost, point).closed)
        for total, gap in ideal.rounds(costs, self.incumbent.clock):
            if gap <= 3e-3 * total:
                break
        else:
            if not ideal.assignment.start(costs):
                return None
            ideal.assignment.measure()
        prices, curves, most = ideal.assignment.prices(), ideal.curves, ideal.network.volumes.sum()
        per_capacity = costs._replace(capacity=np.ones(len(prices))).best_surplus(prices, 1e30)
        varies = (abs(curves.c[:, self.columns]).sum(axis=1) > 0) & (cost[curves.columns] > 0)
        rates = np.where(varies, per_capacity[ideal.links] / ideal.factors, 0.0)
        slopes = self._own_cost - rates @ curves.c
        constant = ideal.assignment.least_total - rates @ curves.c_constant

        # Other links have the same surplus in every design that leaves them open.
        capacity = costs.capacity.copy()
        capacity[ideal.links] = np.maximum(
            (curves.c @ point + curves.c_constant) / ideal.factors, 1e-300
        )
        surplus = costs._replace(capacity=capacity).best_surplus(prices, most)
        surplus[ideal.links[varies]] = 0
        shut = np.flatnonzero(ideal.caps @ point + ideal.cap_constants <= 1e-9)
        shut = shut[np.unique(ideal.capped[shut], return_index=True)[1]]
        if surplus[
            ideal.capped[shut]
        ].any():  # a cap of zero can only lift by a step of its columns
            held = ideal.caps[shut][:, self.columns].toarray()
            at_bound = np.where(held > 0, design == 0, (held == 0) | (design == self._steps)).all(
                axis=1
            )
            rise = (surplus[ideal.capped[shut]] * at_bound) @ np.sign(held)
            slopes[self.columns] -= rise
            constant += rise @ point[self.columns]
            surplus[ideal.capped[shut[at_bound]]] = 0
        cut = np.append(slopes[self.columns], constant - surplus.sum() + slopes @ self._base)
        self._cuts = np.vstack([self._cuts[:8], self._cuts[8:][-24:], cut])
        return cut

    def _evaluate(self, point: Floats) -> float:
        """A bound on the design's value that is either past the cutoff, or exact."""
        incumbent, traffic, program = self.incumbent, self.traffic, self.program
        own, theirs = (
            traffic.link_costs(cost, point) for cost in (program.cost, program.follower_cost)
        )
        spent = float(self._own_cost @ point)
        for total, gap in traffic.rounds(theirs, incumbent.clock):
            bound = spent + self._at_least(
                own._replace(capacity=theirs.capacity, power=theirs.power), theirs, total
            )
            if bound >= incumbent.cutoff and not traffic.exceeds_a_limit(point):
                return bound
            if gap <= 1e-10 * total:
                break
        return self.responder.evaluate(point)

    def _at_least(self, own: LinkCosts, theirs: LinkCosts, their_total: float) -> float:
        """The equilibrium costs the follower no more than this routing does. So for any weight m, the
        leader pays at least `min(own + m * theirs) - m * their_total`, which prices bound from below.
        """
        assignment = self.traffic.assignment
        ratio = own.slope.sum() / max(theirs.slope.sum(), 1e-300)
        weights = _WEIGHTS * max(ratio, 1e-3)
        both = own._replace(
            slope=own.slope + weights * theirs.slope, weight=own.weight + weights * theirs.weight
        )
        prices = (ratio + weights) * theirs.prices(assignment.flows)
        surplus = both.best_surplus(prices, self.traffic.network.volumes.sum()) @ ~theirs.closed
        return float(
            (
                (ratio + weights[:, 0]) * assignment.least_total
                - surplus
                - weights[:, 0] * their_total
            ).max()
        )
