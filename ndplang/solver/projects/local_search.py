"""Search near the best designs, by adding, dropping and swapping projects.

A neighbour costs an equilibrium, so a linear model of the value says which to try first. It is fitted
to the designs so far, those near the centre counting most, and its own optimum is tried too. When the
best design's neighbours have had their turn, the next best becomes the centre.
"""

from __future__ import annotations

import numpy as np

from ndplang.core.arrays import Floats, Ints
from ndplang.lp.milp import Milp
from ndplang.solver.projects.designs import Designs
from ndplang.solver.projects.trials import Trials

_SWAPPED = 48  # columns on each side of a swap: the most promising
_FITTED = 400  # the best designs, to which the model is fitted
_RIDGE = 1e-3  # keeps the slope of a column that has not varied at its prior
_MILP_NODES = 50
_MOST_AT_ONCE = 32


class LocalSearch:
    """`tried` holds each design's value. `prior` is the slopes to expect, and `slopes` the last fit."""

    def __init__(self, designs: Designs, trials: Trials) -> None:
        self._designs, self._trials = designs, trials
        self.prior: Floats = np.zeros(len(designs))
        self.slopes: Floats = self.prior
        self.tried: dict[bytes, float] = {}
        self._turns: dict[bytes, int] = {}  # neighbours tried from each centre
        self._patience = 2 * len(designs)
        self._batch = min(trials.batch, _MOST_AT_ONCE)

    def visit(self, table: Ints) -> None:
        if len(table := self._new(table)):
            for start in range(0, len(table), self._trials.batch):
                part = table[start : start + self._trials.batch]
                self.tried.update(zip(map(bytes, part), self._trials.settle(part), strict=True))

    def _new(self, table: Ints) -> Ints:
        table = table[self._designs.allow(table)].astype(np.int8)
        first = {bytes(design): k for k, design in reversed(list(enumerate(table)))}
        return table[sorted(k for key, k in first.items() if key not in self.tried)]

    def optimum(self, slopes: Floats) -> Ints:
        """A table of the allowed design that is best by some slopes, if one is found."""
        cost = slopes / (np.abs(slopes).max() or 1.0)
        milp = Milp(self._designs.polyhedron, cost, self._trials.incumbent.clock)
        milp.solve(nodes=_MILP_NODES, insist=False)
        found = [] if milp.point is None else [np.round(milp.point)]
        return np.array(found, dtype=np.int8).reshape(-1, len(slopes))

    def descend(self) -> None:
        """Until the best design's neighbours have had their turn."""
        while self.tried and self._has_turns(min(self.tried, key=self.tried.__getitem__)):
            self.step()

    def _has_turns(self, key: bytes) -> bool:
        return self._turns.get(key, 0) < self._patience

    def step(self) -> bool:
        """False if there is nowhere left to search from."""
        ranked = sorted(self.tried, key=self.tried.__getitem__)
        if (key := next(filter(self._has_turns, ranked), None)) is None:
            return False
        centre, kept = np.frombuffer(key, dtype=np.int8), ranked[:_FITTED]
        table = np.frombuffer(b"".join(kept), dtype=np.int8).reshape(len(kept), -1)
        self.slopes = slopes = self._slopes(
            centre, table, np.array([self.tried[each] for each in kept])
        )
        adds, drops = self._moves(centre, slopes)
        is_unknown = np.append((table == table[0]).all(axis=0), False)
        explore = ((adds < 0) | (drops < 0)) & (is_unknown[adds] | is_unknown[drops])
        unknown = self._untried(centre, adds[explore], drops[explore])
        promising = self._untried(centre, adds, drops)
        # Turns count only once every column's effect has been seen.
        turns = 0 if len(unknown) else len(promising) or self._patience
        self._turns[key] = self._turns.get(key, 0) + turns
        self.visit(np.vstack([self.optimum(slopes), promising, unknown]))
        return True

    def _moves(self, centre: Ints, slopes: Floats) -> tuple[Ints, Ints]:
        """The column to raise and the one to lower, or -1, of each allowed move, best first."""
        designs, order = self._designs, np.argsort(slopes, kind="stable")
        up, down = order[(centre < designs.steps)[order]], order[(centre > 0)[order]][::-1]
        swaps = np.meshgrid(up[:_SWAPPED], down[:_SWAPPED])
        adds = np.concatenate([up, np.full(len(down), -1), swaps[0].ravel()])
        drops = np.concatenate([np.full(len(up), -1), down, swaps[1].ravel()])
        rows, gains = np.pad(designs.rows, ((0, 0), (0, 1))), np.append(slopes, 0.0)
        left = (designs.room - designs.rows @ centre)[:, None]
        allowed = np.flatnonzero((rows[:, adds] - rows[:, drops] <= left).all(axis=0))
        best = allowed[np.argsort((gains[adds] - gains[drops])[allowed], kind="stable")]
        return adds[best], drops[best]

    def _untried(self, centre: Ints, adds: Ints, drops: Ints) -> Ints:
        found: list[Ints] = []
        for add, drop in zip(adds.tolist(), drops.tolist(), strict=True):
            design = np.append(centre, centre[:1])  # with a spare entry, for -1
            design[add] += 1
            design[drop] -= 1
            if bytes(design[:-1]) not in self.tried:
                found.append(design[:-1])
            if len(found) == self._batch:
                break
        return self._new(np.array(found, dtype=np.int8).reshape(-1, len(centre)))

    def _slopes(self, centre: Ints, table: Ints, values: Floats) -> Floats:
        moves, values = (table - centre)[np.isfinite(values)] * 1.0, values[np.isfinite(values)]
        if len(values) < 2:
            return self.prior
        weights = 1 / (1 + np.abs(moves).sum(axis=1))
        rows = np.column_stack([moves, np.ones(len(moves))]) * weights[:, None]
        misses = (values - values.min() - moves @ self.prior) * weights
        # The dual form of ridge regression, whose size is that of the table.
        duals = np.linalg.solve(rows @ rows.T + _RIDGE * np.eye(len(rows)), misses)
        return np.asarray(self.prior + (duals @ rows)[:-1])
