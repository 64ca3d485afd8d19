"""Maximise convex terms, by spatial branch and bound (Falk and Soland, 1969).

Rows hold a convex term's column *up* to its true value. A leader who gains from the term also needs it
held *down*, which is not convex. Each node relaxes that, and the driver solves what is left:

* A curve `f(x, c)` lies under its concave envelope on a box. `f` is convex and its cross derivative is
  negative, so the envelope is two planes, which meet on the diagonal from the highest corner to the
  lowest. Splitting the box at the relaxed point makes the envelope exact there.
* A `max` equals one of its arguments, so one of its slacks is zero. Each child says which.

Every box is proven: by intervals, by LPs, or by a bilevel solve for the argument's extreme.
"""

from __future__ import annotations

import heapq
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import (
    Floats,
    Ints,
    Mask,
    entry_rows,
    group_any,
    group_min,
    one_per_row,
    scaled,
)
from ndplang.core.curves import Curves, congestion
from ndplang.core.intervals import activity_range, propagate
from ndplang.core.names import Family, Names
from ndplang.core.program import LEADER, Program
from ndplang.lp.extremes import extreme_values
from ndplang.solver.incumbent import Incumbent, Unbounded
from ndplang.solver.method import Solve

_NESTING = 3  # passes that carry an inner curve's range out to the curve that holds it
_EDGE = 0.05  # of a range: a split is no nearer to an end, so that every range shrinks


def _gains(program: Program, way: int) -> Mask:
    """The columns that something may want raised (1) or lowered (-1)."""
    assert program.curves is not None
    matrix, curves, rows = program.matrix, program.curves, entry_rows(program.matrix)
    limits = np.where(way * matrix.data > 0, program.row_lower[rows], program.row_upper[rows])
    gains = group_any(matrix.indices, np.isfinite(limits), program.width) | (way * program.cost < 0)
    gains[curves.x.indices] = gains[curves.c.indices] = True
    if program.products:
        gains[program.products.factor_columns] = True
    return gains


def rewarded_curves(program: Program) -> Ints:
    if program.curves is None or program.held_down is None:
        return np.arange(0)
    columns = program.curves.columns
    return np.flatnonzero(np.isin(columns, program.held_down.curves) & _gains(program, 1)[columns])


def _with_floors(program: Program, rewarded: Ints) -> Program:
    """Free the rewarded columns from their curves, which every method would settle them on. One
    that something wants lower stays above a new column, which takes over its curve.
    """
    program, curves = replace(program, held_down=None), program.curves
    if curves is None or not len(rewarded):
        return program
    floored = rewarded[_gains(program, -1)[curves.columns[rewarded]]]
    names, columns = Names((Family("floor", len(floored)),)), curves.columns.copy()
    columns[floored] = program.width + np.arange(len(floored))
    program = program.plus_columns(names, 0.0, np.inf)
    above, below = (
        one_per_row(each[floored], 1.0, program.width) for each in (curves.columns, columns)
    )
    kept = np.union1d(np.setdiff1d(np.arange(len(curves)), rewarded), floored)
    left = replace(curves, columns=columns).take(kept).widened(program.width)
    return replace(
        program.plus_rows(csr_array(above - below), 0.0, np.inf, names), curves=left or None
    )


class _Box(NamedTuple):
    """Bounds on the columns, and on each curve's `x` and then each one's `c`."""

    lower: Floats
    upper: Floats
    low: Floats
    high: Floats


