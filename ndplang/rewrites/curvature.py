"""Which way each use of a cost term pushes it, by the rules of disciplined convex programming.

A term becomes a column. Where the model gains from a smaller value, rows must hold the column *up*
to the true value; where it gains from a larger one, *down*; and where from either, both.
"""

from typing import NamedTuple

import numpy as np

from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra
from ndplang.core.arrays import Mask
from ndplang.core.program import LEADER


class Holds(NamedTuple):
    """For each atom, the ways in which one level's own column for it must be held."""

    up: Mask
    down: Mask

    @property
    def used(self) -> Mask:
        return self.up | self.down

    def mark(self, body: Affine, up: Mask, down: Mask) -> None:
        """Hold the atoms of each element so that the element itself is held up, or down."""
        up, down, positive = up[body.rows], down[body.rows], body.weights > 0
        self.up[body.columns[np.where(positive, up, down)]] = True
        self.down[body.columns[np.where(positive, down, up)]] = True


def holds_by_level(algebra: Algebra) -> list[Holds]:
    levels, yes = algebra.atom_levels, np.ones(1, dtype=bool)
    holds = [Holds(*np.zeros((2, algebra.atom_count), dtype=bool)) for _ in algebra.levels]
    for level, (_, objective, _, _) in enumerate(algebra.levels):
        if level != LEADER:
            objective = objective.only(levels[objective.columns] == level)
        holds[level].mark(objective, yes, ~yes)
    for _, body, lower, upper, row_level in algebra.constraints:
        for level in np.unique(row_level):
            own = row_level == level
            holds[level].mark(body, own & (upper < np.inf), own & (lower > -np.inf))

    leader = holds[LEADER]
    for term in reversed(algebra.terms):  # outer terms first
        atoms, owner = term.atoms, levels[term.atoms]
        for level, follower in enumerate(holds[1:], start=1):
            # Any slack in a column of the leader's would let it steer the follower.
            handed = atoms[follower.used[atoms] & (owner == LEADER)]
            leader.up[handed] = leader.down[handed] = True
            follower.up[handed] = follower.down[handed] = False
            # The follower's column serves the leader too if it is held in every way that the
            # leader needs: tightening it costs the follower nothing, and ties go to the leader.
            lacks = (leader.up & ~follower.up)[atoms] | (leader.down & ~follower.down)[atoms]
            shared = atoms[(owner == level) & ~lacks]
            leader.up[shared] = leader.down[shared] = False
        rises, falls = term.monotony()
        for hold in holds:
            up, down = hold.up[atoms][term.owners], hold.down[atoms][term.owners]
            hold.mark(term.arguments, (up & rises) | (down & falls), (up & falls) | (down & rises))
    return holds
