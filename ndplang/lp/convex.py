"""One level's convex program, solved as exactly as it can be for any values of the other columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron
from ndplang.core.program import Program
from ndplang.lp.highs import Ending
from ndplang.lp.outer_approximation import LARGEST_TABLEAU, OuterApproximation
from ndplang.lp.polish import Optima, tableau_size

_PLANES_A_CURVE = 100  # after which old tangents slow the LP more than they help


class Response(NamedTuple):
    """With `OPTIMAL` there is a point. `INFEASIBLE` and `UNBOUNDED` prove that there is no optimum,
    and `UNDECIDED` proves nothing.
    """

    ending: Ending
    point: Floats | None = None  # the given one, with the level's columns filled in
    gap: float = np.inf  # the most that the level could still gain
    optima: Optima | None = None  # all of them, if they are known exactly


class ConvexLevel:
    def __init__(self, program: Program, level: int) -> None:
        assert program.curves is not None
        self.own, self.cost = program.level == level, program.cost_of(level)  # at the last solve
        self._program, self._level = program, level
        self.curves = program.curves.take(np.flatnonzero(self.own[program.curves.columns]))
        self.rows = Polyhedron.of(program.with_rows(np.flatnonzero(program.row_level == level)))
        self._lp: OuterApproximation | None = None

    def _given(self, point: Floats) -> Polyhedron:
        lower, upper = (np.where(self.own, b, point) for b in (self.rows.lower, self.rows.upper))
        return self.rows._replace(lower=lower, upper=upper)

    @property
    def can_be_polished(self) -> bool:
        return tableau_size(self._given(np.zeros(len(self.own))), self.curves) <= LARGEST_TABLEAU

    def solve(self, given: Floats, clock: Clock, *, afresh: bool = False) -> Response:
        rows, most_rows = (
            self._given(given),
            len(self.rows.row_lower) + _PLANES_A_CURVE * len(self.curves),
        )
        self.cost = self._program.cost_at(self._level, given)
        if self._lp and not afresh and self._lp.height <= most_rows:
            self._lp.set_cost(self.cost)
            # If this fails, the tangents of earlier solves may be what the LP tripped over.
            response = self._solved(rows, self._lp)
            if response.optima:
                return response
        self._lp = OuterApproximation(
            self.rows, self.cost, clock, self.curves, tolerances.BEFORE_POLISHING
        )
        return self._solved(rows, self._lp)

    def _solved(self, rows: Polyhedron, lp: OuterApproximation) -> Response:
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
