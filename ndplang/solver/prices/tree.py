"""The search for linear followers with bounded prices, over the LP of duality/strong_duality.py.

A node with fractional integers is split on one of them, or on a menu. At a whole point, strong
duality comes on and the factors' ranges are tightened. Then strong branching chooses among splits
that each cover every best response:

* the range of a price, or of a leader's term, in a product that errs;
* a side's slack or its multiplier is zero, by complementarity.

The errors in the products are a budget that the leader can spend on bending the follower. Where the
follower has very little to lose, ranges would have to be tiny before that stopped, so no such split
raises both children. The node is then split on a conflict, if there is a good one: child `k` makes
side `k` tight, and sets the multipliers of the earlier sides to zero.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.duality.strong_duality import PrimalDual
from ndplang.solver.branch_and_bound import Node
from ndplang.solver.incumbent import Incumbent
from ndplang.solver.prices.choices import Choices
from ndplang.solver.prices.conflicts import Conflicts
from ndplang.solver.prices.menus import Menus
from ndplang.solver.prices.plans import Plans
from ndplang.solver.prices.probing import probe_the_root
from ndplang.solver.prices.relaxation import Regimes, Relaxation
from ndplang.solver.pseudo_costs import PseudoCosts
from ndplang.solver.spatial import Part, SpatialTree

_PRODUCTS, _SIDES = 3, 2  # the worst of each kind are candidates for a split
_STALLED = 0.02  # of the room under the cutoff: a child that gains less has not moved
_WORK_POWER = 3  # a subtree is guessed to grow as this power of the room that is left
_GOOD_CONFLICT = 2.2  # the most work for a conflict's children, against the node's own
_SMALL_LOSS = 0.03  # of the errors: if the follower loses less, any conflict is better than a range
_LEARNING_RATE = 0.2  # the newest observation's share in a side's pseudo-cost
_QUIET_NODES = 8  # an easy model closes within these, and needs no descents
_HEAD_START, _HEURISTIC_SHARE = 500, 0.15  # LPs for descents: at first, and for each of the tree's
_FIRST_PROBING, _PROBING_GROWTH = 40, 10  # probing costs about as much as that many splits
_QUIET_SPLITS = 50  # of integers, before a plan is rebuilt
_REBUILDING_SHARE = 0.2  # LPs for that, for each such split
_FIRST_SHARE, _FIRST_REBUILDING = 10, 1_200  # more for each at first, and how many more in all


class PriceTree(SpatialTree):
    lp: Relaxation

    def __init__(self, incumbent: Incumbent, form: PrimalDual) -> None:
        program, clock = incumbent.program, incumbent.clock
        super().__init__(incumbent, Relaxation(form, clock), np.flatnonzero(program.integer))
        self._form, self._plans = form, Plans(incumbent, form)
        self._menus, self._regimes = Menus(program, form), Regimes(form)
        self._choices = Choices(self, self._menus)
        self._conflicts: Conflicts | None = None
        self._responses, self._next_probing = 0, _FIRST_PROBING  # counts of splits at whole points
        self._pseudo_costs = PseudoCosts(len(self.integers) + len(self._menus))
        self._rates = np.ones(len(form.slacks.signs))  # of the bound, as each side's slack closes

    def narrow(self, box: Floats) -> None:
        if len(self._menus):
            self._menus.narrow(box)
        if self.lp.has_duality(box[1]):
            self.fired["regime"] += self._regimes.narrow(box)

    def errors(self, values: Floats) -> Floats:
        """A result above its product only makes strong duality harder to meet."""
        return np.maximum(super().errors(values), 0)

    def step(self) -> None:
        """Between dives, a long search also rebuilds its best plan, or probes the root."""
        splits = self.fired["menu"] + self.fired["integer"] - _QUIET_SPLITS
        allowed = _REBUILDING_SHARE * splits + min(_FIRST_SHARE * splits, _FIRST_REBUILDING)
        if not self._diving and self._choices.solves < allowed:
            self.fired["rebuilding"] += 1
            if (values := self._choices.rebuilt()) is not None:
                self._plans.climb(values)
        if not self._diving and self._responses >= self._next_probing:
            self._next_probing = _PROBING_GROWTH * (self._responses + 1)
            probe_the_root(self, self.lp, self._form)
        super().step()

    def split_unbounded(self, node: Node) -> None:
        """The ideal has an optimum, so this is a failure."""

    def split(self, node: Node, values: Floats) -> list[Node] | None:
        lp, bound, before = self.lp, node.bound, np.array([self.lp.lower, self.lp.upper])
        box = before.copy()
        self._look_for_plans(values)
        if bound < self.incumbent.cutoff:
            self.by_reduced_costs(box)
            if self._is_whole_point(values):
                if not lp.has_duality(box[1]):
                    lp.switch_on(box)
                    return self.children(node, before, box, [Part(box, bound)])
                bound, values = self.tighten(box, bound, values)
        if bound >= self.incumbent.cutoff:
            self.close(bound)
            return []
        if not self._is_whole_point(values):
            return self._split_integers(node._replace(bound=bound), before, box, values)
        if (parts := self._split_response(box, bound, values)) is None:
            self._plans.climb(values)
            lp.set_bounds(*before)
            return None
        return self.children(node, before, box, sorted(parts, key=lambda part: part.bound))

    def _is_whole_point(self, values: Floats) -> bool:
        whole = values[self.integers]
        return bool((np.abs(whole - np.round(whole)) <= tolerances.INTEGRALITY).all())

    def _look_for_plans(self, values: Floats) -> None:
        plans, incumbent, solves = self._plans, self.incumbent, self.lp.solves
        if self._is_whole_point(values):
            plans.climb(values)
        if incumbent.nodes < _QUIET_NODES:
            return
        while plans.solves < _HEURISTIC_SHARE * solves + min(solves, _HEAD_START):
            self.fired["descent"] += 1
            turn = self.fired["descent"] % 3
            if turn == 0 or incumbent.point is None:
                plans.descend(values)
            else:
                plans.shake(incumbent.point if turn == 1 else values)

    def _split_integers(
        self, node: Node, before: Floats, box: Floats, values: Floats
    ) -> list[Node] | None:
        """By pseudo-costs."""
        choices = self._choices

        def halves(candidate: int) -> list[Floats]:
            return self.halves(box, *choices.gap(candidate, values))

        branches = self._pseudo_costs.choose(
            choices.candidates(values),
            node.bound,
            self.incumbent.cutoff,
            lambda candidate: [self.bound_of(half, node.bound) for half in halves(candidate)],
        )
        best = branches[0].candidate
        is_menu = best >= len(self.integers)
        self.fired["menu" if is_menu else "integer"] += 1
        boxes = halves(best)
        children = self.children(node, before, box, [Part(boxes[b.way], b.bound) for b in branches])
        made = [branch for branch in branches if branch.bound < self.incumbent.cutoff]
        children = [
            child._replace(origin=None if branch.bound > node.bound else branch)
            for child, branch in zip(children, made, strict=True)
        ]
        return children if is_menu else self.unless_endless(node, children, self.integers[[best]])

    def _split_response(self, box: Floats, bound: float, values: Floats) -> list[Part] | None:
        name, parts = self.strongest(self._splits(box, values), bound) or ("", None)
        room, cutoff = self.room(bound), self.incumbent.cutoff
        bounds = [part.bound for part in parts or []]
        if not bounds or (min(bounds) - bound < _STALLED * room and max(bounds) < cutoff):
            conflict = self._split_conflict(box, bound, values)
            if conflict is not None and (parts is None or self._is_good(conflict, bound, values)):
                name, parts = "conflict", conflict
        self.fired[name] += 1
        self._responses += 1
        return parts

    def _is_good(self, conflict: list[Part], bound: float, values: Floats) -> bool:
        left = [max(0.0, 1 - (part.bound - bound) / self.room(bound)) for part in conflict]
        if sum(share**_WORK_POWER for share in left) <= _GOOD_CONFLICT:
            return True
        return bool(self._plans.gain(values) < _SMALL_LOSS * self.errors(values).sum())

    def _splits(self, box: Floats, values: Floats) -> Iterator[tuple[str, list[Floats]]]:
        slacks, multipliers = self._form.slacks, self._form.multipliers
        is_open = ~(slacks.are_closed(box) | multipliers.are_closed(box))
        _, prices, terms = self._form.products
        for k in self.worst(values, _PRODUCTS):
            for side in self._regimes.ceilings(prices[k]):
                if is_open[side]:
                    is_open[side] = False
                    yield "ceiling", self._either(box, side)
            for name, column in (("price", int(prices[k])), ("term", int(terms[k]))):
                ends = self._menus.around(column, self.middle(box, column, values))
                if box[0, column] < ends[1] and ends[0] < box[1, column]:
                    yield name, self.halves(box, column, *ends)
        broken = slacks.at(values) * multipliers.at(values) * is_open
        for side in np.argsort(-broken, kind="stable")[:_SIDES].tolist():
            if broken[side] > tolerances.PRODUCT_ERROR:
                yield "side", self._either(box, side)

    def _either(self, box: Floats, side: int) -> list[Floats]:
        boxes = [box.copy(), box.copy()]
        for own, zero in zip(boxes, (self._form.slacks, self._form.multipliers), strict=True):
            zero.close(side, own)
            self.narrow(own)
        return boxes

    def _split_conflict(self, box: Floats, bound: float, values: Floats) -> list[Part] | None:
        """The side that is cheapest to make tight comes last, and so gets the most zero multipliers."""
        form, room = self._form, self.room(bound)
        self._conflicts = self._conflicts or Conflicts(form, self.incumbent.clock)
        slacks = form.slacks.at(values)
        sides = self._conflicts.find(box, slacks, np.minimum(self._rates * slacks, room))
        if sides is None:
            return None
        bounds = np.array([self.bound_of(self._either(box, side)[0], bound) for side in sides])
        rates = np.minimum(bounds - bound, room) / slacks[sides].clip(tolerances.SMALLEST_SLACK)
        self._rates[sides] += _LEARNING_RATE * (rates - self._rates[sides])
        parts, rest = [], box
        for k in np.lexsort([-slacks[sides], -bounds]):
            tight, rest = self._either(rest, sides[k])
            parts.append(Part(tight, bounds[k]))
        return parts
