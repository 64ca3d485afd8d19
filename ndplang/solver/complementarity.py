"""The search for a continuous follower: branch on its complementary pairs, and on integers."""

from __future__ import annotations

import numpy as np

from ndplang.arrays import Floats, Mask
from ndplang.intervals import Polyhedron
from ndplang.solver.duality import Relaxation
from ndplang.solver.faces import Faces
from ndplang.solver.highs import Ending, Lp, Milp
from ndplang.solver.record import Record, Unbounded
from ndplang.solver.tree import Change, Choices, Node, Tree

_CLEARLY = 1e-7


class PairTree(Tree):
    """Side 0 of a pair sets its multiplier to zero; side 1 makes its row or bound tight."""

    def __init__(self, record: Record, relaxation: Relaxation, faces: Faces | None) -> None:
        self.relaxation, self.faces = relaxation, faces
        program = relaxation.program
        lp = Lp(program, program.cost, record.clock)
        super().__init__(record, lp, np.flatnonzero(program.integer), len(relaxation.multipliers))
        self._next_climb = 0

    def other_choice(self, choice: int) -> tuple[Change, Change]:
        pairs = self.relaxation
        limit = float(pairs.limits[choice])
        tight = (-np.inf, limit) if pairs.signs[choice] > 0 else (limit, np.inf)
        return (int(pairs.multipliers[choice]), -np.inf, 0.0), (
            int(pairs.positions[choice]),
            *tight,
        )

    def _pair_values(self, values: Floats) -> Floats:
        pairs = self.relaxation
        return np.array(
            [values[pairs.multipliers], pairs.signs * (values[pairs.positions] - pairs.limits)]
        )

    def _choices(self, values: Floats, tolerance: float) -> Choices:
        distances = self._pair_values(values)
        violated = (distances.min(axis=0) > tolerance).nonzero()[0]
        choices = Choices(violated + len(self.integers), distances[:, violated])
        if len(self.integers):
            ids, distances = self.fractional(values, tolerance)
            choices = Choices(
                np.append(ids, choices.ids), np.hstack([distances, choices.distances])
            )
        return choices

    def split(self, node: Node, values: Floats) -> list[Node] | None:
        record, choices = self.record, self._choices(values, _CLEARLY)
        if not len(choices.ids):
            if (children := self.settle(node, values)) is not None:
                return children
            choices = self._choices(values, 0.0)
        elif self.faces and record.nodes >= self._next_climb:
            self._next_climb = record.nodes + min(50, 1 + record.nodes // 20)
            self.faces.climb(self.relaxation.original(values))
        if node.bound >= record.cutoff or not len(choices.ids):
            return None
        return self.branch(node, values, choices)

    def settle(self, node: Node, values: Floats) -> list[Node] | None:
        """Make an answer of a point that is whole and complementary, or else branch on it."""
        point = self.relaxation.original(values)
        if self.faces:
            self.faces.climb(point)
        if node.bound < self.record.cutoff:
            self.record.offer(point)
        return None

    def _undecided(self) -> Mask:
        lp, pairs = self.lp, self.relaxation
        far_side = np.where(pairs.signs > 0, lp.upper[pairs.positions], lp.lower[pairs.positions])
        return np.asarray((lp.upper[pairs.multipliers] > 0) & (far_side != pairs.limits))

    def split_unbounded(self, node: Node) -> list[Node] | None:
        """Branch on a pair that the ray breaks. Once all are decided, the ray is real."""
        values, ray = self.lp.any_values(), self.lp.ray()
        if values is None or ray is None:
            return None
        if not (undecided := self._undecided()).any():
            return self._unbounded_if_whole(node, ray)
        along = np.maximum(self._pair_values(values + ray), 0.0)
        breach = np.where(undecided, along.prod(axis=0), -1.0)
        pair = int(breach.argmax())
        children = [self.child(node, change) for change in self.other_choice(pair)]
        return children if along[0, pair] <= along[1, pair] else children[::-1]

    def _unbounded_if_whole(self, node: Node, ray: Floats) -> list[Node] | None:
        lp, program = self.lp, self.relaxation.program
        (lower, row_lower), (upper, row_upper) = (
            np.split(b, [lp.width]) for b in (lp.lower, lp.upper)
        )
        rows = Polyhedron(program.matrix, row_lower, row_upper, lower, upper, program.integer)
        search = Milp(rows, np.zeros(lp.width), self.record.clock)
        if search.solve(nodes=10_000) is Ending.INFEASIBLE:
            return []
        point = search.polished()
        if point is None:
            return None
        return self.settle_unbounded(node, np.append(point, program.matrix @ point), ray)

    def settle_unbounded(self, node: Node, values: Floats, ray: Floats) -> list[Node] | None:
        """Likewise, where the cost falls without end along a ray from that point."""
        raise Unbounded(self.relaxation.original(ray))
