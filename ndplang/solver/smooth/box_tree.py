"""Spatial branch and bound, for designs that are continuous or have wide ranges.

A node is a box: ranges for the designs and for the curves' ratios, and some sides of the followers
that are tight or unpriced. Its LP is the ideal with the cuts of `value_cuts.py` and the relaxed
conditions of `optimality.py`. Both tighten as the box shrinks, so a node first narrows its ranges to
those of the LP's points under the cutoff, rewrites the planes, and repeats while the bound rises.
Only then is it split. What narrowing cuts off holds no answer under the cutoff.

Answers come from the followers' responses to each node's design, and a descent from any that gains.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, entry_rows
from ndplang.core.program import Program
from ndplang.errors import listed
from ndplang.lp.highs import Ending
from ndplang.rewrites.conservation import with_conservation_rows
from ndplang.rewrites.factors import Factored, pair_codes
from ndplang.solver.branch_and_bound import BranchAndBound, Node
from ndplang.solver.captives import endless_revenue
from ndplang.solver.effort import EffortBudget
from ndplang.solver.incumbent import Unbounded
from ndplang.solver.responder import Responder
from ndplang.solver.smooth.box_relaxation import BoxRelaxation
from ndplang.solver.smooth.local_search import search_locally
from ndplang.solver.smooth.lone_response import by_convex_solves, by_integer_solves, by_the_engine
from ndplang.solver.smooth.optimality import Conditions, has_conditions
from ndplang.solver.smooth.patience import Patience
from ndplang.solver.smooth.splits import Splits
from ndplang.solver.smooth.supporting_prices import supported
from ndplang.solver.smooth.value_cuts import ValueCuts

if TYPE_CHECKING:
    from ndplang.solver.wardrop.level import TrafficLevel

_ROUNDS = 10  # of narrowing at one node
_WORTH_A_ROUND, _WORTH_TRYING = 0.25, 0.05  # of a node's gap, closed by the last round
_WIDE_GAP = 0.02  # past which the tangents get no coarser
_NODE_WORK = 10_000  # for its responses and planes, beside its LP solves
_LONG = 3_000_000  # work, from which the descent is tried from other starts too


def _relaxation(
    responder: Responder, ideal: Program, engines: Mapping[int, TrafficLevel]
) -> tuple[BoxRelaxation, Floats]:
    """With the most that a unit of each product weighs in an objective."""
    incumbent, clock = responder.incumbent, responder.incumbent.clock
    table = Factored(ideal)
    if ideal.products:
        table.add(ideal.products)
    wanted, payments = (
        len(table.products.results),
        {k: table.payments(ideal, k) for k in ideal.followers},
    )
    if ideal.hessian is not None:
        table.link(np.arange(wanted), pair_codes(entry_rows(ideal.hessian), ideal.hessian.indices))
    lifted, weights = table.program, (np.arange(len(table.products.results)) < wanted) * 1.0
    conditions, cuts = list[Conditions](), list[ValueCuts]()
    for level, paid in payments.items():
        paid_for = np.searchsorted(table.products.results, paid.indices)
        np.maximum.at(weights, paid_for, np.abs(paid.data))
        if is_known := has_conditions(ideal, level):
            conditions.append(Conditions(lifted, level, paid))
            lifted = conditions[-1].program
        elif ideal.row_duals is not None and (ideal.row_duals[ideal.row_level == level] >= 0).any():
            incumbent.obstacle = (
                f'The duals of the follower "{ideal.level_names[level]}" cannot be bounded over a '
                "range of decisions, since it is large, chooses by logit, or has a curve in a "
                "constraint. Make the leader's variables integer, or only report the duals."
            )
        if level in responder.program.curved_followers:
            respond = (
                by_the_engine(engines[level], ideal, level, clock)
                if level in engines
                else by_convex_solves(ideal, level, clock)
            )
            cuts.append(ValueCuts(ideal, level, respond, paid, stand_alone=not is_known))
        elif paid.nnz and level in ideal.integer_followers:
            # Tolls rule out the cuts from corners, and those from responses need no convexity.
            respond = by_integer_solves(ideal, level, clock)
            cuts.append(ValueCuts(ideal, level, respond, paid, stand_alone=True))
    lp = BoxRelaxation(lifted, conditions, cuts, table.products, clock, incumbent.precision)
    return lp, weights


class BoxTree(BranchAndBound):
    needs_no_bound = True
    lp: BoxRelaxation

    def __init__(self, responder: Responder, engines: Mapping[int, TrafficLevel]) -> None:
        incumbent, program = responder.incumbent, responder.program
        self._ideal = with_conservation_rows(program)
        lp, weights = _relaxation(responder, self._ideal, engines)
        super().__init__(incumbent, lp, np.flatnonzero(program.integer))
        self.responder, deciding = responder, responder.deciding
        self._continuous = deciding[~program.integer[deciding]]
        designs = np.unique(np.concatenate([deciding, *(cuts.seen for cuts in lp.cuts)]))
        factors, ratios = np.unique(lp.products[1:]), (part.ratios for part in lp.conditions)
        self._ranged = np.concatenate([designs, np.setdiff1d(factors, designs), *ratios])
        self._splits = Splits(lp, designs, program.integer, weights)
        self._narrowing, self._descents = EffortBudget(10, 20), EffortBudget(2, 4)
        self._patience = Patience() if np.isinf(incumbent.clock.remaining) else None
        self._start: Floats | None = None  # the first design, until a thorough search has used it
        self._precision = lp.precision  # the finest that the tangents need
        self._has_engine = bool(engines)
        self._tried: set[bytes] = set()
        self._endless_revenue = endless_revenue(program)
        if program.hessian is not None:
            self._start_without_tolls()

    def _start_without_tolls(self) -> None:
        """That gives a first answer, and a cut without which the LP could earn without end."""
        ideal = self._ideal
        design = np.zeros(ideal.width).clip(ideal.lower, ideal.upper)
        self.responder.evaluate(self._design(design))
        for cuts in self.lp.cuts:
            cuts.learn(design)

    def step(self) -> None:
        incumbent, lp = self.incumbent, self.lp
        if self._endless_revenue is not None and incumbent.point is not None:
            raise Unbounded(self._endless_revenue)
        lp.work += _NODE_WORK
        gap = incumbent.value - self.open_bound
        if np.isfinite(gap):  # an error in the follower's cost moves the bound by about its root
            share = gap / max(abs(incumbent.value), gap, tolerances.TINY)
            lp.precision = max(self._precision, min(share, _WIDE_GAP) ** 2)
        if self._patience and self._patience.is_spent(lp.work, gap):
            self._activate(self._open[0][2], None)
            self._give_up(self.open_bound)
            self._open = []
        else:
            super().step()
        if self._diving:  # a dive would only refine one place, and the descent does that better
            self._push(self._diving, None)
            self._diving = None
        is_hard = lp.work > _LONG or not self._open
        if is_hard and min(self.open_bound, self.closed_bound) < incumbent.cutoff:
            self._search_thoroughly()

    def _search_thoroughly(self) -> None:
        start, self._start = self._start, None
        if start is not None and len(self._continuous):
            search_locally(self.responder, start, self._continuous, thorough=True)

    def _give_up(self, bound: float) -> None:
        """On the box that the LP has."""
        self.close(bound)
        if bound >= self.incumbent.cutoff:
            return
        lp, deciding, names = self.lp, self.responder.deciding, self.responder.program.names
        if len(endless := deciding[np.isinf(lp.upper - lp.lower)[deciding]]):
            self.incumbent.obstacle = (
                f"No range can be proven for {listed([names.mention(k) for k in endless[:1000]])}, and the "
                "proof needs one. Give bounds on both sides."
            )
        elif self._open and self._patience:
            self.incumbent.obstacle = self.incumbent.obstacle or (
                "The gap was closing too slowly, so the search ended. Set a time limit to "
                "search on until then, or narrow the ranges of the leader's variables."
            )

    def _design(self, values: Floats) -> Floats:
        program = self.responder.program
        point = values[: program.width]
        return np.asarray(np.where(program.integer, np.round(point), point) + 0.0)

    def _try(self, values: Floats) -> None:
        incumbent, responder, point = self.incumbent, self.responder, self._design(values)
        is_first = not self._tried
        if (key := point[responder.deciding].tobytes()) in self._tried:
            return
        self._tried.add(key)
        if is_first:
            ideal = self._ideal
            point = self._start = self._design(
                supported(ideal, values[: ideal.width], incumbent.clock)
            )
        before = incumbent.cutoff
        # The engine's estimate is much quicker than its answer, and as good a guide.
        guess = responder.estimate(point) if self._has_engine else None
        if not self._has_engine or (guess is not None and responder.program.cost @ guess < before):
            responder.evaluate(point)
        if not (is_first or incumbent.value < before):
            return
        if len(self._continuous) and self._descents.allows_a_try():
            cutoff = incumbent.cutoff
            search_locally(responder, point, self._continuous, thorough=False)
            self._descents.earn(incumbent.value < cutoff)

    def _recut(self, values: Floats) -> Ending:
        """Solve again, with cuts from the responses that suit this box."""
        lp, design = self.lp, values.copy()
        design[: self.responder.program.width] = self._design(values)
        for cuts in lp.cuts:
            cuts.learn(design)
            if cuts.stand_alone:
                cuts.solve_corners(design, lp.lower, lp.upper)
        return lp.solve()

    def _raise_bound(self, node: Node, values: Floats) -> tuple[Node, Floats, Ending]:
        """The node's bounds are narrowed in the LP. `values` stays if no solve succeeds."""
        lp, incumbent = self.lp, self.incumbent
        for count in range(_ROUNDS + 1):
            before, ending = node.bound, self._recut(values)
            if ending is Ending.OPTIMAL:
                node = node._replace(bound=max(node.bound, lp.objective))
                values = lp.values.clip(lp.lower, lp.upper)
            elif ending is Ending.INFEASIBLE:
                node = node._replace(bound=np.inf)
            if node.parent is None:
                incumbent.prove(min(node.bound, self.closed_bound))
            gain, gap = node.bound - before, min(incumbent.cutoff, tolerances.HUGE) - before
            if count and not gain < _WORTH_TRYING * gap:
                self._narrowing.earn(2)
            if ending is not Ending.OPTIMAL or node.bound >= incumbent.cutoff:
                break
            if count == _ROUNDS or (count and gain < _WORTH_A_ROUND * gap):
                break
            self.close(incumbent.cutoff)
            lp.narrow_by_reduced_costs(incumbent.cutoff)
            # The conditions feed on narrow ranges, even where the bound is slow to show it.
            if not (lp.conditions or self._narrowing.allows_a_try()):
                break
            lp.narrow(self._ranged, incumbent.cutoff)
        return node, values, ending

    def split(self, node: Node, values: Floats) -> list[Node] | None:
        lp, incumbent, deciding = self.lp, self.incumbent, self.responder.deciding
        if node.parent is None:
            incumbent.prove(min(node.bound, self.closed_bound))
        if (lp.lower == lp.upper)[deciding].all():
            self.close(max(node.bound, self.responder.evaluate(self._design(values))))
            return []
        self._try(values)
        lower, upper = lp.lower[: lp.width].copy(), lp.upper[: lp.width].copy()
        if node.bound < incumbent.cutoff:
            node, values, ending = self._raise_bound(node, values)
        if node.bound < incumbent.cutoff:
            self._try(values)
        if node.bound >= incumbent.cutoff:
            self.close(node.bound)
            return []
        changed = np.flatnonzero((lower != lp.lower[: lp.width]) | (upper != lp.upper[: lp.width]))
        node = self.child(node, *((k, lp.lower[k], lp.upper[k]) for k in changed.tolist()))
        if (lp.lower == lp.upper)[deciding].all():
            return [node]
        if ending is Ending.UNBOUNDED and (ray := lp.ray()) is not None:
            known = len(self.root_lower)  # the errors that matter are those far along the ray
            values = values[:known] + ray[:known] * (1 + np.abs(values[: lp.width]).max())
        # Without a bound, integer designs are best tried one by one.
        by_error = ending is Ending.OPTIMAL or bool(len(self._continuous))
        return self._children(node, values, by_error=by_error)

    def _children(self, node: Node, values: Floats, *, by_error: bool) -> list[Node] | None:
        lp, whole = self.lp, self.integers
        fractions = self.fractional(values, tolerances.INTEGRALITY)
        is_narrow = (lp.upper - lp.lower)[whole[fractions.ids]] <= 1
        split = self._splits.by_error(values) if by_error and not is_narrow.any() else None
        if split is None and len(fractions.ids) and lp.solve() is Ending.OPTIMAL:
            values = lp.values.clip(lp.lower, lp.upper)
            if len((fractions := self.fractional(values, tolerances.INTEGRALITY)).ids):
                return self.branch(node, values, fractions)
        if split is None:  # the point is all but a best response, so the tangents may be at fault
            self._precision = max(self._precision / 10, tolerances.FINEST_TANGENTS)
            split = self._splits.by_width(values)
        if split is None:
            self._give_up(node.bound)
            return []
        return [self.child(node, change) for change in split.changes]

    def split_unbounded(self, node: Node) -> list[Node] | None:
        """The LP gives no bound, so any point of the box will do to start from."""
        lp = self.lp
        values = lp.any_values()
        values = np.zeros(len(lp.lower)) if values is None else values
        return self.split(node, values.clip(lp.lower, lp.upper))
