"""The most that a response can lose when some of its columns are closed.

A binary of the plan is a *switch* if moving it forces some columns down to their lower bounds `l`.
Let `z` be 1 for each switch that is moved. If every response `r` to the loosest plan can be mended at
a cost of at most `W[j] (r - l)` for each such switch `j`, then at every plan the follower's optimum is

    at most    d r + sum(z[j] W[j] (r - l))

That is the interdiction cut of Fischetti, Ljubić, Monaci and Sinnl (2019). It is exact for a best
response, which uses no closed column. Two structures give a `W`.

* **Packing.** A closed column only uses rows up. Drop it to its bound, and lose its own gain.
* **Flow.** The equalities conserve flow in a network, and some response `b` uses no column that can
  be closed. Then `r - b` splits into simple cycles that each move every column the same way as the
  whole does. Drop those that pass through a closed column. What is left lies between `b` and `r` in
  every column, so it meets the bounds, and each row that `b` is as loose in as can be. The cycles
  dropped carry no more than the closed columns did, and each leaves and enters a node at most once,
  which limits what a unit of it gains.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import (
    Floats,
    Ints,
    Mask,
    Matrix,
    entry_rows,
    group_any,
    group_max,
    one_per_row,
    scaled,
)
from ndplang.core.clock import Clock
from ndplang.core.intervals import Polyhedron, activity_range, propagate
from ndplang.lp.highs import Ending, Lp
from ndplang.solver.plans.race import Plans
from ndplang.solver.response_pool import ResponsePool


def loosest_problem(plans: Plans, pool: ResponsePool) -> Polyhedron:
    """A column with no lower bound, such as a link's total, gets the one that its rows imply."""
    problem = pool.problem_at(plans.trials.point(plans.rest))
    if (is_open := np.isinf(problem.lower)).any():
        return problem._replace(lower=np.where(is_open, propagate(problem)[0], problem.lower))
    return problem


def losses(plans: Plans, pool: ResponsePool) -> Matrix | None:
    """`W`, with a row for each column of the plan, if the follower has either structure."""
    problem, incumbent = loosest_problem(plans, pool), plans.trials.incumbent
    if (closes := _switches(plans, pool, problem.lower)) is None:
        return None
    closable = group_any(closes.indices, closes.data > 0, len(pool.cost))
    if _only_uses_up(problem, closable):
        return scaled(closes, np.ones(closes.shape[0]), np.maximum(-pool.cost, 0))
    program = incumbent.program
    assert program.units
    units = program.units.columns[pool.columns]
    gain = _cycle_gain(problem, pool, closable, units, incumbent.clock)
    return None if gain is None else scaled(closes, np.ones(closes.shape[0]), gain * units)


def _switches(plans: Plans, pool: ResponsePool, lower: Floats) -> Matrix | None:
    """A 1 for each column of the follower's that each column of the plan closes."""
    own, leaders, limits, _ = pool.sides
    box = plans.space.box
    if (
        (box.upper - box.lower > 1).any()
        or (own.data < 0).any()
        or np.isinf(lower[own.indices]).any()
    ):
        return None
    moves = abs(leaders[:, plans.space.columns])
    least = own @ np.where(np.isfinite(lower), lower, 0.0)
    room = limits - leaders @ plans.trials.point(plans.rest) - least
    if (moves.data * (1 + tolerances.ROUNDING) < room[entry_rows(moves)]).any():
        return None
    closes = csr_array(moves.T @ own)
    closes.data[:] = 1.0
    return closes


def _only_uses_up(problem: Polyhedron, columns: Mask) -> bool:
    matrix, rows = problem.matrix, entry_rows(problem.matrix)
    helps = np.isfinite(np.where(matrix.data > 0, problem.row_lower[rows], problem.row_upper[rows]))
    return not (helps & columns[matrix.indices]).any()


