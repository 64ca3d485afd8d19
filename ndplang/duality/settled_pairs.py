"""Proven bounds on columns and multipliers, each of which tightens the other.

By complementarity, a side that is always slack has a zero multiplier, and one whose multiplier is
always positive is tight. Such a pair is *settled*, and needs no binary. One settles the next: a link
that cannot fill has no price, so some routes are always dearer than another, so they are empty, so
more links cannot fill.

The bounds on the columns keep an optimum. Those on the multipliers hold for every optimal set of them,
at each leader's decision that has a best response within the columns' bounds.
"""

from typing import NamedTuple

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.core.intervals import activity_range
from ndplang.core.program import Program
from ndplang.duality.kkt import KktConditions
from ndplang.duality.potentials import acyclic_flows
from ndplang.duality.proven_bounds import multiplier_bounds, response_bounds
from ndplang.duality.shares import Shares

MOST_ENTRIES = 100_000  # a larger program gets only the bounds that its form needs, to save time
_ROUNDS = 4  # later ones settle few pairs


class ProvenBounds(NamedTuple):
    lower: Floats
    upper: Floats
    least: Floats  # of each side's multiplier
    most: Floats
    slacks: Floats  # the most for each side


def proven_bounds(program: Program, conditions: KktConditions) -> ProvenBounds | None:
    """For a scaled program. None if they cross, and so no decision is feasible."""
    lower, upper = response_bounds(program)
    if (lower > upper).any():
        return None
    shares, upper = Shares(program, conditions), acyclic_flows(program, lower, upper)
    is_floor = (conditions.positions < program.width) & (conditions.signs > 0)
    is_tight, known = np.zeros(conditions.count, dtype=bool), None
    for _ in range(_ROUNDS if program.matrix.nnz <= MOST_ENTRIES else 1):
        lower, upper = shares.column_bounds(lower, upper)
        lower, upper = response_bounds(program, (lower, upper))
        if (lower > upper).any():
            return None
        least, most = multiplier_bounds(program, conditions, lower, upper, known=known)
        if (least > most).any():
            return None
        least, most = known = shares.multiplier_bounds(upper, least, most)
        newly = ~conditions.is_equality & ~is_tight & (least > tolerances.SIGNIFICANT)
        is_tight |= newly
        emptied = conditions.positions[newly & is_floor]
        emptied = emptied[upper[emptied] > lower[emptied]]
        if not len(emptied):
            break
        upper[emptied] = lower[emptied]
    slacks = activity_range(conditions.sides, lower, upper)[1] - conditions.limits
    return ProvenBounds(lower, upper, least, most, np.where(is_tight, 0.0, slacks))
