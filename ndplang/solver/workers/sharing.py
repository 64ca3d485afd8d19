"""Run a search, on every core that the clock allows once it has proved to be a long one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ndplang.solver.incumbent import Incumbent
from ndplang.solver.workers.work import Work

if TYPE_CHECKING:
    from ndplang.solver.workers.team import Team

ALONE_SECONDS = 0.5  # of a solve. A helper takes as long again to start.

_teams: dict[Incumbent, Team | None] = {}  # for the solves that may have one


@contextmanager
def helpers_allowed(incumbent: Incumbent) -> Iterator[None]:
    """For the searches that report to this incumbent. No helper outlives the block."""
    if incumbent.clock.threads > 1:
        _teams[incumbent] = None
    try:
        yield
    finally:
        if team := _teams.pop(incumbent, None):
            team.disband()


def shared(work: Work, incumbent: Incumbent) -> Iterator[float]:
    """Do the work, and yield after each step a bound on all of it, whoever holds the rest.

    The caller may leave the loop, and come back with the same work later. Helpers go on meanwhile.
    """
    while not (team := _teams.get(incumbent)):
        if work.open_bound < math.inf:
            work.step()
        yield min(work.open_bound, work.closed_bound)
        if work.open_bound == math.inf:
            return
        if incumbent in _teams and incumbent.clock.elapsed >= ALONE_SECONDS:
            from ndplang.solver.workers.team import Team  # short solves never load it

            _teams[incumbent] = _teams[incumbent] or Team(incumbent)
    yield from team.steps(work)


def is_done(work: Work, incumbent: Incumbent) -> bool:
    """Here and in every helper, for a caller that has left the loop."""
    team = _teams.get(incumbent)
    return work.open_bound == math.inf and not (team and team.has_shares_of(work))
