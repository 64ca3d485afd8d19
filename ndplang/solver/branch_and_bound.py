"""Branch and bound over one warm LP: the tree search that the methods share.

The root is the high-point relaxation, which the 1988 paper calls the ideal. It has the rows of both
levels, but lets the leader choose for the followers, so its optimum is a lower bound. A node differs
from the root only in its bounds, so the dual simplex method re-solves it in a few pivots.

A node is closed once its bound reaches the *cutoff*, which is the incumbent's value less the allowed
gap. A node that cannot be split is closed too. The proven bound is the least over open and closed
nodes, so giving up on a node leaves a gap and never a false optimum.

A subclass gives the LP, and says how to split a node. Points and bounds go to the `Incumbent`.
A long search is shared among processes, each with a copy of the whole object and some of the open
nodes (see workers/). So whatever else a subclass learns at a node stays in that copy.
"""

from __future__ import annotations

import heapq
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import NO_INTS, Floats, Ints, Mask, one_per_row
from ndplang.core.clock import OutOfTime
from ndplang.core.intervals import propagate
from ndplang.lp.extremes import extreme_values
from ndplang.lp.highs import Ending, Lp
from ndplang.solver.incumbent import Incumbent
from ndplang.solver.pseudo_costs import Branch, Candidates, PseudoCosts
from ndplang.solver.workers.sharing import is_done, shared

Change = tuple[int, float, float]  # a position in the LP's bounds, and limits to add to it

_WORTH_FIXING = 30  # integer columns from which reduced-cost fixing repays reading the duals
_MOST_RANGES = 200  # of integer columns that are worth two LPs each to prove finite
# A search over unbounded ranges might never end, so it stops at either of these.
_ENDLESS_BRANCHINGS = 50_000
_ENDLESS_DEPTH = 1_000
_NONE_FRACTIONAL = Candidates(NO_INTS, np.zeros((2, 0)))


class Node(NamedTuple):
    bound: float
    parent: Node | None = None
    changes: Sequence[Change] = ()
    endless_depth: int = 0  # how many of its ancestors split an unbounded range
    origin: Branch | None = None  # the branch that made it, if its gain is yet to be observed
    expected_gain: float = 0.0
    fixed: tuple[Ints, Floats] | None = None  # many changes at once: columns and their values
    zero_multipliers: Ints | None = None  # the followers' sides that have them from here down

    def ancestry(self) -> Iterator[Node]:
        """Itself, and so on up to the root."""
        node: Node | None = self
        while node:
            yield node
            node = node.parent


