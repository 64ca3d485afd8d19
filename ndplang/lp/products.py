"""Products of two bounded columns in an LP, by the planes of McCormick (1976).

A factor that is a linear expression gets a column of its own first. If `a` is a bound of `x` and `b`
is one of `y`, then `(x - a)(y - b)` has a known sign. With a column `w` in place of `x y`, that is

    w - b x - a y >= -a b    where both are lower bounds, or both are upper ones
    w - b x - a y <= -a b    otherwise

These four planes are the convex hull of the product over the box. They are exact on its edges, and
err by at most a quarter of the product of the two ranges. So *spatial branching*, which splits the
range of a factor, drives the error to zero.

`ProductLp` redraws the planes from the factors' bounds before each solve, so a tree has only to
change bounds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron, Rows
from ndplang.lp.highs import Ending
from ndplang.lp.sifted import SiftedLp


class ProductColumns(NamedTuple):
    """`results = lefts * rights`, as columns. The two factors differ, and have finite bounds."""

    results: Ints
    lefts: Ints
    rights: Ints

    def errors(self, values: Floats) -> Floats:
        """How far each result lies under its product."""
        return values[self.lefts] * values[self.rights] - values[self.results]


class ProductLp(SiftedLp):
    """It adds rows from position `end` on, and sets their limits itself: one that can cap the
    objective, and then the planes.
    """

    def __init__(
        self, rows: Rows, cost: Floats, clock: Clock, products: ProductColumns, offset: float = 0.0
    ) -> None:
        count, width = 4 * len(products.results), len(cost)
        columns = np.tile(np.column_stack(products), (4, 1)).ravel()
        planes = csr_array((np.ones(3 * count), columns, 3 * np.arange(count + 1)), (count, width))
        whole = Polyhedron.of(rows)._replace(
            matrix=csr_array(vstack([rows.matrix, csr_array(cost[None]), planes], format="csr")),
            row_lower=np.append(rows.row_lower, np.full(1 + count, -np.inf)),
            row_upper=np.append(rows.row_upper, np.full(1 + count, np.inf)),
        )
        super().__init__(whole, cost, clock, offset)
        self.products, self.end = products, width + len(rows.row_lower)
        firsts = whole.matrix.indptr[-count - 1 : -1]
        self._slopes = np.concatenate([firsts + 1, firsts + 2])

    def solve(self, *, afresh: bool = False) -> Ending:
        _, lefts, rights = self.products
        lower, upper = self.lower, self.upper
        a = np.concatenate([lower[lefts], upper[lefts], lower[lefts], upper[lefts]])
        b = np.concatenate([lower[rights], upper[rights], upper[rights], lower[rights]])
        self.set_stored_entries(self._slopes, -np.concatenate([b, a]))
        under, over = np.split(-a * b, 2)
        planes, endless = slice(self.end + 1, None), np.full(len(under), np.inf)
        lower[planes] = np.append(under - tolerances.CANCELLED * np.abs(under), -endless)
        upper[planes] = np.append(endless, over + tolerances.CANCELLED * np.abs(over))
        return super().solve(afresh=afresh)

    def extreme(self, position: int, way: int, cutoff: float) -> tuple[Ending, Floats | None]:
        """The values where `way` times a position's is least, at a cost of at most `cutoff`."""
        cost, aim = self.cost, np.zeros(self.width)
        if position < self.width:
            aim[position] = way
        else:
            aim = way * self.matrix[[position - self.width]].toarray()[0]
        self.set_cost(aim)
        self.set_bound(self.end, -np.inf, cutoff - self.offset)
        try:
            ending = self.solve()
            return ending, self.values if ending is Ending.OPTIMAL else None
        finally:
            self.set_cost(cost)
            self.set_bound(self.end, -np.inf, np.inf)
