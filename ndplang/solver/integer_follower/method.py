"""Branch on the best responses of integer followers, starting from the ideal."""

from dataclasses import replace

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.core.program import Program
from ndplang.lp.scaling import SCALING
from ndplang.rewrites.conservation import CONSERVATION
from ndplang.solver.ideal import solve_ideal
from ndplang.solver.incumbent import Incumbent, Unbounded
from ndplang.solver.integer_follower.tree import ResponseTree
from ndplang.solver.method import Method, Solve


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
    ideal = None if incumbent.program.curves else solve_ideal(incumbent)[1]
    if not incumbent.closed:
        ResponseTree(incumbent, ideal, find_ray).search()


INTEGER_FOLLOWER = Method(
    "branching on the followers' best responses",
    "the optimum, if the integer variables are bounded",
    lambda program: bool(program.integer_followers),
    [CONSERVATION, SCALING],
    _search,
)
