"""Branch and bound over one warm LP. A node differs from the root only in its bounds."""

from __future__ import annotations

import heapq
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats, Ints, Mask, one_per_row
from ndplang.core.intervals import propagate
from ndplang.lp.extremes import extreme_values
from ndplang.lp.highs import Ending, Lp
from ndplang.solver.incumbent import Incumbent

Change = tuple[int, float, float]  # a position in the LP's bounds, and limits to add to it

_RELIABLE = 2  # observations after which a choice's average gain is trusted
_TRIALS = 6  # untrusted choices tried out at one node
_WORTH_FIXING = 30  # integer columns
_LOOSE_BRANCHINGS = 50_000  # on unbounded ranges, where a search might never end
_LOOSE_DEPTH = 1_000


class Node(NamedTuple):
    bound: float
    parent: Node | None = None
    changes: Sequence[Change] = ()
    loose_depth: int = 0
    lesson: tuple[int, int, float] | None = None  # the choice, side and distance that made it
    promise: float = 0.0  # how much its bound is expected to rise
    fixed: tuple[Ints, Floats] | None = None  # many changes at once: columns and their values
    idle: Ints | None = None  # the followers' sides whose multipliers are zero from here down

    def ancestry(self) -> Iterator[Node]:
        """Itself, and so on up to the root."""
        node: Node | None = self
        while node:
            yield node
            node = node.parent


class Choices(NamedTuple):
    """Two-way branchings that would cut off a point."""

    ids: Ints
    distances: Floats  # for each side and choice: how far that child must move the point


