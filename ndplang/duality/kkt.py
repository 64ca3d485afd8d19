"""The Karush-Kuhn-Tucker (KKT) conditions of a linear, continuous follower.

Once the leader has chosen `x`, such a follower solves an LP: it minimises `d y`. Write each of its
finite row limits and bounds as a *side*, `G y + H x >= h`, with a multiplier `u >= 0`. An equality
is one side with a free multiplier. Then a feasible `y` is optimal just when

    G' u = d                                               (stationarity)
    for each inequality, u = 0 or the side is tight        (complementarity)

These can stand in for the follower's optimisation. Only complementarity is not linear: the solver
branches on it, and the exports write it out. Stationarity does not involve `x`, so the multipliers
range over the same polyhedron whatever the leader does, unless it sets prices (see bilinear.py).

`kkt_conditions` takes a Program, and makes the sides of all its followers together.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from ndplang.core.arrays import Floats, Ints, Mask, Matrix, one_per_row, scaled, shifted
from ndplang.core.names import Names
from ndplang.core.program import LEADER, Program

_FEW_COLUMNS = 8  # so few are kept as one part, which saves importing the graph routines
_FEW_STEPS = 6


def _is_plainly_connected(matrix: Matrix) -> bool:
    """Do a few steps from the first row reach all others? That too saves importing them."""
    links, reached = abs(matrix), np.arange(matrix.shape[0]) == 0
    for _ in range(_FEW_STEPS):
        reached = links @ (reached @ links) > 0
    return bool(reached.all())


@dataclass(frozen=True, eq=False)
class KktConditions:
    positions: Ints  # of each side, among the program's columns and then its rows
    signs: Floats  # 1 for a lower limit, -1 for an upper one
    limits: Floats  # h
    is_equality: Mask
    sides: Matrix  # G and H together, over all columns
    chosen: Ints  # the columns y, which a follower chooses and no bound fixes
    names: Names

    @property
    def count(self) -> int:
        return len(self.signs)

    @property
    def stationarity(self) -> Matrix:
        """G', the matrix of the stationarity rows."""
        return csr_array(self.sides[:, self.chosen].T)

    @property
    def leader_parts(self) -> Matrix:
        """H: the sides without the chosen columns."""
        is_given = np.isin(np.arange(self.sides.shape[1]), self.chosen, invert=True)
        return scaled(self.sides, np.ones(self.count), is_given * 1.0)

    @property
    def least_multipliers(self) -> Floats:
        return np.where(self.is_equality, -np.inf, 0.0)

    def independent_parts(self) -> tuple[Ints, Ints]:
        """A number for each chosen column and each side, shared by those that sides connect."""
        count = len(self.chosen)
        if count <= _FEW_COLUMNS:
            return np.zeros(count, dtype=int), np.zeros(self.count, dtype=int)
        if _is_plainly_connected(stationarity := self.stationarity):
            return np.zeros(count, dtype=int), np.zeros(self.count, dtype=int)
        from scipy.sparse.csgraph import connected_components

        entries, size = stationarity.tocoo(), count + self.count
        graph = csr_array((entries.data, (entries.row, entries.col + count)), shape=(size, size))
        parts = connected_components(graph, directed=False)[1]
        return parts[:count], parts[count:]

    def row_multipliers(self, program: Program) -> Matrix:
        """Each row's one signed multiplier, over the program's columns and then `u`."""
        sides = np.flatnonzero(self.positions >= program.width)
        entries = self.signs[sides], (self.positions[sides] - program.width, program.width + sides)
        return csr_array(entries, shape=(program.height, program.width + self.count))

    def in_multipliers(self, program: Program) -> Matrix:
        """Each of the program's columns as itself, or for a dual as its multipliers."""
        same = eye_array(program.width, program.width + self.count, format="csr")
        if program.row_duals is None:
            return csr_array(same)
        rows = np.flatnonzero(program.row_duals >= 0)
        duals = one_per_row(program.row_duals[rows], 1.0, program.width)
        return csr_array(same + duals.T @ (self.row_multipliers(program)[rows] - duals @ same))

    def with_multipliers(
        self, program: Program, lower: Floats | float, upper: Floats | float
    ) -> Program:
        """One level: all of the program's rows, then stationarity over new columns `u`."""
        original, width = program, program.width
        costs = program.follower_cost[self.chosen]
        program = program.plus_columns(self.names.tagged("dual"), lower, upper)
        rows = shifted(self.stationarity, width, program.width)
        if program.hessian is not None:
            rows = csr_array(rows - program.hessian[self.chosen])
        names = program.names.take(self.chosen).tagged("optimal")
        program = program.plus_rows(rows, costs, costs, names)
        if original.row_duals is not None:
            duals = np.sort(original.row_duals[original.row_duals >= 0])
            rows = one_per_row(duals, 1.0, program.width) - self.in_multipliers(original)[duals]
            program = program.plus_rows(csr_array(rows), 0.0, 0.0, program.names.take(duals))
        return replace(
            program,
            level=np.zeros_like(program.level),
            row_level=np.zeros_like(program.row_level),
            follower_cost=np.zeros(program.width),
            hessian=None,
            row_duals=None,
        )


def kkt_conditions(program: Program) -> KktConditions:
    is_chosen = (program.level != LEADER) & (program.lower < program.upper)
    everything = vstack([eye_array(program.width, format="csr"), program.matrix], format="csr")
    owned = np.concatenate([program.level, program.row_level]) != LEADER
    # A row in which the follower chooses nothing needs no multiplier.
    owned &= abs(everything) @ is_chosen.astype(float) > 0
    lower = np.concatenate([program.lower, program.row_lower])
    upper = np.concatenate([program.upper, program.row_upper])
    lows = np.flatnonzero(owned & np.isfinite(lower))
    highs = np.flatnonzero(owned & np.isfinite(upper) & (lower != upper))

    positions = np.concatenate([lows, highs])
    signs = np.repeat([1.0, -1.0], [len(lows), len(highs)])
    names = Names()
    for tag, part in (("lower", lows), ("upper", highs)):
        columns, rows = np.split(part, [np.searchsorted(part, program.width)])
        names += program.names.take(columns).tagged(f"{tag}_bound")
        names += program.row_names.take(rows - program.width).tagged(f"{tag}_side")
    return KktConditions(
        positions,
        signs,
        np.concatenate([lower[lows], -upper[highs]]),
        (lower == upper)[positions],
        scaled(csr_array(everything[positions]), signs),
        np.flatnonzero(is_chosen),
        names,
    )
