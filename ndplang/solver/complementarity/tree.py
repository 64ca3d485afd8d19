"""The search for linear, continuous followers: branching on complementarity, and on integers.

The LP is the high-point relaxation, with no columns for the multipliers of the KKT conditions. Where
a follower is not optimal at a node's point, it has an improving direction. At every best response,
one of the sides that block that direction is tight, with a positive multiplier. So for blocking
sides `1..n`, child `k` takes

    slack[k] = 0,    and    multiplier[j] = 0 for all j < k

The first is a bound in the LP. The second lets later directions ignore those sides, so that fewer
block them. A whole point with no improving direction is bilevel feasible. The directions of earlier
nodes often settle a node, or make sides tight, without any search (see clauses.py).

`ComplementarityTree` takes an `Incumbent`, and reports points and bounds to it. It raises `Unbounded`
if the leader can gain without end.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import NO_FLOATS, NO_INTS, Floats, Ints, Mask, Matrix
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
# The heuristic waits a fifth of the nodes so far, up to a limit, since it pays most early on.
_CLIMB_SLOWDOWN, _LONGEST_CLIMB_WAIT = 5, 100
# Tries of complementarity at a fractional point: to begin with and for each success, and at most.
_TRIES, _MOST_TRIES = 5, 50
_WORK_POWER = 8  # a subtree is guessed to grow as this power of the gap that is left
_PENALTY_WEIGHT = 0.25  # of a side's proven penalty, added to the rise that is guessed for it
_LARGEST_PENALTY = 1e3  # in that guess, so that one side does not flatten the others' weights
# A known clause is branched on if it is this short, and its children's subtrees are guessed to be at
# most this share of the node's, with this power of the gap. Otherwise an LP looks for a better one.
_LONGEST_REUSED, _MOST_WORK, _REUSE_POWER = 5, 0.5, 4


def _cheap_clause(clauses: Mask, rises: Floats, gap: float) -> Ints | None:
    if not (len(clauses) and 0 < gap < np.inf):
        return None
    work = clauses @ (1 - rises / gap).clip(0, 1) ** _REUSE_POWER
    return clauses[work.argmin()].nonzero()[0] if work.min() <= _MOST_WORK else None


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
        children = self._split_on_direction(node, values, self._penalty_bounds(node, values))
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
        tight_bounds = self._penalty_bounds(node, values) if self._effort.allows_a_try() else None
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

    def _zero_multipliers(self, node: Node) -> Mask:
        assert self._directions
        is_zero = np.zeros(len(self._directions.positions), dtype=bool)
        noted = [step.zero_multipliers for step in node.ancestry()]
        is_zero[np.concatenate([NO_INTS, *(sides for sides in noted if sides is not None)])] = True
        return is_zero

    def _penalty_bounds(self, node: Node, values: Floats) -> Floats:
        """A bound for making each side tight, straight after a node's solve."""
        if (directions := self._directions) is None:
            return NO_FLOATS
        lp, moves = self.lp, directions.limits - values[directions.positions]
        bounds = np.where(directions.is_out_of_reach(lp), np.inf, lp.objective)
        sides = ((moves != 0) & (bounds < np.inf) & ~self._zero_multipliers(node)).nonzero()[0]
        bounds[sides] += self._penalties.of(lp, values, directions.positions[sides], moves[sides])
        return bounds

    def _split_on_direction(
        self, node: Node, values: Floats, tight_bounds: Floats | None
    ) -> list[Node] | None:
        """Branch on the sides that block an improving direction, or give None if there is none.

        `tight_bounds` holds a bound for making each side tight. They steer the direction towards
        sides that cost the leader much, whose children close soon. The clauses have the first say.
        """
        if (directions := self._directions) is None:
            return None
        slacks, cutoff = directions.slacks(values), self.incumbent.cutoff
        was_zero, rises = self._zero_multipliers(node), directions.expected_rises(slacks)
        is_zero = was_zero
        if tight_bounds is not None:
            # A side that cannot be tight below the cutoff has a zero multiplier, by complementarity.
            is_zero = was_zero | (tight_bounds >= cutoff)
            self.close(tight_bounds[is_zero & ~was_zero].min(initial=np.inf))
            rises += _PENALTY_WEIGHT * (tight_bounds - node.bound).clip(0, _LARGEST_PENALTY)
            rises = np.minimum(rises, cutoff - node.bound)
        if (implied := directions.clauses.propagate(is_zero)) is None:
            return []
        (is_tight, is_zero), is_loose = implied, ~directions.is_held(self.lp)
        is_slack = is_loose & (slacks > tolerances.LP)

        def child(is_tight: Mask, is_zero: Mask, bound: float) -> Node:
            changes = directions.making_tight((is_tight & is_loose).nonzero()[0])
            zeros = (is_zero & ~was_zero).nonzero()[0]
            return Node(bound, node, changes, node.endless_depth, zero_multipliers=zeros)

        if (is_tight & is_slack).any():
            return [child(is_tight, is_zero, node.bound)]
        known = directions.clauses.broken(is_slack, is_zero, _LONGEST_REUSED)
        sides = _cheap_clause(known, rises, cutoff - node.bound)
        if sides is None and (sides := directions.find(slacks, is_zero, rises)) is None:
            return None
        children = []
        for side, bound in self._in_order(node, sides, slacks, rises):
            if bound >= cutoff:
                self.close(bound)
            elif implied := directions.clauses.propagate(is_zero, tight=side):
                children.append(child(*implied, bound))
            is_zero[side] = True
        return children[::-1]

    def _in_order(
        self, node: Node, sides: Ints, slacks: Floats, rises: Floats
    ) -> list[tuple[int, float]]:
        """Each side with the bound that strong branching gives it, from the highest down.

        So the child with the lowest bound, which is the hardest to close, gets the most zero
        multipliers. The search dives into that one, so its LP should be the last to be solved here.
        """
        assert self._directions
        if len(sides) <= 1:
            return [(side, node.bound) for side in sides.tolist()]
        sides = sides[np.argsort(-rises[sides], kind="stable")]
        bounds = np.array(self.strong_branching(node, self._directions.making_tight(sides)))
        if np.isfinite(node.bound):
            gains = np.minimum(bounds, self.incumbent.cutoff) - node.bound
            self._directions.learn(sides, slacks, gains)
        order = np.lexsort([-slacks[sides], -bounds])
        return [*zip(sides[order].tolist(), bounds[order].tolist(), strict=True)]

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
