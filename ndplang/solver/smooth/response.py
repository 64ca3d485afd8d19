"""The value of one decision of the leader's, when some followers are smooth.

Each smooth follower is solved, and replaced by the face that holds all its best responses. What is
left has no smooth follower: the leader's ties, its other choices, and any other followers. The
driver solves that *remainder*.

A response that is not exact has its error taken off the bound, so the error stays in the gap.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ndplang.core.arrays import Floats, Ints
from ndplang.core.clock import Clock
from ndplang.core.names import Family, Names
from ndplang.core.program import LEADER, Program
from ndplang.core.tolerance_scale import excess
from ndplang.lp.highs import Ending
from ndplang.solver.check import TOLERANCE, Check, row_violations
from ndplang.solver.incumbent import Evaluation, Incumbent, Unbounded
from ndplang.solver.smooth.flow_error import FlowError, flow_error
from ndplang.solver.smooth.follower import Response, SmoothFollower

_ROUNDING = 1e-11  # of a row's terms: the most that an exact response can miss it by
_PLACED = 1e-5  # of a row's terms: a flow that is less well known cannot be said to meet it


SolveRemainder = Callable[[Program], Evaluation]


class Responder:
    def __init__(self, incumbent: Incumbent, solve_remainder: SolveRemainder) -> None:
        program = self.program = incumbent.program
        assert program.curves
        self.incumbent, self.curves, self._solve_remainder = (
            incumbent,
            program.curves,
            solve_remainder,
        )
        self._levels = program.curved_followers
        self.followers = [SmoothFollower(program, level) for level in self._levels]
        self._own = np.isin(program.level, self._levels)
        self.linking: Ints = np.unique(
            np.concatenate([program.linking_columns(k) for k in self._levels])
        )
        self.deciding: Ints = np.unique(
            np.concatenate([program.deciding_columns(k) for k in self._levels])
        )
        rest = ~self._own & (program.lower < program.upper)
        rest[self.deciding] = rest[self.curves.columns] = False
        self.has_other_choices = bool(rest.any()) or self._levels != program.followers
        rows = np.flatnonzero(~np.isin(program.row_level, self._levels))
        self._outer = program.with_rows(rows)
        self._scale = incumbent.scale._replace(row_ones=1 / incumbent.scaling.row_units[rows])
        incumbent.judge = self._check

    def evaluate(self, decision: Floats) -> float:
        """Offer the best answer that keeps the deciding columns, and return a bound on all such."""
        clock, known = self.incumbent.clock, self._with_helpers(decision)
        if known.point is None:
            return known.bound
        responses = [follower.respond(known.point, clock) for follower in self.followers]
        found = self._answer(known.point, responses)
        if not self._is_closed(found) and not all(response.optima for response in responses):
            pairs = zip(self.followers, responses, strict=True)
            exact = [follower.polished(response, clock) for follower, response in pairs]
            if any(new is not old for new, old in zip(exact, responses, strict=True)):
                found = self._answer(known.point, exact)
        if found.point is not None:
            self.incumbent.offer(
                found.point, error=float(self.program.cost @ found.point) - found.bound
            )
        return found.bound

    def estimate(self, decision: Floats) -> Floats | None:
        """A quick point for a local search. It may break the leader's rows, and proves nothing."""
        if (known := self._with_helpers(decision).point) is None:
            return None
        responses = [f.respond(known, self.incumbent.clock, roughly=True) for f in self.followers]
        if any(response.point is None for response in responses):
            return None
        if self._is_determined(responses):
            return self._joined(known, responses)
        return self._solve_remainder(self._remainder(known, responses)).point

    def _is_closed(self, found: Evaluation) -> bool:
        if found.bound >= self.incumbent.cutoff or found.point is None:
            return found.bound >= self.incumbent.cutoff
        value = float(self.program.cost @ found.point)
        return value - found.bound <= self.incumbent.allowance(value) / 2

    def _with_helpers(self, decision: Floats) -> Evaluation:
        """Terms of the leader's may stand in the followers' rows, and their columns must follow."""
        program = self.program
        fixed = program.with_columns_fixed(self.deciding, decision[self.deciding])
        if not (fixed.lower < fixed.upper)[self.linking].any():
            return Evaluation(point=decision.clip(fixed.lower, fixed.upper))
        alone = (program.row_level == LEADER) & ~program.rows_holding(program.level != LEADER)
        single = fixed.with_rows(np.flatnonzero(alone)).without_followers(program.followers)
        found = self._solve_remainder(replace(single, cost=np.zeros(program.width), curves=None))
        return found if found.bound == np.inf else Evaluation(point=found.point)

    def _is_determined(self, responses: list[Response]) -> bool:
        """Paths are used only where the leader is indifferent among the equilibria."""
        return not self.has_other_choices and all(response.is_routed for response in responses)

    def _joined(self, decision: Floats, responses: list[Response]) -> Floats:
        point = decision
        for follower, response in zip(self.followers, responses, strict=True):
            assert response.point is not None
            point = np.where(follower.own, response.point, point)
        return self.curves.settled(point)

    def _answer(self, decision: Floats, responses: list[Response]) -> Evaluation:
        endings = {response.ending for response in responses}
        if endings & {Ending.INFEASIBLE, Ending.UNBOUNDED}:
            return Evaluation(np.inf)
        if Ending.UNDECIDED in endings:
            return Evaluation()
        point = self._joined(decision, responses)
        # A curve of the leader's may still be infinite here, at columns that it has yet to choose.
        sizes = np.abs(np.where(np.isfinite(point), point, 0.0))
        is_sized = self._own.copy()
        is_sized[self.curves.columns] = True
        rounding = _ROUNDING * (abs(self._outer.matrix) @ (sizes * is_sized))
        if not all(response.optima or response.is_routed for response in responses):
            try:
                return Evaluation(point=self._best(decision, responses, rounding).point)
            except Unbounded:
                return Evaluation()
        found = self._best(decision, responses, 0 * rounding)
        if found.point is None and not self._is_determined(responses):
            found = self._best(decision, responses, rounding)
        errors = [
            flow_error(follower.traffic, follower.cost, point, response.gap)
            for follower, response in zip(self.followers, responses, strict=True)
            if follower.traffic and not response.optima
        ]
        if not errors:
            return found
        error = FlowError(np.sum([e.columns for e in errors], 0), sum(e.objective for e in errors))
        return self._less_error(decision, responses, found, error, rounding)

    def _less_error(
        self,
        decision: Floats,
        responses: list[Response],
        found: Evaluation,
        error: FlowError,
        rounding: Floats,
    ) -> Evaluation:
        outer, bound = self._outer, found.bound
        room = abs(outer.matrix) @ error.columns
        if room.any():
            bound = self._best(decision, responses, room + rounding).bound
        if found.point is not None and self.incumbent.improves(float(outer.cost @ found.point)):
            activity = outer.matrix @ found.point
            is_near = excess(activity, outer.row_lower + room, outer.row_upper - room) > 0
            sizes = self._scale.row_sizes(outer.matrix, np.abs(found.point))
            if (is_near & (room > _PLACED * sizes)).any():
                bound = -np.inf
        return Evaluation(bound if bound == np.inf else bound - error.objective, found.point)

    def _best(self, decision: Floats, responses: list[Response], room: Floats) -> Evaluation:
        """Solve the remainder, with the rows outside the smooth followers eased by `room`."""
        outer = self._outer
        eased = replace(outer, row_lower=outer.row_lower - room, row_upper=outer.row_upper + room)
        if not self._is_determined(responses):
            return self._solve_remainder(self._remainder(decision, responses, eased))
        point = self._joined(decision, responses)
        if not np.isfinite(point).all():  # flow on a link that is closed to the leader's own curve
            return Evaluation(np.inf if all(r.optima for r in responses) else -np.inf)
        if row_violations(eased, self._scale, point).max(initial=0) > TOLERANCE:
            return Evaluation(np.inf)
        return Evaluation(float(outer.cost @ point), point)

    def _remainder(
        self, decision: Floats, responses: list[Response], outer: Program | None = None
    ) -> Program:
        rest = (outer or self._outer).with_columns_fixed(self.linking, decision[self.linking])
        rest = rest.with_columns_fixed(self.deciding, decision[self.deciding])
        is_straight = np.zeros(rest.width, dtype=bool)
        for follower, response in zip(self.followers, responses, strict=True):
            assert response.point is not None
            own, optima = follower.own, response.optima
            if optima is None:
                rest = rest.with_columns_fixed(np.flatnonzero(own), response.point[own])
                is_straight[follower.curves.columns] = True
                continue
            is_straight[follower.curves.columns[optima.straight]] = True
            (lower, row_lower), (upper, row_upper) = (
                np.split(side, [rest.width]) for side in (optima.lower, optima.upper)
            )
            rest = replace(
                rest, lower=np.where(own, lower, rest.lower), upper=np.where(own, upper, rest.upper)
            )
            pinned = optima.pins @ optima.point
            for matrix, low, high in (
                (self.program.matrix[follower.rows], row_lower, row_upper),
                (optima.pins, pinned, pinned),
            ):
                rest = rest.plus_rows(matrix, low, high, Names((Family("face", len(low)),)))
        curves = self.curves.take(np.flatnonzero(~is_straight[self.curves.columns]))
        return replace(rest.without_followers(self._levels), curves=curves or None, networks=())

    def _check(self, point: Floats, clock: Clock) -> Check:
        incumbent = self.incumbent
        violation = float(row_violations(self.program, incumbent.scale, point).max(initial=0.0))
        if not violation <= TOLERANCE:
            return Check(np.inf, np.inf)
        gaps = [follower.relative_gap(point, clock) for follower in self.followers]
        if self._levels != self.program.followers:
            others = (other for other in incumbent.followers if other.level not in self._levels)
            gaps += [other.gap(incumbent.scale, point, clock) for other in others]
        return Check(violation, max(gaps))
