"""Passes over every lane of every path. Unsigned indices spare numba a test for negative ones."""

import numpy as np

from ndplang.core.arrays import Floats, Ints
from ndplang.traffic.kernels.compiling import kernel


@kernel
def along(starts: Ints, lanes: Ints, values: Floats, totals: Floats) -> None:
    for path in range(len(totals)):
        total = 0.0
        for k in range(starts[path], starts[path + 1]):
            total += values[np.uint32(lanes[np.uint64(k)])]
        totals[path] = total


@kernel
def across(starts: Ints, lanes: Ints, trips: Floats, totals: Floats) -> None:
    for path in range(len(trips)):
        volume = trips[path]
        if volume > 0:
            for k in range(starts[path], starts[path + 1]):
                totals[np.uint32(lanes[np.uint64(k)])] += volume


@kernel
def copy(starts: Ints, lanes: Ints, places: Ints, target: Ints) -> None:
    """Each path goes to its place in `target`, unless that is -1."""
    for path in range(len(places)):
        if places[path] >= 0:
            shift = places[path] - starts[path]
            for k in range(starts[path], starts[path + 1]):
                target[np.uint64(k + shift)] = lanes[np.uint64(k)]
