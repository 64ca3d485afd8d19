"""Products of two bounded columns in an LP, by the planes of McCormick (1976).

A factor that is a linear expression gets a column of its own first. If `a` is a bound of `x` and `b`
is one of `y`, then `(x - a)(y - b)` has a known sign. With a column `w` in place of `x y`, that is

    w - b x - a y >= -a b    where both are lower bounds, or both are upper ones
    w - b x - a y <= -a b    otherwise

These four planes are the convex hull of the product over the box. They are exact on its edges, and
err by at most a quarter of the product of the two ranges. So *spatial branching*, which splits the
range of a factor, drives the error to zero.

A plane that needs an endless bound is left out. The LPs here redraw the planes from the factors'
bounds before each solve, so a tree has only to change bounds.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints
from ndplang.core.clock import Clock
from ndplang.core.curves import Curves
from ndplang.core.intervals import Polyhedron, Rows
from ndplang.core.products import ProductColumns
from ndplang.lp.highs import Ending, Lp
from ndplang.lp.outer_approximation import OuterApproximation
from ndplang.lp.sifted import SiftedLp

_PLANES_A_CURVE = 15  # tangents, past which the slack ones are dropped


def corners(products: ProductColumns, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """`a` and `b` for each plane: two blocks of planes under the products, and then two over them.

    With one factor fixed, any number serves as a bound of the other.
    """
    _, lefts, rights = products
    a = np.concatenate([lower[lefts], upper[lefts], lower[lefts], upper[lefts]])
    b = np.concatenate([lower[rights], upper[rights], upper[rights], lower[rights]])
    is_fixed = lower == upper
    a[np.tile(is_fixed[rights] & ~is_fixed[lefts], 4) & np.isinf(a)] = 0
    b[np.tile(is_fixed[lefts] & ~is_fixed[rights], 4) & np.isinf(b)] = 0
    return a, b


def _with_planes(rows: Rows, cost: Floats, planes: csr_array) -> Polyhedron:
    free = np.full(1 + planes.shape[0], np.inf)
    return Polyhedron.of(rows)._replace(
        matrix=csr_array(vstack([rows.matrix, csr_array(cost[None]), planes], format="csr")),
        row_lower=np.append(rows.row_lower, -free),
        row_upper=np.append(rows.row_upper, free),
    )


def _limits(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    under, over = np.split(-a * b, 2)
    endless = np.full(len(under), np.inf)
    return (
        np.append(under - tolerances.CANCELLED * np.abs(under), -endless),
        np.append(endless, over + tolerances.CANCELLED * np.abs(over)),
    )


def planes_over(
    products: ProductColumns, lower: Floats, upper: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each plane's entries for its two factors, and its limits. A square has only the first entry."""
    ends = np.array(corners(products, lower, upper))
    is_used = (np.abs(ends) <= tolerances.LARGEST_CUT_BOUND).all(axis=0)
    a, b = np.where(is_used, ends, 0.0)
    low, high = _limits(a, b)
    is_square = np.tile(products.lefts == products.rights, 4)
    slopes = -np.array([b + a * is_square, a * ~is_square])
    return slopes, np.where(is_used, low, -np.inf), np.where(is_used, high, np.inf)


class ProductLp(Lp):
    """It adds rows from position `end` on, and sets their limits itself: one that can cap the
    objective, and then the planes.
    """

    products: ProductColumns
    end: int
    offset: float = 0.0

    def _entries_of(self, position: int) -> Floats:
        return np.equal(np.arange(self.width), position).astype(float)

    def extreme(self, position: int, way: int, cutoff: float) -> tuple[Ending, Floats | None]:
        """The values where `way` times a position's is least, at a cost of at most `cutoff`."""
        cost = self.cost
        self.set_cost(way * self._entries_of(position))
        self.set_bound(self.end, -np.inf, cutoff - self.offset)
        try:
            ending = self.solve()
            return ending, self.values if ending is Ending.OPTIMAL else None
        finally:
            self.set_cost(cost)
            self.set_bound(self.end, -np.inf, np.inf)


