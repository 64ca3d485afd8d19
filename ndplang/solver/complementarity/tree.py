"""The search for linear, continuous followers: branching on complementarity, and on integers.

The LP is the high-point relaxation, with no columns for the multipliers of the KKT conditions. Where
a follower is not optimal at a node's point, it has an improving direction. At every best response,
one of the sides that block that direction is tight, with a positive multiplier. So for blocking
sides `1..n`, child `k` takes

    slack[k] = 0,    and    multiplier[j] = 0 for all j < k

The first is a bound in the LP. The second lets later directions ignore those sides, so that fewer
block them. A whole point with no improving direction is bilevel feasible.

`ComplementarityTree` takes an `Incumbent`, and reports points and bounds to it. It raises `Unbounded`
if the leader can gain without end.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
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
from ndplang.solver.branch_and_bound import BranchAndBound, Node
from ndplang.solver.check import row_violations
from ndplang.solver.complementarity.dual_faces import DualFaceHeuristic
from ndplang.solver.complementarity.improving_directions import ImprovingDirections
from ndplang.solver.effort import EffortBudget
from ndplang.solver.incumbent import Incumbent, Unbounded
from ndplang.solver.pseudo_costs import Candidates

FEASIBILITY_NODES = 10_000  # for a MILP in a proof of unboundedness, which might never end
_CUT_ROUNDS = 8  # at the root; each adds dense rows that slow every later solve
# The heuristic waits a tenth of the nodes so far, up to a limit, since it pays most early on.
_CLIMB_SLOWDOWN, _LONGEST_CLIMB_WAIT = 10, 50
# Tries of complementarity at a fractional point: to begin with and for each success, and at most.
_TRIES, _MOST_TRIES = 5, 50
_WORK_POWER = 8  # a subtree is guessed to grow as this power of the gap that is left
_PENALTY_WEIGHT = 0.25  # of a side's proven penalty, added to the rise that is guessed for it
_LARGEST_PENALTY = 1e3  # in that guess, so that one side does not flatten the others' weights


def _add_cuts(lp: Lp, source: ValueFunctionCuts) -> list[Matrix]:
    added, cuts = [], source.near(None)
    for _ in range(_CUT_ROUNDS):
        if cuts:
            lp.add_rows(cuts[0], -np.inf, cuts[1])
            added.append(cuts[0])
        cuts = source.near(lp.point) if lp.solve() is Ending.OPTIMAL else None
        if not cuts:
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
        # Proven bounds enter the LP only where they round, fix or stop a column that would run off.
        pinned = program.integer | (lower == upper)
        needs_lower = pinned | np.isinf(program.lower) & (program.cost > 0)
        needs_upper = pinned | np.isinf(program.upper) & (program.cost < 0)
        rows = Polyhedron.of(program)._replace(
            lower=np.where(needs_lower, lower, program.lower),
            upper=np.where(needs_upper, upper, program.upper),
        )
        lp = relaxation(rows, program.cost, incumbent.clock, program.curves, incumbent.precision)
        continuous = incumbent.program.without_followers(incumbent.program.integer_followers)
        conditions = kkt_conditions(continuous)
        self._directions: ImprovingDirections | None = None
        if len(conditions.chosen):
            self._directions = ImprovingDirections(continuous, conditions, incumbent.clock)
        source = ValueFunctionCuts(continuous, conditions, (lower, upper), incumbent.clock)
        cuts = _add_cuts(lp, source)
        self._penalties = Penalties(csr_array(vstack([program.matrix, *cuts])))
        super().__init__(incumbent, lp, np.flatnonzero(program.integer))
        self._next_climb = 0
        self._effort = EffortBudget(_TRIES, _MOST_TRIES)

    def split(self, node: Node, values: Floats) -> list[Node] | None:
        incumbent, fractions = self.incumbent, self.fractional(values, tolerances.INTEGRALITY)
        is_whole = not len(fractions.ids)
        is_due = incumbent.nodes >= self._next_climb and (is_whole or incumbent.point is None)
        if self.faces and is_due:
            wait = min(_LONGEST_CLIMB_WAIT, 1 + incumbent.nodes // _CLIMB_SLOWDOWN)
            self._next_climb = incumbent.nodes + wait
            self.faces.climb(values[: self.lp.width])
            if node.bound >= incumbent.cutoff:
                return None
        if not is_whole:
            return self._split_fractional(node, values, fractions)
        children = self._split_on_direction(node, values, self._penalty_bounds(values))
        if children is None:
            children = self.settle(node, values)
        if children is not None:
            return children
        # A point that is only nearly whole may owe its value to the difference, through a big M.
        fractions = self.fractional(values, 0.0)
        if len(fractions.ids) and node.bound < incumbent.cutoff:
            return self.branch(node, values, fractions)
        return None

    def _split_fractional(
        self, node: Node, values: Floats, fractions: Candidates
    ) -> list[Node] | None:
        """Branch on an integer, unless branching on complementarity promises less work."""
        tight_bounds = self._penalty_bounds(values) if self._effort.allows_a_try() else None
        children = self.branch(node, values, fractions)
        if tight_bounds is None or children is None or len(children) <= 1:
            return children
        on_direction = self._split_on_direction(node, values, tight_bounds)
        if on_direction is None or self._work(node, on_direction) >= self._work(node, children):
            return children
        self._effort.earn(_TRIES)
        return on_direction

    def _work(self, node: Node, children: list[Node]) -> float:
        """A guess at the size of their subtrees, against the node's own."""
        gap = self.incumbent.cutoff - node.bound
        if not 0 < gap < np.inf:
            return len(children)
        gains = (max(child.bound - node.bound, child.expected_gain) for child in children)
        return sum(max(0.0, 1 - gain / gap) ** _WORK_POWER for gain in gains)

    def _penalty_bounds(self, values: Floats) -> Floats:
        """A bound for making each side tight, straight after a node's solve."""
        if (directions := self._directions) is None:
            return NO_FLOATS
        moves = directions.limits - values[directions.positions]
        return self.lp.objective + self._penalties.of(self.lp, values, directions.positions, moves)

    def _split_on_direction(
        self, node: Node, values: Floats, tight_bounds: Floats | None
    ) -> list[Node] | None:
        """Branch on the sides that block an improving direction, or give None if there is none.

        `tight_bounds` holds a bound for making each side tight. They steer the direction towards
        sides that cost the leader much, whose children close soon. Strong branching then orders the
        sides from the highest bound down. So the child with the lowest bound, which is the hardest
        to close, gets the most zero multipliers. The search dives into that one.
        """
        if (directions := self._directions) is None:
            return None
        slacks, cutoff = directions.slacks(values), self.incumbent.cutoff
        is_zero, rises = np.zeros(len(slacks), dtype=bool), directions.expected_rises(slacks)
        for step in node.ancestry():
            if step.zero_multipliers is not None:
                is_zero[step.zero_multipliers] = True
        if tight_bounds is not None:
            # A side that cannot be tight below the cutoff has a zero multiplier, by complementarity.
            ruled_out = ((tight_bounds >= cutoff) & ~is_zero).nonzero()[0]
            if len(ruled_out):
                self.close(tight_bounds[ruled_out].min())
                node = self.child(node)._replace(zero_multipliers=ruled_out)
                is_zero[ruled_out] = True
            rises += _PENALTY_WEIGHT * (tight_bounds - node.bound).clip(0, _LARGEST_PENALTY)
            rises = np.minimum(rises, cutoff - node.bound)
        if (sides := directions.find(slacks, is_zero, rises)) is None:
            return None
        changes = directions.making_tight(sides)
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
                children.append(child._replace(bound=bounds[which], zero_multipliers=sides[:k]))
        return children[::-1]

    def settle(self, node: Node, values: Floats) -> list[Node] | None:
        """Offer a whole point that has no improving direction. A subclass may branch instead."""
        point = values[: self.lp.width]
        if self.faces:
            self.faces.climb(point)
        if node.bound < self.incumbent.cutoff:
            self.incumbent.offer(point)
        return None

    def split_unbounded(self, node: Node) -> list[Node] | None:
        """An unbounded relaxation proves nothing, since the followers may not go along its ray.

        So take a whole point and step along the ray. The sides still tight there are tight all the
        way, so if that point has no improving direction, the whole ray is bilevel feasible.
        """
        lp, program, ray = self.lp, self.program, self.lp.ray()
        end = program.width + program.height  # the cuts come after that
        rows = Polyhedron.of(program).within(lp.lower, lp.upper)
        search = Milp(rows, np.zeros(lp.width), self.incumbent.clock)
        if search.solve(nodes=FEASIBILITY_NODES) is Ending.INFEASIBLE:
            return []
        point = search.point
        if program.curves:  # that search knows nothing of them
            values = lp.any_values()
            if values is None:
                return None
            fractions = self.fractional(values, tolerances.INTEGRALITY)
            if len(fractions.ids):
                return self.branch(node, values, fractions)
            point = values[: lp.width] if self._is_on_the_curves(values[: lp.width]) else None
        if ray is None or point is None:
            return None
        values = np.append(point, program.matrix @ point)
        if (children := self._split_on_direction(node, values + ray[:end], None)) is not None:
            return children
        if self._directions and self._directions.has_failed:
            return None
        return self.settle_unbounded(node, values, ray[: lp.width])

    def _is_on_the_curves(self, point: Floats) -> bool:
        """Tangents can leave room that the curves do not."""
        program = self.incumbent.program
        assert program.curves
        settled = program.curves.settled(point)
        return bool((row_violations(program, settled) <= tolerances.CHECK).all())

    def settle_unbounded(self, node: Node, values: Floats, ray: Floats) -> list[Node] | None:
        """Like `settle`, where the cost falls without end along a ray from the point."""
        raise Unbounded(ray)
