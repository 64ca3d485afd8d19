"""One smooth follower's best response to a decision of the leader, and how well it is known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron
from ndplang.core.program import LEADER, Program
from ndplang.lp.highs import Ending
from ndplang.lp.outer_approximation import LARGEST_TABLEAU, OuterApproximation
from ndplang.lp.polish import Optima, Tangents, polish, tableau_size
from ndplang.solver.check import TOLERANCE
from ndplang.solver.smooth.traffic import find_traffic, leaves_no_ties
from ndplang.traffic.assignment import Assignment

_NEAR = 1e-5  # the precision of tangents from which polishing takes over
SMALL_NETWORK = 100  # columns, up to which polishing takes no longer than routing
_PLANES_A_CURVE = 100  # after which old tangents slow the LP more than they help


class Response(NamedTuple):
    """With `OPTIMAL` there is a point. `INFEASIBLE` and `UNBOUNDED` prove that there is no best
    response, and `UNDECIDED` proves nothing.
    """

    ending: Ending
    point: Floats | None = None  # the decision, with the follower's columns filled in
    gap: float = np.inf  # the most that the follower could still gain
    optima: Optima | None = None  # all best responses, if they are known exactly
    is_routed: bool = False  # found over paths, so that the gap bounds each link's error


class SmoothFollower:
    """With no follower, `level` is the leader's and this solves the whole program."""

    def __init__(self, program: Program, level: int) -> None:
        assert program.curves
        self.own, own_rows = program.level == level, program.row_level == level
        self.rows = np.flatnonzero(own_rows)
        self.cost = (program.cost if level == LEADER else program.follower_cost) * self.own
        self.curves = program.curves.take(np.flatnonzero(self.own[program.curves.columns]))
        self.traffic = find_traffic(program, self.own, own_rows, self.cost)
        if self.traffic and level != LEADER and not leaves_no_ties(self.traffic):
            self.traffic = None
        self._program = program.with_rows(self.rows)
        self._lp: OuterApproximation | None = None

    def _problem(self, decision: Floats) -> Polyhedron:
        rows = Polyhedron.of(self._program).relaxed()
        lower, upper = (np.where(self.own, side, decision) for side in (rows.lower, rows.upper))
        return rows._replace(lower=lower, upper=upper)

    @property
    def can_be_polished(self) -> bool:
        return tableau_size(self._problem(np.zeros(len(self.own))), self.curves) <= LARGEST_TABLEAU

    def respond(self, decision: Floats, clock: Clock, *, roughly: bool = False) -> Response:
        if traffic := self.traffic:
            if not traffic.settle(traffic.link_costs(self.cost, decision), clock):
                return Response(Ending.INFEASIBLE)
            if not traffic.exceeds_a_limit(decision):
                gap = traffic.assignment.measure()
                routed = Response(Ending.OPTIMAL, traffic.routed(decision), gap, is_routed=True)
                is_small = len(traffic.network.columns) <= SMALL_NETWORK
                return self.polished(routed, clock) if is_small and not roughly else routed
        most_rows = self._program.height + _PLANES_A_CURVE * len(self.curves)
        if self._lp is None or self._lp.height > most_rows:
            self._lp = self._new_lp(clock)
        response = self._by_tangents(decision, self._lp)
        if response.ending is Ending.OPTIMAL and response.optima:
            return response
        # The tangents of earlier decisions may be what the LP tripped over.
        self._lp = self._new_lp(clock)
        return self._by_tangents(decision, self._lp)

    def polished(self, response: Response, clock: Clock) -> Response:
        """The same response made exact, if that can be done."""
        if response.optima or response.point is None or not self.can_be_polished:
            return response
        rows = self._problem(response.point)
        optima = polish(rows, self.cost, self.curves, response.point, Tangents(), clock)
        return response._replace(point=optima.point, gap=0.0, optima=optima) if optima else response

    def _new_lp(self, clock: Clock) -> OuterApproximation:
        return OuterApproximation(self._program, self.cost, clock, self.curves, _NEAR)

    def _by_tangents(self, decision: Floats, lp: OuterApproximation) -> Response:
        rows = self._problem(decision)
        lp.set_bounds(rows.lower, rows.upper)
        ending = lp.solve()
        if ending is Ending.OPTIMAL:
            ending = lp.refine()
        if ending is not Ending.OPTIMAL:
            return Response(ending)
        point = self.curves.settled(lp.point)
        if not np.isfinite(point).all():
            return Response(Ending.UNDECIDED)
        return Response(ending, point, max(0.0, float(self.cost @ point) - lp.objective), lp.optima)

    def relative_gap(self, point: Floats, clock: Clock) -> float:
        """What it could gain at a feasible point, by a fresh solve. Infinite if that fails."""
        size = float(np.abs(self.cost) @ np.abs(point))
        if traffic := self.traffic:
            # Shortest paths at the point's own prices bound what any routing could save.
            fresh = Assignment(traffic.network)
            fresh.start(traffic.link_costs(self.cost, point))
            fresh.flows = np.maximum(point[traffic.network.totals], 0)
            if (gap := fresh.measure() / max(size, 1e-300)) <= TOLERANCE:
                return gap
        best = self._by_tangents(point, self._new_lp(clock))
        if best.point is None:
            return np.inf
        return max(0.0, float(self.cost @ (point - best.point)) + best.gap) / max(size, 1.0)
