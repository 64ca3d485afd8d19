"""The value of one decision of the leader's, when some followers have curves.

Those followers are solved, and replaced by their best responses. What is left is the *remainder*: the
leader's ties, its other choices, and any other followers. The driver solves that. A response that is
not exact has its error taken off the bound, so the error stays in the gap.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints
from ndplang.core.network import Paths
from ndplang.core.program import LEADER, Program
from ndplang.solver.check import Check, row_violations
from ndplang.solver.incumbent import Evaluation, Incumbent
from ndplang.solver.method import Solve


def deciding_columns(program: Program, levels: list[int]) -> Ints:
    return np.unique(np.concatenate([program.deciding_columns(level) for level in levels]))


def other_choices(program: Program, levels: list[int]) -> Ints:
    """The columns that are still open once those followers have answered a decision."""
    assert program.curves is not None
    is_open = ~np.isin(program.level, levels) & (program.lower < program.upper)
    is_open[deciding_columns(program, levels)] = False
    is_open[program.curves.columns[program.level[program.curves.columns] == LEADER]] = False
    if program.products:
        is_open[program.products.columns] = False
    return np.flatnonzero(is_open)


class Responder(ABC):
    def __init__(self, incumbent: Incumbent, solve: Solve, levels: list[int]) -> None:
        program = self.program = incumbent.program
        assert program.curves is not None
        self.incumbent, self.solve, self.levels = incumbent, solve, levels
        self.curves, self.own = program.curves, np.isin(program.level, levels)
        self.deciding = deciding_columns(program, levels)
        linking = np.unique(np.concatenate([program.linking_columns(level) for level in levels]))
        # Columns that stand for terms of the leader's, such as a `max`, in a follower's rows.
        self.helpers = np.setdiff1d(
            linking[(program.lower < program.upper)[linking]], self.deciding
        )
        self.outer = program.with_rows(np.flatnonzero(~np.isin(program.row_level, levels)))

    @abstractmethod
    def answer(self, decision: Floats) -> Evaluation:
        """The best point that keeps the decision, and a bound on all such. It need not be checked."""

    @abstractmethod
    def follower_check(self, point: Floats) -> Check:
        """Solve these followers afresh."""

    def evaluate(self, decision: Floats) -> float:
        """Offer the best answer that keeps the deciding columns, and return a bound on all such."""
        known = self.with_helpers(decision)
        if known.point is None:
            return known.bound
        found = self.answer(known.point)
        self.offer(found)
        return found.bound

    def estimate(self, decision: Floats) -> Floats | None:
        """A quick point for a local search. It may break the leader's rows, and proves nothing."""
        known = self.with_helpers(decision).point
        return None if known is None else self.answer(known).point

    def offer(self, found: Evaluation) -> None:
        if found.point is None:
            return
        point = self.incumbent.tidied(found.point)
        if np.isfinite(point).all() and self.incumbent.improves(point):
            violation = float(row_violations(self.program, point).max(initial=0.0))
            checks = [Check(violation, 0.0), found.check or Check(0.0, 0.0)]
            if checks[0].passed and not found.is_whole:
                checks.append(self.follower_check(point))
            check = Check(*np.max(checks, axis=0).tolist())
            if self.incumbent.keep(point, check, float(self.program.cost @ point) - found.bound):
                self.incumbent.paths = self.paths(found)

    def paths(self, found: Evaluation) -> dict[int, Callable[[], Paths]]:
        """Of the networks whose routing is at hand, straight after `answer`."""
        return {}

    def solve_remainder(self, rest: Program) -> Evaluation:
        """One that has no curves left goes to the linear methods."""
        is_read = any(rest.has_logit(n) or rest.uses_trip_costs(n) for n in rest.networks)
        return self.solve(replace(rest, curves=rest.curves if rest.curves or is_read else None))

    def with_helpers(self, decision: Floats) -> Evaluation:
        fixed = self.program.with_columns_fixed(self.deciding, decision[self.deciding])
        if not len(self.helpers):
            return Evaluation(point=decision.clip(fixed.lower, fixed.upper))
        alone = (fixed.row_level == LEADER) & ~fixed.rows_holding(fixed.level != LEADER)
        single = fixed.with_rows(np.flatnonzero(alone)).without_followers(fixed.followers)
        found = self.solve(replace(single, cost=np.zeros(fixed.width), curves=None, networks=()))
        return found if found.bound == np.inf else Evaluation(point=found.point)

    def remainder(self, point: Floats, room: Floats | float) -> Program:
        """The rows outside these followers, eased by `room`, with the decision fixed."""
        outer, given = self.outer, np.append(self.deciding, self.helpers)
        eased = replace(outer, row_lower=outer.row_lower - room, row_upper=outer.row_upper + room)
        return eased.with_columns_fixed(given, point[given]).without_followers(self.levels)

    def rounding_room(self, point: Floats) -> Floats:
        """The most that an exact response can miss each outer row by."""
        sizes = np.where(self.own & np.isfinite(point), np.abs(point), 0.0)
        return np.asarray(tolerances.EXACT_RESPONSE * (abs(self.outer.matrix) @ sizes))
