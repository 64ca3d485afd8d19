"""Any smooth follower's best responses, as the face of its feasible set that holds them all."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import NO_INTS, Floats
from ndplang.core.names import Family, Names
from ndplang.core.program import Program
from ndplang.lp.convex import ConvexLevel, Response
from ndplang.lp.highs import Ending
from ndplang.solver.check import Check
from ndplang.solver.incumbent import Evaluation, Incumbent, Unbounded
from ndplang.solver.method import Solve
from ndplang.solver.multipliers import with_multipliers_at
from ndplang.solver.responder import Responder, other_choices
from ndplang.solver.trip_costs import in_column_units, marginal_costs


class ConvexResponder(Responder):
    def __init__(self, incumbent: Incumbent, solve: Solve) -> None:
        super().__init__(incumbent, solve, incumbent.program.curved_followers)
        self._followers = [ConvexLevel(self.program, level) for level in self.levels]
        self._priced = [w for w in self.program.written if self.program.uses_trip_costs(w.network)]
        self._trip_costs = np.concatenate([NO_INTS, *(w.network.trip_costs for w in self._priced)])

    def _with_trip_costs(self, point: Floats) -> Floats:
        program, point = self.program, point.copy()
        for network, _, _, rows, *_ in self._priced:
            columns = network.trip_costs
            asked = np.where(
                program.lower[columns] < program.upper[columns], rows[network.priced], -1
            )
            costs = marginal_costs(program, network.level, point, asked, self.incumbent.clock)
            point[columns] = in_column_units(program, network, costs)
        return point

    def estimate(self, decision: Floats) -> Floats | None:
        """If the leader has nothing else to choose, any one best response will do."""
        if self._priced or len(self.helpers) or len(other_choices(self.program, self.levels)):
            return super().estimate(decision)
        for follower in self._followers:
            if (point := follower.solve(decision, self.incumbent.clock).point) is None:
                return None
            decision = point
        return self.program.settled(decision)

    def answer(self, decision: Floats) -> Evaluation:
        point, responses = decision, []
        for follower in self._followers:
            response = follower.solve(decision, self.incumbent.clock)
            if response.point is None:
                return Evaluation(-np.inf if response.ending is Ending.UNDECIDED else np.inf)
            point = np.where(follower.own, response.point, point)
            responses.append(response)
        if self._priced:
            point = self._with_trip_costs(point)
            if not np.isfinite(costs := point[self._trip_costs]).all():
                # A trip that the leader prices has no way, unless an LP failed.
                return Evaluation(-np.inf if np.isnan(costs).any() else np.inf)
        room = self.rounding_room(point)
        if all(response.optima for response in responses):
            found = self._best_on_faces(point, responses, 0.0)
            if found.point is None and room.any():
                found = self._best_on_faces(point, responses, room)
            return found
        try:  # the point is a response within the check's tolerance, but its value proves nothing
            return self._best_on_faces(point, responses, room)._replace(bound=-np.inf)
        except Unbounded:
            return Evaluation()

    def _best_on_faces(
        self, point: Floats, responses: list[Response], room: Floats | float
    ) -> Evaluation:
        rest, width = self._on_faces(point, responses, room), len(point)
        for level in self.levels:
            priced = with_multipliers_at(rest, self.program, level, point, self.incumbent.clock)
            if priced is None:
                return Evaluation()
            rest = priced
        try:
            found = self.solve_remainder(rest)
        except Unbounded as proof:
            raise Unbounded(
                None if proof.ray is None else proof.ray[:width], proof.reason
            ) from None
        return found if found.point is None else found._replace(point=found.point[:width])

    def _on_faces(self, point: Floats, responses: list[Response], room: Floats | float) -> Program:
        rest = self.remainder(point, room)
        is_straight = np.zeros(rest.width, dtype=bool)
        for follower, (_, _, _, optima) in zip(self._followers, responses, strict=True):
            own = follower.own
            if optima is None:
                rest = rest.with_columns_fixed(np.flatnonzero(own), point[own])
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
            pinned[np.abs(pinned) < tolerances.AT_REST] = (
                0  # an LP gives 0, which the check would fault
            )
            for matrix, low, high in (
                (follower.rows.matrix, row_lower, row_upper),
                (optima.pins, pinned, pinned),
            ):
                rest = rest.plus_rows(matrix, low, high, Names((Family("face", len(low)),)))
        rest = rest.with_columns_fixed(self._trip_costs, point[self._trip_costs])
        curves = self.curves.take(np.flatnonzero(~is_straight[self.curves.columns]))
        return replace(rest, curves=curves)

    def follower_check(self, point: Floats) -> Check:
        gaps = []
        for follower in self._followers:
            best = follower.solve(point, self.incumbent.clock, afresh=True)
            gain = np.inf if best.point is None else follower.cost @ (point - best.point) + best.gap
            gaps.append(float(gain) / max(float(np.abs(follower.cost) @ np.abs(point)), 1.0))
        return Check(0.0, max(0.0, *gaps))
