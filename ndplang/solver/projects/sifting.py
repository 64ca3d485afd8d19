"""Discrete network design: list the leader's designs, and sift them by Lagrangian cuts.

Designs are built a column at a time, in batches, and dropped once they break a row of the leader's or
a cut shows that they cannot win. Those that are left have their equilibrium solved, best bound first,
each only until it is shown to be no better than the incumbent.
"""

from __future__ import annotations

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints
from ndplang.solver.effort import EffortBudget
from ndplang.solver.projects.lagrangian import Lagrangian
from ndplang.solver.wardrop.response import TrafficResponder

_BATCH = 1 << 20  # designs held at once
_FRONT = 1_000  # the most promising designs, among which the nearest comes next
_EFFORT = 30.0  # fruitless cuts in a row, after which they become rare
_OLDEST_CUTS, _NEWEST_CUTS = 8, 24  # that are kept for designs yet to be listed


class Sifting:
    def __init__(self, responder: TrafficResponder) -> None:
        program, columns = responder.program, responder.deciding
        self.responder, self.incumbent, self.columns = responder, responder.incumbent, columns
        self._lagrangian = Lagrangian(responder)
        self._base = np.where(program.lower == program.upper, program.lower, 0.0)
        self._base[columns] = program.lower[columns]
        self._steps = (program.upper - program.lower)[columns].astype(int)
        is_open = program.lower < program.upper
        is_open[columns] = False
        rows = np.flatnonzero(~program.rows_holding(is_open))
        matrix, used = program.matrix[rows][:, columns].toarray(), program.matrix[rows] @ self._base
        room = np.concatenate([program.row_upper[rows] - used, used - program.row_lower[rows]])
        self._rows = np.vstack([matrix, -matrix])[np.isfinite(room)]
        self._room = room[np.isfinite(room)] + tolerances.EQUAL_COSTS * np.abs(self._rows).sum(
            axis=1
        )
        self._cuts = np.zeros((0, len(columns) + 1))  # slopes, then the constant
        self._floor = np.inf  # the least bound of the designs that are done with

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
        cuts = self._cuts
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
        if (found := self._lagrangian.cut(self._point(design))) is None:
            return None
        slopes, constant = found[0][self.columns], found[1]
        cut = np.append(slopes, constant + slopes @ self._base[self.columns])
        newest = self._cuts[_OLDEST_CUTS:][1 - _NEWEST_CUTS :]
        self._cuts = np.vstack([self._cuts[:_OLDEST_CUTS], newest, cut])
        return cut

    def _evaluate(self, point: Floats) -> float:
        """A bound on the design's value that is past the cutoff, or as near as can be proven."""
        # Having come this far, it costs little more to tell the best design from one within the gap.
        bound = self._lagrangian.bound_by_routing(point, self.incumbent.value)
        return (
            bound if bound >= self.incumbent.value else max(bound, self.responder.evaluate(point))
        )