def _cycle_gain(
    problem: Polyhedron, pool: ResponsePool, closable: Mask, units: Floats, clock: Clock
) -> float | None:
    """The most that one of the user's units gains round a cycle, if the follower is a flow."""
    if (problem.integer & (problem.lower < problem.upper)).any():
        return None
    closed = problem._replace(upper=np.where(closable, problem.lower, problem.upper))
    if (lp := Lp(closed, pool.cost, clock)).solve() is not Ending.OPTIMAL:
        return None
    # From here on, a column is a move away from that response, in the user's units.
    values, width = lp.values, len(units)
    lower = np.append(pool.problem.lower, problem.row_lower) - values
    upper = np.append(pool.problem.upper, problem.row_upper) - values
    can_rise, can_fall = upper[:width] > tolerances.LP, lower[:width] < -tolerances.LP
    rows = csr_array(vstack([eye_array(width), problem.matrix], format="csr"))
    rows = scaled(rows, np.ones(len(lower)), 1 / units)
    is_equality = np.append(np.zeros(width, dtype=bool), problem.row_lower == problem.row_upper)
    parts = _totals_as_parts(rows[np.flatnonzero(is_equality)], np.isinf(pool.problem.lower))
    moves = scaled(parts, np.ones(width), 1.0 * (can_rise | can_fall))
    rows = csr_array(rows @ moves)
    rows.eliminate_zeros()
    if (arcs := _arcs(rows[np.flatnonzero(is_equality)])) is None:
        return None
    others = np.flatnonzero(~is_equality & (np.diff(rows.indptr) > 1))
    if not _hold_in_between(rows[others], lower[others], upper[others], can_rise, can_fall):
        return None
    gains, nodes = -((pool.cost / units) @ moves), int(arcs.max()) + 1
    gains = np.append(np.where(can_rise, gains, 0.0), np.where(can_fall, -gains, 0.0))
    return min(
        float(group_max(ends.ravel(), gains, nodes).clip(min=0).sum())
        for ends in (arcs, arcs[::-1])
    )


def _totals_as_parts(equalities: Matrix, is_open: Mask) -> Matrix:
    """Each column in terms of those that are no *total*: an open column whose only equality makes it
    the plain sum of some columns that are not open.
    """
    (height, width), owners, columns = equalities.shape, entry_rows(equalities), equalities.indices
    is_alone = np.bincount(owners[is_open[columns]], minlength=height)[owners] == 1
    entries = np.flatnonzero(is_open[columns] & is_alone & (np.bincount(columns)[columns] == 1))
    sums = scaled(equalities[owners[entries]], np.ones(len(entries)), 1.0 * ~is_open)
    sums.data /= -equalities.data[entries][entry_rows(sums)]
    plain = np.flatnonzero(~group_any(entry_rows(sums), sums.data != 1, len(entries)))
    totals = one_per_row(columns[entries[plain]], 1.0, width)
    return csr_array(eye_array(width) - totals.T @ totals + totals.T @ sums[plain])


def _arcs(equalities: Matrix) -> Ints | None:
    """The two ends of each column, if the rows are those of a network, up to a factor for each.

    A row is a node, and one more node stands for the outside.
    """
    (height, width), sizes = equalities.shape, np.abs(equalities.data)
    owners, by_column = entry_rows(equalities), csr_array(equalities.T)
    counts = np.diff(by_column.indptr)
    if (sizes != group_max(owners, sizes, height)[owners]).any() or (counts > 2).any():
        return None
    first = by_column.indptr[:-1][counts == 2]
    is_alike = by_column.data[first] * by_column.data[first + 1] > 0
    signs = _row_signs(by_column.indices[first], by_column.indices[first + 1], is_alike, height)
    if signs is None:
        return None
    ends = np.full((2, width), height)
    ends[1 * ((equalities.data > 0) == signs[owners]), equalities.indices] = owners
    return ends


def _row_signs(one: Ints, other: Ints, must_differ: Mask, height: int) -> Mask | None:
    """Signs for the rows that differ in just the pairs that ask for it, if there are such."""
    if not must_differ.any():  # which saves importing the graph routines
        return np.ones(height, dtype=bool)
    from scipy.sparse.csgraph import connected_components

    # Each row has a copy of the other sign, and no row may be joined to its own copy.
    flip = height * must_differ
    joined = np.append(one, one + height), np.append(other + flip, other + height - flip)
    graph = csr_array((np.ones(2 * len(one)), joined), shape=(2 * height, 2 * height))
    plain, flipped = connected_components(graph, directed=False)[1].reshape(2, height)
    return None if (plain == flipped).any() else np.asarray(plain < flipped)


def _hold_in_between(
    rows: Matrix, lower: Floats, upper: Floats, can_rise: Mask, can_fall: Mask
) -> bool:
    """Is each limit of these rows safe when some columns give up part of their moves?

    It is if all moves push the row the same way: the row then stays between two feasible values.
    """
    least, most = activity_range(rows, -1.0 * can_fall, 1.0 * can_rise)
    return bool(((least == 0) | (most == 0) | (np.isinf(lower) & np.isinf(upper))).all())
