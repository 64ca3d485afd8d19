"""A bilevel program as plain arrays: all that the solver and the file formats see."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import NO_INTS, Floats, Ints, Mask, Matrix, scaled, shifted
from ndplang.core.curves import Curves
from ndplang.core.names import Names
from ndplang.core.network import Network, WrittenOut
from ndplang.core.products import Products
from ndplang.core.tolerance_scale import ToleranceScale

LEADER = 0  # followers are levels 1, 2, ...
INFINITE = 1e20  # bounds from here on mean "none", as in every solver


class Units(NamedTuple):
    """A scaled value times its unit is the user's value. Units are powers of two, so exact."""

    columns: Floats
    rows: Floats
    objectives: Floats  # of each level


class HeldDown(NamedTuple):
    """The convex terms that the leader gains from, which no row holds down to their true values."""

    curves: Ints = NO_INTS  # their columns
    maxima: Ints = NO_INTS  # the column of a `max`, once for each of its arguments
    slacks: Ints = NO_INTS  # the column of its excess over that argument: one of them is zero

    def renumbered(self, new: Ints) -> HeldDown:
        return HeldDown(*(new[each].astype(np.int64) for each in self))


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `cost @ x + offset` subject to all rows, bounds, curves, products and networks, where
    each follower's columns minimise its cost over its own, given the leader's columns. That cost's
    gradient is `follower_cost + hessian @ x`.
    """

    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    row_level: Ints
    row_names: Names
    lower: Floats
    upper: Floats
    integer: Mask
    level: Ints
    names: Names
    cost: Floats
    follower_cost: Floats  # zero on the leader's columns
    offset: float = 0.0
    sense: int = 1  # -1 if the user maximises, and so `cost` is their objective negated
    level_names: tuple[str, ...] = ("upper",)
    # The leader's columns that decide what each follower faces, if other than those in its rows:
    # a helper column that equals `max(x, z)` is decided by `x` and `z`.
    deciding: Mapping[int, Ints] = field(default_factory=dict)
    curves: Curves | None = None
    products: Products | None = None  # their columns are the leader's
    hessian: Matrix | None = None  # its rows are empty but for the followers' columns
    row_duals: Ints | None = None  # the leader's column that equals each row's multiplier, or -1
    held_down: HeldDown | None = None
    networks: tuple[Network, ...] = ()
    written: tuple[WrittenOut, ...] = ()  # the networks that have given way to rows
    obstacles: Mapping[int, str] = field(default_factory=dict)  # to the traffic engine, by level
    units: Units | None = None  # once it is scaled
    # For exports alone:
    sos1: Ints | None = None  # pairs of columns, one of which must be zero
    remarks: tuple[str, ...] = ()

    @cached_property
    def scale(self) -> ToleranceScale:
        """Near zero, a value is judged against its unit, or the user's 1 if that is finer."""
        assert self.units
        resolution = np.minimum(1.0, 1 / self.units.columns)
        return ToleranceScale(self.integer, resolution, 1 / self.units.rows)

    def cost_of(self, level: int) -> Floats:
        return self.cost if level == LEADER else self.follower_cost * (self.level == level)

    def rates_at(self, point: Floats) -> Floats:
        """The gradient of each follower's cost in its own columns."""
        if self.hessian is None:
            return self.follower_cost
        return np.asarray(self.follower_cost + self.hessian @ point)

    def cost_at(self, level: int, point: Floats) -> Floats:
        """A level's cost, at the rates that a point gives a follower."""
        return self.cost if level == LEADER else self.rates_at(point) * (self.level == level)

    @property
    def is_bilinear(self) -> bool:
        """Has it a product at either level, or a dual that the leader uses?"""
        return bool(self.products) or self.hessian is not None or self.row_duals is not None

    def with_true_products(self, point: Floats) -> Floats:
        """One product may be a factor of another."""
        if products := self.products:
            point = point.copy()
            for _ in range(len(products)):
                before, point[products.columns] = point[products.columns], products.at(point)
                if np.array_equal(before, point[products.columns], equal_nan=True):
                    break
        return point

    def settled(self, point: Floats) -> Floats:
        """With every curve and product at its true value. Each may stand inside the other."""
        for _ in range(1 + len(self.products or ())):
            point = self.curves.settled(point) if self.curves else point
            before, point = point, self.with_true_products(point)
            if before is point or not self.curves or np.array_equal(before, point, equal_nan=True):
                break
        return point

    @property
    def traffic_levels(self) -> list[int]:
        """Those that do nothing but route trips."""
        return sorted({network.level for network in self.networks if network.link_costs})

    @property
    def curved_followers(self) -> list[int]:
        """Those with curves, and those whose `trip_cost` the leader uses."""
        if self.curves is None:
            return []
        networks = [*self.networks, *(written.network for written in self.written)]
        read = np.concatenate([NO_INTS, *(np.append(n.trip_costs, n.entropy) for n in networks)])
        columns = np.append(self.curves.columns, read[self.lower[read] < self.upper[read]])
        return [int(level) for level in np.unique(self.level[columns]) if level != LEADER]

    def has_logit(self, network: Network) -> bool:
        return bool((self.lower[network.entropy] < self.upper[network.entropy]).any())

    def uses_trip_costs(self, network: Network) -> bool:
        return bool((self.lower[network.trip_costs] < self.upper[network.trip_costs]).any())

    def written_out(self, network: Network) -> WrittenOut:
        return next(written for written in self.written if written.network.number == network.number)

    @property
    def width(self) -> int:
        return len(self.cost)

    @property
    def height(self) -> int:
        return len(self.row_lower)

    @property
    def is_bilevel(self) -> bool:
        return bool((self.level != LEADER).any())

    @property
    def followers(self) -> list[int]:
        """The levels that have something to choose."""
        return [int(level) for level in np.unique(self.level) if level != LEADER]

    def rows_holding(self, columns: Mask | Floats) -> Mask:
        """Which rows have an entry in one of the marked columns."""
        return np.asarray(abs(self.matrix) @ columns.astype(float) > 0)

    def linking_columns(self, level: int, *, in_rates: bool = True) -> Ints:
        """The leader's columns in a follower's rates, curves and trips, and in the rows that it has a say in."""
        rows = self.matrix[np.flatnonzero(self.row_level == level)]
        rows = rows[np.flatnonzero(abs(rows) @ (self.level == level).astype(float))]
        columns: Ints = np.unique(rows.indices).astype(np.int64)
        if self.curves:
            own = self.curves.take(np.flatnonzero(self.level[self.curves.columns] == level))
            columns = np.union1d(columns, np.append(own.x.indices, own.c.indices))
        if self.hessian is not None and in_rates:
            columns = np.union1d(columns, self.hessian[np.flatnonzero(self.level == level)].indices)
        for network in self.networks:
            if network.level == level:
                columns = np.union1d(columns, network.volumes.columns)
        return columns[np.equal(self.level[columns], LEADER)]

    def deciding_columns(self, level: int) -> Ints:
        """Those that can vary. For an integer follower, only those that decide its feasible set."""
        columns = self.deciding.get(level)
        if columns is None:
            columns = self.linking_columns(level, in_rates=level not in self.integer_followers)
        return columns[self.lower[columns] < self.upper[columns]]

    @property
    def integer_followers(self) -> list[int]:
        levels = np.unique(self.level[self.integer & (self.lower < self.upper)])
        return [int(level) for level in levels if level != LEADER]

    def without_followers(self, levels: list[int]) -> Program:
        """The relaxation in which the leader chooses for some followers."""
        level = np.where(np.isin(self.level, levels), LEADER, self.level)
        row_level = np.where(np.isin(self.row_level, levels), LEADER, self.row_level)
        follower_cost = np.where(level == LEADER, 0.0, self.follower_cost)
        networks = tuple(
            replace(n, level=LEADER, link_costs=None) if n.level in levels else n
            for n in self.networks
        )
        hessian = None if self.hessian is None else scaled(self.hessian, (level != LEADER) * 1.0)
        duals = (
            None if self.row_duals is None else np.where(row_level == LEADER, -1, self.row_duals)
        )
        return replace(
            self,
            level=level,
            row_level=row_level,
            follower_cost=follower_cost,
            networks=networks,
            hessian=hessian if hessian is not None and hessian.nnz else None,
            row_duals=_if_any(duals),
        )

    def reordered(self, columns: Ints, rows: Ints) -> Program:
        """A linear program with whole families of its columns and rows in a new order."""
        new_column, matrix = np.argsort(columns).astype(np.int32), self.matrix[rows]
        matrix = csr_array((matrix.data, new_column[matrix.indices], matrix.indptr), matrix.shape)
        matrix.sort_indices()
        of_rows = ("row_lower", "row_upper", "row_level")
        of_columns = ("lower", "upper", "integer", "level", "cost", "follower_cost")
        return replace(
            self,
            matrix=matrix,
            names=self.names.reordered(columns),
            row_names=self.row_names.reordered(rows),
            written=tuple(each.renumbered(new_column, np.argsort(rows)) for each in self.written),
            held_down=self.held_down and self.held_down.renumbered(new_column),
            deciding={level: new_column[own] for level, own in self.deciding.items()},
            **{name: getattr(self, name)[rows] for name in of_rows},
            **{name: getattr(self, name)[columns] for name in of_columns},
        )

    def with_rows(self, rows: Ints) -> Program:
        """Only some rows, given in increasing order."""
        return replace(
            self,
            matrix=self.matrix[rows],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            row_level=self.row_level[rows],
            row_names=self.row_names.take(rows),
            row_duals=None if self.row_duals is None else _if_any(self.row_duals[rows]),
            units=self.units and self.units._replace(rows=self.units.rows[rows]),
        )

    def plus_rows(
        self,
        matrix: Matrix,
        lower: Floats | float,
        upper: Floats | float,
        names: Names,
        level: Ints | int = LEADER,
        *,
        unit: float = 1.0,
    ) -> Program:
        count, units = len(names), self.units
        return replace(
            self,
            matrix=csr_array(vstack([self.matrix, matrix], format="csr")),
            row_lower=_extended(self.row_lower, lower, count),
            row_upper=_extended(self.row_upper, upper, count),
            row_level=_extended(self.row_level, level, count),
            row_names=self.row_names + names,
            row_duals=None if self.row_duals is None else _extended(self.row_duals, -1, count),
            units=units and units._replace(rows=_extended(units.rows, unit, count)),
        )

    def plus_columns(
        self,
        names: Names,
        lower: Floats | float,
        upper: Floats | float,
        *,
        integer: bool = False,
        level: int = LEADER,
        cost: float = 0.0,
        unit: float = 1.0,
    ) -> Program:
        """With more columns, which are in no row yet."""
        count, units, hessian = len(names), self.units, self.hessian
        if hessian is not None:
            hessian = hessian.copy()
            hessian.resize((self.width + count, self.width + count))
        return replace(
            self,
            matrix=shifted(self.matrix, 0, self.width + count),
            products=self.products.widened(self.width + count) if self.products else None,
            hessian=hessian,
            lower=_extended(self.lower, lower, count),
            upper=_extended(self.upper, upper, count),
            integer=_extended(self.integer, integer, count),
            level=_extended(self.level, level, count),
            names=self.names + names,
            cost=_extended(self.cost, cost, count),
            follower_cost=_extended(self.follower_cost, 0.0, count),
            curves=None if self.curves is None else self.curves.widened(self.width + count),
            units=units and units._replace(columns=_extended(units.columns, unit, count)),
        )

    def with_columns_fixed(self, columns: Ints, values: Floats) -> Program:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)


def _if_any(row_duals: Ints | None) -> Ints | None:
    return row_duals if row_duals is not None and (row_duals >= 0).any() else None


def _extended(values: np.ndarray, more: np.ndarray | float, count: int) -> np.ndarray:
    return np.concatenate([values, np.broadcast_to(more, count)])


def tidy_bounds(lower: Floats, upper: Floats, integer: Mask | None = None) -> tuple[Floats, Floats]:
    """Huge bounds made infinite, and those of integer columns rounded inwards."""
    lower = np.where(lower <= -INFINITE, -np.inf, lower)
    upper = np.where(upper >= INFINITE, np.inf, upper)
    crossed = np.flatnonzero(lower > upper)
    rounding = tolerances.CROSSED_BOUNDS * np.abs(upper[crossed])
    crossed = crossed[lower[crossed] - upper[crossed] <= rounding]
    lower[crossed] = upper[crossed]
    if integer is not None:
        lower[integer] = np.ceil(lower[integer] - tolerances.NEARLY_WHOLE)
        upper[integer] = np.floor(upper[integer] + tolerances.NEARLY_WHOLE)
    return lower + 0.0, upper + 0.0
