"""Choose the search that suits a program with curves."""

import numpy as np

from ndplang.core.clock import Clock
from ndplang.core.program import LEADER
from ndplang.core.threads import one_thread
from ndplang.solver.incumbent import Incumbent
from ndplang.solver.projects.sifting import Projects, suits_projects
from ndplang.solver.smooth.design_tree import DesignTree
from ndplang.solver.smooth.follower import SMALL_NETWORK, SmoothFollower
from ndplang.solver.smooth.response import Responder, SolveRemainder
from ndplang.solver.smooth.traffic import Traffic

_EXTRA_ROUNDS = 3  # flows settle later than the objective does, and each round now gains digits


@one_thread()
def solve_convex(incumbent: Incumbent) -> None:
    """One level, with curves and no integers. A failure, or no optimum, leaves the gap open."""
    program = incumbent.program
    level = SmoothFollower(program, LEADER)
    if level.traffic and len(level.traffic.network.columns) > SMALL_NETWORK:
        _solve_by_paths(incumbent, level.traffic)
    if incumbent.closed or not level.can_be_polished:
        return
    response = level.respond(
        np.where(program.lower == program.upper, program.lower, 0.0), incumbent.clock
    )
    if response.point is not None:
        incumbent.is_polished = incumbent.offer(response.point) and response.optima is not None
        incumbent.prove(float(program.cost @ response.point) - response.gap)


def _solve_by_paths(incumbent: Incumbent, traffic: Traffic) -> None:
    """A cap that binds can leave the gap open."""
    program = incumbent.program
    given = np.where(program.lower == program.upper, program.lower, 0.0)
    fixed, is_routed, extra = float(program.cost @ given), False, 0
    try:
        for total, gap in traffic.rounds(traffic.link_costs(program.cost, given), incumbent.clock):
            incumbent.prove(fixed + total - gap)
            is_routed = True
            extra += gap <= incumbent.allowance(fixed + total)
            if extra > _EXTRA_ROUNDS or gap <= 1e-12 * total:
                break
    finally:
        if is_routed:
            incumbent.offer(traffic.routed(given), Clock())


@one_thread()
def search_designs(incumbent: Incumbent, solve_remainder: SolveRemainder) -> None:
    responder = Responder(incumbent, solve_remainder)
    if suits_projects(responder):
        Projects(responder).search()
    else:
        DesignTree(responder).search()
