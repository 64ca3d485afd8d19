"""Choose the search that suits a program with curves."""

import numpy as np

from ndplang.core.program import LEADER
from ndplang.solver.clock import Clock
from ndplang.solver.record import Record
from ndplang.solver.smooth.design_tree import DesignTree
from ndplang.solver.smooth.projects import Projects, suits_projects
from ndplang.solver.smooth.response import Responder, SolveOneLevel
from ndplang.solver.smooth.traffic import find_traffic
from ndplang.solver.threads import one_thread

_EXTRA_ROUNDS = 3  # flows settle later than the objective does, and each round now gains digits


@one_thread()
def solve_by_paths(record: Record) -> None:
    """If the program only routes trips. A cap that binds can leave the gap open."""
    program = record.program
    traffic = find_traffic(
        program, program.level == LEADER, program.row_level == LEADER, program.cost
    )
    if traffic is None:
        return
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
def search_designs(record: Record, solve_one_level: SolveOneLevel) -> None:
    responder = Responder(record, solve_one_level)
    if suits_projects(responder):
        Projects(responder).search()
    else:
        DesignTree(responder).search()
