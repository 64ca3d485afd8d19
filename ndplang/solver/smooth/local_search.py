"""Improve the leader's continuous decisions, solving the followers afresh at each trial."""

from contextlib import suppress

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask
from ndplang.core.program import LEADER
from ndplang.solver.check import row_violations
from ndplang.solver.responder import Responder, other_choices

_STARTS = 4  # beyond the ideal's, when being thorough
_MOST_TRIALS = 1500  # from each start
_TRIALS_AN_OFFER = 10  # at least, since an offer costs as much as several
_DIGITS = (1, 2, 3)  # of the round numbers that are tried
_HIGHEST = 1e3  # times the value at the start: SLSQP needs a finite one where there is no response


class _OutOfTrials(Exception):
    pass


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
        self.trials = self._next_offer = 0
        self._answers: dict[bytes, Floats | None] = {}

    def _answer(self, place: Floats) -> Floats | None:
        """The latest are kept, since the rows are differenced at the same places as the value."""
        if (key := place.tobytes()) not in self._answers:
            self.responder.incumbent.clock.tick()
            self.trials += 1
            point = self.point.copy()
            point[self.columns] = self.low + self.width * place.clip(0, 1)
            answer = self.responder.estimate(point)
            if len(self._answers) > 2 * len(place) + 2:
                del self._answers[next(iter(self._answers))]
            self._answers[key] = (
                answer if answer is not None and np.isfinite(answer).all() else None
            )
        return self._answers[key]

    def value(self, place: Floats) -> float:
        responder = self.responder
        if (answer := self._answer(place)) is None:
            return np.inf
        value = float(responder.program.cost @ answer)
        is_better = self.best is None or value < self.best[0] - tolerances.LOCAL_GAIN * abs(value)
        if (
            is_better
            and row_violations(responder.program, answer).max(initial=0) <= tolerances.CHECK
        ):
            self.best = value, place.clip(0, 1)
            if value < responder.incumbent.cutoff and self.trials >= self._next_offer:
                self._next_offer = self.trials + _TRIALS_AN_OFFER
                self.offer_best()
        return value

    def offer_best(self) -> None:
        if self.best:
            point = self.point.copy()
            point[self.columns] = self.low + self.width * self.best[1]
            self.responder.evaluate(point)

    def descend(self, start: Floats, most_trials: int) -> None:
        """Quasi-Newton steps within the leader's rows."""
        from scipy.optimize import minimize

        program, at_start = self.responder.program, self.value(start)
        if np.isinf(at_start):
            return
        unit = max(abs(at_start), tolerances.SMALLEST_VALUE)
        rows = program.with_rows(np.flatnonzero(program.row_level == LEADER))
        # Rows that hold other choices of the leader's are met by the estimate itself.
        others = np.zeros(program.width)
        others[other_choices(program, self.responder.levels)] = 1
        kept = np.flatnonzero(~rows.rows_holding(others))
        matrix, lower, upper = rows.matrix[kept], rows.row_lower[kept], rows.row_upper[kept]
        latest = self._answer(start)

        def room(place: Floats, sign: int, limit: Floats, part: Mask) -> Floats:
            nonlocal latest
            latest = latest if (answer := self._answer(place)) is None else answer
            point = np.array(latest)
            point[self.columns] = self.low + self.width * place
            return np.asarray(sign * (matrix @ point - limit)[part])

        is_equation = lower == upper
        below, above = np.isfinite(lower) & ~is_equation, np.isfinite(upper) & ~is_equation
        kinds = ("eq", 1, lower, is_equation), ("ineq", 1, lower, below), ("ineq", -1, upper, above)
        limits = [
            {"type": kind, "fun": room, "args": (sign, limit, part)}
            for kind, sign, limit, part in kinds
            if part.any()
        ]
        options = {
            "maxiter": max(5, _MOST_TRIALS // (2 * len(start) + 2)),
            "ftol": tolerances.DESCENT_GAIN,
            "eps": tolerances.DIFFERENCE_STEP,
        }
        stop = self.trials + most_trials

        def relative_value(place: Floats) -> float:
            if self.trials > stop:
                raise _OutOfTrials
            return min(self.value(place) / unit, _HIGHEST)

        with suppress(_OutOfTrials):
            bounds = [(0, 1)] * len(start)
            minimize(
                relative_value,
                start,
                method="SLSQP",
                bounds=bounds,
                constraints=limits,
                options=options,
            )

    def try_round_numbers(self) -> None:
        """An optimum at a kink often lies on the model's own numbers, which a descent only nears."""
        program, best = self.responder.program, self.best
        if best is None or program.units is None:
            return
        units = program.units.columns[self.columns]
        values = (self.low + self.width * best[1]) * units
        if not (largest := np.abs(values).max()):
            return
        for digits in _DIGITS:
            rounded = values.round(digits - 1 - int(np.floor(np.log10(largest))))
            self.value((rounded / units - self.low) / self.width)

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
    # A step takes a trial for each column, and a descent some steps for each.
    most_trials = (count + 1) * (8 + 2 * count) * (4 if thorough else 1)
    for start in [ideal, *others] if thorough else [ideal]:
        landscape.descend(start, most_trials)
        landscape.try_round_numbers()
        landscape.offer_best()
        if responder.incumbent.bound >= responder.incumbent.cutoff:
            return
    if thorough:
        landscape.polish()
        landscape.offer_best()
