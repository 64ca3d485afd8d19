"""Choose a method from the table, and run it until the incumbent meets the bound."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.core.clock import Clock, OutOfTime
from ndplang.core.network import Paths
from ndplang.core.program import Program
from ndplang.core.rewrite import Rewritten, rewritten
from ndplang.lp.scaling import SCALING
from ndplang.rewrites.convex_forms import CONVEX_FORMS, SMOOTH_QUADRATICS
from ndplang.rewrites.fixed_factors import FIXED_FACTORS
from ndplang.rewrites.integer_factors import INTEGER_FACTORS
from ndplang.rewrites.link_costs import LINK_COSTS
from ndplang.rewrites.shared_curves import SHARED_CURVES
from ndplang.solver.bilinear.method import BILINEAR
from ndplang.solver.complementarity.method import COMPLEMENTARITY
from ndplang.solver.concave.method import CONCAVE
from ndplang.solver.equilibrium.method import EQUILIBRIUM
from ndplang.solver.incumbent import Evaluation, Incumbent, Unbounded
from ndplang.solver.integer_follower.method import INTEGER_FOLLOWER
from ndplang.solver.interdiction.method import INTERDICTION
from ndplang.solver.method import Method
from ndplang.solver.prices.method import PRICES
from ndplang.solver.pricing.method import PRICING
from ndplang.solver.projects.method import PROJECTS
from ndplang.solver.ranking import Ranking, Wanted
from ndplang.solver.refusals import require_solvable
from ndplang.solver.single_level.method import SINGLE_LEVEL
from ndplang.solver.smooth.method import SMOOTH_FOLLOWER, TRAFFIC_FOLLOWER
from ndplang.solver.workers.sharing import helpers_allowed

Status = Literal["optimal", "infeasible", "unbounded", "limit", "interrupted"]
Progress = Callable[[float, float, float], None]  # seconds, incumbent, bound

_PREPARATION = [
    FIXED_FACTORS,
    SMOOTH_QUADRATICS,
    SHARED_CURVES,
    LINK_COSTS,
    # Eigenvectors have entries of every size, which would mislead a later choice of units.
    SCALING._replace(applies=lambda program: not program.units and CONVEX_FORMS.applies(program)),
    CONVEX_FORMS,
    INTEGER_FACTORS,
]
# The first that accepts a program solves it.
METHODS = [
    CONCAVE,
    PRICING,
    BILINEAR,
    EQUILIBRIUM,
    SINGLE_LEVEL,
    PROJECTS,
    TRAFFIC_FOLLOWER,
    SMOOTH_FOLLOWER,
    INTERDICTION,
    INTEGER_FOLLOWER,
    PRICES,
    COMPLEMENTARITY,
]


class Outcome(NamedTuple):
    """Values are in the user's sense and units; those that do not exist are infinite."""

    status: Status
    found: Evaluation
    ray: Floats | None
    history: list[tuple[float, float, float]]  # seconds, incumbent, bound
    paths: Mapping[int, Callable[[], Paths]]
    obstacle: str | None = None
    ranked: list[Floats] | None = (
        None  # the best plans, if they were wanted and the method lists them
    )

    @property
    def point(self) -> Floats | None:
        return self.found.point


def choose_method(program: Program) -> tuple[Rewritten, Method]:
    prepared = rewritten(program, _PREPARATION)
    program = prepared.program
    require_solvable(program)
    able = (method for method in METHODS if method.takes_products or not program.is_bilinear)
    return prepared, next(method for method in able if method.accepts(program))


def solve(
    program: Program,
    gap: float,
    clock: Clock,
    progress: Progress | None = None,
    abs_gap: float = 0.0,
    wanted: Wanted | None = None,
) -> Outcome:
    search = _Search(program, gap, clock, abs_gap, wanted)
    incumbent = search.incumbent
    unscaled = incumbent.in_users_terms
    if progress:
        clock.on_tick = lambda: progress(
            clock.elapsed,
            unscaled(min(incumbent.best, incumbent.unchecked)),
            unscaled(min(incumbent.bound, incumbent.best)),
        )
    status: Status = "limit"
    try:
        with helpers_allowed(incumbent):
            search.run()
    except OutOfTime:
        pass
    except Unbounded as proof:
        return Outcome("unbounded", Evaluation(unscaled(-np.inf)), proof.ray, [], {}, proof.reason)
    finally:
        clock.on_tick = None
    if incumbent.closed:
        status = "infeasible" if incumbent.best == np.inf else "optimal"
    elif clock.interrupted:
        status = "interrupted"
    history = [(at, unscaled(value), unscaled(bound)) for at, value, bound in incumbent.history]
    found = search.found()
    return Outcome(
        status,
        found._replace(bound=unscaled(found.bound)),
        None,
        history,
        incumbent.paths,
        incumbent.obstacle,
        search.ranked(),
    )


class _Search:
    """One method at work on its own rewriting of a program."""

    def __init__(
        self,
        program: Program,
        gap: float,
        clock: Clock,
        abs_gap: float = 0.0,
        wanted: Wanted | None = None,
    ) -> None:
        prepared, self.method = choose_method(program)
        own = rewritten(prepared.program, self.method.rewrites)
        self._own = own._replace(ways_back=prepared.ways_back + own.ways_back)
        program, listing = self._own.program, self.method.plan_columns
        if wanted and listing and np.array_equal(listing(program), wanted.columns):
            self.incumbent: Incumbent = Ranking(program, gap, clock, abs_gap, wanted)
        else:
            self.incumbent = Incumbent(program, gap, clock, abs_gap)

    def run(self) -> None:
        program = self._own.program
        if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
            self.incumbent.prove(np.inf)
            return
        try:
            self.method.search(self.incumbent, self._solve_part)
        except Unbounded as proof:
            ray = None if proof.ray is None else self._own.back(proof.ray)
            raise Unbounded(ray, proof.reason) from None

    def found(self) -> Evaluation:
        found = self.incumbent.evaluation()
        return found if found.point is None else found._replace(point=self._own.back(found.point))

    def ranked(self) -> list[Floats] | None:
        if not isinstance(self.incumbent, Ranking):
            return None
        return [
            self._own.back(e.point) for e in self.incumbent.evaluations() if e.point is not None
        ]

    def _solve_part(self, program: Program) -> Evaluation:
        gap = min(self.incumbent.gap / 4, tolerances.PART_GAP)
        search = _Search(program, gap, self.incumbent.clock)
        search.run()
        return search.found()
