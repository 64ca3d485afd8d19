"""The best few plans that differ in some integer columns.

A method that tries plans one by one keeps them all in one pass (see ranking.py). For any other, a
best-first search runs over *regions* of plans, and the method solves each. Once a region's best plan is
listed, the rest of the region takes its place (Lawler, 1972). A column that lies inside its range splits
off the parts below and above it. For the columns that are at an end, one row asks for a step away.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ndplang.core.arrays import Floats, Ints
from ndplang.core.clock import Clock
from ndplang.core.names import Names
from ndplang.core.program import Program
from ndplang.solver import driver
from ndplang.solver.ranking import Wanted


class Ranked(NamedTuple):
    """`status` is "optimal" if no plan that is left out beats the last by more than the gap."""

    best: driver.Outcome
    points: list[Floats]  # the best first
    status: driver.Status


def _rest_of(region: Program, columns: Ints, point: Floats) -> Iterator[Program]:
    plan = np.round(point[columns])
    lower, upper = region.lower[columns], region.upper[columns]
    for k in np.flatnonzero((lower < plan) & (plan < upper)).tolist():
        below, above = region.upper.copy(), region.lower.copy()
        below[columns[k]], above[columns[k]] = plan[k] - 1, plan[k] + 1
        yield from (replace(region, upper=below), replace(region, lower=above))
        region = region.with_columns_fixed(columns[k : k + 1], plan[k : k + 1])
    steps = (plan == lower) * 1.0 - (plan == upper)
    if steps.any():
        row = np.zeros((1, region.width))
        row[0, columns] = steps
        names = Names.numbered("other_plan", 1, region.height)
        yield region.plus_rows(csr_array(row), 1 + steps @ plan, np.inf, names)


def best_plans(
    program: Program,
    wanted: Wanted,
    gap: float,
    clock: Clock,
    progress: driver.Progress | None,
    abs_gap: float,
) -> Ranked:
    first = driver.solve(program, gap, clock, progress, abs_gap, wanted)
    if first.ranked is not None or first.point is None:
        return Ranked(first, first.ranked or [], first.status)

    def value(outcome: driver.Outcome) -> float:
        assert outcome.point is not None
        return float(program.cost @ outcome.point + program.offset)

    # A region waits by its parent's bound until it is solved, and then by its own best value.
    order, listed, status = count(), list[driver.Outcome](), first.status
    waiting: list[tuple[float, int, Program, driver.Outcome | None]] = [
        (value(first), next(order), program, first)
    ]
    while waiting and len(listed) < wanted.how_many and status == "optimal":
        _, _, region, outcome = heapq.heappop(waiting)
        if outcome is None:
            outcome = driver.solve(region, gap, clock, progress, abs_gap)
            status = "optimal" if outcome.status == "infeasible" else outcome.status
            if outcome.point is not None:
                heapq.heappush(waiting, (value(outcome), -next(order), region, outcome))
            continue
        assert outcome.point is not None
        listed.append(outcome)
        for part in _rest_of(region, wanted.columns, outcome.point):
            heapq.heappush(waiting, (program.sense * outcome.found.bound, next(order), part, None))
    found = sorted([*listed, *(entry[3] for entry in waiting if entry[3])], key=value)[
        : wanted.how_many
    ]
    # Within the gap, a later region may hold a better plan than the first solve found.
    best = first._replace(
        found=found[0].found._replace(bound=first.found.bound), paths=found[0].paths
    )
    return Ranked(
        best,
        [each.point for each in found if each.point is not None],
        "limit" if status == "unbounded" else status,
    )
