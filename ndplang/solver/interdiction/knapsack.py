"""Knapsack interdiction: the leader seizes items within a budget, and the follower packs the rest.

Suppose that they took turns instead, item by item: the leader says whether it seizes the item, and if
not, the follower must pack or leave it before it hears of the next. The follower could play so in the
real game too, so that game's value is a lower bound (Weninger and Fukasawa, 2023). With a budget `b`
and a capacity `c` left, and an item's price `a`, cost `q`, weight `w` and worth `p`, it is

    V[i](b, c) = min(q + V[i+1](b - a, c),  max(V[i+1](b, c),  p + V[i+1](b, c - w)))

The table is kept on a grid, with prices rounded down and weights up, which only lowers it. Items go
in order of worth for weight, so the follower's early choices are seldom regretted.

A node of the search has decided the first items. It keeps the undominated ways to pack those, and
its bound is the best of them, each with the table's value for the capacity that it leaves.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Matrix, entry_rows, group_min, scaled
from ndplang.lp.steps import step_of
from ndplang.solver.interdiction.losses import loosest_problem
from ndplang.solver.plans.race import Plans

_MOST_ENTRIES = 8_000_000  # of all the tables, which take 64 MB
_CELLS_PER_PAIR = 64  # of one table, for each pair of items, so that few items cost little
_FEWEST_CELLS = 400  # a coarser table would be of no use
_TURN = 10_000  # nodes, after which the best leaf is tried and the bound is reported
_MOST_COPIES = 20  # of an item
_MOST_PACKINGS = 2_000  # at a node; leaving some out only lowers its bound


class Knapsack(NamedTuple):
    """The items in their order, over what the follower's lower bounds pack already."""

    switches: Ints  # the column of the plan that seizes each, or -1
    worths: Floats  # to the leader's cost
    weights: Floats
    copies: Ints
    capacity: float
    constant: float  # the leader's cost with nothing seized, and nothing more packed


def as_knapsack(plans: Plans, losses: Matrix) -> Knapsack | None:
    """If the one follower packs items in one row, and no switch shares or splits an item."""
    trials, pool = plans.trials, plans.trials.pools[0]
    assert trials.weights is not None
    matrix, row_lower, row_upper, lower, upper, integer = loosest_problem(plans, pool)
    is_floor = np.isfinite(row_lower)
    sides = scaled(matrix, np.where(is_floor, -1.0, 1.0 * np.isfinite(row_upper)))
    is_two_sided = is_floor & np.isfinite(row_upper)
    if np.isinf(lower).any() or is_two_sided.any() or (sides.data < 0).any():
        return None
    room = np.where(is_floor, -row_lower, row_upper) - sides @ lower
    fitting = group_min(sides.indices, room[entry_rows(sides)] / sides.data, len(lower))
    most = np.minimum(upper - lower, fitting)
    # In the table, a continuous item is packed whole or not at all, which only lowers the bound.
    copies = np.where(integer, np.floor(most + tolerances.NEARLY_WHOLE), 1)
    amounts = np.where(integer, 1.0, most)
    items, shared = (
        np.flatnonzero((pool.cost < 0) & (most > 0)),
        np.flatnonzero(np.diff(sides.indptr) > 1),
    )
    closes = losses[:, items].tocoo()
    if (
        len(shared) != 1
        or (room < 0).any()
        or (copies[items] > _MOST_COPIES).any()
        or np.isinf(most[items]).any()
        or not len(np.unique(closes.row)) == len(np.unique(closes.col)) == closes.nnz
        or len(items) + losses.shape[0] > _MOST_ENTRIES // _FEWEST_CELLS
    ):
        return None
    switches = np.full(len(items), -1)
    switches[closes.col] = closes.row
    worths, weights = -trials.weights[0] * pool.cost[items], sides[shared].toarray()[0, items]
    order = np.argsort(weights / worths, kind="stable")
    worths, weights = worths * amounts[items], weights * amounts[items]
    idle = np.setdiff1d(np.arange(losses.shape[0]), switches)  # each gets an item of no worth
    return Knapsack(
        np.append(switches[order], idle),
        np.pad(worths[order], (0, len(idle))),
        np.pad(weights[order], (0, len(idle))),
        np.pad(copies[items][order].astype(int), (0, len(idle))),
        float(room[shared[0]]) + tolerances.LP,
        trials.least_for_rest
        + float(trials.own_cost @ plans.rest - trials.weights[0] * (pool.cost @ lower)),
    )


def _cell(sizes: Floats, total: float, cells: int) -> float:
    """The side of a grid's cell. If it can be the sizes' own step, rounding loses nothing."""
    step = step_of(sizes[sizes > 0]) if sizes.any() else np.inf
    return step if total < step * cells else total / cells


class _Node(NamedTuple):
    bound: float
    depth: int
    seized: tuple[int, ...]
    cost: float
    slack: Floats  # of each of the leader's sides
    weights: Floats  # of the packings, rising
    worths: Floats


