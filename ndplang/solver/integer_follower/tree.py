"""The search for integer followers: branch on where a known response stays feasible.

Let `r` be the follower's best response at a whole point. Wherever the leader leaves `r` feasible,
the follower does at least as well as `r`. So one child has that region and `d y <= d r`, and the
others each break one row for `r` (Xu and Wang, 2014). The leader's part of a row moves in whole
steps, so "breaks" is a plain bound, and no big-M is needed.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ndplang.core.arrays import Floats, Ints, Matrix, scaled, shifted
from ndplang.core.clock import Clock
from ndplang.core.names import Family, Names
from ndplang.core.program import LEADER, Program
from ndplang.lp.highs import TOLERANCE, Ending
from ndplang.lp.milp import Milp
from ndplang.solver.branch_and_bound import Change, Node
from ndplang.solver.check import Follower
from ndplang.solver.complementarity.tree import ComplementarityTree
from ndplang.solver.incumbent import Incumbent, Unbounded

_FINEST_STEP = 1e5  # the largest whole coefficient that leaves a step of 1 clear of the tolerance


def _step_of(weights: Floats) -> float:
    """The largest number that all weights are whole multiples of, or 0 if that is too fine."""
    smallest = float(np.abs(weights).min())
    ratios = weights / smallest
    step = smallest / math.lcm(
        *(Fraction(r).limit_denominator(10_000).denominator for r in np.unique(ratios)[:200])
    )
    multiples = weights / step
    exact = (
        np.abs(multiples - np.round(multiples)).max() < 1e-9
        and np.abs(multiples).max() <= _FINEST_STEP
    )
    return step if exact else 0.0


class _Guards(NamedTuple):
    """What decides whether a response of one follower is feasible."""

    follower: Follower
    rows: Ints  # among the follower's rows: those whose leader's part moves in steps
    steps: Floats
    parts: Matrix  # those parts, in steps
    first_row: int  # where the LP has them, and then the follower's objective
    columns: Ints  # leader columns behind the other rows, which have to stay as they are
    deciding: Ints


class ResponseTree(ComplementarityTree):
    """Continuous followers, if there are any besides, are still held by their conflicts."""

    def __init__(
        self,
        incumbent: Incumbent,
        ideal: Floats | None,
        find_ray: Callable[[Program, Clock], Floats | None],
    ) -> None:
        program, levels = incumbent.program, incumbent.program.integer_followers
        single, self._guards = program, list[_Guards]()
        for follower in (f for f in incumbent.followers if f.level in levels):
            single = self._add_guards(single, program, follower)
        super().__init__(incumbent, single, None)
        self._responses: dict[tuple[int, bytes], Floats | None] = {}
        self._find_ray, self._rays = find_ray, list[Floats | None]()
        if ideal is not None:
            self._offer_responses(ideal)

    def _add_guards(self, single: Program, program: Program, follower: Follower) -> Program:
        moves = (program.level == LEADER) & (program.lower < program.upper)
        rows = program.matrix[follower.rows]
        has_say = abs(rows) @ (program.level == follower.level).astype(float) > 0
        parts = scaled(rows, has_say * 1.0, moves * 1.0)
        deciding = program.deciding_columns(follower.level)
        steps, loose = np.zeros(len(follower.rows)), [np.arange(0)]
        for row in np.flatnonzero(np.diff(parts.indptr)):
            entries = slice(*parts.indptr[row : row + 2])
            if not program.integer[parts.indices[entries]].all():
                loose.append(deciding)
            elif not (step := _step_of(parts.data[entries])):
                loose.append(parts.indices[entries])
            else:
                steps[row] = step
        stepped = np.flatnonzero(steps)
        whole = scaled(parts[stepped], 1 / steps[stepped])
        whole.data = np.round(whole.data)
        first_row = single.width + single.height
        columns = np.unique(np.concatenate(loose))
        self._guards.append(
            _Guards(follower, stepped, steps[stepped], whole, first_row, columns, deciding)
        )
        objective = csr_array((program.follower_cost * (program.level == follower.level))[None])
        for block in (whole, objective):
            names = Names((Family("guard", block.shape[0]),))
            single = single.plus_rows(shifted(block, 0, single.width), -np.inf, np.inf, names)
        return single

    def _response(self, follower: Follower, point: Floats) -> Floats | None:
        problem = follower.problem(point)
        key = follower.level, np.round([problem.row_lower, problem.row_upper], 10).tobytes()
        if key not in self._responses:
            search = Milp(problem, follower.cost, self.incumbent.clock)
            solved = search.solve() is Ending.OPTIMAL
            self.incumbent.clock.tick()
            self._responses[key] = search.point if solved else None
        return self._responses[key]

    def _whole(self, values: Floats) -> Floats:
        point = values[: self.lp.width]
        return np.where(self.incumbent.program.integer, np.round(point), point)

    def _offer_responses(self, values: Floats) -> None:
        point = self._whole(values)
        for guards in self._guards:
            if (response := self._response(guards.follower, point)) is None:
                return
            point[guards.follower.columns] = response
        self.incumbent.offer(point)

    def settle(self, node: Node, values: Floats) -> list[Node] | None:
        point = self._whole(values)
        for guards in self._guards:
            follower = guards.follower
            if (response := self._response(follower, point)) is None:
                return None
            if follower.gain(self.incumbent.scale, point, response) > 10 * TOLERANCE:
                self._offer_responses(values)
                return self._split_on(node, guards, point, response)
        self.incumbent.offer(point)
        return None

    def _split_on(
        self, node: Node, guards: _Guards, point: Floats, response: Floats
    ) -> list[Node] | None:
        """None if the node already lies in the response's region, with its objective capped."""
        follower, lp = guards.follower, self.lp
        problem = follower.problem(point)
        activity = (problem.matrix @ response)[guards.rows]
        positions = guards.first_row + np.arange(len(guards.rows))
        here = np.round(guards.parts @ point)
        # A miss within the LP's tolerance is no miss.
        down = np.ceil((problem.row_lower[guards.rows] - activity - TOLERANCE) / guards.steps)
        up = np.floor((problem.row_upper[guards.rows] - activity + TOLERANCE) / guards.steps)
        lows = np.append(here + np.minimum(down, 0), point[guards.columns])
        highs = np.append(here + np.maximum(up, 0), point[guards.columns])

        inside: list[Change] = []
        children = []
        for position, low, high in zip(
            np.append(positions, guards.columns).tolist(), lows, highs, strict=True
        ):
            if low > lp.lower[position]:
                children.append(self.child(node, *inside, (position, -np.inf, low - 1)))
            if high < lp.upper[position]:
                children.append(self.child(node, *inside, (position, high + 1, np.inf)))
            if low > lp.lower[position] or high < lp.upper[position]:
                inside.append((position, low, high))
        cap, best = guards.first_row + len(guards.rows), float(follower.cost @ response)
        if not children and best >= lp.upper[cap]:
            return None
        children.insert(0, self.child(node, *inside, (cap, -np.inf, best)))
        return self.unless_endless(node, children, guards.deciding)

    def settle_unbounded(self, node: Node, values: Floats, ray: Floats) -> list[Node] | None:
        point = self._whole(values)
        self._offer_responses(values)
        self._try_to_prove_unbounded(point)
        for guards in self._guards:
            if (response := self._response(guards.follower, point)) is None:
                return None
            if children := self._split_on(node, guards, point, response):
                return children
        # Every response is capped and the ray is still there, so part the decisions themselves.
        lp = self.lp
        for guards in self._guards:
            for column in guards.deciding.tolist():
                if lp.lower[column] < lp.upper[column]:
                    return self.part(node, column, point)
        raise Unbounded(ray)

    def _try_to_prove_unbounded(self, point: Floats) -> None:
        """Take a ray along which the followers' LPs stay optimal. Far enough out, the rows that it
        leaves behind no longer matter, and the others look the same at every whole step. So an
        answer to the problem without the former, moved out along the ray, is one to the real thing.
        """
        program, clock = self.incumbent.program, self.incumbent.clock
        if program.curves:
            return
        limits = {
            name: getattr(program, name) for name in ("lower", "upper", "row_lower", "row_upper")
        }
        if not self._rays:
            cone: dict[str, Any] = {
                name: np.where(np.isinf(limit), limit, 0.0) for name, limit in limits.items()
            }
            fractional = np.zeros_like(program.integer)
            self._rays.append(
                self._find_ray(replace(program, integer=fractional, offset=0.0, **cone), clock)
            )
        if (way := self._rays[0]) is None or program.followers != program.integer_followers:
            return
        for name, limit in limits.items():
            moves = program.matrix @ way if name.startswith("row") else way
            away = 1 if name.endswith("lower") else -1
            limits[name] = np.where(away * moves > 1e-7, -away * np.inf, limit)
        far = replace(program, **limits)
        for guards in self._guards:
            linking = program.linking_columns(guards.follower.level)
            far = far.with_columns_fixed(linking, point[linking])
        for guards in self._guards:
            follower = Follower(far, guards.follower.level)
            search = Milp(follower.problem(point), follower.cost, clock)
            if search.solve(nodes=10_000) is not Ending.OPTIMAL or (best := search.point) is None:
                return
            objective = csr_array((program.follower_cost * (program.level == follower.level))[None])
            far = far.plus_rows(
                objective, -np.inf, float(follower.cost @ best), Names((Family("cap"),))
            )
        if Milp(far, np.zeros(far.width), clock).solve(nodes=10_000) is Ending.OPTIMAL:
            raise Unbounded(way)
