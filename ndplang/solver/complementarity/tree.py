"""The search for continuous followers: branch on which side of a conflict is tight, and on integers.

Child `k` makes the conflict's side `k` tight, and takes the multipliers of the sides before it to be
zero. The children that cost the leader most come first, so the hardest one knows the most.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core.arrays import NO_FLOATS, Floats, Matrix
from ndplang.core.intervals import Polyhedron
from ndplang.core.program import Program
from ndplang.duality.kkt import kkt_conditions
from ndplang.duality.proven_bounds import response_bounds
from ndplang.duality.value_function_cuts import ValueFunctionCuts
from ndplang.lp.highs import Ending, Lp
from ndplang.lp.milp import Milp
from ndplang.lp.outer_approximation import relaxation
from ndplang.lp.penalties import Penalties
from ndplang.solver.branch_and_bound import BranchAndBound, Change, Choices, Node
from ndplang.solver.check import TOLERANCE, row_violations
from ndplang.solver.complementarity.dual_faces import DualFaceHeuristic
from ndplang.solver.complementarity.improving_directions import ImprovingDirections
from ndplang.solver.effort import EffortBudget
from ndplang.solver.incumbent import Incumbent, Unbounded

_CLEARLY = 1e-7
_CUT_ROUNDS = 8


def _add_cuts(lp: Lp, source: ValueFunctionCuts) -> list[Matrix]:
    added, cuts = [], source.near(None)
    for _ in range(_CUT_ROUNDS):
        if cuts:
            lp.add_rows(cuts[0], -np.inf, cuts[1])
            added.append(cuts[0])
        if lp.solve() is not Ending.OPTIMAL or not (cuts := source.near(lp.point)):
            break
    return added


class ComplementarityTree(BranchAndBound):
    def __init__(
        self, incumbent: Incumbent, program: Program, faces: DualFaceHeuristic | None
    ) -> None:
        """`program` is the incumbent's, perhaps with more rows."""
        self.program, self.faces = program, faces
        lower, upper = response_bounds(incumbent.program)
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
        lp = relaxation(rows, program.cost, incumbent.clock, program.curves, incumbent.precision)
        continuous = incumbent.program.without_followers(incumbent.program.integer_followers)
        conditions = kkt_conditions(continuous)
        self._directions = (
            ImprovingDirections(continuous, conditions, incumbent.clock)
            if len(conditions.chosen)
            else None
        )
        cuts = _add_cuts(
            lp, ValueFunctionCuts(continuous, conditions, (lower, upper), incumbent.clock)
        )
        self._penalties = Penalties(csr_array(vstack([program.matrix, *cuts])))
        super().__init__(incumbent, lp, np.flatnonzero(program.integer))
        self._next_climb = 0
        self._effort = EffortBudget(5, 50)  # for trying a conflict where an integer would do

    def split(self, node: Node, values: Floats) -> list[Node] | None:
        incumbent, fractions = self.incumbent, self.fractional(values, _CLEARLY)
        is_whole = not len(fractions.ids)
        if (
            self.faces
            and incumbent.nodes >= self._next_climb
            and (is_whole or incumbent.point is None)
        ):
            self._next_climb = incumbent.nodes + min(50, 1 + incumbent.nodes // 10)
            self.faces.climb(values[: self.lp.width])
            if node.bound >= incumbent.cutoff:
                return None
        if not is_whole:
            return self._split_fractional(node, values, fractions)
        if (children := self._resolve(node, values, self._floors(values))) is not None:
            return children
        if (children := self.settle(node, values)) is not None:
            return children
        fractions = self.fractional(values, 0.0)
        if len(fractions.ids) and node.bound < incumbent.cutoff:
            return self.branch(node, values, fractions)
        return None

    def _split_fractional(
        self, node: Node, values: Floats, fractions: Choices
    ) -> list[Node] | None:
        """On an integer, unless a conflict promises less work."""
        floors = self._floors(values) if self._effort.allows_a_try() else None
        children = self.branch(node, values, fractions)
        if floors is None or children is None or len(children) <= 1:
            return children
        on_conflict = self._resolve(node, values, floors)
        if on_conflict is None or self._work(node, on_conflict) >= self._work(node, children):
            return children
        self._effort.earn(5)
        return on_conflict

    def _work(self, node: Node, children: list[Node]) -> float:
        """A guess at the size of their subtrees, against the node's own."""
        gap = self.incumbent.cutoff - node.bound
        if not 0 < gap < np.inf:
            return len(children)
        return sum(max(0.0, 1 - max(c.bound - node.bound, c.promise) / gap) ** 8 for c in children)

    def _floors(self, values: Floats) -> Floats:
        """A bound for making each side tight, straight after a node's solve."""
        if (directions := self._directions) is None:
            return NO_FLOATS
        moves = directions.limits - values[directions.positions]
        return self.lp.objective + self._penalties.of(self.lp, values, directions.positions, moves)

    def _resolve(self, node: Node, values: Floats, floors: Floats | None) -> list[Node] | None:
        """The children for a conflict at the point, or None if there is none."""
        if (directions := self._directions) is None:
            return None
        slacks, cutoff = directions.slacks(values), self.incumbent.cutoff
        idle, prices = np.zeros(len(slacks), dtype=bool), directions.prices(slacks)
        for step in node.ancestry():
            if step.idle is not None:
                idle[step.idle] = True
        if floors is not None:
            # A side that is too dear to make tight has no multiplier.
            if len(dear := ((floors >= cutoff) & ~idle).nonzero()[0]):
                self.close(floors[dear].min())
                node, idle[dear] = self.child(node)._replace(idle=dear), True
            prices += 0.25 * (floors - node.bound).clip(0, 1e3)
            prices = np.minimum(prices, cutoff - node.bound)
        if (sides := directions.find(slacks, idle, prices)) is None:
            return None
        changes: list[Change] = [
            (position, -np.inf, limit) if sign > 0 else (position, limit, np.inf)
            for position, sign, limit in zip(
                directions.positions[sides].tolist(),
                directions.signs[sides].tolist(),
                directions.limits[sides].tolist(),
                strict=True,
            )
        ]
        if len(sides) <= 1:
            return [self.child(node, change) for change in changes]
        bounds = np.array(self.strong_branching(node, changes))
        if np.isfinite(node.bound):
            directions.learn(sides, slacks, np.minimum(bounds, cutoff) - node.bound)
        order = np.lexsort([-slacks[sides], -bounds])
        sides, children = sides[order], []
        for k, which in enumerate(order.tolist()):
            if bounds[which] >= cutoff:
                self.close(bounds[which])
            else:
                child = self.child(node, changes[which])
                children.append(child._replace(bound=bounds[which], idle=sides[:k]))
        return children[::-1]

    def settle(self, node: Node, values: Floats) -> list[Node] | None:
        """Make an answer of a point that is whole and has no conflict, or else branch on it."""
        point = values[: self.lp.width]
        if self.faces:
            self.faces.climb(point)
        if node.bound < self.incumbent.cutoff:
            self.incumbent.offer(point)
        return None

    def split_unbounded(self, node: Node) -> list[Node] | None:
        """A whole point with no conflict anywhere along the ray from it shows that the ray is real."""
        lp, program, ray = self.lp, self.program, self.lp.ray()
        end = program.width + program.height  # the cuts come after that
        (lower, row_lower), (upper, row_upper) = (
            np.split(b[:end], [lp.width]) for b in (lp.lower, lp.upper)
        )
        rows = Polyhedron(program.matrix, row_lower, row_upper, lower, upper, program.integer)
        search = Milp(rows, np.zeros(lp.width), self.incumbent.clock)
        if search.solve(nodes=10_000) is Ending.INFEASIBLE:
            return []
        point = search.point
        if program.curves:  # that search knows nothing of them
            values = lp.any_values()
            if values is not None and len((fractions := self.fractional(values, _CLEARLY)).ids):
                return self.branch(node, values, fractions)
            point = (
                None
                if values is None or not self._is_on_the_curves(values[: lp.width])
                else values[: lp.width]
            )
        if ray is None or point is None:
            return None
        values = np.append(point, program.matrix @ point)
        if (children := self._resolve(node, values + ray[:end], None)) is not None:
            return children
        if self._directions and self._directions.has_failed:
            return None
        return self.settle_unbounded(node, values, ray[: lp.width])

    def _is_on_the_curves(self, point: Floats) -> bool:
        """Tangents can leave room that the curves do not."""
        program = self.incumbent.program
        assert program.curves
        settled = program.curves.settled(point)
        return bool((row_violations(program, self.incumbent.scale, settled) <= TOLERANCE).all())

    def settle_unbounded(self, node: Node, values: Floats, ray: Floats) -> list[Node] | None:
        """Like `settle`, where the cost falls without end along a ray from the point."""
        raise Unbounded(ray)
