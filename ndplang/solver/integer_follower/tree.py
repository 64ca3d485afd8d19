"""The search for integer followers: branch on where a known response stays feasible.

An integer follower has no KKT conditions, so the search bounds its value function instead: its
optimum as a function of the leader's decision. That applies if the leader's columns in the follower's
rows, the *linking* columns, are integers.

The LP is the high-point relaxation. Let `r` be the follower's best response at a whole point. Wherever
the leader leaves `r` feasible, the follower does at least as well as `r`. So one child has that
region and `d y <= d r`, and the others each break one row for `r` (Xu and Wang, 2014). The leader's
part of a row moves in whole steps, so "breaks" is a plain bound, and no big-M is needed.

`ResponseTree` takes an `Incumbent`, and reports points and bounds to it. Its LP has a free row for
each such part and each follower's objective, so that a child only changes bounds.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Matrix, scaled, shifted
from ndplang.core.intervals import Polyhedron
from ndplang.core.names import Family, Names
from ndplang.core.program import LEADER, Program
from ndplang.lp.highs import Ending
from ndplang.lp.lazy_rows import LazyLp, is_dense
from ndplang.lp.milp import Milp
from ndplang.lp.steps import step_of
from ndplang.solver.branch_and_bound import Change, Node
from ndplang.solver.check import Follower
from ndplang.solver.complementarity.tree import FEASIBILITY_NODES, ComplementarityTree
from ndplang.solver.incumbent import Incumbent, Unbounded
from ndplang.solver.integer_follower.rises import least_rises
from ndplang.solver.response_pool import ResponsePool

_LIMITS = ("lower", "upper", "row_lower", "row_upper")


def _objective_row(program: Program, level: int) -> Matrix:
    return csr_array((program.follower_cost * (program.level == level))[None])


class _Links(NamedTuple):
    """What decides whether a response of one follower is feasible."""

    follower: Follower
    rows: Ints  # among the follower's rows: those whose leader's part moves in steps
    steps: Floats
    parts: Matrix  # those parts, in steps
    first_row: int  # where the LP has them, and then the follower's objective
    columns: Ints  # leader columns behind the other rows, which have to stay as they are
    deciding: Ints  # the leader columns on which the follower's response depends


class ResponseTree(ComplementarityTree):
    """If there are continuous followers too, the base class branches on their complementarity."""

    def __init__(
        self,
        incumbent: Incumbent,
        pools: list[ResponsePool],
        find_ray: Callable[[Program], Floats | None],
    ) -> None:
        program, levels = incumbent.program, incumbent.program.integer_followers
        single, self._links = program, list[_Links]()
        for follower in (f for f in incumbent.followers if f.level in levels):
            single = self._add_linking_rows(single, program, follower)
        super().__init__(incumbent, single, None)
        self._pools = dict(zip(program.followers, pools, strict=True))
        self._find_ray = find_ray
        self._is_plain = program.followers == levels and not program.curves
        if self._is_plain and is_dense(single.matrix):
            rows = Polyhedron.of(single).within(self.lp.lower, self.lp.upper)
            self.lp = LazyLp(rows, program.cost, incumbent.clock)

    def _add_linking_rows(self, single: Program, program: Program, follower: Follower) -> Program:
        moves = (program.level == LEADER) & (program.lower < program.upper)
        rows = program.matrix[follower.rows]
        is_own = abs(rows) @ (program.level == follower.level).astype(float) > 0
        parts = scaled(rows, is_own * 1.0, moves * 1.0)
        deciding = program.deciding_columns(follower.level)
        steps, held = np.zeros(len(follower.rows)), [np.arange(0)]
        for row in np.flatnonzero(np.diff(parts.indptr)):
            entries = slice(*parts.indptr[row : row + 2])
            if not program.integer[parts.indices[entries]].all():
                held.append(deciding)
            elif not (step := step_of(parts.data[entries])):
                held.append(parts.indices[entries])
            else:
                steps[row] = step
        stepped = np.flatnonzero(steps)
        whole = scaled(parts[stepped], 1 / steps[stepped])
        whole.data = np.round(whole.data)
        first_row = single.width + single.height
        columns = np.unique(np.concatenate(held))
        self._links.append(
            _Links(follower, stepped, steps[stepped], whole, first_row, columns, deciding)
        )
        for block in (whole, _objective_row(program, follower.level)):
            names = Names((Family("guard", block.shape[0]),))
            single = single.plus_rows(shifted(block, 0, single.width), -np.inf, np.inf, names)
        return single

    def _response(self, follower: Follower, point: Floats) -> Floats | None:
        solved = self._pools[follower.level].solve(point)
        return solved.point if solved.ending is Ending.OPTIMAL else None

    def _whole(self, values: Floats) -> Floats:
        point = values[: self.lp.width]
        return np.where(self.incumbent.program.integer, np.round(point), point)

    def offer_responses(self, values: Floats) -> None:
        point = self._whole(values)
        for links in self._links:
            if (response := self._response(links.follower, point)) is None:
                return
            point[links.follower.columns] = response
        self.incumbent.offer(point)

    def _gains(self, follower: Follower, point: Floats, response: Floats) -> bool:
        return follower.gain(self.incumbent.scale, point, response) > tolerances.RESPONSE_GAIN

    def settle(self, node: Node, values: Floats) -> list[Node] | None:
        point = self._whole(values)
        for links in self._links:
            follower = links.follower
            # Any better response will do to branch on, and a known one costs no solve.
            known = self._pools[follower.level].best_known(point)
            if known is not None and self._gains(follower, point, known):
                children = self._split_on(node, links, point, known, is_solved=self._is_plain)
                if children:
                    return children
            if (response := self._response(follower, point)) is None:
                return None
            if self._gains(follower, point, response):
                self.offer_responses(values)
                return self._split_on(node, links, point, response, is_solved=self._is_plain)
        self.incumbent.offer(point)
        return None

    def _split_on(
        self, node: Node, links: _Links, point: Floats, response: Floats, *, is_solved: bool = False
    ) -> list[Node] | None:
        """Split the node around the box of leader's parts in which a response stays feasible.

        The response's slack in a row says how many steps the leader's part may move either way.
        Each outer child leaves that range in one row and keeps to it in all earlier rows, so no two
        children overlap. The inner child caps the follower's objective, which cuts off the point.
        The result is None if the node already lies in the box, with its objective capped.
        """
        follower, lp = links.follower, self.lp
        problem = follower.problem(point)
        activity = (problem.matrix @ response)[links.rows]
        positions = np.append(links.first_row + np.arange(len(links.rows)), links.columns)
        here = np.round(links.parts @ point)
        # A miss within the LP's tolerance is no miss.
        down = np.ceil((problem.row_lower[links.rows] - activity - tolerances.LP) / links.steps)
        up = np.floor((problem.row_upper[links.rows] - activity + tolerances.LP) / links.steps)
        lows = np.append(here + np.minimum(down, 0), point[links.columns])
        highs = np.append(here + np.maximum(up, 0), point[links.columns])

        bounds = np.full((2, len(positions)), node.bound)
        if is_solved and len(links.rows):
            bounds = np.maximum(bounds, self._outer_bounds(links, lows, highs))
        is_open = np.array([lows > lp.lower[positions], highs < lp.upper[positions]])
        cap, best = links.first_row + len(links.rows), float(follower.cost @ response)
        if not is_open.any() and best >= lp.upper[cap]:
            return None
        inside: list[Change] = []
        children = []
        for k in np.flatnonzero(is_open.any(axis=0)).tolist():
            position = int(positions[k])
            for way, limits in enumerate([(-np.inf, lows[k] - 1), (highs[k] + 1, np.inf)]):
                if is_open[way, k] and bounds[way, k] >= self.incumbent.cutoff:
                    self.close(bounds[way, k])
                elif is_open[way, k]:
                    child = self.child(node, *inside, (position, *limits))
                    children.append(child._replace(bound=bounds[way, k]))
            inside.append((position, lows[k], highs[k]))
        children.insert(0, self.child(node, *inside, (cap, -np.inf, best)))
        return self.unless_endless(node, children, links.deciding)

    def _outer_bounds(self, links: _Links, lows: Floats, highs: Floats) -> Floats:
        """For going under each of the leader's parts' ranges, and over, straight after a node's solve."""
        count, columns = len(links.rows), np.unique(links.parts.indices)
        weights, targets = (
            links.parts.toarray()[:, columns],
            np.array([1 - lows, highs + 1])[:, :count],
        )
        ways, rows = np.isfinite(targets).nonzero()
        bounds = np.full((2, len(lows)), -np.inf)
        rises = least_rises(
            self.lp, columns, (2 * ways - 1)[:, None] * weights[rows], targets[ways, rows]
        )
        bounds[ways, rows] = self.lp.objective + rises
        return bounds

    def settle_unbounded(self, node: Node, values: Floats, ray: Floats) -> list[Node] | None:
        point = self._whole(values)
        self.offer_responses(values)
        self._try_to_prove_unbounded(point)
        for links in self._links:
            if (response := self._response(links.follower, point)) is None:
                return None
            if children := self._split_on(node, links, point, response):
                return children
        # Every response is capped and the ray is still there, so split the decisions themselves.
        lp = self.lp
        for links in self._links:
            for column in links.deciding.tolist():
                if lp.lower[column] < lp.upper[column]:
                    return self.part(node, column, point)
        raise Unbounded(ray)

    @cached_property
    def _ray(self) -> Floats | None:
        """A bilevel feasible ray of the recession cone, in which every finite limit is zero."""
        program = self.incumbent.program
        limits = {name: getattr(program, name) for name in _LIMITS}
        cone: dict[str, Any] = {name: np.where(np.isinf(v), v, 0.0) for name, v in limits.items()}
        relaxed = replace(program, integer=np.zeros_like(program.integer), offset=0.0, **cone)
        return self._find_ray(relaxed)

    def _try_to_prove_unbounded(self, point: Floats) -> None:
        """Take a ray along which the followers' LPs stay optimal. Far enough out, the rows that it
        leaves behind no longer matter, and the others look the same at every whole step. So an
        answer to the problem without the former, moved out along the ray, is one to the real thing.
        """
        program, clock = self.incumbent.program, self.incumbent.clock
        if program.curves:
            return
        limits = {name: getattr(program, name) for name in _LIMITS}
        way = self._ray
        if way is None or program.followers != program.integer_followers:
            return
        for name, limit in limits.items():
            moves = program.matrix @ way if name.startswith("row") else way
            away = 1 if name.endswith("lower") else -1
            limits[name] = np.where(away * moves > tolerances.SIGNIFICANT, -away * np.inf, limit)
        far = replace(program, **limits)
        for links in self._links:
            linking = program.linking_columns(links.follower.level)
            far = far.with_columns_fixed(linking, point[linking])
        for links in self._links:
            follower = Follower(far, links.follower.level)
            search = Milp(follower.problem(point), follower.cost, clock)
            if search.solve(nodes=FEASIBILITY_NODES) is not Ending.OPTIMAL or search.point is None:
                return
            objective = _objective_row(program, follower.level)
            cap = float(follower.cost @ search.point)
            far = far.plus_rows(objective, -np.inf, cap, Names((Family("cap"),)))
        if Milp(far, np.zeros(far.width), clock).solve(nodes=FEASIBILITY_NODES) is Ending.OPTIMAL:
            raise Unbounded(way)
