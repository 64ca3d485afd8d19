"""Branch on the KKT conditions of linear, continuous followers, once heuristics have had a turn."""

import numpy as np

from ndplang.core.threads import one_thread
from ndplang.lp.highs import Ending, Lp
from ndplang.lp.scaling import SCALING
from ndplang.rewrites.conservation import CONSERVATION
from ndplang.solver.complementarity.dual_faces import DualFaceHeuristic
from ndplang.solver.complementarity.tree import ComplementarityTree
from ndplang.solver.ideal import solve_ideal
from ndplang.solver.incumbent import Incumbent
from ndplang.solver.method import Method, Solve
from ndplang.solver.plans.race import Race

_FIRST_NODES = 300  # enough to close an easy model before HiGHS is asked for the ideal
_MANY_INTEGERS = 1_000  # from which one dive takes longer than HiGHS needs for a good point
_FOR_CLIMBING = 0.25  # of the time left, should the ideal want all of it


@one_thread()
def _search(incumbent: Incumbent, solve: Solve) -> None:
    if incumbent.has_an_unbounded_follower():
        incumbent.prove(np.inf)
        return
    program, faces = incumbent.program, DualFaceHeuristic(incumbent)
    relaxed = Lp(program, program.cost, incumbent.clock)
    if relaxed.solve() is Ending.OPTIMAL:
        incumbent.prove(relaxed.objective)
        faces.climb(relaxed.point)
    if incumbent.closed:
        return
    tree, integers = ComplementarityTree(incumbent, program, faces), program.integer.sum()
    race = Race(incumbent, solve)
    if program.curves or not integers:
        race.run(tree.search)
        return
    # HiGHS's cuts and heuristics cost too much for easy models, but pay on hard integer ones.
    if integers < _MANY_INTEGERS and race.run(tree.search, _FIRST_NODES):
        return
    ideal = None
    with incumbent.clock.keeping_back(_FOR_CLIMBING), incumbent.clock.allowing(race.patience):
        _, ideal = solve_ideal(incumbent)
    if ideal is not None and not incumbent.closed:
        faces.climb(ideal)
        faces.climb(ideal, free_integers=True)
    race.run(tree.search)


COMPLEMENTARITY = Method(
    "branching on the followers' KKT conditions",
    "the optimum",
    lambda program: program.is_bilevel,
    [CONSERVATION, SCALING],
    _search,
)
