"""Try every plan, depth first, except those that a response or a relaxation speaks for.

A node is a box of plans. It tries the plan at one corner, and its children cover the rest: in each,
one column leaves that corner and the earlier ones stay. In an interdiction, the trial covers all
plans that leave its blockers alone (see trial.py), so only those get children. For a shortest path,
this says that some link of the present path must close.

The bound is the least over all trials, so it is known only at the end.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from random import Random

import numpy as np

from ndplang.core.arrays import NO_INTS, Floats, Ints
from ndplang.solver.effort import EffortBudget
from ndplang.solver.plans.space import Departures, PlanSpace
from ndplang.solver.plans.structure import Box
from ndplang.solver.plans.trial import Trials
from ndplang.solver.workers.sharing import shared

_DRAWN = 32  # nodes at each depth
_SAMPLE = 8  # those of them that get a trial where it is needed
_HOPELESS_NODES, _SAMPLED_DEPTH = 1e7, 100
# Tries of a box's relaxation: to begin with, for each success, and at most.
_FIRST_TRIES, _TRIES, _MOST_TRIES = 10, 4, 100


class Enumeration:
    def __init__(self, space: PlanSpace, trials: Trials, restricting: Floats | None) -> None:
        self._space, self._trials, self._incumbent = space, trials, trials.incumbent
        self._restricts = restricting is not None
        self._ways = np.ones(len(space.columns)) if restricting is None else restricting
        # Each entry has the children of a node, or None for the root, and those that are still to come.
        self._open: list[tuple[Departures | None, range]] = [(None, range(1))]
        self.closed_bound = np.inf
        self._effort = EffortBudget(_FIRST_TRIES, _MOST_TRIES)
        self._nodes = self.steps = 0

    @property
    def is_over(self) -> bool:
        return not self._open or self._incumbent.closed

    def search(self, steps: float) -> None:
        """Go on for some of the clock's steps."""
        clock = self._incumbent.clock
        start = clock.steps
        try:
            while not self.is_over and clock.steps - start < steps:
                self.step()
        finally:
            self.steps += clock.steps - start
        self._incumbent.prove(min(self.open_bound, self.closed_bound))

    def finish(self) -> None:
        """Go on to the end, on every core."""
        for bound in shared(self, self._incumbent):
            self._incumbent.prove(bound)
            if self._incumbent.closed:
                return

    @property
    def open_bound(self) -> float:
        return -np.inf if self._open else np.inf

    def step(self) -> None:
        """If the clock stops it, the node stays on the list."""
        self._incumbent.clock.tick()
        family, rest = self._open[-1]
        entries = [(family, rest[1:])]
        if box := self._space.narrowed(family.child(rest[0]) if family else self._space.box):
            bound, columns = self._visit(box)
            self._nodes, self.closed_bound = self._nodes + 1, min(self.closed_bound, bound)
            entries.append((Departures(box, columns, self._ways), range(len(columns))))
        self._open[-1:] = [entry for entry in entries if entry[1]]

    def divide(self, send: Callable[[], bool]) -> None:
        """Every other child of each node, since the first children have the largest subtrees."""
        whole = self._open
        self._open = [(family, rest[1::2]) for family, rest in whole if rest[1:]]
        try:
            if self._open and send():
                whole = [(family, rest[::2]) for family, rest in whole]
        finally:
            self._open = whole

    def _visit(self, box: Box) -> tuple[float, Ints]:
        """The columns that get children, and a bound on the plans of a box that those leave out."""
        trials, blockers = self._trials, box.free
        if trials.are_costly or (blockers.any() and self._effort.allows_a_try()):
            bound = trials.relaxed(box)[0]
            if bound >= self._incumbent.cutoff:
                self._effort.earn(_TRIES)
                return bound, NO_INTS
        if self._restricts:
            bound, blockers, _ = trials.of_box(box, self._ways)
        else:
            bound = trials.of_plan(box.lower).bound if self._space.allows(box.lower) else np.inf
        return bound, self._in_order(blockers.nonzero()[0])

    def _in_order(self, columns: Ints) -> Ints:
        """Those that the incumbent moves come first, so that the later children must do without them."""
        best = self._incumbent.point
        if best is None or len(columns) < 2:
            return columns
        moves = best[self._space.columns] - self._space.box.corner(-self._ways)
        return columns[np.argsort(-np.abs(moves[columns]), kind="stable")]

    @cached_property
    def size(self) -> float:
        """An estimate of all the nodes, from a random sample at each depth (Knuth's method)."""
        random, drawn, count, total = Random(0), [self._space.box], 1.0, 0.0
        for _ in range(_SAMPLED_DEPTH):
            sample = [box for box in map(self._space.narrowed, drawn) if box]
            count *= len(sample) / max(len(drawn), 1)
            total += count
            if not sample or total > _HOPELESS_NODES:
                return total
            families = [self._family(box) for box in sample[: _SAMPLE if self._restricts else None]]
            children = [(family, k) for family in families for k in range(len(family.columns))]
            count *= len(children) / len(families)
            drawn = [
                family.child(k) for family, k in random.sample(children, min(len(children), _DRAWN))
            ]
        ranges = self._space.box.upper - self._space.box.lower + 1
        return float(np.exp(min(np.log(ranges).sum(), np.log(2 * _HOPELESS_NODES))))

    def _family(self, box: Box) -> Departures:
        columns = self._visit(box)[1] if self._restricts else box.free.nonzero()[0]
        return Departures(box, columns, self._ways)

    @property
    def steps_left(self) -> float:
        """An estimate, which is infinite if trying them all is out of reach."""
        if self.size > _HOPELESS_NODES:
            return np.inf
        left = max(self.size - self._nodes, self._nodes / 4)
        return left * (self.steps + 2) / (self._nodes + 1)
