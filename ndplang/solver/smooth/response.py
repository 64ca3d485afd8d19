"""The followers' response on the true curves, and the check of a point that claims to be one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ndplang.core.arrays import Floats, Ints, scaled
from ndplang.core.names import Family, Names
from ndplang.core.program import LEADER, Program
from ndplang.solver.check import TOLERANCE, Check, row_violations
from ndplang.solver.clock import Clock
from ndplang.solver.curved_lp import CurvedLp
from ndplang.solver.highs import Ending
from ndplang.solver.record import Record
from ndplang.solver.smooth.assignment import Assignment
from ndplang.solver.smooth.traffic import find_traffic, leaves_no_ties

SolveOneLevel = Callable[[Program], Floats | None]

_CLEARLY_BROKEN = 1e-5  # a coupling row, beyond what error in the flows could explain
_EQUILIBRIUM = 1e-12  # the relative gap to aim for: flows are only as exact as its square root


class Responder:
    def __init__(self, record: Record, solve_one_level: SolveOneLevel) -> None:
        program = self.program = record.program
        assert program.curves
        self.record, self.curves, self._solve_one_level = record, program.curves, solve_one_level
        self._own, own_rows = program.level != LEADER, program.row_level != LEADER
        self._own_curves = self.curves.take(np.flatnonzero(self._own[self.curves.columns]))
        self._follower = program.with_rows(np.flatnonzero(own_rows))
        self.traffic = find_traffic(program, self._own, own_rows, program.follower_cost)
        if self.traffic and not leaves_no_ties(self.traffic):
            self.traffic = None
        self.linking: Ints = np.unique(
            np.concatenate([program.linking_columns(k) for k in program.followers])
        )
        self.deciding: Ints = np.unique(
            np.concatenate([program.deciding_columns(k) for k in program.followers])
        )
        rest = ~self._own & (program.lower < program.upper)
        rest[self.deciding] = rest[self.curves.columns] = False
        self.has_other_choices = bool(rest.any())
        self.is_unsure = False  # whether the last response failed for numerical reasons
        self._lp: CurvedLp | None = None
        record.judge = self._check

    def _follower_optimum(self, point: Floats, lp: CurvedLp) -> Floats | None:
        program = self.program
        lower, upper = (np.where(self._own, side, point) for side in (program.lower, program.upper))
        x, c = self._own_curves.x, self._own_curves.c
        # No plane is steep enough for a capacity of zero, but a bound says the same.
        shut = (abs(c) @ self._own == 0) & (self._own_curves.arguments(point)[1] <= 1e-12)
        shut &= (np.diff(x.indptr) == 1) & (self._own_curves.x_constant == 0) & (x.sum(axis=1) > 0)
        columns = x.indices[x.indptr[:-1][shut]]
        upper[columns] = np.minimum(upper[columns], np.where(self._own[columns], 0, np.inf))
        lp.set_bounds(lower, upper)
        ending = lp.solve()
        self.is_unsure = ending is Ending.UNDECIDED
        return self._own_curves.settled(lp.point) if ending is Ending.OPTIMAL else None

    def _new_lp(self, clock: Clock) -> CurvedLp:
        return CurvedLp(
            self._follower, self.program.follower_cost, clock, self._own_curves, _EQUILIBRIUM
        )

    def respond(self, decision: Floats, *, screened: bool = True) -> Floats | None:
        """The leader's best point that keeps the deciding columns of `decision`; None if there is none.

        Unless `screened`, it may break the leader's rows, which lets a local search see past them.
        """
        program, traffic, clock = self.program, self.traffic, self.record.clock
        self.is_unsure = False
        fixed = program.with_columns_fixed(self.deciding, decision[self.deciding])
        if (fixed.lower < fixed.upper)[self.linking].any():
            # Terms of the leader's stand in the followers' rows, and their columns must follow.
            alone = np.flatnonzero((program.row_level == LEADER) & ~program.rows_holding(self._own))
            settled = self._solve_one_level(
                replace(fixed.with_rows(alone), cost=np.zeros(program.width), curves=None)
            )
            if settled is None:
                return None
            decision = settled
        if traffic:
            if not traffic.settle(traffic.link_costs(program.follower_cost, decision), clock):
                return None
            if not traffic.exceeds_a_limit(decision):
                point = traffic.routed(decision)
                if not self.has_other_choices:
                    broken = row_violations(program, self.record.yardstick, point) > _CLEARLY_BROKEN
                    return None if screened and broken[program.row_level == LEADER].any() else point
                columns = np.flatnonzero(self._own)
                return self._solve_one_level(fixed.with_columns_fixed(columns, point[columns]))
        most_rows = self._follower.height + 100 * len(self._own_curves)
        if self._lp is None or self._lp.height > most_rows:
            self._lp = self._new_lp(clock)
        response = self._follower_optimum(decision, self._lp)
        return None if response is None else self._best_tie(fixed, response)

    def _best_tie(self, fixed: Program, response: Floats) -> Floats | None:
        """All best responses give a curve that the follower pays for the same `x / c`. With that
        held, the curve is linear, and so is the set of best responses.
        """
        curves, cost = self._own_curves, self.program.follower_cost
        x, c = curves.arguments(response)
        paid = np.flatnonzero((cost[curves.columns] > 0) & ((c > 0) | (x <= 0)))
        ratios = np.where(c[paid] > 0, np.maximum(x[paid], 0) / np.maximum(c[paid], 1e-300), 0.0)
        rays = csr_array(curves.x[paid] - scaled(curves.c[paid], ratios))
        planes, _ = curves.tangents(paid, ratios)
        for rows, is_equality in ((rays, True), (planes, True), (csr_array(cost[None]), False)):
            rows = scaled(rows, 1 / np.maximum(abs(rows).max(axis=1).toarray().ravel(), 1e-300))
            at = rows @ response
            fixed = fixed.plus_rows(
                rows, at if is_equality else -np.inf, at, Names((Family("tie", len(at)),))
            )
        others = np.flatnonzero(~np.isin(self.curves.columns, curves.columns[paid]))
        point = self._solve_one_level(replace(fixed, curves=self.curves.take(others)))
        return None if point is None else self.curves.settled(point)

    def _check(self, point: Floats, clock: Clock) -> Check:
        program, traffic = self.program, self.traffic
        violation = float(row_violations(program, self.record.yardstick, point).max(initial=0.0))
        if not violation <= TOLERANCE:
            return Check(np.inf, np.inf)
        size = float(np.abs(program.follower_cost) @ np.abs(point))
        if traffic:
            # Shortest paths at the point's own prices bound what any routing could save.
            fresh = Assignment(traffic.network)
            costs = traffic.link_costs(program.follower_cost, point)
            fresh.start(costs)
            fresh.flows = np.maximum(point[traffic.network.totals], 0)
            if (gap := fresh.measure() / max(size, 1e-300)) <= TOLERANCE:
                return Check(violation, gap)
        lp = self._new_lp(clock)
        if self._follower_optimum(point, lp) is None:
            return Check(violation, np.inf)
        return Check(
            violation,
            max(0.0, float(program.follower_cost @ point) - lp.objective) / max(size, 1.0),
        )
