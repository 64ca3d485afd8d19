"""The sizes against which a miss is judged, so that a tolerance means the same in any units.

A row's violation is divided by the sum of its terms' sizes, and a follower's possible gain by the
size of the terms that would change. Integers are exact, so their terms hardly count. Otherwise a
big M times a binary would excuse a large miss in the rest of its row.
"""

from typing import NamedTuple

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask, Matrix, entry_rows, group_min


def excess(values: Floats, lower: Floats, upper: Floats) -> Floats:
    """How far each value lies outside its limits."""
    return np.maximum(np.maximum(lower - values, values - upper), 0.0)


class ToleranceScale(NamedTuple):
    integer: Mask
    resolution: Floats  # for each column, the size that a value near zero is judged against
    row_ones: Floats | float = 1.0  # the user's 1 in each row

    def take(self, columns: Ints) -> "ToleranceScale":
        return ToleranceScale(self.integer[columns], self.resolution[columns])

    def sizes(self, point: Floats) -> Floats:
        return np.where(self.integer, tolerances.INTEGER_SHARE, 1.0) * np.abs(point)

    def row_sizes(self, matrix: Matrix, sizes: Floats) -> Floats:
        """The sum of each row's terms, but at least its finest term or 1, whichever is less."""
        finest = group_min(
            entry_rows(matrix),
            np.abs(matrix.data) * self.resolution[matrix.indices],
            matrix.shape[0],
        )
        return np.asarray(np.maximum(abs(matrix) @ sizes, np.minimum(finest, self.row_ones)))

    def gain(
        self, cost: Floats, here: Floats, there: Floats, sizes: Floats, terms: Floats | None = None
    ) -> float:
        """What moving saves, relative to the size of the terms that move. A large cost that
        stays as it is must not hide a small one that could fall. `terms` are the sizes of the
        costs, if each is a sum whose parts may cancel.
        """
        moves, share = here - there, tolerances.INTEGER_SHARE
        saving, terms = float(cost @ moves), np.abs(cost) if terms is None else terms
        if saving <= 0:
            return 0.0
        moving = np.minimum(np.maximum(sizes, self.resolution), np.abs(moves) / share)
        finest = (terms * self.resolution)[terms != 0].min()
        return saving / float(max(terms @ np.maximum(moving, share * sizes), finest))
