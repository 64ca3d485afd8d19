"""One follower's response to a design, whatever the leader's rows make of it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.core.clock import Clock
from ndplang.core.program import Program
from ndplang.lp.convex import ConvexLevel
from ndplang.lp.milp import Milp
from ndplang.solver.check import Follower

if TYPE_CHECKING:
    from ndplang.solver.wardrop.level import TrafficLevel

Respond = Callable[[Floats], Floats | None]

_LARGEST_QUICK = 500  # columns when written out, up to which a convex solve costs less than a node


def _solved(follower: ConvexLevel, clock: Clock, design: Floats) -> Floats | None:
    """Only a polished response is sure to meet the rows that hold its curves."""
    response = follower.solve(design, clock)
    return response.point if response.optima else None


def by_convex_solves(program: Program, level: int, clock: Clock) -> Respond:
    follower = ConvexLevel(program, level)
    return partial(_solved, follower, clock) if follower.can_be_polished else lambda design: None


def by_integer_solves(program: Program, level: int, clock: Clock) -> Respond:
    return partial(_whole_response, program, Follower(program, level), clock)


def _whole_response(
    program: Program, follower: Follower, clock: Clock, design: Floats
) -> Floats | None:
    own = follower.columns
    best = Milp(follower.problem(design), program.rates_at(design)[own], clock)
    best.solve()
    if best.point is None:
        return None
    point = design.copy()
    point[own] = best.point
    return point


def by_the_engine(level: TrafficLevel, ideal: Program, number: int, clock: Clock) -> Respond:
    """Any routing is feasible, settled or not. One that breaks a row is left to a convex solve."""
    width, otherwise = level.program.width, by_convex_solves(ideal, number, clock)

    def respond(design: Floats) -> Floats | None:
        decision, states = design[:width], None
        if level.is_infeasible(decision) or (costs := level.costs(decision)) is None:
            return None
        for states in level.rounds(costs, clock):
            if all(state.gap <= tolerances.NEARLY_SETTLED * state.paid for state in states):
                break
        if states is None:
            return None
        point = np.zeros(len(design))
        point[:width] = level.routed(decision)
        if not level.meets_its_rows(point[:width]):
            return otherwise(design) if level.size <= _LARGEST_QUICK else None
        return np.where(ideal.level == number, point, design)

    return respond
