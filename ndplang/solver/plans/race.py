"""Run a tree search beside the plain enumeration of the plans, so that it is never much the slower.

The two take turns, and work is counted in the clock's steps, so each run is the same. Enumeration and
the search nearby get a share from the start, which also measures what a plan costs. Once the tree
has used two fifths of what enumeration seems to have left, enumeration gets enough to finish. So a tree
that does well is hardly slowed, and one that does badly adds about enumeration's own time at most.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ndplang.solver.incumbent import Incumbent
from ndplang.solver.method import Solve
from ndplang.solver.plans.enumeration import Enumeration
from ndplang.solver.plans.neighbours import Neighbours
from ndplang.solver.plans.space import PlanSpace
from ndplang.solver.plans.structure import finite_plans, restricting_ways
from ndplang.solver.plans.trial import Trials
from ndplang.solver.response_pool import ResponsePool

_FIRST_NODES, _GROWTH = 30, 1.4  # of the tree's turns
_SMALL_SHARE = 0.1  # of the tree's steps, for each of the other two
_INTERDICTION_SHARE = 3.0  # against a general tree, whose steps cost more and prove less
_OVERRUN = 2.0  # of the tree's steps, for finishing a plan
_PATIENCE = 0.4  # of enumeration's steps, for the tree


class Plans:
    """The searches that only try plans."""

    def __init__(self, space: PlanSpace, trials: Trials) -> None:
        self.space, self.trials = space, trials
        self.ways = restricting_ways(trials.incumbent.program, space.columns, space.box)
        self.enumeration = Enumeration(space, self.trials, self.ways)
        self.rest = space.box.lower if self.ways is None else space.box.corner(-self.ways)
        self.neighbours = Neighbours(space, self.trials, self.rest)


class Race:
    def __init__(self, incumbent: Incumbent, solve: Solve, *, is_sharp: bool = False) -> None:
        """`is_sharp` says that the tree is made for interdictions. Others seldom do well on them."""
        self._solve, self._is_sharp = solve, is_sharp
        self._incumbent, self._turn = incumbent, float(_FIRST_NODES)
        self._start, self._own_steps = incumbent.clock.steps, 0
        self._nearby_steps = 0

    @cached_property
    def pools(self) -> list[ResponsePool]:
        program = self._incumbent.program
        return [ResponsePool(program, level, self._incumbent.clock) for level in program.followers]

    @cached_property
    def plans(self) -> Plans | None:
        """None if they are not finite."""
        program = self._incumbent.program
        if (finite := finite_plans(program)) is None:
            return None
        trials = Trials(self._incumbent, self._solve, finite[0], self.pools)
        return Plans(PlanSpace(program, *finite), trials)

    @property
    def _tree_steps(self) -> int:
        return self._incumbent.clock.steps - self._start - self._own_steps

    @property
    def patience(self) -> float:
        """The steps that other searches may take before it is enumeration's turn."""
        if self.plans is None:
            return np.inf
        return _PATIENCE * self.plans.enumeration.steps_left - self._tree_steps

    def run(self, search: Callable[[float], bool], nodes: float = np.inf) -> bool:
        """`search` goes on for some nodes, and says whether it is over. So does this."""
        incumbent = self._incumbent
        while nodes > 0 and not incumbent.closed:
            turn = min(self._turn, nodes)
            nodes, self._turn = nodes - turn, _GROWTH * self._turn
            is_over = search(turn)
            if incumbent.closed:
                break
            if self.plans is None:
                return is_over or search(nodes)
            if is_over:  # with a gap that it could not close
                if self.patience < np.inf:
                    self.plans.enumeration.finish()
                return True
            self._take_a_turn(self.plans)
        return incumbent.closed

    def _take_a_turn(self, plans: Plans) -> None:
        clock, enumeration, tree_steps = self._incumbent.clock, plans.enumeration, self._tree_steps
        start = clock.steps
        # One plan can be a hard MILP, so a turn is cut short once it has outlasted the tree.
        with clock.allowing(_OVERRUN * tree_steps):
            plans.neighbours.search(_SMALL_SHARE * tree_steps - self._nearby_steps)
        self._nearby_steps += clock.steps - start
        if not self._incumbent.closed and enumeration.steps_left < np.inf:
            share = self._share(plans)
            with clock.allowing((share + _OVERRUN) * tree_steps):
                enumeration.search(share * tree_steps - enumeration.steps)
            if _PATIENCE * enumeration.steps_left <= tree_steps:
                enumeration.search(2 * enumeration.steps_left)
        self._own_steps += clock.steps - start

    def _share(self, plans: Plans) -> float:
        """Enumeration's steps for each of the tree's."""
        if plans.ways is not None and not self._is_sharp:
            return _INTERDICTION_SHARE
        # The first plans may cost far more than the rest, so where there are few, no estimate is trusted.
        return 1.0 if plans.enumeration.size <= self._tree_steps else _SMALL_SHARE
