"""Branch and cut over the plan alone, with the followers' responses as interdiction cuts.

The LP has the plan, the rows that limit it, and one column for what each follower gains. Every
response gives a row under that gain (see losses.py). At a fractional plan, the deepest comes from the
follower's own LP, with each column's gain cut by the share of it that is closed. At a whole plan, the
plan is tried, and its responses make the bound exact.

Rows that have gone slack are taken out of the LP, and wait in a store from which they may return.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Matrix
from ndplang.core.intervals import Polyhedron
from ndplang.lp.highs import Ending, Lp
from ndplang.solver.branch_and_bound import BranchAndBound, Node
from ndplang.solver.effort import EffortBudget
from ndplang.solver.interdiction.losses import loosest_problem
from ndplang.solver.plans.race import Plans
from ndplang.solver.response_pool import ResponsePool

_ROOT_ROUNDS, _ROUNDS = 200, 3  # of cuts at a fractional plan
_FROM_STORE = 4  # the most cuts that return in one round
_STORED_ENTRIES = 200_000
_FEW_CUTS = 40  # slack ones are taken out when the LP has this many more than after the last time
_DEPTH = 1e-4  # of the bound: a cut that is violated by less is not worth a round
_TRIES = 10  # of rounding that may fail in a row before it becomes rare
_INSET = 0.01  # keeps a plan off its bounds in the follower's LP, where many responses would tie


class _CutLp(Lp):
    """Its cuts come and go, so the bounds and bases that a tree has noted cannot cover them."""

    keeps_a_basis = False

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        known = len(lower)
        super().set_bounds(
            np.append(lower, self.lower[known:]), np.append(upper, self.upper[known:])
        )


class _Responder:
    """Good responses to a plan whose columns are closed in part."""

    def __init__(self, plans: Plans, pool: ResponsePool, losses: Matrix) -> None:
        self.cost, self.losses = pool.cost, losses
        self._problem = problem = loosest_problem(plans, pool)
        self.floor = np.where(np.isfinite(problem.lower), problem.lower, 0.0)
        self._lp = Lp(problem, pool.cost, plans.trials.incumbent.clock)
        self._lp.prefer_primal_simplex()
        self._by_column, self._closing = csr_array(problem.matrix.T), csr_array(losses.T)

    def to(self, closed: Floats) -> Floats | None:
        cost = self.cost + self._closing @ closed.clip(_INSET, 1 - _INSET)
        self._lp.set_cost(cost)
        if self._lp.solve() is not Ending.OPTIMAL:
            return None
        problem, point = self._problem, self._lp.point
        if not problem.integer.any():
            return point
        point = np.where(problem.integer, np.floor(point + tolerances.NEARLY_WHOLE), point)
        return self.filled(point, cost)

    def filled(self, point: Floats, cost: Floats) -> Floats | None:
        """With each integer that still fits added, best first. None if the point breaks a row."""
        problem, entries, point = self._problem, self._by_column, point.copy()
        values = problem.matrix @ point
        above = problem.row_upper - values + tolerances.LP
        below = problem.row_lower - values - tolerances.LP
        if (above < 0).any() or (below > 0).any():
            return None
        wanted = np.flatnonzero(problem.integer & (self.cost < 0) & (point < problem.upper))
        for column in wanted[np.argsort(cost[wanted], kind="stable")].tolist():
            own = slice(entries.indptr[column], entries.indptr[column + 1])
            rows, weights = entries.indices[own], entries.data[own]
            if (weights <= above[rows]).all() and (weights >= below[rows]).all():
                above[rows] -= weights
                below[rows] -= weights
                point[column] += 1
        return point


class CutTree(BranchAndBound):
    def __init__(self, plans: Plans, losses: list[Matrix]) -> None:
        space, trials, count = plans.space, plans.trials, len(plans.space.columns)
        assert plans.ways is not None
        assert trials.weights is not None
        self._trials, self._ways, self._rest = trials, plans.ways, plans.rest
        self._responders = [
            _Responder(plans, *each) for each in zip(trials.pools, losses, strict=True)
        ]
        # After the plan come the gains, and then a 1 that carries the cost of the leader's other columns.
        free, height = np.full(len(losses), np.inf), len(space.limits)
        cost = np.r_[trials.own_cost, trials.weights, trials.least_for_rest]
        rows = Polyhedron(
            csr_array(np.pad(space.sides, ((0, 0), (0, len(losses) + 1)))),
            np.full(height, -np.inf),
            space.limits,
            np.r_[space.box.lower, -free, 1.0],
            np.r_[space.box.upper, free, 1.0],
            np.arange(len(cost)) < count,
        )
        lp = _CutLp(rows, cost, trials.incumbent.clock)
        super().__init__(trials.incumbent, lp, np.arange(count))
        self._store = np.zeros((max(_FEW_CUTS, _STORED_ENTRIES // lp.width), lp.width))
        self._stored, self._first_cut, self._kept = 0, height, 0
        self._rounds, self._space = _ROOT_ROUNDS, space
        self._effort, self._last_cut_off = EffortBudget(_TRIES, _TRIES), b""
        self._add(self._new_cuts(np.full(count, 0.5)))

    def _cut(self, k: int, response: Floats) -> Floats:
        """The row `gain + d r + sum(z W (r - l)) >= 0`, which is also stored."""
        responder, count = self._responders[k], len(self._rest)
        slopes = self._ways * (responder.losses @ (response - responder.floor)).clip(min=0)
        row: Floats = self._store[self._stored % len(self._store)]
        row[:] = 0
        row[:count], row[count + k] = slopes, 1.0
        row[-1] = responder.cost @ response - slopes @ self._rest
        self._stored += 1
        return row

    def _new_cuts(self, closed: Floats) -> Floats:
        responses = enumerate(responder.to(closed) for responder in self._responders)
        return self._rows([self._cut(k, r) for k, r in responses if r is not None])

    def _rows(self, cuts: list[Floats]) -> Floats:
        return np.reshape(cuts, (-1, self.lp.width))

    def _add(self, cuts: Floats) -> None:
        self.lp.add_dense_rows(cuts, np.zeros(len(cuts)), np.full(len(cuts), np.inf))

    def _deepest(self, cuts: Floats, point: Floats, share: float) -> Floats:
        misses = cuts @ point
        least = max(share * np.abs(point[len(self._rest) : -1]).max(), tolerances.SIGNIFICANT)
        violated = np.flatnonzero(misses < -least)
        return cuts[violated[np.argsort(misses[violated], kind="stable")[:_FROM_STORE]]]

    def split(self, node: Node, values: Floats) -> list[Node] | None:
        point, count = values[: self.lp.width], len(self._rest)
        fractions = self.fractional(values, tolerances.INTEGRALITY)
        if not len(fractions.ids):
            return self._split_whole(node, values)
        if self._rounds > 0:
            self._rounds -= 1
            cuts = self._deepest(self._store[: self._stored], point, _DEPTH)
            if not len(cuts):
                cuts = self._deepest(
                    self._new_cuts(np.abs(point[:count] - self._rest)), point, _DEPTH
                )
            if len(cuts):
                return self._again(node, values, cuts)
        self._rounds = _ROUNDS
        if self._effort.allows_a_try():
            self._try_rounding(np.abs(point[:count] - self._rest))
        return None if node.bound >= self.incumbent.cutoff else self.branch(node, values, fractions)

    def _try_rounding(self, closed: Floats) -> None:
        """Close what the LP closes most, while the leader's rows allow it."""
        plan, before, sides = self._rest.copy(), self.incumbent.value, self._space.sides
        slack = self._space.limits - sides @ plan
        for column in np.argsort(-closed, kind="stable")[: np.count_nonzero(closed)].tolist():
            price = self._ways[column] * sides[:, column]
            if (price <= np.maximum(slack, 0)).all():
                plan[column] += self._ways[column]
                slack -= price
        if self._space.allows(plan):
            for k, response in enumerate(self._trials.of_plan(plan).responses):
                self._cut(k, response)
        if self.incumbent.value < before:
            self._effort.earn(_TRIES)

    def _again(self, node: Node, values: Floats, cuts: Floats) -> list[Node]:
        lp = self.lp
        if lp.height - self._first_cut > self._kept + _FEW_CUTS:
            slack = values[lp.width + self._first_cut :] > tolerances.SIGNIFICANT
            lp.delete_rows(self._first_cut + np.flatnonzero(slack))
            self._kept = lp.height - self._first_cut
        self._add(cuts)
        return [self.child(node)]

    def _split_whole(self, node: Node, values: Floats) -> list[Node] | None:
        lp, count = self.lp, len(self._rest)
        plan = np.round(values[:count])
        bound, _, responses = self._trials.of_plan(plan)
        if node.bound >= self.incumbent.cutoff:
            return None
        cuts = []
        for k, response in enumerate(responses):
            responder = self._responders[k]
            fuller = responder.filled(response, responder.cost)
            cuts.append(self._cut(k, response if fuller is None else fuller))
        deepest = self._deepest(self._rows(cuts), point := values[: lp.width], tolerances.LP)
        if len(deepest) and point.tobytes() != self._last_cut_off:  # or rounding has defeated them
            self._last_cut_off = point.tobytes()
            return self._again(node, values, deepest)
        # The cuts know nothing of coupling rows, or of plans that leave a follower no response.
        free = np.flatnonzero(lp.lower[:count] < lp.upper[:count])
        if len(free):
            return self.part(node, int(free[np.abs(plan - self._rest)[free].argmax()]), values)
        self.close(max(bound, node.bound))
        return []

    def split_unbounded(self, node: Node) -> list[Node] | None:
        """A follower's first LP failed, so no cut holds its gain up."""
        return None

    def unless_endless(self, node: Node, children: list[Node], columns: Ints) -> list[Node]:
        return children