class SiftedProductLp(SiftedLp, ProductLp):
    """For a large LP. The two factors of a product differ, and have finite bounds."""

    def __init__(
        self, rows: Rows, cost: Floats, clock: Clock, products: ProductColumns, offset: float = 0.0
    ) -> None:
        count, width = 4 * len(products.results), len(cost)
        columns = np.tile(np.column_stack(products), (4, 1)).ravel()
        planes = csr_array((np.ones(3 * count), columns, 3 * np.arange(count + 1)), (count, width))
        whole = _with_planes(rows, cost, planes)
        super().__init__(whole, cost, clock, offset)
        self.products, self.end = products, width + len(rows.row_lower)
        firsts = whole.matrix.indptr[-count - 1 : -1]
        self._slopes = np.concatenate([firsts + 1, firsts + 2])

    def solve(self, *, afresh: bool = False) -> Ending:
        a, b = corners(self.products, self.lower, self.upper)
        self.set_stored_entries(self._slopes, -np.concatenate([b, a]))
        self.lower[self.end + 1 :], self.upper[self.end + 1 :] = _limits(a, b)
        return super().solve(afresh=afresh)

    def _entries_of(self, position: int) -> Floats:
        if position < self.width:
            return super()._entries_of(position)
        return np.asarray(self.matrix[[position - self.width]].toarray()[0])


class CurvedProductLp(OuterApproximation, ProductLp):
    """It takes squares, endless ranges, curves and new rows."""

    def __init__(
        self,
        rows: Rows,
        cost: Floats,
        clock: Clock,
        products: ProductColumns,
        curves: Curves,
        precision: float,
    ) -> None:
        count, width = 4 * len(products.results), len(cost)
        entries = np.ones(count), np.tile(products.results, 4), np.arange(count + 1)
        whole = _with_planes(rows, cost, csr_array(entries, (count, width)))
        super().__init__(whole, cost, clock, curves, precision)
        self.products, self.end, self._matrix = products, width + len(rows.row_lower), rows.matrix
        self.planes: Ints = self.end + 1 + np.arange(count)
        self.keeps_a_basis, self._objective = not curves, cost
        self._factors = np.tile(products[1:], 4)
        self._is_inner[self._factors] = True
        self._drawn: Floats = np.zeros((2, count))

    def _entries_of(self, position: int) -> Floats:
        if position < self.width:
            return super()._entries_of(position)
        return np.asarray(self._matrix[[position - self.width]].toarray()[0])

    def solve(self, *, afresh: bool = False) -> Ending:
        lower, upper = self.lower.copy(), self.upper.copy()
        if (lower > upper + tolerances.LP).any():
            return Ending.INFEASIBLE
        slopes, lower[self.planes], upper[self.planes] = planes_over(self.products, lower, upper)
        side, plane = (slopes != self._drawn).nonzero()
        self.set_entries(self.planes[plane], self._factors[side, plane], slopes[side, plane])
        self._drawn = slopes
        self.set_bounds(lower, upper)
        if not self.curves:
            return Lp.solve(self, afresh=afresh)
        # For a range, the tangents so far will do unless they leave it endless.
        if (
            self.cost is not self._objective
            and (ending := Lp.solve(self, afresh=afresh)) is not Ending.UNBOUNDED
        ):
            return ending
        ending = super().solve(afresh=afresh)
        if ending is Ending.OPTIMAL and len(self._plane_rows) > _PLANES_A_CURVE * len(self.curves):
            self.drop_slack_planes()
            ending = Lp.solve(self)
        return ending

    def refine(self, largest: float = np.inf) -> Ending:
        """Polishing knows nothing of the planes, so the tangents only get finer."""
        if not self.curves:
            return Ending.OPTIMAL
        return self._approximate(tolerances.FINEST_TANGENTS, afresh=False)
