"""The search over the relaxation of a bilinear form (see duality/bilinear.py).

A node is split on a fractional integer, on a complementary pair, or on the range of a factor, as strong
branching finds best. A point with whole integers, complementary pairs and true products is an answer.

A node whose LP is unbounded is split until it is not, or until a ray proves the model to be. If a factor
still has no range far out, the model is refused with that factor's name.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.duality.bilinear import bilinear_form
from ndplang.duality.bilinear_bounds import Relaxation
from ndplang.errors import UnsupportedError
from ndplang.lp.highs import Ending
from ndplang.solver.bilinear.faces import Faces
from ndplang.solver.bilinear.rays import endless_gain
from ndplang.solver.bilinear.value_cuts import IntegerFollowers
from ndplang.solver.branch_and_bound import Node
from ndplang.solver.effort import EffortBudget
from ndplang.solver.incumbent import Incumbent, Unbounded
from ndplang.solver.method import Solve
from ndplang.solver.spatial import Part, SpatialTree

_PAIRS, _PRODUCTS = 3, 2  # the worst of each kind are candidates for a split
_IDLE_WEIGHT = 1e-3  # of a product whose planes have no price
_OUTWARDS = 10.0  # an endless range is cut this many times further out than its end
_FAR = 1e3  # along a ray, where it outweighs the point
_CLIMBS, _MOST_CLIMBS = 3, 10  # at first and for each success, and at most


class BilinearTree(SpatialTree):
    needs_no_bound = True
    lp: Relaxation

    def __init__(self, incumbent: Incumbent, solve: Solve) -> None:
        program, self._solve = incumbent.program, solve
        lp = Relaxation(bilinear_form(program), incumbent.clock, incumbent.precision)
        self.root = lp.root()
        super().__init__(incumbent, lp, np.flatnonzero(program.integer))
        self.root_lower, self.root_upper = self.root
        self._followers = IntegerFollowers(incumbent, lp)
        self.faces = Faces(incumbent, lp, self.root, self._followers)
        self._weights: Floats = np.ones(len(lp.products.results))
        self._climbs, self._tightenings = EffortBudget(_CLIMBS, _MOST_CLIMBS), EffortBudget(5, 20)

    def narrow(self, box: Floats) -> None:
        self.lp.complement(box)
        whole = self.integers
        box[0, whole] = np.ceil(box[0, whole] - tolerances.INTEGER_BOUND)
        box[1, whole] = np.floor(box[1, whole] + tolerances.INTEGER_BOUND)

    def errors(self, values: Floats) -> Floats:
        return super().errors(values) * self._weights

    def _weigh(self, values: Floats, *, wanted_only: bool) -> None:
        """By what each product's planes hold the bound back, straight after a solve."""
        lp = self.lp
        prices = np.abs(lp.duals[lp.planes]).reshape(4, -1).sum(axis=0)
        self._weights = 1 + prices / _IDLE_WEIGHT
        self._weights[np.abs(lp.products.errors(values)) <= tolerances.PRODUCT_ERROR] = 0
        if wanted_only:
            self._weights[lp.form.wanted :] = 0

    def _either(self, box: Floats, pair: int) -> list[Floats]:
        boxes = [box.copy(), box.copy()]
        for own, zero in zip(boxes, (self.lp.slacks, self.lp.multipliers), strict=True):
            zero.close(pair, own)
            self.narrow(own)
        return boxes

    def split(self, node: Node, values: Floats) -> list[Node] | None:
        lp, incumbent, before = self.lp, self.incumbent, self.lp.box()
        fractions = self.fractional(values, tolerances.INTEGRALITY)
        if len(self._followers.deciding) and not len(fractions.ids):
            return self._split_feasible_sets(node, values)
        if not len(fractions.ids) and self._followers.cut_off(values):
            self.fired["value cut"] += 1
            return [self.child(node)]
        box, bound, is_whole = before.copy(), node.bound, not len(fractions.ids)
        is_response = not len(lp.broken_pairs(box, values))
        self._weigh(values, wanted_only=is_response)
        if is_whole:
            self.by_reduced_costs(box)
        if is_whole and is_response:
            incumbent.offer(values[: incumbent.program.width])
        if bound < incumbent.cutoff and (is_whole or incumbent.point is None or not node.parent):
            self._climb(values)
        if not is_whole and bound < incumbent.cutoff:
            lp.set_bounds(*before)
            return self.branch(node, values, fractions) if lp.solve() is Ending.OPTIMAL else None
        if bound < incumbent.cutoff and self._weights.any() and self._tightenings.allows_a_try():
            room = self.room(bound)
            bound, values = self.tighten(box, bound, values)
            self._tightenings.earn(4 * min(1.0, (bound - node.bound) / room))
        if bound >= incumbent.cutoff:
            self.close(bound)
            return []
        name, parts = self.strongest(self._splits(box, values), bound) or ("", None)
        if parts is None and (box != before).any():
            parts = [Part(box, bound)]
        if parts is None:
            lp.set_bounds(*before)
            return self._split_nearly_whole(node, values)
        self.fired[name] += 1
        return self.children(node, before, box, sorted(parts, key=lambda part: part.bound))

    def _split_nearly_whole(self, node: Node, values: Floats) -> list[Node] | None:
        """Such a point may owe its value to the difference, through a big M."""
        fractions = self.fractional(values, 0.0)
        if len(fractions.ids) and self.lp.solve() is Ending.OPTIMAL:
            return self.branch(node, values, fractions)
        for column in self._endless_factors(self.lp.box(), values)[:1]:
            self.incumbent.obstacle = (
                f"{self._no_range(column).message.capitalize()}. Give it bounds."
            )
        return None

    def _climb(self, values: Floats) -> None:
        if self._climbs.allows_a_try():
            cutoff = self.incumbent.cutoff
            self.faces.climb(values)
            self._climbs.earn(_CLIMBS * (self.incumbent.value < cutoff))

    def _split_feasible_sets(self, node: Node, values: Floats) -> list[Node] | None:
        """Once the integer followers' rows are fixed, their cuts hold, and the driver takes over."""
        lp, deciding, program = self.lp, self._followers.deciding, self.incumbent.program
        if len(free := deciding[lp.lower[deciding] < lp.upper[deciding]]):
            return self.part(node, int(free[0]), values)
        fixed = program.with_columns_fixed(deciding, lp.lower[deciding])
        found = self._solve(fixed)
        if found.point is not None:
            self.incumbent.offer(found.point)
        self.close(max(node.bound, found.bound))
        return []

    def _splits(self, box: Floats, values: Floats) -> Iterator[tuple[str, list[Floats]]]:
        """Pairs come first, and so win ties: there are only finitely many."""
        for pair in self.lp.broken_pairs(box, values)[:_PAIRS].tolist():
            yield "pair", self._either(box, pair)
        _, lefts, rights = self.lp.products
        worst = self.worst(values, _PRODUCTS)
        for column in dict.fromkeys(int(side[k]) for k in worst for side in (lefts, rights)):
            if boxes := self._parted(box, column, values):
                yield "factor", boxes

    def _parted(self, box: Floats, column: int, values: Floats) -> list[Floats]:
        (low, high), value = box[:, column], values[column].clip(*box[:, column])
        if high - low <= tolerances.LP * (1 + abs(value)):
            return []
        if max(abs(low), abs(high)) <= tolerances.LARGEST_CUT_BOUND:
            place = self.middle(box, column, values)
        else:  # no plane uses such an end, so the range is cut where one can
            place = _outwards(low, high)
            if abs(place) > tolerances.LARGEST_CUT_BOUND:
                return []
        if column in self.integers:
            return self.halves(box, column, np.floor(place), np.floor(place) + 1)
        return self.halves(box, column, place, place)

    def _endless_factors(self, box: Floats, values: Floats) -> list[int]:
        """Of the model's products, the most wrong first."""
        products = self.lp.products.take(slice(self.lp.form.wanted))
        errors = np.abs(products.errors(values))
        order = np.argsort(-errors, kind="stable")[: (errors > tolerances.PRODUCT_ERROR).sum()]
        columns = np.column_stack(products[1:])[order].ravel()
        is_endless = np.abs(box[:, columns]).max(axis=0) > tolerances.LARGEST_CUT_BOUND
        return [*dict.fromkeys(columns[is_endless].tolist())]

    def _no_range(self, column: int) -> UnsupportedError:
        form, names = self.lp.form, self.lp.form.program.names
        is_endless = (
            np.abs(self.root).max(axis=0)[: form.program.width] > tolerances.LARGEST_CUT_BOUND
        )
        column = form.table.behind(column, is_endless)
        name, hint = names[column], "give it bounds that are sure to hold, such as `>= 0, <= 100`"
        if name.endswith(".dual"):
            name = f"dual({name.split('.lower_side')[0].split('.upper_side')[0]})"
            hint = (
                f"add a constraint to `upper` that is sure to hold, such as `-100 <= {name} <= 100`"
            )
        else:
            name = names.mention(column)
        return UnsupportedError(
            f"no range can be proven for {name}, and the product that it stands in needs one",
            names.span(column),
            help=hint,
        )

    def split_unbounded(self, node: Node) -> list[Node] | None:
        lp, before = self.lp, self.lp.box()
        ray, values = lp.ray(), lp.any_values()
        if values is None:
            return [] if lp.solve(afresh=True) is Ending.INFEASIBLE else None
        if ray is None:
            return None
        values, box = values[: lp.end], before.copy()
        far = values + _FAR * (1 + np.abs(values).max()) * ray[: lp.end]
        for pair in self.lp.broken_pairs(box, far)[:1].tolist():
            return self.children(
                node, before, box, [Part(b, node.bound) for b in self._either(box, pair)]
            )
        if len((fractions := self.fractional(values, tolerances.INTEGRALITY)).ids):
            return self.branch(node, values, fractions)
        if len(self._followers.deciding):
            return self._split_feasible_sets(node, values)
        if self._followers.cut_off(far) or self._followers.cut_off(values):
            return [self.child(node)]
        self._try_rays(box, values, far)
        endless = self._endless_factors(box, far) or self._endless_factors(box, values)
        lp.bound(box, np.array(endless, dtype=int))
        self._fix_partners(box, endless)
        if (box != before).any():
            return self.children(node, before, box, [Part(box, node.bound)])
        self._weights = 1.0 * (np.arange(len(self._weights)) < lp.form.wanted)
        # The factor that is nearest to the origin goes out first, so all of them take turns.
        endless.sort(key=lambda column: np.abs(np.clip(0, *box[:, column])))
        parted = (self._parted(box, column, values) for column in endless)
        boxes = next(filter(None, parted), None)
        if not boxes and not endless:  # the ray is sound, so the point must be mended
            boxes = next((boxes for _, boxes in self._splits(box, values)), None)
        boxes = boxes or self._finite_split(box, values)
        if boxes:
            boxes.sort(key=lambda own: -np.abs(np.clip(0, *own[:, : lp.width])).sum())
            return self.children(node, before, box, [Part(own, node.bound) for own in boxes])
        if endless:
            self._try_rays_from_an_answer(far)
            raise self._no_range(endless[0])
        lp.set_bounds(*before)
        return None

    def _fix_partners(self, box: Floats, endless: list[int]) -> None:
        """A product needs no range for one factor if the other cannot move."""
        lp, (_, lefts, rights) = self.lp, self.lp.products
        for column in np.union1d(lefts[np.isin(rights, endless)], rights[np.isin(lefts, endless)]):
            if box[0, column] < box[1, column] and np.isfinite(box[:, column]).all():
                lp.set_bounds(*box)
                low, high = (lp.extreme(column, way, np.inf)[1] for way in (1, -1))
                if (
                    low is not None
                    and high is not None
                    and high[column] - low[column] <= tolerances.ROUNDING
                ):
                    box[:, column] = low[column].clip(*box[:, column])

    def _finite_split(self, box: Floats, values: Floats) -> list[Floats]:
        """Any that is left, since it may fix a factor."""
        ranges = (box[1] - box[0])[self.integers]
        for column in self.integers[(ranges > 0) & (ranges <= tolerances.LARGEST_CUT_BOUND)][:1]:
            return self._parted(box, int(column), values)
        is_open = ~(self.lp.slacks.are_closed(box) | self.lp.multipliers.are_closed(box))
        return self._either(box, int(is_open.argmax())) if is_open.any() else []

    def _try_rays_from_an_answer(self, far: Floats) -> None:
        """Where products stand in rows, no point of the LP need meet them."""
        program, point, box = self.incumbent.program, self.incumbent.point, self.root.copy()
        if point is None and program.cost.any():
            point = self._solve(replace(program, cost=0 * program.cost)).point
        if point is not None:
            narrow = np.flatnonzero(
                np.abs(box[:, : len(point)]).max(axis=0) <= tolerances.LARGEST_CUT_BOUND
            )
            box[:, narrow] = point[narrow]
            self.lp.set_bounds(*box)
            if (values := self.lp.any_values()) is not None:
                self._try_rays(box, values[: self.lp.end], far)

    def _try_rays(self, box: Floats, values: Floats, far: Floats) -> None:
        """With one factor of each product fixed, the planes are exact, and so is a ray of the LP."""
        lp, program, cost = self.lp, self.incumbent.program, self.lp.cost
        _, lefts, rights = lp.products.take(slice(lp.form.wanted))
        endless = self._endless_factors(box, far)[:2]
        aims = [cost]
        for signs in np.ndindex(*[2] * len(endless)) if endless else ():
            aims.append(np.zeros(lp.width))
            aims[-1][endless] = 1 - 2 * np.array(signs)
        is_wide = np.abs(box).max(axis=0) > tolerances.LARGEST_CUT_BOUND
        narrow = np.where(is_wide[lefts], rights, lefts)
        trials = [(fixed, cost) for fixed in (narrow, lefts, rights)] + [
            (lefts[:0], aim) for aim in aims
        ]
        for fixed, aim in trials:
            own, fixed = box.copy(), np.union1d(fixed, self.integers[~is_wide[self.integers]])
            own[:, fixed] = np.where(
                np.isin(fixed, self.integers), np.round(values[fixed]), values[fixed]
            )
            lp.set_bounds(*own)
            lp.set_cost(aim)
            try:
                ray = lp.ray() if lp.solve() in (Ending.UNBOUNDED, Ending.UNDECIDED) else None
                point = None if ray is None else lp.any_values()
            finally:
                lp.set_cost(cost)
            if ray is None or point is None:
                continue
            if (moves := endless_gain(lp.form, point, ray)) is None:
                continue
            start, way = point[: program.width], ray[: program.width]
            if not lp.form.payments or (
                self.incumbent.admits(start) and self._followers.stay_optimal(start, way)
            ):
                raise Unbounded(moves)


def _outwards(low: float, high: float) -> float:
    if min(-low, high) > tolerances.LARGEST_CUT_BOUND:
        return 0.0
    if high > tolerances.LARGEST_CUT_BOUND:
        return _OUTWARDS * (1 + max(low, 0.0))
    return -_OUTWARDS * (1 + max(-high, 0.0))
