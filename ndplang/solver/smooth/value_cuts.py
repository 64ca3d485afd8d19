"""Value function cuts for a convex follower: `its cost <= a plane over the box of designs`.

The follower's rows are linear, and its curves are convex in its own columns and the leader's
together. So its optimal cost is convex in the design, and there are two ways to lie above it:

* Take any response that is feasible throughout the box. The optimum costs no more, and that cost is
  a sum of curves that are convex in what the leader gives them. Each lies under its secant.
* Any plane that is above the optimum at every corner of the box is above it inside.

The first needs one response however many columns are open, but it fails where the design moves a row
that binds. The second is tighter, and is used when the corners are few.

Tolls make the optimal cost concave in them, which ends the second way. The first stays: what a response
pays in tolls is linear in them, and what the follower pays stands in the columns of the products.
"""

from __future__ import annotations

from collections import deque
from itertools import product

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Matrix, scaled
from ndplang.core.curves import height
from ndplang.core.intervals import activity_range
from ndplang.core.program import Program
from ndplang.solver.smooth.lone_response import Respond
from ndplang.solver.smooth.planes import Planes, secant

_KEPT = 3  # responses, the latest, that each give a cut
_MOST_OPEN = 3  # columns, up to which the corners are solved


class ValueCuts:
    """`respond` gives a feasible and nearly optimal response to a design, if it finds one. The cuts
    `stand_alone` if the LP lacks the follower's optimality conditions.
    """

    def __init__(
        self, program: Program, level: int, respond: Respond, payments: Matrix, *, stand_alone: bool
    ) -> None:
        assert program.curves is not None
        self.stand_alone = stand_alone
        self._respond, self._width = respond, program.width
        self._own = own = program.level == level
        self._cost, given = program.cost_of(level), (~own).astype(float)
        curves = program.curves.take(np.flatnonzero(own[program.curves.columns]))
        ones = np.ones(len(curves))
        self._x, self._c = scaled(curves.x, ones, given), scaled(curves.c, ones, given)
        self._curves, self._price = curves, self._cost[curves.columns] * curves.weight
        self._moves = np.diff(self._x.indptr) + np.diff(self._c.indptr) > 0
        rows = program.with_rows(
            np.flatnonzero(
                (program.row_level == level)
                & program.rows_holding(own)
                & program.rows_holding(~own)
            )
        )
        self._rows, self._given = rows, scaled(rows.matrix, np.ones(rows.height), given)
        inner = np.concatenate([curves.x.indices, curves.c.indices])
        inner = np.append(inner, program.matrix[np.flatnonzero(program.row_level == level)].indices)
        # A response's other columns may lean on such a curve, which the design then must not move.
        self._is_held = not np.isin(curves.columns[self._moves], inner).any()
        seen = np.concatenate([self._x.indices, self._c.indices, self._given.indices])
        self.seen = np.union1d(seen, program.linking_columns(level)).astype(np.int64)
        self.in_rows = np.isin(self.seen, self._given.indices)
        self._paid, self._payments, self._hessian = (
            np.flatnonzero(self._cost),
            payments,
            program.hessian,
        )
        self._responses: deque[Floats] = deque(maxlen=_KEPT)
        self._optima: dict[bytes, float] = {}
        self._corner_box: tuple[Floats, Floats] | None = None
        self._corner_plane = np.full(len(self.seen) + 1, np.nan)

    def learn(self, design: Floats) -> None:
        """Make the first kind of cut from the response to a design."""
        if self._is_held and (response := self._respond(design[: self._width])) is not None:
            self._responses.append(np.where(self._own, response, 0.0))

    def planes(self, lower: Floats, upper: Floats) -> list[Planes]:
        found = np.full((_KEPT + 1, len(self.seen) + 1), np.nan)  # slopes, and then a constant
        for k, response in enumerate(self._responses):
            found[k] = self._above_response(response, lower, upper)
        if (box := self._corner_box) and (
            (lower[self.seen] >= box[0]).all() and (upper[self.seen] <= box[1]).all()
        ):
            found[-1] = self._corner_plane
        own = np.tile(-np.append(self._cost[self._paid], self._payments.data), (len(found), 1))
        columns = np.tile(
            np.concatenate([self._paid, self._payments.indices, self.seen]), (len(found), 1)
        )
        return [Planes(columns, np.hstack([own, found[:, :-1]]), -found[:, -1])]

    @np.errstate(all="ignore")
    def _above_response(self, response: Floats, lower: Floats, upper: Floats) -> Floats | float:
        rows, curves = self._rows, self._curves
        if rows.height:
            least, most = rows.matrix @ response + activity_range(self._given, lower, upper)
            if (least < rows.row_lower).any() or (most > rows.row_upper).any():
                return np.nan
        x, c = curves.arguments(response)
        (x_low, x_high), (c_low, c_high) = (
            activity_range(m, lower, upper) for m in (self._x, self._c)
        )
        if ((x + x_low < 0) | (c + c_low < 0))[self._moves].any():
            return np.nan

        def paid(more_x: Floats, more_c: Floats) -> Floats:
            return self._price * height(x + more_x, c + more_c, curves.power)

        # This plane meets a curve at three corners. It is above the fourth, where both arguments
        # are largest, because a curve rises less with its load where it has more capacity.
        along_c, constant = secant(c_low, c_high, paid(x_low, c_low), paid(x_low, c_high))
        along_x, _ = secant(x_low, x_high, paid(x_low, c_low), paid(x_high, c_low))
        along_x, along_c = (np.where(self._moves, along, 0.0) for along in (along_x, along_c))
        change = constant - along_x * x_low - self._cost[curves.columns] * response[curves.columns]
        slopes = (along_x @ self._x + along_c @ self._c)[self.seen]
        if self._hessian is not None:
            slopes = slopes + (response @ self._hessian)[self.seen]
        return np.append(slopes, self._cost @ response + change[self._moves].sum())

    def solve_corners(self, design: Floats, lower: Floats, upper: Floats) -> None:
        """Make the second kind of cut, if every corner has a response."""
        low, high = lower[self.seen], upper[self.seen]
        is_open = low < high
        if self._payments.nnz or is_open.sum() > _MOST_OPEN or not np.isfinite(high - low).all():
            return
        shares = np.array(list(product((0.0, 1.0), repeat=int(is_open.sum()))))
        design, optima = design[: self._width].copy(), []
        for share in shares:
            design[self.seen] = low
            design[self.seen[is_open]] = np.where(share, high[is_open], low[is_open])
            if (key := design[self.seen].tobytes()) not in self._optima:
                self._optima[key] = self._optimum(design)
            if np.isinf(self._optima[key]):
                return
            optima.append(self._optima[key])
        rises = (2 * shares - 1).T @ optima * 2 / len(shares)  # the mean along each column
        slopes = np.zeros(len(low))
        slopes[is_open] = rises / (high - low)[is_open]
        self._corner_plane = np.append(slopes, (optima - shares @ rises).max() - slopes @ low)
        self._corner_box = low, high

    def _optimum(self, design: Floats) -> float:
        """At most. A corner may break the leader's rows, and a curve ends where its capacity does."""
        response = self._respond(design)
        if response is None or (self._curves.arguments(response)[1] < 0).any():
            return np.inf
        return float(
            np.nan_to_num(self._cost[self._paid] @ response[self._paid], nan=np.inf, posinf=np.inf)
        )

    @np.errstate(all="ignore")
    def errors(self, values: Floats, lower: Floats, upper: Floats) -> Floats:
        """For each column, about how far the secants of the curves that it moves lie above them."""
        curves, point = self._curves, values[: self._width]
        x, c = curves.arguments(point)
        errors = np.zeros(self._width)
        for matrix, size in ((self._x, x), (self._c, c)):
            bends = curves.power * (curves.power + 1) * self._cost[curves.columns]
            bends = np.nan_to_num(bends * point[curves.columns] / size**2, posinf=0.0)
            errors += bends @ matrix.power(2)
        seen = self.seen
        room = np.minimum([values[seen] - lower[seen], upper[seen] - values[seen]], tolerances.HUGE)
        return np.asarray(np.nan_to_num(errors[seen] * room[0] * room[1] / 2))
