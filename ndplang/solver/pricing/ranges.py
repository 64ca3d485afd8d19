"""The range of each toll in which a path can be its trip's cheapest, within a box of tolls.

Path `p` must cost no more than any rival `q`. Let `room` be the most that `q` can cost over `p` in the
box. If that is negative, `p` is out. Otherwise no toll can move from the corner where that is reached
by more than `room` over the difference of the two paths' charges for it.
"""

import numpy as np

from ndplang.core.arrays import Floats, Ints, Mask

# Each trip's first path, each path's trip and cost, and the charges as a sparse matrix.
Lists = tuple[Ints, Ints, Floats, Ints, Ints, Floats]


def toll_ranges(
    lists: Lists, paths: Ints, low: Floats, high: Floats, tie: float
) -> tuple[Floats, Floats, Mask]:
    """Floors and caps by path and toll, and which paths are still in. Plain Python for numba.

    A path with an infinite cost stands for those that are not listed, and nothing is known of it.
    """
    starts, trips, cost, first, tolls, charges = lists
    floors, caps = np.empty((len(paths), len(low))), np.empty((len(paths), len(low)))
    is_in, mine, theirs = np.empty(len(paths), np.bool_), np.zeros(len(low)), np.zeros(len(low))
    least, dearest = np.zeros(len(cost)), np.zeros(len(starts))
    for q in range(len(cost)):
        most = least[q] = cost[q]
        for k in range(first[q], first[q + 1]):
            least[q] += charges[k] * low[tolls[k]]
            most += charges[k] * high[tolls[k]]
        dearest[trips[q]] = min(dearest[trips[q]], most) if q > starts[trips[q]] else most
    for i, p in enumerate(paths):
        is_in[i] = True
        for j in range(len(low)):
            floors[i, j], caps[i, j] = low[j], high[j]
        if cost[p] == np.inf:
            continue
        noise = tie * abs(least[p])
        useless = dearest[trips[p]] - least[p] + noise  # one rival leaves no more room than this
        for k in range(first[p], first[p + 1]):
            mine[tolls[k]] = charges[k]
        for q in range(starts[trips[p]], starts[trips[p] + 1]):
            room, largest = least[q] - least[p], 0.0
            for k in range(first[q], first[q + 1]):
                if room - largest > useless:
                    break
                part = max(0.0, charges[k] - mine[tolls[k]]) * (high[tolls[k]] - low[tolls[k]])
                room, largest = room + part, max(largest, part)
            if room < -noise:
                is_in[i] = False
                break
            if room - largest > useless:
                continue
            room = max(room, 0.0)
            for k in range(first[q], first[q + 1]):
                j = tolls[k]
                theirs[j] = charges[k]
                if charges[k] > mine[j]:
                    floors[i, j] = max(floors[i, j], high[j] - room / (charges[k] - mine[j]))
            for k in range(first[p], first[p + 1]):
                j = tolls[k]
                if charges[k] > theirs[j]:
                    caps[i, j] = min(caps[i, j], low[j] + room / (charges[k] - theirs[j]))
            for k in range(first[q], first[q + 1]):
                theirs[tolls[k]] = 0
        for k in range(first[p], first[p + 1]):
            mine[tolls[k]] = 0
    return floors, caps, is_in
