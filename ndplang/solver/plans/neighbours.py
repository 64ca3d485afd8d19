"""A heuristic for finite plans: round the relaxation, and then add, drop and swap.

It starts from the incumbent's plan. One pass tries a step of each column, up and down, so that from
an empty plan it adds greedily. If none gains, it swaps a step of one column for a step of another,
until that gains. Whenever any search finds a better incumbent, it starts again from there.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.solver.plans.space import PlanSpace
from ndplang.solver.plans.structure import Box
from ndplang.solver.plans.trial import Trials


class Neighbours:
    def __init__(self, space: PlanSpace, trials: Trials, rest: Floats) -> None:
        """`rest` is the plan that does nothing."""
        self._rest = rest
        self._space, self._trials, self._incumbent = space, trials, trials.incumbent
        self._plans: Iterator[Floats | None] | None = None
        self._seen: set[int] = set()

    def search(self, steps: float) -> None:
        """Go on for some of the clock's steps, or until no neighbour is left."""
        incumbent, trials = self._incumbent, self._trials
        last = incumbent.clock.steps + steps
        if self._plans is None and steps > 0:
            bound, relaxed = trials.relaxed(self._space.box)
            incumbent.prove(bound)
            self._plans = self._walk(
                [] if relaxed is None else [relaxed.round(), np.floor(relaxed)]
            )
        while self._plans and incumbent.clock.steps < last and not incumbent.closed:
            if (plan := next(self._plans)) is None:
                return
            incumbent.clock.tick()
            if (key := hash(plan.tobytes())) not in self._seen:
                self._seen.add(key)
                if not (
                    trials.are_costly and trials.relaxed(Box(plan, plan))[0] >= incumbent.cutoff
                ):
                    trials.of_plan(plan)

    def _walk(self, starts: list[Floats]) -> Iterator[Floats | None]:
        """None says that there is nothing to try for now."""
        incumbent, space = self._incumbent, self._space
        yield from filter(space.allows, [plan.clip(*space.box) for plan in (*starts, self._rest)])
        centre = None
        while True:
            if incumbent.point is None or incumbent.point is centre:
                yield None
                continue
            centre = incumbent.point
            plan = centre[space.columns]
            yield from self._steps_from(plan)
            # A swap first gives up a step, and then takes another.
            for column, way in self._moves(plan):
                if incumbent.point is not centre:
                    break
                if way * (plan[column] - self._rest[column]) < 0:
                    yield from self._steps_from(_moved(plan, column, way))

    def _moves(self, plan: Floats) -> list[tuple[int, float]]:
        lower, upper = self._space.box
        ups, downs = np.flatnonzero(plan < upper).tolist(), np.flatnonzero(plan > lower).tolist()
        return [*((column, 1.0) for column in ups), *((column, -1.0) for column in downs)]

    def _steps_from(self, plan: Floats) -> Iterator[Floats]:
        return filter(self._space.allows, (_moved(plan, *move) for move in self._moves(plan)))


def _moved(plan: Floats, column: int, way: float) -> Floats:
    plan = plan.copy()
    plan[column] += way
    return plan
