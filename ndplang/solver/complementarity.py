"""The search for continuous followers: branch on which side of a conflict is tight, and on integers.

Child `k` makes the conflict's side `k` tight, and takes the multipliers of the sides before it to be
zero. The children that cost the leader most come first, so the hardest one knows the most.
"""

from __future__ import annotations

import numpy as np

from ndplang.arrays import Floats, Mask
from ndplang.intervals import Polyhedron
from ndplang.program import Program
from ndplang.rewrites.optimality import conditions_of
from ndplang.solver.conflicts import Conflicts
from ndplang.solver.curved_lp import relaxation
from ndplang.solver.faces import Faces
from ndplang.solver.highs import Ending, Lp
from ndplang.solver.milp import Milp
from ndplang.solver.proven_bounds import response_bounds
from ndplang.solver.record import Record, Unbounded
from ndplang.solver.tree import Change, Node, Tree
from ndplang.solver.value_cuts import ValueCuts

_CLEARLY = 1e-7
_CUT_ROUNDS = 8


class ConflictTree(Tree):
    def __init__(self, record: Record, program: Program, faces: Faces | None) -> None:
        """`program` is the record's, perhaps with more rows."""
        self.program, self.faces = program, faces
        lower, upper = response_bounds(record.program)
        if (lower > upper).any():  # the LP will find that out for itself
            lower, upper = program.lower, program.upper
        pinned = program.integer | (lower == upper)
        rows = Polyhedron.of(program)._replace(
            lower=np.where(
                pinned | np.isinf(program.lower) & (program.cost > 0), lower, program.lower
            ),
            upper=np.where(
                pinned | np.isinf(program.upper) & (program.cost < 0), upper, program.upper
            ),
        )
        lp = relaxation(rows, program.cost, record.clock, program.curves, record.precision)
        continuous = record.program.without_followers(record.program.integer_followers)
        conditions = conditions_of(continuous)
        self._conflicts = (
            Conflicts(continuous, conditions, record.clock) if len(conditions.chosen) else None
        )
        self._cuts = ValueCuts(continuous, conditions, (lower, upper), record.clock)
        self._add_cuts(lp)
        super().__init__(record, lp, np.flatnonzero(program.integer))
        self._next_climb, self._credit = 0, 5.0

    def _add_cuts(self, lp: Lp) -> None:
        cuts = self._cuts.near(None)
        for _ in range(_CUT_ROUNDS):
            if cuts:
                lp.add_rows(cuts[0], np.full(len(cuts[1]), -np.inf), cuts[1])
            if lp.solve() is not Ending.OPTIMAL or not (cuts := self._cuts.near(lp.point)):
                return

    def split(self, node: Node, values: Floats) -> list[Node] | None:
        record, fractions, point = (
            self.record,
            self.fractional(values, _CLEARLY),
            values[: self.lp.width],
        )
        is_whole = not len(fractions.ids)
        if self.faces and record.nodes >= self._next_climb and (is_whole or record.point is None):
            self._next_climb = record.nodes + min(50, 1 + record.nodes // 10)
            self.faces.climb(point)
            if node.bound >= record.cutoff:
                return None
        if not is_whole:
            return self._better_split(node, values, self.branch(node, values, fractions))
        if (children := self._resolve(node, values)) is not None:
            return children
        if (children := self.settle(node, values)) is not None:
            return children
        fractions = self.fractional(values, 0.0)
        return (
            self.branch(node, values, fractions)
            if len(fractions.ids) and node.bound < record.cutoff
            else None
        )

    def _better_split(
        self, node: Node, values: Floats, on_integer: list[Node] | None
    ) -> list[Node] | None:
        """A conflict may beat a fractional integer. Look for one as often as that has paid."""
        self._credit += 0.05
        if on_integer is None or len(on_integer) <= 1 or self._credit < 1:
            return on_integer
        self._credit -= 1
        on_conflict = self._resolve(node, values)
        if on_conflict is None or self._work(node, on_conflict) >= self._work(node, on_integer):
            return on_integer
        self._credit = min(self._credit + 5, 50)
        return on_conflict

    def _work(self, node: Node, children: list[Node]) -> float:
        """A guess at the size of their subtrees, against the node's own."""
        gap = self.record.cutoff - node.bound
        if not 0 < gap < np.inf:
            return len(children)
        return sum(max(0.0, 1 - max(c.bound - node.bound, c.promise) / gap) ** 8 for c in children)

    def _idle(self, node: Node | None, count: int) -> Mask:
        idle = np.zeros(count, dtype=bool)
        while node:
            if node.idle is not None:
                idle[node.idle] = True
            node = node.parent
        return idle

    def _resolve(self, node: Node, values: Floats) -> list[Node] | None:
        """The children for a conflict at the point, or None if there is none."""
        if (conflicts := self._conflicts) is None:
            return None
        slacks = conflicts.slacks(values)
        sides = conflicts.find(slacks, self._idle(node, len(slacks)))
        if sides is None:
            return None
        changes: list[Change] = [
            (position, -np.inf, limit) if sign > 0 else (position, limit, np.inf)
            for position, sign, limit in zip(
                conflicts.positions[sides].tolist(),
                conflicts.signs[sides].tolist(),
                conflicts.limits[sides].tolist(),
                strict=True,
            )
        ]
        bounds = np.array(
            self.try_out(node, changes) if len(sides) > 1 else [node.bound] * len(sides)
        )
        conflicts.learn(
            sides,
            slacks,
            np.minimum(bounds, self.record.cutoff) - node.bound
            if np.isfinite(node.bound)
            else slacks[sides],
        )
        order = np.lexsort([-slacks[sides], -bounds])
        sides, children = sides[order], []
        for k, which in enumerate(order.tolist()):
            if bounds[which] >= self.record.cutoff:
                self.close(bounds[which])
            else:
                children.append(
                    Node(
                        bounds[which],
                        node,
                        changes[which : which + 1],
                        node.loose_depth,
                        idle=sides[:k],
                    )
                )
        return children[::-1]

    def settle(self, node: Node, values: Floats) -> list[Node] | None:
        """Make an answer of a point that is whole and has no conflict, or else branch on it."""
        point = values[: self.lp.width]
        if self.faces:
            self.faces.climb(point)
        if node.bound < self.record.cutoff:
            self.record.offer(point)
        return None

    def split_unbounded(self, node: Node) -> list[Node] | None:
        """A whole point with no conflict anywhere along the ray from it shows that the ray is real."""
        lp, program, ray = self.lp, self.program, self.lp.ray()
        end = program.width + program.height  # the cuts come after that
        (lower, row_lower), (upper, row_upper) = (
            np.split(b[:end], [lp.width]) for b in (lp.lower, lp.upper)
        )
        rows = Polyhedron(program.matrix, row_lower, row_upper, lower, upper, program.integer)
        search = Milp(rows, np.zeros(lp.width), self.record.clock)
        if search.solve(nodes=10_000) is Ending.INFEASIBLE:
            return []
        point = search.point
        if program.curves:  # that search knows nothing of them
            values = lp.any_values()
            point = (
                None
                if values is None or len(self.fractional(values, 1e-9).ids)
                else values[: lp.width]
            )
        if ray is None or point is None:
            return None
        values = np.append(point, program.matrix @ point)
        if (children := self._resolve(node, values + ray[:end])) is not None:
            return children
        return self.settle_unbounded(node, values, ray[: lp.width])

    def settle_unbounded(self, node: Node, values: Floats, ray: Floats) -> list[Node] | None:
        """Like `settle`, where the cost falls without end along a ray from the point."""
        raise Unbounded(ray)
