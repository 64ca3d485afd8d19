"""Ideal against incumbent: bound the optimum from both sides until the gap closes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.core.clock import Clock, OutOfTime
from ndplang.core.program import LEADER, Program
from ndplang.core.threads import one_thread
from ndplang.lp.highs import Ending, Lp
from ndplang.lp.milp import Milp
from ndplang.lp.scaling import Scaling, equilibrate
from ndplang.solver.check import Check
from ndplang.solver.complementarity.dual_faces import DualFaceHeuristic
from ndplang.solver.complementarity.tree import ComplementarityTree
from ndplang.solver.incumbent import Evaluation, Incumbent, Unbounded
from ndplang.solver.integer_follower.tree import ResponseTree
from ndplang.solver.refusals import require_solvable

Status = Literal["optimal", "infeasible", "unbounded", "limit", "interrupted"]
Progress = Callable[[float, float, float], None]  # seconds, incumbent, bound

_IDEAL_NODES = 2_000  # the ideal is only a start, so it need not be exact
_FIRST_NODES = 300
_MANY_INTEGERS = 1_000  # from which one dive takes longer than HiGHS needs for a good point
_FOR_CLIMBING = 0.25  # of the time left, should the ideal want all of it
_REMAINDER_GAP = 1e-7
_GRACE = 0.5  # seconds after a stop in which to check a point that is already found


class Outcome(NamedTuple):
    """Values are in the user's sense and units; those that do not exist are infinite."""

    status: Status
    point: Floats | None
    bound: float
    check: Check | None
    ray: Floats | None
    nodes: int
    history: list[tuple[float, float, float]]
    is_polished: bool  # the point is the exact optimum of a convex program with curves
    is_exact: bool  # its responses are known well enough for the gap


def solve(program: Program, gap: float, clock: Clock, progress: Progress | None = None) -> Outcome:
    require_solvable(program)
    scaling = equilibrate(program)
    incumbent = Incumbent(scaling, gap, clock)

    def unscaled(value: float) -> float:
        return float(program.sense * (value * scaling.objective_units[LEADER] + program.offset))

    if progress:
        clock.on_tick = lambda: progress(
            clock.elapsed, unscaled(incumbent.value), unscaled(incumbent.bound)
        )
    status: Status = "limit"
    ray = None
    try:
        _close_the_gap(incumbent)
    except OutOfTime:
        pass
    except Unbounded as proof:
        status, ray, incumbent.point, incumbent.bound = "unbounded", proof.ray, None, -np.inf
    finally:
        clock.on_tick = None
    if incumbent.closed:
        status = "infeasible" if incumbent.point is None else "optimal"
    elif status == "limit" and clock.interrupted:
        status = "interrupted"
    history = [
        (seconds, unscaled(value), unscaled(bound)) for seconds, value, bound in incumbent.history
    ]
    point = _unscaled_point(scaling, incumbent.point)
    bound = unscaled(
        min(incumbent.bound, incumbent.value - np.nan_to_num(incumbent.error, posinf=0.0))
    )
    return Outcome(
        status,
        point,
        bound,
        incumbent.check,
        ray,
        incumbent.nodes,
        history,
        incumbent.is_polished,
        incumbent.is_exact,
    )


def _unscaled_point(scaling: Scaling, point: Floats | None) -> Floats | None:
    if point is None:
        return None
    return (
        np.where(np.abs(point) < 1e-13 * scaling.scale.resolution, 0.0, point)
        * scaling.column_units
    )


def _close_the_gap(incumbent: Incumbent) -> None:
    program = incumbent.program
    if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
        incumbent.prove(np.inf)
    elif not program.is_bilevel:
        _one_level(incumbent)
    elif program.curved_followers:
        from ndplang.solver.smooth.search import search_designs

        search_designs(incumbent, lambda rest: _solve_remainder(incumbent, rest))
    elif any(
        follower.endless_gain(incumbent.clock) is not None for follower in incumbent.followers
    ):
        incumbent.prove(np.inf)
    elif program.integer_followers:
        ideal = None if program.curves else _solve_ideal(incumbent)
        if not incumbent.closed:
            ResponseTree(incumbent, ideal, _unbounded_ray).search()
    else:
        _continuous_followers(incumbent)


def _one_level(incumbent: Incumbent) -> None:
    program = incumbent.program
    if not program.curves:
        _solve_ideal(incumbent)
    elif not (program.integer & (program.lower < program.upper)).any():
        from ndplang.solver.smooth.search import solve_convex

        solve_convex(incumbent)
    if not incumbent.closed:
        ComplementarityTree(incumbent, program, DualFaceHeuristic(incumbent)).search()


@one_thread()
def _continuous_followers(incumbent: Incumbent) -> None:
    program, faces = incumbent.program, DualFaceHeuristic(incumbent)
    relaxed = Lp(program, program.cost, incumbent.clock)
    if relaxed.solve() is Ending.OPTIMAL:
        incumbent.prove(relaxed.objective)
        faces.climb(relaxed.point)
    if incumbent.closed:
        return
    tree, integers = ComplementarityTree(incumbent, program, faces), program.integer.sum()
    if program.curves or not integers:
        tree.search()
        return
    # HiGHS's cuts and heuristics cost too much for easy models, but pay on hard integer ones.
    if integers < _MANY_INTEGERS and tree.search(_FIRST_NODES):
        return
    ideal = None
    with incumbent.clock.keeping_back(_FOR_CLIMBING):
        ideal = _solve_ideal(incumbent)
    if ideal is not None and not incumbent.closed:
        faces.climb(ideal)
        faces.climb(ideal, free_integers=True)
    tree.search()


def _solve_remainder(incumbent: Incumbent, program: Program) -> Evaluation:
    """For a restriction of the incumbent's program, in the same units."""
    scaling = incumbent.scaling._replace(program=program, row_units=np.ones(program.height))
    inner = Incumbent(scaling, min(incumbent.gap / 4, _REMAINDER_GAP), incumbent.clock)
    _close_the_gap(inner)
    return Evaluation(min(inner.bound, inner.value), inner.point)


def _unbounded_ray(program: Program, clock: Clock) -> Floats | None:
    scaling = equilibrate(program)
    try:
        _close_the_gap(Incumbent(scaling, 0.0, clock))
    except Unbounded as proof:
        return None if proof.ray is None else proof.ray * scaling.column_units
    return None


def _solve_ideal(incumbent: Incumbent) -> Floats | None:
    """Let the leader choose for the followers too. With no follower, that is the whole problem."""
    program = incumbent.program
    ideal = Milp(program, program.cost, incumbent.clock)
    ending = ideal.solve(
        lambda value: incumbent.allowance(value) / (4 if program.is_bilevel else 1.1),
        start=incumbent.point,
        nodes=_IDEAL_NODES if program.is_bilevel else None,
        report=incumbent.prove,
        insist=False,
    )
    if ending is Ending.UNBOUNDED and not program.is_bilevel:
        ray = Lp(program, program.cost, incumbent.clock).ray()
        raise Unbounded(None if ray is None else ray[: program.width])
    point = ideal.point
    if point is not None and not program.is_bilevel:
        incumbent.offer(point, Clock(_GRACE))
    incumbent.prove(np.inf if ending is Ending.INFEASIBLE else ideal.bound)
    return point