class KnapsackTree:
    def __init__(self, plans: Plans, knapsack: Knapsack) -> None:
        space, trials, switches = plans.space, plans.trials, knapsack.switches
        assert plans.ways is not None
        self._plans, self._items, self._incumbent = plans, knapsack, trials.incumbent
        can_move = (switches >= 0) & space.box.free[switches]
        self._costs = np.where(can_move, (trials.own_cost * plans.ways)[switches], np.inf)
        # The last side binds nothing, and stands in for a budget where no other is one.
        prices = np.pad((space.sides * plans.ways)[:, switches] * can_move, ((0, 1), (0, 0)))
        slack = np.append(space.limits - space.sides @ plans.rest, 0.0)
        shares = np.where((prices >= 0).all(axis=1), prices.sum(axis=1), -1.0)
        self._budget = int((shares / np.maximum(slack, tolerances.SIGNIFICANT)).argmax())
        self._prices = prices.T
        refunds = np.pad(np.minimum(self._prices, 0), ((0, 1), (0, 0)))
        self._least_to_come = refunds[::-1].cumsum(axis=0)[::-1]
        self._tabulate(prices[self._budget], max(slack[self._budget], tolerances.SIGNIFICANT))
        self._root = self._node(0, (), knapsack.constant, slack, np.zeros(1), np.zeros(1))
        self._restart(trusting=True)

    def _restart(self, *, trusting: bool) -> None:
        self._open, self._closed_bound = [self._root] if self._root else [], np.inf
        self._is_trusting = trusting

    def _tabulate(self, prices: Floats, budget: float) -> None:
        items, count = self._items, len(prices)
        cells = max(min(_MOST_ENTRIES // count, _CELLS_PER_PAIR * count**2), _FEWEST_CELLS)
        self._price_cell = _cell(prices, budget, int(cells**0.5))
        height = int(budget / self._price_cell + tolerances.NEARLY_WHOLE) + 1
        self._weight_cell = _cell(items.weights, items.capacity, cells // height)
        width = int(items.capacity / self._weight_cell) + 1
        self._tables = [np.zeros((height, width))]
        for k in reversed(range(count)):
            self._incumbent.clock.tick()
            later = table = self._tables[-1]
            weight = math.ceil(items.weights[k] / self._weight_cell - tolerances.NEARLY_WHOLE)
            for _ in range(items.copies[k] * (weight < width)):
                packed, table = items.worths[k] + table[:, : width - weight], table.copy()
                np.maximum(table[:, weight:], packed, out=table[:, weight:])
            price = int(prices[k] / self._price_cell + tolerances.NEARLY_WHOLE)
            if price < height and self._costs[k] < np.inf:
                table = table.copy() if table is later else table
                seized = self._costs[k] + later[: height - price]
                np.minimum(table[price:], seized, out=table[price:])
            self._tables.append(table)
        self._tables.reverse()

    def _node(
        self,
        depth: int,
        seized: tuple[int, ...],
        cost: float,
        slack: Floats,
        weights: Floats,
        worths: Floats,
    ) -> _Node | None:
        if cost == np.inf or (slack < self._least_to_come[depth]).any():
            return None
        budget = int(slack[self._budget] / self._price_cell + tolerances.NEARLY_WHOLE)
        left = ((self._items.capacity - weights) / self._weight_cell).astype(int)
        bound = cost + float((worths + self._tables[depth][budget][left]).max())
        return _Node(bound, depth, seized, cost, slack, weights, worths)

    def _packings(self, node: _Node) -> tuple[Floats, Floats]:
        """With the node's next item too. Each packing is worth more than all lighter ones."""
        items, k, weights, worths = self._items, node.depth, node.weights, node.worths
        for _ in range(items.copies[k]):
            heavier = weights + items.weights[k]
            fitting = heavier.searchsorted(items.capacity, side="right")
            weights = np.concatenate([weights, heavier[:fitting]])
            worths = np.concatenate([worths, worths[:fitting] + items.worths[k]])
            order = weights.argsort(kind="stable")
            weights, worths = weights[order], worths[order]
            is_kept = np.ones(len(order), dtype=bool)
            is_kept[1:] = worths[1:] > np.maximum.accumulate(worths)[:-1]
            stride = 1 + len(order) // (2 * _MOST_PACKINGS)
            weights, worths = weights[is_kept][::stride], worths[is_kept][::stride]
        return weights, worths

    def search(self) -> None:
        nodes = len(self._costs) + 1  # the first dive
        while self._open and not self._incumbent.closed:
            self._take_a_turn(nodes)
            nodes = _TURN
        if not self._open:
            self._incumbent.prove(self._closed_bound)

    def _take_a_turn(self, nodes: int) -> None:
        """Go on for some nodes, depth first.

        A leaf's bound is as a rule its value. So it prunes on trust, and only the best leaf of a turn
        is tried. If that proves worse, the search starts again, and tries each leaf as it comes.
        """
        incumbent, waiting, best, cutoff = self._incumbent, self._open, None, self._incumbent.cutoff
        while waiting and nodes > 0:
            incumbent.clock.tick()
            nodes -= 1
            node, children = waiting[-1], []
            if node.bound < cutoff and node.depth < len(self._costs):
                children = self._children(node)
            elif node.bound < cutoff and not self._is_trusting:
                self._closed_bound = min(self._closed_bound, self._tried(node))
                cutoff = incumbent.cutoff
            else:
                self._closed_bound = min(self._closed_bound, node.bound)
                if node.bound < cutoff:
                    best, cutoff = node, node.bound
            waiting[-1:] = children
        incumbent.prove(min([self._closed_bound, *(node.bound for node in waiting)]))
        if best:
            self._tried(best)
            if incumbent.cutoff > best.bound:
                self._restart(trusting=False)

    def _children(self, node: _Node) -> list[_Node]:
        """The one with the lower bound comes last."""
        _, k, seized, cost, slack, weights, worths = node
        left = self._node(k + 1, seized, cost, slack, *self._packings(node))
        cost, slack = cost + self._costs[k], slack - self._prices[k]
        taken = self._node(k + 1, (*seized, k), cost, slack, weights, worths)
        return sorted(filter(None, (left, taken)), key=lambda child: -child.bound)

    def _tried(self, node: _Node) -> float:
        plans, switches = self._plans, self._items.switches[list(node.seized)]
        assert plans.ways is not None
        plan = plans.rest.copy()
        plan[switches] += plans.ways[switches]
        return max(node.bound, plans.trials.of_plan(plan).bound)
