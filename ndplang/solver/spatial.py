"""Spatial branch and bound: what a tree needs when its LP holds products (see lp/products.py).

A product's planes are only as good as its factors' ranges. So a node first tightens those ranges,
using that only points under the cutoff matter:

* A column with reduced cost `r` cannot move further from its bound than `(cutoff - value) / |r|`,
  since the duals bound the cost by `value + r * move`.
* An LP that caps the objective at the cutoff gives the least or greatest value of a factor. This is
  *optimisation-based bound tightening*. It is tried on the bounds that make the worst planes.

What is cut off costs at least the cutoff, which is noted as a closed bound. The node is then split on
a factor's range. A node is worked on as a *box*: the LP's lower limits in row 0, and upper in row 1.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints
from ndplang.lp.highs import Ending
from ndplang.lp.products import ProductLp
from ndplang.solver.branch_and_bound import BranchAndBound, Node
from ndplang.solver.incumbent import Incumbent

_ROUNDS, _TIGHTENED = 3, 4  # of tightening at a node, and the most products in each
_WORTH_TIGHTENING = 0.03  # of the largest error
_LEAST_STEP = 0.02  # of a range: a bound that a known point is this near to is left alone
_LEAST_CUT = 0.2  # of a range, for a reduced cost: each change makes HiGHS factorise again
_GOOD_RISE, _GOOD_FALL = 0.1, 0.3  # in the bound, or in the errors, that earn another round
_INWARDS = 0.25  # a split moves this far from the point to the middle, so both parts shrink
_LEAST_GAIN = 0.01  # of the room under the cutoff: where one child gains nothing, the other ranks
_DIVING = 0.05  # of the room above the best bound, within which a dive goes on


class Part(NamedTuple):
    """A child in the making."""

    box: Floats
    bound: float


class SpatialTree(BranchAndBound):
    lp: ProductLp

    def __init__(self, incumbent: Incumbent, lp: ProductLp, integers: Ints) -> None:
        super().__init__(incumbent, lp, integers)
        self.fired: Counter[str] = Counter()  # how often each rule has done something
        self._narrowed = np.unique(np.concatenate([*lp.products[1:], integers]))
        self._is_whole = np.isin(self._narrowed, integers)

    def narrow(self, box: Floats) -> None:
        """Draw whatever a subclass can conclude from a box's limits. They may end up crossed."""

    def errors(self, values: Floats) -> Floats:
        """Of each product, where they matter."""
        return self.lp.products.errors(values)

    def step(self) -> None:
        """Nodes are costly, so a dive ends once it is well above the best bound."""
        super().step()
        best = self._open[0][0] if self._open else np.inf
        if (
            self._diving
            and np.isfinite(best)
            and self._diving.bound > best + _DIVING * self.room(best)
        ):
            self._push(self._diving, None)
            self._diving = None

    def room(self, bound: float) -> float:
        """Up to the cutoff, or to a stand-in while there is no good one."""
        return min(self.incumbent.cutoff - bound, 1 + abs(bound))

    def bound_of(self, box: Floats, parent: float) -> float:
        return self.solved(box, parent)[0]

    def solved(self, box: Floats, parent: float) -> tuple[float, Floats | None]:
        """The bound of a box, and its values if it has an optimum."""
        self.lp.set_bounds(*box)
        ending = self.lp.solve()
        if ending is Ending.OPTIMAL:
            return max(parent, self.lp.objective), self.lp.values
        return np.inf if ending is Ending.INFEASIBLE else parent, None

    @np.errstate(divide="ignore", invalid="ignore")  # only where a rate is zero, or a limit endless
    def by_reduced_costs(self, box: Floats) -> None:
        """Straight after the LP is solved, with these limits or wider ones."""
        lp, at, cutoff = self.lp, self._narrowed, self.incumbent.cutoff
        rates, (lower, upper) = lp.duals[at], box[:, at]
        reach = (cutoff - lp.objective) / np.abs(rates) + tolerances.SIGNIFICANT
        reach = np.where(self._is_whole, np.floor(reach), reach)
        is_short = (reach < (1 - _LEAST_CUT) * (upper - lower)) & (np.abs(rates) > tolerances.LP)
        if is_short.any():
            self.close(cutoff)
            self.fired["reduced cost"] += 1
            box[1, at] = np.where(
                is_short & (rates > 0), np.fmin(upper, lp.lower[at] + reach), upper
            )
            box[0, at] = np.where(
                is_short & (rates < 0), np.fmax(lower, lp.upper[at] - reach), lower
            )
            self.narrow(box)

    def tighten(self, box: Floats, bound: float, values: Floats) -> tuple[float, Floats]:
        """Shrink a box while that pays, and give its new bound and point."""
        for _ in range(_ROUNDS):
            error, before, room = np.abs(self.errors(values)).sum(), bound, self.room(bound)
            if not self.by_extremes(box, list(self._bounds_of_planes(box, values)), [values]):
                break
            bound, found = self.solved(box, bound)
            if found is None or bound >= self.incumbent.cutoff:
                break
            values = found
            self.by_reduced_costs(box)
            has_fallen = np.abs(self.errors(values)).sum() < (1 - _GOOD_FALL) * error
            if not (has_fallen or bound - before > _GOOD_RISE * room):
                break
        return bound, values

    def by_extremes(self, box: Floats, ends: list[tuple[int, int]], seen: list[Floats]) -> bool:
        """Tighten some bounds, unless a point in `seen` is near. Says whether the box has changed."""
        (lower, upper), has_changed = box, False
        for column, way in ends:
            end, step = box[int(way < 0), column], _LEAST_STEP * (upper[column] - lower[column])
            if any(way * (point[column] - end) <= step for point in seen):
                continue
            self.lp.set_bounds(lower, upper)
            ending, point = self.lp.extreme(column, way, self.incumbent.cutoff)
            if point is None and ending is not Ending.INFEASIBLE:
                continue
            self.close(self.incumbent.cutoff)
            if point is None:
                lower[column] = upper[column] + 1
                return True
            seen.append(point)
            new = point[column] - way * tolerances.SIGNIFICANT * (1 + abs(point[column]))
            if way * (new - end) > 0:
                box[int(way < 0), column], has_changed = new, True
                self.fired["extreme"] += 1
                self.narrow(box)
        return has_changed

    def _bounds_of_planes(self, box: Floats, values: Floats) -> Iterator[tuple[int, int]]:
        """The bounds in the planes that hold the worst products: 1 for a lower, -1 for an upper."""
        errors, (_, lefts, rights) = self.errors(values), self.lp.products
        for k in self.worst(values, _TIGHTENED):
            if abs(errors[k]) < _WORTH_TIGHTENING * np.abs(errors).max():
                return
            left, right, sign = int(lefts[k]), int(rights[k]), 1 if errors[k] > 0 else -1
            reach = np.abs([box[::sign, left] - values[left], box[:, right] - values[right]])
            corners = reach.clip(max=tolerances.HUGE).prod(axis=0)
            way = 1 if corners[0] <= corners[1] else -1
            yield from ((right, way), (left, sign * way))

    def worst(self, values: Floats, count: int) -> list[int]:
        """The products with the largest errors, if they have any."""
        sizes = np.abs(self.errors(values))
        order = np.argsort(-sizes, kind="stable")[:count]
        return [int(k) for k in order if sizes[k] > tolerances.PRODUCT_ERROR]

    def middle(self, box: Floats, column: int, values: Floats) -> float:
        """Where to split a factor's range."""
        value = values[column].clip(*box[:, column])
        return float((1 - _INWARDS) * value + _INWARDS * box[:, column].mean())

    def halves(self, box: Floats, column: int, below: float, above: float) -> list[Floats]:
        """The column is at most `below` in one, and at least `above` in the other."""
        left, right = box.copy(), box.copy()
        left[1, column], right[0, column] = min(below, box[1, column]), max(above, box[0, column])
        self.narrow(left)
        self.narrow(right)
        return [left, right]

    def strongest(
        self, splits: Iterable[tuple[str, list[Floats]]], bound: float
    ) -> tuple[str, list[Part]] | None:
        """Strong branching: the named split whose children's gains have the largest product.

        One with a child past the cutoff is taken at once, since it does not widen the tree.
        """
        best, most, room = None, 0.0, self.room(bound)
        for name, boxes in splits:
            parts = [Part(box, self.bound_of(box, bound)) for box in boxes]
            if max(part.bound for part in parts) >= self.incumbent.cutoff:
                return name, parts
            score = math.prod(max((part.bound - bound) / room, _LEAST_GAIN) for part in parts)
            if score > most * (1 + tolerances.SIGNIFICANT):
                best, most = (name, parts), score
        return best

    def children(self, node: Node, before: Floats, box: Floats, parts: list[Part]) -> list[Node]:
        """In the order given, for a node whose limits were `before` and have shrunk to `box`."""
        self.lp.set_bounds(*box)
        shrunk, children = self._changed(node, before, Part(box, node.bound)), []
        for part in parts:
            if part.bound >= self.incumbent.cutoff:
                self.close(part.bound)
            else:
                children.append(self._changed(shrunk, box, part))
        return children

    def _changed(self, parent: Node, before: Floats, part: Part) -> Node:
        box, end = part.box, self.lp.end
        at = ((box[0, :end] > before[0, :end]) | (box[1, :end] < before[1, :end])).nonzero()[0]
        changes = list(zip(at.tolist(), *box[:, at].tolist(), strict=True))
        return Node(part.bound, parent, changes, parent.endless_depth)
