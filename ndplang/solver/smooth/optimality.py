"""The KKT conditions of the followers, as columns and rows to add to the ideal.

They apply to a follower with no integers whose curves stand only in its objective, with capacities
that it does not choose. Call its other columns `v`, and write each of its limits as a *side*
`G v + H y >= h`, where `y` is what it is given. Each curve has columns for its load `X`, its
capacity `C`, its ratio `R`, its slope `S = R^p` and `Q = R^(p + 1)`. In the units chosen here, the
curve's own column is `T = X S / (p + 1) = C Q / (p + 1)`, and the follower pays `m T + g v`.

Its rows are linear and its cost is differentiable, so at a best response there are multipliers
`u >= 0`, zero on the slack sides, with

    g + sum(m S dX/dv) = G' u                                                      (stationarity)

Where a capacity is zero, the curve acts as the row `X <= 0`. Its multiplier serves as `S`, with the
`R` that goes with it, and every equation still holds since `X = C = T = 0`.

Stationarity is linear. The rest is relaxed over a box, by `planes`:

* `X = R C` and `(p + 1) T = C Q` get McCormick planes, and the powers get tangents and a secant.
* Multiply stationarity by `v`. With `b` for the part of `X` that is given, that is
  `g v + sum(m (p + 1) T) = sum(m S b) + u (h - H y)`, or strong duality. The right side is raised
  to a plane over the box. For traffic, this says that the trips pay no more than shortest paths do.

Tolls add `Q y` to `g`. Stationarity stays linear, and strong duality gains the columns of the products.

The planes' errors fall with the square of the box's size. Strong duality is broken in proportion to
a response's distance from the optimum, so the bound's error falls with that square too. Where `y`
stands in sides, the search gets the same rate by branching on which multipliers are zero.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask, Matrix, one_per_row, scaled, shifted
from ndplang.core.curves import Curves
from ndplang.core.intervals import activity_range
from ndplang.core.names import Family, Names
from ndplang.core.program import Program
from ndplang.solver.smooth.planes import Planes, secant
from ndplang.solver.trip_costs import in_column_units

MOST_COLUMNS = 600  # of a follower. Past this, one round of narrowing outlasts hundreds of nodes.
_TOUCHES = (0.0, 0.25, 0.5, 0.75, 1.0)  # where the powers get tangents, across a ratio's range


class Sides(NamedTuple):
    """Each says `sign * activity >= sign * limit`, of a row or else of a column."""

    is_row: Mask
    numbers: Ints
    signs: Floats
    limits: Floats
    is_equation: Mask


def _own_curves(program: Program, level: int) -> tuple[Mask, Curves]:
    """The follower's `v`, and the curves that vary with it."""
    curves = program.curves
    assert curves is not None
    chosen = (program.level == level) & (program.lower < program.upper)
    varies = (abs(curves.x) + abs(curves.c)) @ chosen.astype(float) > 0
    own = curves.take(np.flatnonzero(chosen[curves.columns] & varies))
    chosen[curves.columns] = False
    return chosen, own


def has_conditions(program: Program, level: int) -> bool:
    """Whether they apply, and are small enough to narrow."""
    assert program.curves is not None
    chosen, curves = _own_curves(program, level)
    is_curve = np.zeros(program.width)
    is_curve[program.curves.columns] = program.level[program.curves.columns] == level
    # A curve that costs nothing has no slope to stand for its closing.
    may_close = activity_range(curves.c, program.lower, program.upper)[0] + curves.c_constant <= 0
    return not (
        program.integer[chosen].any()
        or chosen.sum() > MOST_COLUMNS
        or (program.rows_holding(is_curve) & (program.row_level == level)).any()
        or (abs(curves.x) @ is_curve + abs(curves.c) @ (is_curve + chosen)).any()
        or (may_close & (program.follower_cost[curves.columns] <= 0)).any()
    )


def _sides(program: Program, level: int, chosen: Mask) -> tuple[Sides, Matrix]:
    """With their left sides. An equation that holds nothing given is one side, with a free sign."""
    rows = np.flatnonzero((program.row_level == level) & program.rows_holding(chosen))
    columns = np.flatnonzero(chosen)
    matrix = csr_array(vstack([program.matrix[rows], one_per_row(columns, 1.0, program.width)]))
    lower = np.append(program.row_lower[rows], program.lower[columns])
    upper = np.append(program.row_upper[rows], program.upper[columns])
    is_free = (lower == upper) & ~(abs(matrix) @ (~chosen).astype(float) > 0)
    below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper) & ~is_free)
    which, signs = np.append(below, above), np.repeat([1.0, -1.0], [len(below), len(above)])
    limits, numbers = np.append(lower[below], upper[above]), np.append(rows, columns)[which]
    sides = Sides(which < len(rows), numbers, signs, limits, (lower == upper)[which])
    return sides, scaled(csr_array(matrix[which]), signs)