class BranchAndBound(ABC):
    """Best bound first, diving from each node taken."""

    needs_no_bound = False  # whether a node whose LP fails can be split all the same

    def __init__(self, incumbent: Incumbent, lp: Lp, integers: Ints) -> None:
        self.incumbent, self.lp, self.integers = incumbent, lp, integers
        self.root_lower, self.root_upper = lp.lower.copy(), lp.upper.copy()
        self._open: list[tuple[float, int, Node, object]] = []
        self._diving: Node | None = None  # next to be solved; the LP has its parent's bounds
        self._pushed = 0
        self._closed_bound = np.inf  # the least bound of the nodes that are done with
        self._pseudo_costs = PseudoCosts(len(integers))
        self._endless_branchings = 0

    @abstractmethod
    def split(self, node: Node, values: Floats) -> list[Node] | None:
        """The children of a solved node; None if its point offers nothing to branch on."""

    @abstractmethod
    def split_unbounded(self, node: Node) -> list[Node] | None:
        """Likewise, where the node's LP has no optimum."""

    def search(self, nodes: float = np.inf) -> bool:
        """Go on for some nodes, and say whether the search is over."""
        incumbent, stop = self.incumbent, self.incumbent.nodes + nodes
        if not self._pushed:  # the first call opens the root
            self._push(Node(incumbent.bound), None)
        if self._diving:  # the last call ran out of time, and the LP may have changed since
            self._push(self._diving, None)
            self._diving = None
        if not incumbent.closed:
            for bound in shared(self, incumbent):
                incumbent.prove(bound)
                if incumbent.closed or (incumbent.nodes >= stop and not self._diving):
                    return incumbent.closed or is_done(self, incumbent)
        return True

    @property
    def open_bound(self) -> float:
        waiting = self._open[0][0] if self._open else np.inf
        return min(waiting, self._diving.bound) if self._diving else waiting

    @property
    def closed_bound(self) -> float:
        return self._closed_bound

    def step(self) -> None:
        """Solve one node. Dive into its first child; the others wait, with the basis to start from."""
        if node := self._diving:
            self._diving = None
            self._apply(node.changes)
        elif self._open[0][0] >= self.incumbent.cutoff:
            self.close(self._open[0][0])
            self._open = []
            return
        else:
            _, _, node, basis = heapq.heappop(self._open)
            self._activate(node, basis)
        try:
            children = self._visit(node)
        except OutOfTime:  # perhaps only of this phase's time, and the search will be resumed
            self._push(node, None)
            raise
        basis = self.lp.basis if children[1:] else None
        for other in children[1:]:
            self._push(other, basis)
        self._diving = children[0] if children else None

    def divide(self, send: Callable[[], bool]) -> None:
        """Every other node in the order of their bounds, so that both halves are alike."""
        waiting, diving = sorted(self._open), self._diving
        first = 0 if diving else 1
        theirs = [entry for entry in waiting[first::2] if entry[0] < self.incumbent.cutoff]
        if not theirs:
            return
        self._open, self._diving = [(*entry[:3], None) for entry in theirs], None
        try:
            if send():
                del waiting[first : first + 2 * len(theirs) : 2]
        finally:
            self._open, self._diving = waiting, diving

    def __getstate__(self) -> dict[str, object]:
        """Parents go ahead of their children, or pickle would recurse as deep as the tree is."""
        nodes: dict[int, Node] = {}
        for _, _, node, _ in self._open:
            line = [*takewhile(lambda step: id(step) not in nodes, node.ancestry())]
            nodes.update((id(step), step) for step in reversed(line))
        return {"_ancestors": [*nodes.values()]} | {
            name: value for name, value in vars(self).items() if name != "_ancestors"
        }

    def _push(self, node: Node, basis: object) -> None:
        self._pushed += 1
        heapq.heappush(self._open, (node.bound, -self._pushed, node, basis))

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
        """Solve a node whose bounds are in the LP, and give its children or close it."""
        children, ending = None, Ending.UNDECIDED
        # With nothing to branch on, the warm LP may be leaning on its tolerance: try it cold and exact.
        for afresh in (False, True):
            if children is not None or node.bound >= self.incumbent.cutoff:
                break
            self.incumbent.nodes += 1
            was_feasible, ending = ending is Ending.OPTIMAL, self.lp.solve(afresh=afresh)
            if was_feasible and ending is Ending.INFEASIBLE:
                break  # presolve can lose a thin region, so solves that disagree prove nothing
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
                if node.origin and np.isfinite(node.bound):
                    candidate, way, distance, *_ = node.origin
                    self._pseudo_costs.learn(candidate, way, distance, value - node.bound)
                node = node._replace(bound=max(value, node.bound), origin=None)
                if node.bound < self.incumbent.cutoff:
                    children = self.split(node, self.lp.values.clip(self.lp.lower, self.lp.upper))
        if children is None:
            self.close(node.bound)
        return children or []

    def close(self, bound: float) -> None:
        """Leave part of the tree unexplored. Its bound still limits what has been proved."""
        self._closed_bound = min(self._closed_bound, bound)

    def part(self, node: Node, column: int, values: Floats) -> list[Node] | None:
        """Split on an integer column that is whole already: at its value, below it, and above."""
        at, lp = float(np.round(values[column])), self.lp
        parts = [(at, at), (-np.inf, at - 1), (at + 1, np.inf)]
        children = [
            self.child(node, (column, low, high))
            for low, high in parts
            if low <= lp.upper[column] and high >= lp.lower[column]
        ]
        return self.unless_endless(node, children, np.array([column]))

    def child(self, node: Node, *changes: Change) -> Node:
        return Node(node.bound, node, changes, node.endless_depth)

    @cached_property
    def _is_endless(self) -> Mask:
        """Which integer columns have an unbounded range, even given the rows."""
        program = self.incumbent.program
        lower, upper = propagate(program)
        endless = program.integer & np.isinf(upper - lower)
        if 0 < endless.sum() <= _MOST_RANGES:
            columns = np.flatnonzero(endless)
            lower, upper = extreme_values(program, one_per_row(columns, 1.0, program.width))
            endless[columns] = np.isinf(upper - lower)
        return endless

    def unless_endless(self, node: Node, children: list[Node], columns: Ints) -> list[Node] | None:
        """Children that split the range of some columns, unless that has gone on too long."""
        if not self._is_endless[columns].any():
            return children
        self._endless_branchings += 1
        if node.endless_depth >= _ENDLESS_DEPTH or self._endless_branchings > _ENDLESS_BRANCHINGS:
            return None
        return [child._replace(endless_depth=node.endless_depth + 1) for child in children]

    def fractional(self, values: Floats, tolerance: float) -> Candidates:
        if not len(self.integers):
            return _NONE_FRACTIONAL
        whole = values[self.integers]
        ids = (np.abs(whole - np.round(whole)) > tolerance).nonzero()[0]
        fractions = whole[ids] - np.floor(whole[ids])
        return Candidates(ids, np.array([fractions, 1 - fractions]))

    def _changes(self, candidate: int, values: Floats) -> tuple[Change, Change]:
        column = int(self.integers[candidate])
        below = np.floor(values[column])
        return (column, -np.inf, below), (column, below + 1, np.inf)

    def _fix_by_reduced_cost(self, node: Node, values: Floats) -> Node:
        """Reduced-cost fixing: hold each integer that one step would take past the cutoff."""
        lp, columns = self.lp, self.integers
        if len(columns) < _WORTH_FIXING or self.incumbent.point is None or np.isinf(node.bound):
            return node
        rises = np.abs(lp.duals[columns]) * (lp.lower[columns] < lp.upper[columns])
        is_fixed = (lp.objective + rises >= self.incumbent.cutoff) & (values[columns] % 1 == 0)
        if not is_fixed.any():
            return node
        self.close(lp.objective + rises[is_fixed].min())
        fixed, lower, upper = columns[is_fixed], lp.lower.copy(), lp.upper.copy()
        lower[fixed] = upper[fixed] = values[fixed]
        lp.set_bounds(lower, upper)
        return self.child(node)._replace(fixed=(fixed, values[fixed]))

    def branch(self, node: Node, values: Floats, candidates: Candidates) -> list[Node] | None:
        """Split on the fractional integer that should raise the bound most.

        The child that should raise it less comes first, since a dive there is likelier to find a
        good incumbent. A child that strong branching has put past the cutoff is never made.
        """
        node, cutoff = self._fix_by_reduced_cost(node, values), self.incumbent.cutoff
        branches = self._pseudo_costs.choose(
            candidates,
            node.bound,
            cutoff,
            lambda candidate: self.strong_branching(node, self._changes(candidate, values)),
        )
        best, children = branches[0].candidate, []
        changes = self._changes(best, values)
        for branch in branches:
            if branch.bound >= cutoff:
                self.close(branch.bound)
                continue
            origin = None if branch.bound > node.bound else branch
            change = (changes[branch.way],)
            children.append(
                Node(branch.bound, node, change, node.endless_depth, origin, branch.gain)
            )
        return self.unless_endless(node, children, self.integers[best : best + 1])

    def strong_branching(self, node: Node, changes: Sequence[Change]) -> list[float]:
        """Solve the child that each change would make, and give its bound. The limits are restored."""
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
