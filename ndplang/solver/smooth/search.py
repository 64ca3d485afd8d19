"""Choose the search that suits a program with curves."""

import numpy as np

from ndplang.core.program import LEADER
from ndplang.solver.clock import Clock
from ndplang.solver.record import Record
from ndplang.solver.smooth.design_tree import DesignTree
from ndplang.solver.smooth.follower import SMALL_NETWORK, SmoothFollower
from ndplang.solver.smooth.projects import Projects, suits_projects
from ndplang.solver.smooth.response import Responder, SolveRemainder
from ndplang.solver.smooth.traffic import Traffic
from ndplang.solver.threads import one_thread

_EXTRA_ROUNDS = 3  # flows settle later than the objective does, and each round now gains digits


@one_thread()
def solve_convex(record: Record) -> None:
    """One level, with curves and no integers. A failure, or no optimum, leaves the gap open."""
    program = record.program
    level = SmoothFollower(program, LEADER)
    if level.traffic and len(level.traffic.network.columns) > SMALL_NETWORK:
        _solve_by_paths(record, level.traffic)
    if record.closed or not level.can_be_polished:
        return
    response = level.respond(
        np.where(program.lower == program.upper, program.lower, 0.0), record.clock
    )
    if response.point is not None:
        record.is_polished = record.offer(response.point) and response.optima is not None
        record.prove(float(program.cost @ response.point) - response.gap)


def _solve_by_paths(record: Record, traffic: Traffic) -> None:
    """A cap that binds can leave the gap open."""
    program = record.program
    given = np.where(program.lower == program.upper, program.lower, 0.0)
    fixed, is_routed, extra = float(program.cost @ given), False, 0
    try:
        for total, gap in traffic.rounds(traffic.link_costs(program.cost, given), record.clock):
            record.prove(fixed + total - gap)
            is_routed = True
            extra += gap <= record.allowance(fixed + total)
            if extra > _EXTRA_ROUNDS or gap <= 1e-12 * total:
                break
    finally:
        if is_routed:
            record.offer(traffic.routed(given), Clock())


@one_thread()
def search_designs(record: Record, solve_remainder: SolveRemainder) -> None:
    responder = Responder(record, solve_remainder)
    if suits_projects(responder):
        Projects(responder).search()
    else:
        DesignTree(responder).search()