class Conditions:
    """Of one follower. `program` is the given one with their columns and rows."""

    def __init__(self, program: Program, level: int, payments: Matrix) -> None:
        """`payments` is a row with the part of its objective that the Hessian makes."""
        chosen, curves = _own_curves(program, level)
        self._payments = payments
        self.curves = curves = curves.take(
            np.flatnonzero(program.follower_cost[curves.columns] > 0)
        )
        self.power, self.price = curves.power, program.follower_cost[curves.columns]
        self.sides, left = _sides(program, level, chosen)
        count, first, given = len(curves), program.width, (~chosen).astype(float)
        self.loads, self.capacities, self.ratios, self.slopes, self.heights = first + np.arange(
            5 * count
        ).reshape(5, count)
        self.multipliers = first + 5 * count + np.arange(left.shape[0])
        self._given = scaled(left, np.ones(left.shape[0]), given)
        self.is_given = np.diff(self._given.indptr) > 0  # which sides move with the design
        lower = np.where(self.sides.is_equation & ~self.is_given, -np.inf, 0.0)
        lower = np.append(np.zeros(5 * count), lower)
        program = program.plus_columns(Names((Family("optimality", len(lower)),)), lower, np.inf)

        # Loads are in their columns' unit, and a ratio of 1 is where a slope is 1.
        unit = abs(scaled(curves.x, np.ones(count), 1 - given)).sum(axis=1)
        x, self._x_constant = scaled(curves.x, 1 / unit), curves.x_constant / unit
        per_capacity = curves.ratio_at_slope(1 / unit) / unit
        self._c, self._c_constant = scaled(curves.c, per_capacity), curves.c_constant * per_capacity
        self.background = scaled(x, np.ones(count), given)
        self._paid = np.flatnonzero(chosen & (program.follower_cost[:first] != 0))
        self._cost, width = program.follower_cost[self._paid], program.width
        slopes = x.T @ one_per_row(self.slopes, self.price, width)
        stationarity = csr_array(left.T @ one_per_row(self.multipliers, 1.0, width) - slopes)
        if program.hessian is not None:
            stationarity = csr_array(stationarity - program.hessian[:first])
        rows = [
            one_per_row(self.loads, 1.0, width) - shifted(x, 0, width),
            one_per_row(self.capacities, 1.0, width) - shifted(self._c, 0, width),
            stationarity[np.flatnonzero(chosen)],
        ]
        costs = program.follower_cost[:first][chosen]
        limits = np.concatenate([self._x_constant, self._c_constant, costs])
        names = Names((Family("optimality", len(limits)),))
        program = program.plus_rows(csr_array(vstack(rows)), limits, limits, names)
        self.program = self._with_duals(self._with_trip_costs(program, level), level)
        is_floor = ~self.sides.is_row & (self.sides.signs > 0)
        self._floors = (
            self.sides.numbers[is_floor],
            self.multipliers[is_floor],
            self.sides.limits[is_floor],
        )
        self._seen = np.unique(self.background.indices)

    def _row_multipliers(self, program: Program) -> Matrix:
        sides, on_rows = self.sides, np.flatnonzero(self.sides.is_row)
        entries = sides.signs[on_rows], (sides.numbers[on_rows], self.multipliers[on_rows])
        return csr_array(entries, shape=(program.height, program.width))

    def _with_duals(self, program: Program, level: int) -> Program:
        if program.row_duals is None:
            return program
        rows = np.flatnonzero((program.row_duals >= 0) & (program.row_level == level))
        ties = (
            one_per_row(program.row_duals[rows], 1.0, program.width)
            - self._row_multipliers(program)[rows]
        )
        return program.plus_rows(csr_array(ties), 0.0, 0.0, Names.numbered("dual", len(rows)))

    def _with_trip_costs(self, program: Program, level: int) -> Program:
        """A trip's cost is the right derivative of the optimum, which no multiplier exceeds. They
        are equal if the pair surely has trips, and the follower's only rows conserve flow.
        """
        sides, written = self.sides, [w for w in program.written if w.network.level == level]
        flows = np.zeros(program.width)
        for part in written:
            flows[part.columns] = 1
        only_routes = program.rows_holding(flows)[sides.numbers[sides.is_row]].all()
        duals = self._row_multipliers(program)
        for network, _, _, pair_rows, *_ in written:
            columns, rows = network.trip_costs, pair_rows[network.priced]
            asked = np.flatnonzero((program.lower < program.upper)[columns] & (rows >= 0))
            factors = in_column_units(program, network, np.ones(len(columns)))[asked]
            matrix = one_per_row(columns[asked], 1.0, program.width)
            matrix -= scaled(csr_array(duals[rows[asked]]), factors)
            trips = network.volumes.matrix(program.width)
            least = (
                activity_range(trips, program.lower, program.upper)[0] + network.volumes.constant
            )
            upper = np.where(only_routes & (least[network.priced[asked]] > 0), 0.0, np.inf)
            program = program.plus_rows(matrix, 0.0, upper, Names((Family("trip", len(asked)),)))
        return program

    def implied(self, lower: Floats, upper: Floats) -> None:
        """Narrow a box in place, by what ties each curve's columns together."""
        p, margin = self.power, 1 + tolerances.ROUNDING
        x, c, r, s = self.loads, self.capacities, self.ratios, self.slopes
        least, most = activity_range(self._c, lower, upper) + self._c_constant
        lower[c], upper[c] = np.maximum(lower[c], least), np.minimum(upper[c], most)
        with np.errstate(all="ignore"):
            lower[r] = np.fmax(lower[r], np.where(upper[c] > 0, lower[x] / upper[c] / margin, 0))
            upper[r] = np.fmin(
                upper[r], np.where(lower[c] > 0, upper[x] / lower[c] * margin, np.inf)
            )
            lower[s] = np.maximum(lower[s], lower[r] ** p / margin)

    @np.errstate(all="ignore")
    def planes(self, lower: Floats, upper: Floats) -> list[Planes]:
        p, t, of = self.power, self.curves.columns, Planes.of
        x, c, r, s, q = self.loads, self.capacities, self.ratios, self.slopes, self.heights
        planes = []
        for way, ratio, capacity in (
            (1.0, lower[r], lower[c]),
            (1.0, upper[r], upper[c]),
            (-1.0, lower[r], upper[c]),
            (-1.0, upper[r], lower[c]),
        ):  # way * (R - ratio) * (C - capacity) >= 0, and likewise for Q
            terms = (way, x), (-way * capacity, r), (-way * ratio, c)
            planes.append(of(-way * ratio * capacity, *terms))
            if way > 0:
                height = ratio ** (p + 1)
                planes.append(of(-height * capacity, (p + 1, t), (-capacity, q), (-height, c)))
        bend = np.where(p >= 1, 1.0, -1.0)  # the slope is convex in the ratio, or else concave
        rise, start = secant(lower[r], upper[r], bend * lower[r] ** p, bend * upper[r] ** p)
        is_straight = p == 1
        rise, start = np.where(is_straight, 1.0, rise), np.where(is_straight, 0.0, start)
        planes.append(of(-start, (-bend, s), (rise, r)))
        reach = np.where(np.isinf(upper[r]), 2 * lower[r] + 2, upper[r]) - lower[r]
        for share in _TOUCHES:
            at = lower[r] + share * reach
            planes.append(of(-(at ** (p + 1)) / p, (1.0, q), (-(p + 1) / p * at, s)))
            if share in _TOUCHES[::2]:
                planes.append(of(bend * (1 - p) * at**p, (bend, s), (-bend * p * at ** (p - 1), r)))
                planes.append(of(0.0, (p + 1, t), (-(p + 1) * at**p, x), (p * at ** (p + 1), c)))
        return [*planes, self._strong_duality(lower, upper)]

    def _strong_duality(self, lower: Floats, upper: Floats) -> Planes:
        """`S b <= most S + least (b - most)`, where `b <= most` and `S >= least`."""
        sides = self.sides
        most = activity_range(self.background, lower, upper)[1]
        limits = sides.signs * sides.limits - activity_range(self._given, lower, upper)[0]
        limits[upper[self.multipliers] <= 0] = 0.0
        least = self.price * lower[self.slopes]
        terms = [
            (-self._cost, self._paid),
            (-self._payments.data, self._payments.indices),
            (-self.price * (self.power + 1), self.curves.columns),
            (self.price * (most + self._x_constant), self.slopes),
            ((least @ self.background)[self._seen], self._seen),
            (limits, self.multipliers),
        ]
        weights, columns = map(np.concatenate, zip(*terms, strict=True))
        return Planes(columns[None], weights[None], np.array([least @ most]))

    def open_pairs(self, upper: Floats) -> Ints:
        """Columns that may be on their lower bound or off it, and the multipliers of those bounds."""
        columns, multipliers, limits = self._floors
        is_open = (upper[columns] > limits) & (upper[multipliers] > 0)
        return np.array([columns[is_open], multipliers[is_open]])

    def complement(self, lower: Floats, upper: Floats) -> None:
        """In place: a bound that is surely slack has no multiplier, and one that has is tight."""
        columns, multipliers, limits = self._floors
        upper[multipliers[lower[columns] > limits + tolerances.SIGNIFICANT]] = 0.0
        is_tight = lower[multipliers] > tolerances.SIGNIFICANT
        upper[columns[is_tight]] = limits[is_tight]

    def slacks(self, values: Floats, width: int) -> tuple[Ints, Floats]:
        """Each side's position in an LP of that width, and how far it is from tight."""
        sides = self.sides
        positions = sides.numbers + width * sides.is_row
        return positions, np.where(sides.is_equation, 0, np.abs(values[positions] - sides.limits))

    @np.errstate(all="ignore")
    def errors(self, values: Floats) -> Floats:
        """For each curve, what the follower's load would pay for its slope's error."""
        x, c, slopes = values[self.loads], values[self.capacities], values[self.slopes]
        true = np.where(c > 0, (x / c) ** self.power, slopes)
        size = np.maximum(x, c * values[self.ratios])
        return np.asarray(np.nan_to_num(self.price * size * np.abs(slopes - true)))