class SpatialBranching:
    def __init__(self, incumbent: Incumbent, solve: Solve) -> None:
        self._incumbent, self._solve, program = incumbent, solve, incumbent.program
        assert program.held_down
        self._slacks = program.held_down.slacks
        self._maxima = np.unique(program.held_down.maxima, return_inverse=True)[1]
        rewarded = rewarded_curves(program)
        self._program = _with_floors(program, rewarded)
        every = program.curves or Curves.none(program.width)
        self._curves = curves = every.take(rewarded).widened(self._program.width)
        self._arguments = csr_array(vstack([curves.x, curves.c]))
        self._constants = np.append(curves.x_constant, curves.c_constant)
        self._sizes = abs(self._arguments).sum(axis=1)

    def search(self) -> None:
        incumbent, program, order = self._incumbent, self._program, count()
        nothing = np.zeros(len(self._constants))
        root = _Box(program.lower, program.upper, nothing, nothing + np.inf)
        waiting, closed = [(-np.inf, 0, root)], np.inf
        while waiting and not incumbent.closed:
            incumbent.clock.tick()
            bound, _, box = heapq.heappop(waiting)
            incumbent.nodes += 1
            proven, children = self._visit(box, is_root=box is root)
            bound = max(bound, proven)
            if bound >= incumbent.cutoff or not children:
                closed, children = min(closed, bound), []
            for child in children:
                heapq.heappush(waiting, (bound, -next(order), child))
            incumbent.prove(min(closed, waiting[0][0] if waiting else np.inf))

    def _visit(self, box: _Box, *, is_root: bool) -> tuple[float, list[_Box]]:
        """A bound, and the children."""
        tight = self._tightened(box, by_lps=is_root)
        if ((self._sizes == 0) & (self._constants > tight.high)).any():
            return np.inf, []  # a fixed flow meets no capacity
        if len(endless := np.flatnonzero(np.isinf(self._corners(tight)[1, 0]))):
            return self._towards_a_bound(tight, int(endless[0]))
        try:
            found = self._solve(self._relaxed(tight))
        except Unbounded:
            if children := self._by_argument(tight, tight.upper):
                return -np.inf, children
            # Curves that stand only in the objective change it by a bounded amount.
            if not self._program.rows_holding(self._holds_curves).any():
                raise
            self._incumbent.obstacle = (
                "The leader may be unbounded: bound the variables in its rows."
            )
            return -np.inf, []
        if found.point is None or found.bound >= self._incumbent.cutoff:
            return found.bound, []
        if children := self._by_argument(tight, found.point):
            return found.bound, children
        self._incumbent.offer(found.point[: self._incumbent.program.width])
        return found.bound, self._by_range(tight, found.point)

    @property
    def _holds_curves(self) -> Mask:
        return np.isin(np.arange(self._program.width), self._curves.columns)

    def _within(self, box: _Box) -> Program:
        # A follower would heed a bound on its column, so there the box is a row of the leader's.
        program, is_own = self._program, self._program.level == LEADER
        split = np.flatnonzero(
            ~is_own & ((box.lower > program.lower) | (box.upper < program.upper))
        )
        program = replace(
            program,
            lower=np.where(is_own, box.lower, program.lower),
            upper=np.where(is_own, box.upper, program.upper),
        )
        if len(split):
            matrix, names = one_per_row(split, 1.0, program.width), Family("split", len(split))
            program = program.plus_rows(matrix, box.lower[split], box.upper[split], Names((names,)))
        sizes = np.maximum(self._sizes, tolerances.TINY)
        rows = np.flatnonzero(np.diff(self._arguments.indptr))
        low, high = (((side - self._constants) / sizes)[rows] for side in (box.low, box.high))
        matrix = scaled(self._arguments[rows], 1 / sizes[rows])
        return program.plus_rows(matrix, low, high, Names((Family("box", len(rows)),)))

    def _corners(self, box: _Box) -> Floats:
        """Each curve's value at its low or high `x`, and its low or high `c`."""
        x, c = np.split(np.array([box.low, box.high]), 2, axis=1)
        return self._curves.weight * congestion(x[:, None], c[None], self._curves.power)

    def _tightened(self, box: _Box, *, by_lps: bool) -> _Box:
        curves, arguments = self._curves, self._arguments
        for _ in range(_NESTING if self._holds_curves[arguments.indices].any() else 1):
            lower, upper = propagate(within := self._within(box))
            ranges = [activity_range(arguments, lower, upper)]
            if by_lps and (ranges[0][0] < ranges[0][1]).any():
                ranges.append(extreme_values(within, arguments))
            least, most = np.array(ranges).transpose(1, 0, 2) + self._constants
            high = np.minimum(box.high, most.min(axis=0)).clip(0)
            low = np.maximum(box.low, least.max(axis=0)).clip(0, high)
            # No capacity means no flow.
            high[: len(curves)][curves.has_no_capacity(box.lower, box.upper)] = 0
            box = _Box(box.lower, box.upper.copy(), np.minimum(low, high), high)
            box.upper[curves.columns] = np.fmin(box.upper[curves.columns], self._corners(box)[1, 0])
        # A slack that cannot be zero is not the one.
        box = box._replace(lower=box.lower.copy())
        positive = self._slacks[lower[self._slacks] > tolerances.SIGNIFICANT]
        box.lower[positive] = np.minimum(tolerances.LP, box.upper[positive])
        return box

    def _least(self, box: _Box, argument: int, way: int) -> float:
        """A bound on `way` times an argument, with every follower at its best."""
        cost, constant = self._arguments[[argument]].toarray()[0], self._constants[argument]
        if not (unit := np.abs(cost).max()):
            return float(way * constant)
        try:
            found = self._solve(replace(self._within(box), cost=way * cost / unit, offset=0.0))
        except Unbounded:
            return -np.inf
        return float(unit * found.bound + way * constant)

    def _towards_a_bound(self, box: _Box, x: int) -> tuple[float, list[_Box]]:
        """A curve has no highest value while its `x` has none, or while its `c` may be zero."""
        c, low, high = x + len(self._curves), box.low.copy(), box.high.copy()
        box, hair = box._replace(low=low, high=high), tolerances.LP * self._sizes[c]
        if (most := -self._least(box, x, -1)) == -np.inf:
            return np.inf, []
        high[x] = min(high[x], max(most, low[x]))
        if low[c] <= 0 < high[x]:
            if (least := self._least(box, c, 1)) == np.inf:
                return np.inf, []
            if least > hair:
                low[c] = min(least, high[c])
            elif -self._least(box, c, -1) <= hair:  # no capacity, but for rounding error
                low[x] = high[x] = 0
        if np.isfinite(self._corners(box)[1, 0, x]):
            return -np.inf, [box]
        children = self._by_argument(box, box.upper) or self._by_integer(box, x)
        return (-np.inf, children) if children else self._with_no_envelope(box, x)

    def _with_no_envelope(self, box: _Box, x: int) -> tuple[float, list[_Box]]:
        """The leader may still have a best choice, if it pays for a larger `x` and needs only so much."""
        bound, point = -np.inf, None
        with suppress(Unbounded):
            bound, point, *_ = self._solve(self._relaxed(box))
        if bound >= self._incumbent.cutoff:
            return bound, []
        if point is not None and np.isinf(box.high[x]):
            split = 2 * (self._arguments @ point + self._constants)[x] + self._sizes[x]
            if split < tolerances.LARGEST_CUT_BOUND * self._sizes[x]:
                below, above = box.high.copy(), box.low.copy()
                below[x] = above[x] = split
                return bound, [box._replace(low=above), box._replace(high=below)]
        self._incumbent.obstacle = (
            f"The leader gains from {self._program.names.mention(int(self._curves.columns[x]))}, which has no "
            "highest value that can be proven. Bound its argument, or keep its capacity above zero."
        )
        return bound, []

    def _by_integer(self, box: _Box, x: int) -> list[_Box]:
        """Halve a range that the curve depends on. An endless one sheds its first value, once."""
        program, inside = self._program, self._arguments[[x + len(self._curves), x]].indices
        if np.isfinite(box.high[x]):  # the capacity may be a response to any decision
            inside = np.append(inside, np.flatnonzero(program.level == LEADER))
        lower, upper = box.lower.copy(), box.upper.copy()
        can_split = program.integer & np.isfinite(lower) & (lower < upper)
        can_split &= np.isfinite(upper) | (lower == program.lower)
        for k in inside[can_split[inside]][:1]:
            upper[k] = (lower[k] + upper[k]) // 2 if np.isfinite(upper[k]) else lower[k]
            lower[k] = upper[k] + 1
            return [box._replace(upper=upper), box._replace(lower=lower)]
        return []

    @np.errstate(divide="ignore", invalid="ignore")
    def _relaxed(self, box: _Box) -> Program:
        program, curves, corners = self._within(box), self._curves, self._corners(box)
        x, c = np.split(np.array([box.low, box.high]), 2, axis=1)
        for side in (0, 1):  # the plane through one corner and both of its neighbours
            along_x = np.where(
                x[1] > x[0], (corners[1, side] - corners[0, side]) / (x[1] - x[0]), 0
            )
            along_c = (corners[side, 1] - corners[side, 0]) / (c[1] - c[0])
            along_c = np.where(c[1] > c[0], along_c, 0.0)  # which is 0 too where `c` has no limit
            limits = corners[side, side] + along_x * (curves.x_constant - x[side])
            limits += np.where(along_c < 0, along_c * (curves.c_constant - c[side]), 0.0)
            rows = one_per_row(curves.columns, 1.0, program.width)
            rows = csr_array(rows - scaled(curves.x, along_x) - scaled(curves.c, along_c))
            sizes = np.sqrt(abs(rows).sum(axis=1))
            is_real = np.flatnonzero(np.isfinite(corners[1, 0]) & ((side == 0) | np.isfinite(c[1])))
            names = Names((Family("envelope", len(is_real)),))
            rows = scaled(rows, 1 / sizes)[is_real]
            program = program.plus_rows(rows, -np.inf, (limits / sizes)[is_real], names)
        return program

    def _by_argument(self, box: _Box, point: Floats) -> list[_Box]:
        """Split the `max` that stands furthest above its arguments."""
        if not len(self._slacks):
            return []
        slacks = np.where(box.upper[self._slacks] > 0, point[self._slacks], 0.0)
        least = group_min(self._maxima, slacks, int(self._maxima.max()) + 1)
        if least.max() <= tolerances.LP:
            return []
        children, own = [], self._slacks[self._maxima == least.argmax()]
        for slack in own[box.lower[own] <= 0].tolist() or own[:1].tolist():
            lower, upper = box.lower.copy(), box.upper.copy()
            lower[slack] = upper[slack] = 0
            children.append(box._replace(lower=lower, upper=upper))
        return children

    def _by_range(self, box: _Box, point: Floats) -> list[_Box]:
        """Split the curve that stands furthest above its true value, where its range matters most."""
        curves = self._curves
        excess = (point[curves.columns] - curves.at(point)) * (
            1 + np.abs(self._program.cost[curves.columns])
        )
        if not excess.max(initial=0.0) > tolerances.UNDER_A_CURVE:
            return []
        both = excess.argmax() + np.array([0, len(curves)])
        low, values = box.low[both], (self._arguments @ point + self._constants)[both]
        high = np.where(np.isinf(box.high[both]), 2 * values - low, box.high[both])
        inside = (values - low) * (high - values) / np.maximum(high, tolerances.TINY) ** 2
        k, edge = int(inside.argmax()), _EDGE * (high - low)
        if not inside[k] > tolerances.CANCELLED:
            return []
        below, above = box.high.copy(), box.low.copy()
        below[both[k]] = above[both[k]] = np.clip(values[k], low[k] + edge[k], high[k] - edge[k])
        return [box._replace(high=below), box._replace(low=above)]
