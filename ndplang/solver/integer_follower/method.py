"""Branch on the best responses of integer followers, starting from the ideal."""

from dataclasses import replace

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.core.program import Program
from ndplang.core.threads import one_thread
from ndplang.lp.scaling import SCALING
from ndplang.rewrites.conservation import CONSERVATION
from ndplang.solver.ideal import solve_ideal
from ndplang.solver.incumbent import Incumbent, Unbounded
from ndplang.solver.integer_follower.tree import ResponseTree
from ndplang.solver.method import Method, Solve
from ndplang.solver.plans.race import Race

# Before HiGHS is asked for the ideal. Its first node takes longer, the more entries there are.
_FIRST_NODES, _ENTRIES_PER_NODE = 200, 10


@one_thread()
def _search(incumbent: Incumbent, solve: Solve) -> None:
    def find_ray(cone: Program) -> Floats | None:
        try:
            solve(replace(cone, units=None))
        except Unbounded as proof:
            return proof.ray
        return None

    if incumbent.has_an_unbounded_follower():
        incumbent.prove(np.inf)
        return
    race = Race(incumbent, solve)
    tree = ResponseTree(incumbent, race.pools, find_ray)
    # HiGHS's cuts and heuristics cost too much for easy models, but pay on hard ones.
    if race.run(tree.search, _FIRST_NODES + incumbent.program.matrix.nnz / _ENTRIES_PER_NODE):
        return
    if not incumbent.program.curves:
        ideal = None
        with incumbent.clock.allowing(race.patience):
            _, ideal = solve_ideal(incumbent)
        if ideal is not None:
            tree.offer_responses(ideal)
    race.run(tree.search)


INTEGER_FOLLOWER = Method(
    "branching on the followers' best responses",
    "the optimum, if the integer variables are bounded",
    lambda program: bool(program.integer_followers),
    [CONSERVATION, SCALING],
    _search,
)
