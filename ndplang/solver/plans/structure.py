"""What a program's structure says about its plans.

A *plan* gives values to the leader's columns in the followers' rows. There are finitely many if those
are bounded integers. A column *restricts* the followers if moving it one way only ever tightens their
rows, as closing a link does. The leader *opposes* them if it loses just what they gain.

Each test gives the same answer before and after a program is scaled.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import NO_INTS, Floats, Ints, Mask, entry_rows, group_any
from ndplang.core.intervals import propagate
from ndplang.core.program import LEADER, Program
from ndplang.solver.response_pool import linking_sides


class Box(NamedTuple):
    """Bounds on the columns of a plan."""

    lower: Floats
    upper: Floats

    @property
    def free(self) -> Mask:
        return self.lower < self.upper

    def corner(self, ways: Floats) -> Floats:
        """The furthest that each column can go up, or down."""
        return np.where(ways > 0, self.upper, self.lower)


def finite_plans(program: Program) -> tuple[Ints, Box] | None:
    """The columns of a plan and their bounds, if the followers are linear and the plans finite."""
    if not program.is_bilevel or program.curved_followers:
        return None
    columns = np.unique(np.concatenate([NO_INTS, *map(program.linking_columns, program.followers)]))
    columns = columns[program.lower[columns] < program.upper[columns]]
    if not len(columns) or not program.integer[columns].all():
        return None
    lower, upper = program.lower, program.upper
    if np.isinf(upper - lower)[columns].any():
        lower, upper = propagate(program)
    box = Box(lower[columns], upper[columns])
    is_finite = np.isfinite(box.upper - box.lower).all() and (box.lower <= box.upper).all()
    return (columns, box) if is_finite else None


def opposition(program: Program) -> Floats | None:
    """For each follower, the positive multiple of its objective that the leader maximises."""
    weights, is_free = [], program.lower < program.upper
    for level in program.followers:
        own = (program.level == level) & is_free
        leaders, followers = program.cost[own], program.follower_cost[own]
        if not followers.any():
            return None
        largest = np.abs(followers).argmax()
        weight = -leaders[largest] / followers[largest]
        misses = np.abs(leaders + weight * followers) > tolerances.ROUNDING * np.abs(leaders)
        if weight <= 0 or misses.any():
            return None
        weights.append(weight)
    return np.array(weights)


def restricting_ways(program: Program, columns: Ints, box: Box) -> Floats | None:
    """For an interdiction, 1 for each column that restricts as it rises, and -1 as it falls.

    In an interdiction every column restricts, and the leader does so only for the followers'
    reaction. So no cost rewards it, and unless the leader is hostile, no row forces it either.
    """
    rises, falls = np.zeros((2, program.width), dtype=bool)
    for level in program.followers:
        entries = linking_sides(program, level).leaders
        rises |= group_any(entries.indices, entries.data > 0, program.width)
        falls |= group_any(entries.indices, entries.data < 0, program.width)
    for network in program.networks:  # trips are equalities
        rises[network.volumes.columns] = falls[network.volumes.columns] = True
    ways = np.where(falls[columns], -1.0, 1.0)
    if (rises & falls)[columns].any() or (ways * program.cost[columns] < 0).any():
        return None
    is_hostile = program.cost @ program.follower_cost < 0
    return ways if is_hostile or _may_rest(program, columns, box.corner(-ways)) else None


def _may_rest(program: Program, columns: Ints, plan: Floats) -> bool:
    """Does a plan meet the rows that hold nothing else?"""
    matrix, point = program.matrix, np.zeros(program.width)
    point[columns] = plan
    has_others = group_any(entry_rows(matrix), ~np.isin(matrix.indices, columns), program.height)
    values = matrix @ point
    margin = tolerances.SIGNIFICANT * np.abs(values)
    meets = (program.row_lower <= values + margin) & (values - margin <= program.row_upper)
    return bool((meets | has_others | (program.row_level != LEADER)).all())
