"""Discrete network design: list the leader's designs, and sift them by Lagrangian cuts.

Rounding and a local search come first, so that a good plan is soon in hand. Then the designs are
listed, but for those that a cut shows cannot win. Those that are left go in waves, best bound first.
In each wave some give new cuts, for as long as a cut rules out more designs than it costs, and the
rest are settled. So the search is never much slower than settling every design.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ndplang.core.arrays import Floats, Ints
from ndplang.solver.projects.cuts import Cuts
from ndplang.solver.projects.designs import Designs
from ndplang.solver.projects.local_search import LocalSearch
from ndplang.solver.projects.trials import Trials
from ndplang.solver.wardrop.response import TrafficResponder

FEW = 100  # designs, which need neither a local search nor a kernel of their own
_HELD = 1 << 25  # entries of the designs that are sifted together
_ROUNDINGS, _ROUNDED = 4, 16  # rounds of the relaxation, and the designs drawn in each
_WAVE = 16  # tables that are settled between two looks at the bounds, at most
_CUT_TABLE = 64  # cuts made at once: more would often repeat each other
_PAYS = 2  # designs that a cut must rule out, since it costs about as much as settling them
_DRAWN = 8  # designs at random, for each that gets a cut
_HEURISTIC_SHARE, _MOST_NEARBY = 0.1, 20_000  # of the trials, for the local search


class Sifting:
    def __init__(self, responder: TrafficResponder) -> None:
        self.incumbent, self._clock = responder.incumbent, responder.incumbent.clock
        self._designs = designs = Designs(responder.program, responder.deciding)
        self._few = designs.all_of_them(FEW, self._clock)
        self._trials = Trials(responder, designs, is_long=self._few is None)
        self._cuts = Cuts(designs, self._clock)
        self._random = np.random.default_rng(0)
        self._floor = np.inf  # the least bound of the designs that cuts have ruled out
        self._rest = self._pause = 0  # waves that go without cuts: now, and after the next failure
        self._cut_at(designs.steps[None])
        self._nearby = LocalSearch(designs, self._trials)

    def search(self) -> None:
        if self._few is not None:
            self._sift(self._few, np.inf)
        else:
            self._start()
            waiting: list[Ints] = []
            for table in self._tables(waiting):
                elsewhere = (self._cuts.bounds(each).min() for each in waiting)
                self._sift(table, min(elsewhere, default=np.inf))
        self.incumbent.prove(min(self._floor, self._trials.floor))

    def _start(self) -> None:
        designs, nearby = self._designs, self._nearby
        nearby.visit(0 * designs.steps[None])
        for _ in range(_ROUNDINGS if len(self._cuts) else 0):
            if (point := self._cuts.relaxation()) is None:
                break
            self.incumbent.prove(self._cuts.bounds(np.zeros((1, 0), dtype=np.int8))[0])
            count = min(_ROUNDED, self._trials.batch)
            drawn = np.floor(point + self._random.random((count, len(point))))
            self._cut_at(np.unique(drawn.clip(0, designs.steps).astype(np.int8), axis=0))
        nearby.prior = self._cuts.usual_slopes
        nearby.visit(nearby.optimum(nearby.prior))
        nearby.descend()
        designs.order = np.argsort(-np.abs(nearby.slopes), kind="stable")

    def _tables(self, waiting: list[Ints]) -> Iterator[Ints]:
        def keep(started: Ints) -> Ints:
            return started[self._alive(self._cuts.bounds(started))]

        held: list[Ints] = []
        for table in self._designs.listing(waiting, keep, self._clock):
            held.append(table)
            if sum(each.size for each in held) > _HELD:
                yield np.concatenate(held)
                held = []
        if held:
            yield np.concatenate(held)

    def _alive(self, bounds: Floats) -> Ints:
        alive = bounds < self.incumbent.cutoff
        self._floor = min(self._floor, bounds[~alive].min(initial=np.inf))
        return np.flatnonzero(alive)

    def _cut_at(self, table: Ints) -> Floats:
        cuts = self._trials.cuts(table) if self._trials.can_cut else self._cuts.pool[:0]
        self._cuts.add(cuts)
        return cuts

    def _in_line(self, table: Ints) -> Ints:
        """An order in which neighbours differ little, since each routing starts from the last."""
        return np.lexsort([np.arange(len(table)), *table[:, self._designs.order[::-1]].T])

    def _to_cut_at(self, table: Ints, count: int) -> Ints:
        """A cut holds up best where projects are dropped, so it is made where many are built."""
        chosen = self._random.choice(len(table), min(len(table), _DRAWN * count), replace=False)
        drawn, helps = table[chosen], np.sign(self._cuts.usual_slopes)
        drawn = drawn[np.argsort(drawn @ helps, kind="stable")[:count]]
        return drawn[self._in_line(drawn)]

    def _sift(self, table: Ints, elsewhere: float) -> None:
        trials, bounds = self._trials, np.full(len(table), self.incumbent.bound)
        self._cuts.lift(bounds, table, self._cuts.pool, -np.inf)
        while len(alive := self._alive(bounds)):
            table, bounds = table.take(alive, axis=0), bounds[alive]
            self.incumbent.prove(min(bounds.min(), elsewhere, self._floor, trials.floor))
            if self._rest <= 0 and trials.can_cut and self.incumbent.point is not None:
                count = min(_CUT_TABLE, trials.batch, len(table))
                cuts = self._cut_at(self._to_cut_at(table, count))
                self._cuts.lift(bounds, table, cuts, self.incumbent.cutoff)
                has_paid = np.count_nonzero(bounds >= self.incumbent.cutoff) >= _PAYS * count
                self._rest = self._pause = 0 if has_paid else 2 * self._pause + 1
                continue
            self._rest -= 1
            size = min(len(table), trials.batch * min(_WAVE, 1 + trials.count // trials.batch // 4))
            # Among equal bounds, designs that are next in the list are routed soonest.
            last = np.partition(bounds, size - 1)[size - 1]
            wave = np.append(np.flatnonzero(bounds < last), np.flatnonzero(bounds == last))[:size]
            self._settle(table[wave], bounds[wave])
            bounds[wave] = np.inf

    def _settle(self, table: Ints, bounds: Floats) -> None:
        trials, nearby, line = self._trials, self._nearby, self._in_line(table)
        line = line[[bytes(design) not in nearby.tried for design in table[line]]]
        for start in range(0, len(line), trials.batch):
            part, best = line[start : start + trials.batch], self.incumbent.value
            if len(part := table[part[self._alive(bounds[part])]]):
                values = trials.settle(part)
                if self._few is None and self.incumbent.value < best:
                    nearby.tried[bytes(part[values.argmin()])] = values.min()
                    nearby.descend()
        if self._few is None and len(nearby.tried) < min(
            _HEURISTIC_SHARE * trials.count, _MOST_NEARBY
        ):
            nearby.step()
