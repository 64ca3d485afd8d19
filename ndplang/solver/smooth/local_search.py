"""Improve the leader's continuous decisions, solving the followers afresh at each trial."""

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints
from ndplang.core.program import LEADER
from ndplang.solver.check import row_violations
from ndplang.solver.responder import Responder

_STARTS = 4  # beyond the ideal's, when being thorough
_MOST_TRIALS = 1500  # from each start
_HIGHEST = 1e3  # times the value at the start: SLSQP needs a finite one where there is no response


class _Landscape:
    """The leader's value over a box scaled to [0, 1]."""

    def __init__(self, responder: Responder, point: Floats, columns: Ints) -> None:
        self.responder, self.point, self.columns = responder, point, columns
        program = responder.program
        reach = 4 * (1 + np.abs(point[columns]))
        lower, upper = program.lower[columns], program.upper[columns]
        self.low = np.where(np.isfinite(lower), lower, point[columns] - reach)
        self.width = np.where(np.isfinite(upper), upper, point[columns] + reach) - self.low
        self.best: tuple[float, Floats] | None = None
        self.trials = 0

    def value(self, place: Floats) -> float:
        responder, point = self.responder, self.point.copy()
        responder.incumbent.clock.tick()
        self.trials += 1
        point[self.columns] = self.low + self.width * place.clip(0, 1)
        if (answer := responder.estimate(point)) is None:
            return np.inf
        value = float(responder.program.cost @ answer)
        is_better = self.best is None or value < self.best[0] - tolerances.LOCAL_GAIN * abs(value)
        if (
            is_better
            and row_violations(responder.program, answer).max(initial=0) <= tolerances.CHECK
        ):
            self.best = value, place.clip(0, 1)
            if value < responder.incumbent.cutoff:
                self.offer_best()
        return value

    def offer_best(self) -> None:
        if self.best:
            point = self.point.copy()
            point[self.columns] = self.low + self.width * self.best[1]
            self.responder.evaluate(point)

    def descend(self, start: Floats) -> None:
        """Quasi-Newton steps within the rows that hold only these columns."""
        from scipy.optimize import LinearConstraint, minimize

        program, at_start = self.responder.program, self.value(start)
        if np.isinf(at_start):
            return
        unit = max(abs(at_start), tolerances.SMALLEST_VALUE)
        others = np.ones(program.width)
        others[self.responder.deciding] = 0
        rows = np.flatnonzero((program.row_level == LEADER) & ~program.rows_holding(others))
        corner = self.point.copy()
        corner[self.columns] = self.low
        base = program.matrix[rows] @ corner
        matrix = program.matrix[rows][:, self.columns].toarray() * self.width
        is_equality = (program.row_lower == program.row_upper)[rows]
        limits = [
            LinearConstraint(
                matrix[part],
                (program.row_lower[rows] - base)[part],
                (program.row_upper[rows] - base)[part],
            )
            for part in (is_equality, ~is_equality)
            if part.any()
        ]
        options = {
            "maxiter": max(5, _MOST_TRIALS // (2 * len(start) + 2)),
            "ftol": tolerances.DESCENT_GAIN,
            "eps": tolerances.DIFFERENCE_STEP,
        }
        bounds = [(0, 1)] * len(start)
        minimize(
            lambda at: min(self.value(at) / unit, _HIGHEST),
            start,
            method="SLSQP",
            bounds=bounds,
            constraints=limits,
            options=options,
        )

    def polish(self) -> None:
        """Steps along each axis, which get past the kinks that stop a gradient."""
        step, stop = 0.05, self.trials + _MOST_TRIALS
        while self.best and step > tolerances.SHORTEST_STEP and self.trials < stop:
            before = self.best[0]
            for move in np.vstack([np.eye(len(self.low)), -np.eye(len(self.low))]) * step:
                if ((place := (self.best[1] + move).clip(0, 1)) != self.best[1]).any():
                    self.value(place)
            step /= 1 if self.best[0] < before - tolerances.AXIS_GAIN * abs(before) else 4


def search_locally(responder: Responder, point: Floats, columns: Ints, *, thorough: bool) -> None:
    landscape, count = _Landscape(responder, point, columns), len(columns)
    ideal = (point[columns] - landscape.low) / landscape.width
    others = [np.zeros(count), *np.random.default_rng(0).random((_STARTS - 1, count))]
    for start in [ideal, *others] if thorough else [ideal]:
        landscape.descend(start)
        if responder.incumbent.bound >= responder.incumbent.cutoff:
            return
    landscape.polish()
    landscape.offer_best()
