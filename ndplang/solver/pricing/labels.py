"""List the paths that can be a trip's choice at some tolls (Bui, Gendron and Carvalho, 2022).

A path *dominates* another to the same node if it is cheaper at all tolls within their ceilings, or is
never dearer and pays the leader as well in a tie. Both hold on along any continuation, so a dominated
label is never extended. Labels are settled in the order of A*, on the costs without tolls.

This is plain Python that numba can compile, so that a small network need not load numba.
"""

import heapq

import numpy as np

from ndplang.core.arrays import Floats, Ints


def settle(
    arcs: tuple[Ints, Ints, Ints],
    links: tuple[Floats, Floats, Ints, Ints, Floats],
    ceilings: Floats,
    ahead: Floats,
    ends: tuple[int, int],
    limits: tuple[float, float, float],
    most: int,
) -> tuple[Ints, Ints, float]:
    """The starts and links of the paths, and the least cost of any that `most` labels left unseen.

    `arcs` has each node's first arc, and each arc's head and link. `links` has their costs, their worth
    to the leader in a tie, and their charges as a sparse matrix. `ahead` is the least cost from each
    node on. `limits` has the most that the trip can cost, and the noise in a cost and in a worth.
    """
    first_arc, heads, link_of = arcs
    cost, worth, first_charge, tolls, charges = links
    dearest, noise, worth_noise = limits
    parent, via, older = (
        np.zeros(most, np.int64),
        np.zeros(most, np.int64),
        np.zeros(most, np.int64),
    )
    spent, earned = np.zeros(most), np.zeros(most)
    newest = np.full(len(ahead), -1)  # each node's labels are a list, linked by `older`
    starts, held, amounts = np.zeros(most + 1, np.int64), [0][:0], [0.0][:0]
    mine, count, unseen = np.zeros(len(ceilings)), 0, np.inf
    heap = [(ahead[ends[0]], -1, -1, ends[0])]
    while len(heap):
        key, before, link, node = heapq.heappop(heap)
        if count == most:
            unseen = key
            break
        paid, value = 0.0, 0.0
        if before >= 0:
            paid, value = spent[before] + cost[link], earned[before] + worth[link]
            for k in range(starts[before], starts[before + 1]):
                mine[held[k]] = amounts[k]
                held.append(held[k])
            for k in range(first_charge[link], first_charge[link + 1]):
                if mine[tolls[k]] == 0:
                    held.append(tolls[k])
                mine[tolls[k]] += charges[k]
        other = newest[node]
        while other >= 0:
            excess = spent[other] - paid
            for k in range(starts[other], starts[other + 1]):
                excess += max(0.0, amounts[k] - mine[held[k]]) * ceilings[held[k]]
                if excess > noise:
                    break
            if excess < -noise or (excess <= noise and earned[other] >= value - worth_noise):
                break
            other = older[other]
        for k in range(starts[count], len(held)):
            if other < 0:
                amounts.append(mine[held[k]])
            mine[held[k]] = 0
        if other >= 0:
            while len(held) > len(amounts):
                held.pop()
            continue
        parent[count], via[count], spent[count], earned[count] = before, link, paid, value
        older[count], newest[node], starts[count + 1] = newest[node], count, len(held)
        if node != ends[1]:
            for arc in range(first_arc[node], first_arc[node + 1]):
                key = paid + cost[link_of[arc]] + ahead[heads[arc]]
                if key <= dearest + noise:
                    heapq.heappush(heap, (key, count, int(link_of[arc]), int(heads[arc])))
        count += 1

    firsts, steps, path = [0], [0][:0], newest[ends[1]]
    while path >= 0:
        label = path
        while label > 0:
            steps.append(via[label])
            label = parent[label]
        firsts.append(len(steps))
        path = older[path]
    return np.array(firsts), np.array(steps, np.int64), unseen
