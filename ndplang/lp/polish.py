"""Move a near optimum of a convex program onto its true curves, and describe all its optima.

Tangent planes place an optimum only to the root of their precision, and a flat one far worse. Here a
curve that stands only in the objective is paid as it is. Any other is replaced by its tangent `T` at
the point, and the objective gains `m * (curve - T)`, where `m` is the curve's multiplier (Robinson,
1972). Each round is then linear in its rows, and a point that a round leaves in place is a KKT point.

All optima share one set of multipliers. So they are the feasible points that keep each priced bound
tight, and each priced curve at the same `x / c`, along which it is linear.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import (
    NO_FLOATS,
    NO_INTS,
    Floats,
    Ints,
    Mask,
    Matrix,
    entry_rows,
    group_max,
    group_sum,
    scaled,
)
from ndplang.core.clock import Clock
from ndplang.core.curves import Curves
from ndplang.core.intervals import Polyhedron, propagate
from ndplang.lp.reduced_gradient import Powers, ReducedGradient

_ROUNDS = 60  # enough for halving steps to reach rounding error, where Newton steps only halve
_DISTINCT = 0.01  # an older tangent nearer than this to the newest would only blur the tableau


class Tangents(NamedTuple):
    """Plane `k` touches curve `curves[k]` wherever `x / c` is `ratios[k]`."""

    curves: Ints = NO_INTS
    ratios: Floats = NO_FLOATS
    multipliers: Floats = NO_FLOATS


class Optima(NamedTuple):
    """One optimum, and the face that holds them all."""

    point: Floats
    lower: Floats  # of the columns and then of the rows, made equal where a multiplier holds them
    upper: Floats
    pins: Matrix  # more rows, which have the same value at every optimum
    straight: Mask  # the curves that those make linear


def tableau_size(rows: Polyhedron, curves: Curves) -> int:
    width = int((rows.lower < rows.upper).sum())
    return width * (len(rows.row_lower) + 2 * len(curves))


def polish(
    rows: Polyhedron, cost: Floats, curves: Curves, start: Floats, known: Tangents, clock: Clock
) -> Optima | None:
    """None proves nothing. `known` are tangents that hold the start, with their multipliers."""
    problem = _Problem(rows, cost, curves)
    point, tangents = start.clip(rows.lower, rows.upper), known
    for _ in range(_ROUNDS):
        solved = problem.round(point, tangents, clock)
        if solved is None:
            return None
        point, tangents, optima = solved
        if optima is not None:
            return optima
    return None


class _Problem:
    def __init__(self, rows: Polyhedron, cost: Floats, curves: Curves) -> None:
        self.rows, self.cost, self.curves = rows, cost, curves
        # Without room for flow a curve has no multiplier, so `x = 0` takes its place.
        lower, upper = propagate(rows)
        least = curves.least(lower, upper)
        lower[curves.columns] = np.fmax(lower[curves.columns], np.where(least < np.inf, least, 0.0))
        upper = propagate(rows._replace(lower=lower, upper=np.maximum(upper, lower)))[1]
        self.is_shut = curves.has_no_capacity(lower, upper) | (
            (upper[curves.columns] <= tolerances.NO_ROOM) & (curves.power > 0)
        )
        moves = rows.lower < rows.upper
        is_inner = np.zeros(len(cost), dtype=bool)
        for matrix in (rows.matrix, curves.x, curves.c):
            is_inner[matrix.indices] = True
        self.has_fixed_c = abs(curves.c) @ moves == 0
        self.is_direct = self.is_shut | (
            self.has_fixed_c & ~is_inner[curves.columns] & np.isinf(rows.upper[curves.columns])
        )
        moves[curves.columns[self.is_direct]] = False
        self.free = np.flatnonzero(moves)
        self.held_rows = np.flatnonzero(abs(rows.matrix) @ moves)
        # Each `x` and `c` is a row, in the unit of its largest column.
        arguments = csr_array(vstack([curves.x, curves.c], format="csr"))
        self.constants = np.concatenate([curves.x_constant, curves.c_constant])
        self.units = _row_units(scaled(arguments, np.ones(len(self.constants)), moves * 1.0))
        # A divergence is not a power of `x / c`, so the two must share a unit.
        is_log = np.flatnonzero(curves.power == 0)
        self.units[len(curves) + is_log] = self.units[is_log]
        self.arguments = scaled(arguments, 1 / self.units)

    def round(
        self, point: Floats, older: Tangents, clock: Clock
    ) -> tuple[Floats, Tangents, Optima | None] | None:
        curves, count, point = self.curves, len(self.curves), point.copy()
        point[curves.columns[self.is_shut]] = 0
        ratios, has_ratio = self._ratios(point)
        is_linearised = has_ratio & ~self.is_direct
        newest = ratios[older.curves]
        is_close = np.abs(older.ratios - newest) <= _DISTINCT * np.maximum(older.ratios, newest)
        kept = ~self.is_direct[older.curves] & ~(is_close & has_ratio[older.curves])
        owners = np.append(older.curves[kept], np.flatnonzero(is_linearised))
        touching = np.append(older.ratios[kept], ratios[is_linearised])
        planes, floors = curves.tangents(owners, touching)
        if not np.isfinite(planes.data).all():
            return None
        plane_units = _row_units(planes)
        method = self._feasible_start(
            point, scaled(planes, 1 / plane_units), floors / plane_units, clock
        )
        if method is None:
            return None

        prices = group_sum(older.curves, older.multipliers, count) * is_linearised
        prices = np.where(self.is_direct & ~self.is_shut, self.cost[curves.columns], prices)
        cost, powers = self._costs(method, prices, ratios, is_linearised)
        is_solved = method.minimise(cost, powers, clock)
        multipliers = method.multipliers()
        planes_at = len(method.values) - len(owners)
        tangents = Tangents(owners, touching, multipliers[planes_at:].clip(0) / plane_units)

        moved = point.copy()
        moved[self.free] = method.values[: len(self.free)]
        is_priced = (prices > 0) | (group_sum(owners, tangents.multipliers, count) > 0)
        if not (is_solved and self._is_at_rest(point, moved, is_priced)):
            is_stuck = not is_solved and (moved == point).all()
            return None if is_stuck else (moved, tangents, None)
        first = planes_at - 2 * count
        optima = self._optima(moved, multipliers[first:planes_at], multipliers, tangents)
        return None if optima is None else (moved, tangents, optima)

    def _ratios(self, point: Floats) -> tuple[Floats, Mask]:
        """At the tip of a curve's cone, where `x` and `c` are both zero, there is no one tangent."""
        x, c = self.curves.arguments(point)
        has_ratio = ~self.is_shut & (
            self.has_fixed_c | (c > tolerances.AT_REST * self.units[len(x) :])
        )
        return np.where(has_ratio, np.maximum(x, 0) / np.where(has_ratio, c, 1.0), 0.0), has_ratio

    def _feasible_start(
        self, point: Floats, planes: Matrix, floors: Floats, clock: Clock
    ) -> ReducedGradient | None:
        """Variables are the free columns, a crutch for each broken row, the rows, `x`, `c`, planes."""
        rows, held, count = self.rows, self.held_rows, len(self.curves)
        matrix = csr_array(vstack([rows.matrix[held], self.arguments, planes], format="csr"))
        offsets = np.zeros(matrix.shape[0])
        offsets[len(held) : len(held) + 2 * count] = self.constants / self.units
        ceilings = np.concatenate(
            [np.where(self.is_shut, 0.0, np.inf), np.full(count + len(floors), np.inf)]
        )
        lower = np.concatenate([rows.row_lower[held], np.zeros(2 * count), floors])
        upper = np.concatenate([rows.row_upper[held], ceilings])
        activity = matrix @ point + offsets
        noise = tolerances.ON_A_BOUND * (abs(matrix) @ np.abs(point) + np.abs(offsets))
        values = np.where(activity < lower + noise, lower, activity)
        values = np.where(values > upper - noise, upper, values)
        broken = np.flatnonzero(np.abs(values - activity) > noise)
        misses = (values - activity)[broken]
        crutches = np.zeros((len(values), len(broken)))
        crutches[broken, np.arange(len(broken))] = np.sign(misses)
        method = ReducedGradient(
            np.hstack([matrix[:, self.free].toarray(), crutches]),
            np.concatenate([rows.lower[self.free], np.zeros(len(broken)), lower]),
            np.concatenate([rows.upper[self.free], np.full(len(broken), np.inf), upper]),
            np.concatenate([point[self.free], np.abs(misses), values]),
        )
        self._first_row = len(self.free) + len(broken)
        if len(broken):
            own, cost = slice(len(self.free), self._first_row), np.zeros(len(method.values))
            cost[own] = 1
            method.minimise(cost, Powers(NO_INTS, NO_INTS, NO_FLOATS, NO_FLOATS), clock)
            if (method.values[own] > tolerances.LP + 10 * noise[broken]).any():
                return None
            method.lower[own] = method.upper[own] = method.values[own]
        return method

    def _costs(
        self, method: ReducedGradient, prices: Floats, ratios: Floats, is_linearised: Mask
    ) -> tuple[Floats, Powers]:
        curves, count = self.curves, len(self.curves)
        paid = np.flatnonzero(prices > 0)
        x = self._first_row + len(self.held_rows) + paid
        x_units, c_units = self.units[paid], self.units[count + paid]
        weight = (prices * curves.weight)[paid] * x_units
        with np.errstate(over="ignore"):
            weight *= (x_units / c_units) ** curves.power[paid]
        powers = Powers(x, x + count, weight, curves.power[paid])
        cost = np.zeros(len(method.values))
        cost[: len(self.free)] = self.cost[self.free]
        with np.errstate(all="ignore"):
            slopes = powers.slopes(ratios[paid] * c_units / x_units, np.ones(len(paid)))
        cost[np.append(x, x + count)] = -np.where(np.tile(is_linearised[paid], 2), slopes, 0.0)
        return cost, powers

    def _is_at_rest(self, before: Floats, after: Floats, is_priced: Mask) -> bool:
        """Do the tangents still describe the curves: the priced ones exactly, and all from below?"""
        curves, count = self.curves, len(self.curves)
        ratios, had_ratio = self._ratios(before)
        x, c = curves.arguments(after)
        x_units = self.units[:count]
        is_still = np.abs(x - ratios * c) <= tolerances.AT_REST * (x_units + np.abs(x))
        is_still &= had_ratio == self._ratios(after)[1]
        column = after[curves.columns]
        is_above = curves.at(after) <= column + tolerances.AT_REST * np.abs(column)
        return bool((self.is_direct | is_still | (is_above & ~is_priced)).all())

    def _optima(
        self,
        point: Floats,
        on_arguments: Floats,
        multipliers: Floats,
        tangents: Tangents,
    ) -> Optima | None:
        rows, curves, count = self.rows, self.curves, len(self.curves)
        is_direct = self.is_direct & ((self.cost[curves.columns] > 0) | self.is_shut)
        point = curves.settled(point)
        activity = rows.matrix @ point
        sizes = 1 + abs(rows.matrix) @ np.abs(point)
        misses = np.maximum(rows.row_lower - activity, activity - rows.row_upper)
        if not (np.isfinite(point).all() and (misses <= 2 * tolerances.LP * sizes).all()):
            return None

        lower = np.concatenate([rows.lower, rows.row_lower])
        upper = np.concatenate([rows.upper, rows.row_upper])
        signs = np.zeros(len(lower))
        signs[self.free] = multipliers[: len(self.free)]
        signs[len(point) + self.held_rows] = multipliers[self._first_row :][: len(self.held_rows)]
        lower, upper = np.where(signs < 0, upper, lower), np.where(signs > 0, lower, upper)

        # A column that is held at zero is under its curve's tangent at zero.
        rests = (on_arguments[:count] != 0) | (signs[curves.columns] > 0) | self.is_shut
        priced = np.flatnonzero(tangents.multipliers > 0)
        straight = is_direct | rests
        straight[tangents.curves[priced]] = True
        # With a fixed `c`, or an `x` of zero, the column is a constant.
        constant = np.flatnonzero(straight & (self.has_fixed_c | rests))
        lower[curves.columns[constant]] = upper[curves.columns[constant]] = point[
            curves.columns[constant]
        ]
        priced = priced[~self.has_fixed_c[tangents.curves[priced]]]
        owners, ratios = tangents.curves[priced], tangents.ratios[priced]
        pins = [
            curves.x[constant],
            curves.c[np.flatnonzero(on_arguments[count:])],
            curves.x[owners] - scaled(curves.c[owners], ratios),
            curves.tangents(owners, ratios)[0],
        ]
        matrix = csr_array(vstack(pins, format="csr"))
        return Optima(point, lower, upper, scaled(matrix, 1 / _row_units(matrix)), straight)


def _row_units(matrix: Matrix) -> Floats:
    """The power of two nearest to each row's largest entry, or 1 for an empty row."""
    largest = group_max(entry_rows(matrix), np.abs(matrix.data), matrix.shape[0])
    return np.asarray(2.0 ** np.round(np.log2(np.where(largest > 0, largest, 1.0))))
