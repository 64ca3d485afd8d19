"""Use a follower's equalities to express some of its columns by the others.

A link's total flow becomes the sum of its routes. One route of each trip becomes the trip's volume
less the others, so its lower bound turns into an inequality that seldom binds. The follower's problem
is the same, and so are the multipliers of its other sides, but a sifted LP can now leave out every
trip and link that nothing disturbs.

A column is a *pivot* for a row if it is in no other equality that is still left. The pivots form a
triangular matrix, so the substitution is exact but for rounding, and stays sparse on a network.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import (
    NO_INTS,
    Floats,
    Ints,
    Matrix,
    entry_rows,
    group_max,
    one_per_row,
    scaled,
)
from ndplang.core.program import LEADER, Program

_LEAST_PIVOT = 0.01  # of its row's largest entry: dividing by a smaller one would magnify errors


class Substitution(NamedTuple):
    """A point is `start + matrix @ z`, where `z` is that point with zeros at the pivots."""

    start: Floats
    matrix: Matrix
    pivots: Ints
    rows: Ints  # that are used up

    def of(self, rows: Matrix) -> Matrix:
        """The rows over `z`, less their value at `start`. What has cancelled is dropped."""
        result, sizes = csr_array(rows @ self.matrix), abs(rows) @ abs(self.matrix)
        return csr_array(result.multiply(abs(result) > tolerances.CANCELLED * sizes))


def substitution(program: Program, near: Floats) -> Substitution:
    """The pivots are the columns furthest from their bounds at the point `near`."""
    width, is_own = program.width, program.level != LEADER
    is_equality = (program.row_level != LEADER) & (program.row_lower == program.row_upper)
    left = np.flatnonzero(is_equality & ~program.rows_holding(~is_own))
    room = np.minimum(near - program.lower, program.upper - near)
    can_pivot = is_own & (room > 0)
    start, matrix = np.zeros(width), one_per_row(np.arange(width), 1.0, width)
    pivots = used = NO_INTS
    while len(left):
        rows = program.matrix[left]
        owners, columns, sizes = entry_rows(rows), rows.indices, np.abs(rows.data)
        fits = can_pivot[columns] & (np.bincount(columns, minlength=width)[columns] == 1)
        fits &= sizes >= _LEAST_PIVOT * group_max(owners, sizes, len(left))[owners]
        entries = np.flatnonzero(fits)
        entries = entries[np.lexsort([-room[columns[entries]], owners[entries]])]
        found, firsts = np.unique(owners[entries], return_index=True)
        if not len(found):
            break
        new, factors = columns[entries[firsts]], 1 / rows.data[entries[firsts]]
        # Each pivot moves by what its row misses, and no other of these rows holds it.
        moves = csr_array(one_per_row(new, 1.0, width).T)
        start = start + matrix @ (moves @ (factors * program.row_lower[left[found]]))
        pivots, used = np.append(pivots, new), np.append(used, left[found])
        matrix = csr_array(matrix - matrix @ moves @ scaled(rows[found], factors))
        left = np.delete(left, found)
    is_kept = np.isin(np.arange(width), pivots, invert=True)
    return Substitution(start, scaled(matrix, np.ones(width), is_kept * 1.0), pivots, used)
