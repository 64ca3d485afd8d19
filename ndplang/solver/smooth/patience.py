"""When a search with no time limit gives up. Work is counted, so the clock decides nothing."""

import numpy as np

# Work is the rows and columns of all LP solves. These take about half a minute, and ten minutes.
_FIRST_LOOK, _LAST_LOOK = 8_000_000, 128_000_000
_PROGRESS = 0.75  # of the gap, which it must fall to each time that the work doubles


class Patience:
    def __init__(self) -> None:
        self._next_look, self._gap = _FIRST_LOOK / 2, np.inf
        self._has_looked = False

    def is_spent(self, work: float, gap: float) -> bool:
        if work < self._next_look:
            return False
        is_stalled = self._has_looked and not gap < _PROGRESS * self._gap
        self._next_look, self._gap, self._has_looked = 2 * work, gap, True
        return is_stalled or work >= _LAST_LOOK
