"""Move one toll at a time to its best value. This is plain Python that numba can compile.

As a toll rises, each trip moves along the lower envelope of its paths' costs, so revenue is linear between
the points at which some trip switches. The best value is at one of those points, or at an end.
"""

import heapq

import numpy as np

from ndplang.core.arrays import Floats, Ints, Mask

ByToll = tuple[Ints, Ints, Floats]  # a sparse matrix by columns


def climb(
    menus: tuple[Ints, Ints, Floats, Floats, Floats],
    charges: ByToll,
    rules: tuple[ByToll, Floats, Floats],
    box: tuple[Floats, Floats, Mask, Floats],
    start: tuple[Floats, Floats, Ints],
    tie: float,
) -> Floats:
    """`menus` has each trip's first path and its weight, and each path's trip, cost and bonus.

    `rules` has the leader's rows with their room below and above, and `box` has the tolls' bounds, which
    are whole, and their gains. `start` has the tolls, what each path pays, and the order of the moves.
    """
    starts, trips, weight, cost, bonus = menus
    first, payers, amounts = charges
    (first_rule, rows, entries), below, above = rules
    lower, upper, integer, gain = box
    tolls, paid, order = start
    slope, idle = np.zeros(len(cost)), 0
    for step in range(20 * len(order)):
        j, idle = order[step % len(order)], idle + 1
        if idle > len(order):
            break
        low, high = lower[j] - tolls[j], upper[j] - tolls[j]  # of the move
        for k in range(first_rule[j], first_rule[j + 1]):
            down, up = -below[rows[k]] / entries[k], above[rows[k]] / entries[k]
            low, high = max(low, min(down, up)), min(high, max(down, up))
        if high <= low:
            continue
        for k in range(first[j], first[j + 1]):
            slope[payers[k]] = amounts[k]
        level, rate, now, trip = 0.0, gain[j], 0.0, -1
        switches = [(high, 0.0, 0.0)]  # where, and the changes to the level and the rate of revenue
        for k in range(first[j], first[j + 1]):
            if trips[payers[k]] == trip:
                continue
            trip, taken = trips[payers[k]], -1
            for at in (0.0, low):
                least, most = np.inf, -np.inf
                for p in range(starts[trip], starts[trip + 1]):
                    price = cost[p] + paid[p] + slope[p] * at
                    if price <= least + tie * abs(least):
                        earned = weight[trip] * (paid[p] + slope[p] * at) + bonus[p]
                        if price < least - tie * abs(price) or earned > most:
                            least, most, taken = min(least, price), earned, p
                now += most if at == 0 else 0.0
                if low == 0:
                    break
            level += weight[trip] * paid[taken] + bonus[taken]
            rate += weight[trip] * slope[taken]
            while slope[taken] > 0:
                at, after = high, -1
                for p in range(starts[trip], starts[trip + 1]):
                    if slope[p] < slope[taken]:
                        dearer = cost[p] + paid[p] - cost[taken] - paid[taken]
                        if dearer < at * (slope[taken] - slope[p]):
                            at, after = dearer / (slope[taken] - slope[p]), p
                if after < 0:
                    break
                jump = weight[trip] * (paid[after] - paid[taken]) + bonus[after] - bonus[taken]
                turn = weight[trip] * (slope[after] - slope[taken])
                heapq.heappush(switches, (max(at, low), jump, turn))
                taken = after
        best, move, passed = now + 100 * tie * abs(now), 0.0, low
        while len(switches):
            at, jump, turn = heapq.heappop(switches)
            to = np.floor(at + tie) if integer[j] else at
            if to >= passed and level + rate * to > best:
                best, move = level + rate * to, to
            level, rate, passed = level + jump, rate + turn, at
        for k in range(first[j], first[j + 1]):
            slope[payers[k]] = 0
            paid[payers[k]] += amounts[k] * move
        for k in range(first_rule[j], first_rule[j + 1]):
            below[rows[k]] += entries[k] * move
            above[rows[k]] -= entries[k] * move
        tolls[j] += move
        idle = 1 if move else idle
    return tolls
