"""Bound the leader's plans by the followers' responses, since the ideal says nothing here.

The structure picks the search: a table for a knapsack, or cuts for a follower that can drop what is
closed. Where a closure forces a detour, no cut is strong, so the plans are enumerated, branching on
what blocks each response. Whatever these leave open goes to the general methods.
"""

import numpy as np

from ndplang.core.program import Program
from ndplang.core.threads import one_thread
from ndplang.lp.scaling import SCALING
from ndplang.rewrites.conservation import CONSERVATION
from ndplang.solver.complementarity.method import COMPLEMENTARITY
from ndplang.solver.incumbent import Incumbent
from ndplang.solver.integer_follower.method import INTEGER_FOLLOWER
from ndplang.solver.interdiction.cut_tree import CutTree
from ndplang.solver.interdiction.knapsack import KnapsackTree, as_knapsack
from ndplang.solver.interdiction.losses import losses
from ndplang.solver.method import Method, Solve
from ndplang.solver.plans.race import Plans, Race
from ndplang.solver.plans.structure import finite_plans, opposition, restricting_ways
from ndplang.solver.prices.method import PRICES

_FIRST_STEPS, _LAST_STEPS = 300, 10_000  # of enumeration's turns, which double
_NEARBY_SHARE = 0.2  # of enumeration's steps, for the search nearby
_LONGEST_ENUMERATION = 2e6  # steps that are worth taking without a try of the general method


def _accepts(program: Program) -> bool:
    if (finite := finite_plans(program)) is None or opposition(program) is None:
        return False
    return restricting_ways(program, *finite) is not None


def _sharpest_tree(plans: Plans) -> CutTree | KnapsackTree | None:
    trials, matrices = plans.trials, []
    for pool in trials.pools:
        if trials.least_for_rest == -np.inf or (matrix := losses(plans, pool)) is None:
            return None
        matrices.append(matrix)
    if len(matrices) == 1 and (knapsack := as_knapsack(plans, matrices[0])):
        return KnapsackTree(plans, knapsack)
    return CutTree(plans, matrices)


def _enumerate(plans: Plans) -> None:
    steps, enumeration = float(_FIRST_STEPS), plans.enumeration
    while not enumeration.is_over and steps <= _LAST_STEPS:
        plans.neighbours.search(_NEARBY_SHARE * steps)
        enumeration.search(steps)
        steps *= 2
    if not enumeration.is_over and enumeration.steps_left <= _LONGEST_ENUMERATION:
        enumeration.finish()


@one_thread()
def _search(incumbent: Incumbent, solve: Solve) -> None:
    if incumbent.has_an_unbounded_follower():
        incumbent.prove(np.inf)
        return
    race = Race(incumbent, solve, is_sharp=True)
    plans = race.plans
    if plans and plans.ways is not None and plans.trials.weights is not None:
        tree = _sharpest_tree(plans)
        if isinstance(tree, KnapsackTree):  # its nodes cost far less than a plan's trial
            tree.search()
        elif tree:
            race.run(tree.search)
        else:
            _enumerate(plans)
    if not incumbent.closed:
        general = (INTEGER_FOLLOWER, PRICES, COMPLEMENTARITY)
        next(each for each in general if each.accepts(incumbent.program)).search(incumbent, solve)


INTERDICTION = Method(
    "interdiction, bounded by the followers' responses",
    "the optimum",
    _accepts,
    [CONSERVATION, SCALING],
    _search,
)