class BranchAndBound(ABC):
    """Best bound first, diving from each node taken."""

    needs_no_bound = False  # whether a node whose LP fails can be split all the same

    def __init__(self, incumbent: Incumbent, lp: Lp, integers: Ints) -> None:
        self.incumbent, self.lp, self.integers = incumbent, lp, integers
        self.root_lower, self.root_upper = lp.lower.copy(), lp.upper.copy()
        self._open: list[tuple[float, int, Node, object]] = []
        self._order = count()
        self._floor = np.inf  # the least bound of the nodes that are done with
        self._gains = np.zeros((2, len(integers)))
        self._observed = np.zeros_like(self._gains)
        self._loose_branchings = 0

    @abstractmethod
    def split(self, node: Node, values: Floats) -> list[Node] | None:
        """The children of a solved node; None if its point offers nothing to branch on."""

    @abstractmethod
    def split_unbounded(self, node: Node) -> list[Node] | None:
        """Likewise, where the node's LP has no optimum."""

    def search(self, nodes: float = np.inf) -> bool:
        """Go on for some nodes, and say whether the search is over."""
        incumbent = self.incumbent
        if not next(self._order):
            self._open.append((incumbent.bound, 0, Node(incumbent.bound), None))
        stop = incumbent.nodes + nodes
        while self._open and not incumbent.closed and incumbent.nodes < stop:
            _, _, node, basis = heapq.heappop(self._open)
            if node.bound < incumbent.cutoff:
                self._activate(node, basis)
            while children := self._visit(node):
                node, *others = children
                basis = self.lp.basis if others else None
                for other in others:
                    heapq.heappush(self._open, (other.bound, -next(self._order), other, basis))
                self._apply(node.changes)
            incumbent.prove(min(self._floor, self._open[0][0] if self._open else np.inf))
        return incumbent.closed or not self._open

    def _activate(self, node: Node, basis: object) -> None:
        lower, upper = self.root_lower.copy(), self.root_upper.copy()
        for step in node.ancestry():
            if step.fixed:
                lower[step.fixed[0]] = upper[step.fixed[0]] = step.fixed[1]
            for position, low, high in step.changes:
                lower[position] = max(lower[position], low)
                upper[position] = min(upper[position], high)
        self.lp.set_bounds(lower, upper)
        if basis is not None:
            self.lp.basis = basis

    def _apply(self, changes: Sequence[Change]) -> None:
        lp = self.lp
        for position, low, high in changes:
            lp.set_bound(position, max(lp.lower[position], low), min(lp.upper[position], high))

    def _visit(self, node: Node) -> list[Node]:
        children = None
        # With nothing to branch on, the warm LP may be leaning on its tolerance: try it cold and exact.
        for afresh in (False, True):
            if children is not None or node.bound >= self.incumbent.cutoff:
                break
            self.incumbent.nodes += 1
            ending = self.lp.solve(afresh=afresh)
            if afresh and ending is Ending.OPTIMAL:
                ending = self.lp.refine()
            if ending is Ending.INFEASIBLE:
                return []
            if ending is Ending.UNBOUNDED or (
                ending is Ending.UNDECIDED and afresh and self.needs_no_bound
            ):
                children = self.split_unbounded(node)
            elif ending is Ending.OPTIMAL:
                value = self.lp.objective
                if node.lesson and np.isfinite(node.bound):
                    self._learn(*node.lesson, value - node.bound)
                node = node._replace(bound=max(value, node.bound), lesson=None)
                if node.bound < self.incumbent.cutoff:
                    children = self.split(node, self.lp.values.clip(self.lp.lower, self.lp.upper))
        if children is None:
            self.close(node.bound)
        return children or []

    def close(self, bound: float) -> None:
        """Leave part of the tree unexplored. Its bound still limits what has been proved."""
        self._floor = min(self._floor, bound)

    def part(self, node: Node, column: int, values: Floats) -> list[Node] | None:
        """An integer column at its value, below it, and above it."""
        at, lp = float(np.round(values[column])), self.lp
        parts = [(at, at), (-np.inf, at - 1), (at + 1, np.inf)]
        kept = [
            (low, high)
            for low, high in parts
            if low <= lp.upper[column] and high >= lp.lower[column]
        ]
        return self.unless_endless(
            node, [self.child(node, (column, *part)) for part in kept], np.array([column])
        )

    def child(self, node: Node, *changes: Change) -> Node:
        return Node(node.bound, node, changes, node.loose_depth)

    @cached_property
    def _is_endless(self) -> Mask:
        """Which integer columns have an unbounded range, even given the rows."""
        program = self.incumbent.program
        lower, upper = propagate(program)
        endless = program.integer & np.isinf(upper - lower)
        if 0 < endless.sum() <= 200:
            columns = np.flatnonzero(endless)
            lower, upper = extreme_values(program, one_per_row(columns, 1.0, program.width))
            endless[columns] = np.isinf(upper - lower)
        return endless

    def unless_endless(self, node: Node, children: list[Node], columns: Ints) -> list[Node] | None:
        """Children that part the range of some columns, unless that has gone on too long."""
        if not self._is_endless[columns].any():
            return children
        self._loose_branchings += 1
        if node.loose_depth >= _LOOSE_DEPTH or self._loose_branchings > _LOOSE_BRANCHINGS:
            return None
        return [child._replace(loose_depth=node.loose_depth + 1) for child in children]

    def fractional(self, values: Floats, tolerance: float) -> Choices:
        whole = values[self.integers]
        ids = (np.abs(whole - np.round(whole)) > tolerance).nonzero()[0]
        fractions = whole[ids] - np.floor(whole[ids])
        return Choices(ids, np.array([fractions, 1 - fractions]))

    def _changes(self, choice: int, values: Floats) -> tuple[Change, Change]:
        column = int(self.integers[choice])
        below = np.floor(values[column])
        return (column, -np.inf, below), (column, below + 1, np.inf)

    def _learn(self, choice: int, side: int, distance: float, gain: float) -> None:
        self._gains[side, choice] += max(gain, 0.0) / max(distance, 1e-6)
        self._observed[side, choice] += 1

    def _without_dear_integers(self, node: Node, values: Floats) -> Node:
        """Fix the integers whose reduced cost shows that one step would pass the cutoff."""
        lp, columns = self.lp, self.integers
        if len(columns) < _WORTH_FIXING or self.incumbent.point is None:
            return node
        rises = np.abs(lp.duals[columns]) * (lp.lower[columns] < lp.upper[columns])
        dear = (lp.objective + rises >= self.incumbent.cutoff) & (values[columns] % 1 == 0)
        if not dear.any():
            return node
        self.close(lp.objective + rises[dear].min())
        fixed = Node(
            node.bound, node, (), node.loose_depth, fixed=(columns[dear], values[columns[dear]])
        )
        lower, upper = lp.lower.copy(), lp.upper.copy()
        lower[columns[dear]] = upper[columns[dear]] = values[columns[dear]]
        lp.set_bounds(lower, upper)
        return fixed

    def branch(self, node: Node, values: Floats, choices: Choices) -> list[Node] | None:
        """Take the choice whose children should raise the bound most; try out unfamiliar ones."""
        node = self._without_dear_integers(node, values)
        ids, distances = choices
        observed = self._observed[:, ids]
        usual = (self._gains.sum(axis=1) + 1e-6) / (self._observed.sum(axis=1) + 1e-6)
        rates = np.where(
            observed > 0, self._gains[:, ids] / np.maximum(observed, 1), usual[:, None]
        )
        gains, bounds = rates * distances, np.full(distances.shape, node.bound)
        decisive = None
        least = 1e-6 * gains.max() + 1e-300
        if np.isfinite(node.bound) and len(ids) > 1:
            order = np.argsort(-np.maximum(gains, least).prod(axis=0), kind="stable")
            for k in order[observed.min(axis=0)[order] < _RELIABLE][:_TRIALS]:
                bounds[:, k] = self.strong_branching(node, self._changes(int(ids[k]), values))
                for side in np.flatnonzero(np.isfinite(bounds[:, k])).tolist():
                    self._learn(ids[k], side, distances[side, k], bounds[side, k] - node.bound)
                gains[:, k] = np.minimum(bounds[:, k] - node.bound, 1e100)
                if bounds[:, k].max() >= self.incumbent.cutoff:
                    decisive = k
                    break
        best = np.maximum(gains, least).prod(axis=0).argmax() if decisive is None else decisive
        choice, children = int(ids[best]), []
        changes = self._changes(choice, values)
        for side in (0, 1) if gains[0, best] <= gains[1, best] else (1, 0):
            if bounds[side, best] >= self.incumbent.cutoff:
                self.close(bounds[side, best])
                continue
            tried = bounds[side, best] > node.bound
            lesson = None if tried else (choice, side, distances[side, best])
            children.append(
                Node(
                    bounds[side, best],
                    node,
                    changes[side : side + 1],
                    node.loose_depth,
                    lesson,
                    gains[side, best],
                )
            )
        return self.unless_endless(node, children, self.integers[choice : choice + 1])

    def strong_branching(self, node: Node, changes: Sequence[Change]) -> list[float]:
        """The bound of the child that each change would make."""
        lp, bounds = self.lp, []
        for change in changes:
            position = change[0]
            before = lp.lower[position], lp.upper[position]
            self._apply([change])
            ending = lp.solve()
            bound = max(node.bound, lp.objective) if ending is Ending.OPTIMAL else node.bound
            bounds.append(np.inf if ending is Ending.INFEASIBLE else bound)
            lp.set_bound(position, *before)
        return bounds
