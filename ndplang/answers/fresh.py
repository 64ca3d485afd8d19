"""Solve one level afresh, as exactly as a judgement needs."""

from typing import NamedTuple

from ndplang.core import tolerances
from ndplang.core.algebra import Algebra
from ndplang.core.arrays import NO_INTS, Floats, Ints
from ndplang.core.clock import Clock
from ndplang.core.program import Program
from ndplang.core.threads import core_count
from ndplang.errors import UnsupportedError
from ndplang.rewrites import chain
from ndplang.rewrites.fixed_leader import against_rounding, followers_alone, own_objective
from ndplang.solver import driver


class Optimum(NamedTuple):
    program: Program
    point: Floats
    atoms: Floats
    is_polished: bool  # so that its curves are placed exactly


def minimum(
    single: Algebra, *, is_read: bool = False, may_be_infeasible: bool = False
) -> Optimum | None:
    """None if the model is unbounded. A reading needs flows, which settle later than costs do."""
    lowered, gap = chain.lower(single), tolerances.SETTLED if is_read else tolerances.FRESH_GAP
    outcome = driver.solve(lowered.program, gap, Clock(None, core_count()))
    if outcome.status == "unbounded" or (may_be_infeasible and outcome.point is None):
        return None
    if outcome.point is None or not (outcome.status == "optimal" or may_be_infeasible):
        raise UnsupportedError(
            "the solution cannot be judged: solving afresh ran into numerical trouble",
            help="choose units that bring the model's numbers nearer to 1",
        )
    return Optimum(
        lowered.program, outcome.point, lowered.back(outcome.point), outcome.found.is_polished
    )


def best_response(
    algebra: Algebra, atoms: Floats, level: int, *, is_read: bool, frozen: Ints = NO_INTS
) -> Optimum | None:
    objective = own_objective(algebra, level)
    found = minimum(followers_alone(algebra, atoms, [level], objective, frozen), is_read=is_read)
    if found is None and len((nudge := against_rounding(algebra, level, atoms)).columns):
        single = followers_alone(algebra, atoms, [level], objective + nudge, frozen)
        return minimum(single, is_read=is_read)
    return found
