"""How large a miss is, against the error that rounding could explain."""

from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats, Ints, Mask, Matrix, entry_rows, group_min

# Integers are exact, so a big M times one must not widen a row's tolerance, beyond float rounding.
_INTEGER_SHARE = 1e-7


def excess(values: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.maximum(np.maximum(lower - values, values - upper), 0.0)


class ToleranceScale(NamedTuple):
    integer: Mask
    resolution: Floats  # for each column, the size that a value near zero is judged against
    row_ones: Floats | float = 1.0  # the user's 1 in each row

    def take(self, columns: Ints) -> "ToleranceScale":
        return ToleranceScale(self.integer[columns], self.resolution[columns])

    def sizes(self, point: Floats) -> Floats:
        return np.where(self.integer, _INTEGER_SHARE, 1.0) * np.abs(point)

    def row_sizes(self, matrix: Matrix, sizes: Floats) -> Floats:
        """The sum of each row's terms, but at least its finest term or 1, whichever is less."""
        finest = group_min(
            entry_rows(matrix),
            np.abs(matrix.data) * self.resolution[matrix.indices],
            matrix.shape[0],
        )
        return np.asarray(np.maximum(abs(matrix) @ sizes, np.minimum(finest, self.row_ones)))

    def gain(self, cost: Floats, here: Floats, there: Floats, sizes: Floats) -> float:
        """What moving saves, relative to the size of the terms that move. A large cost that
        stays as it is must not hide a small one that could fall.
        """
        moves = here - there
        if (saving := float(cost @ moves)) <= 0:
            return 0.0
        moving = np.minimum(np.maximum(sizes, self.resolution), np.abs(moves) / _INTEGER_SHARE)
        finest = (np.abs(cost) * self.resolution)[cost != 0].min()
        return saving / float(
            max(np.abs(cost) @ np.maximum(moving, _INTEGER_SHARE * sizes), finest)
        )
