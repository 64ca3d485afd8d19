"""Cuts that hold two trips to the same tolls.

In the relaxation, a trip that mixes paths sees different tolls on each: low ones where it pays them, and
high ones where it does not. Another trip's cost `u` is concave in the tolls, so it is lower on average
over those than at their mean. For any rate `b[s]` on each of the first trip's slots,

    u <= sum(b[s] * y[s]) + sum(g[p] * z[p]),
    g[p] = min over the other trip's paths q of  cost[q] + max((charges[q] - b[slots of p]) @ t),

where the maximum is over the floors and caps of `p`. If `p` is chosen, the right side is at least the
cost of some `q`, which proves it. Here a toll that `p` does not pay has a slot too, whose `y` is the rest
of that toll. These generalise the strengthened shortest-path inequalities of Heilporn, Labbé, Marcotte
and Savard. Both functions are plain Python that numba can compile.
"""

import numpy as np

from ndplang.core.arrays import Floats, Ints
from ndplang.solver.pricing.ranges import Lists


def best_rates(
    lists: Lists,
    mix: tuple[Floats, Ints, Floats, Floats, Floats, Floats],
    rivals: Ints,
    costs: Floats,
) -> tuple[Floats, Floats]:
    """For one mixing trip: each other trip's violation, and its rates by mixed path and toll.

    `mix` has the share of each mixed path. Then, by path and toll, it has the first path in the same
    slot, that slot's `y` above its floors, the floor, the share times the range, and the toll that the path
    sees. A row of `rivals` has another trip's cheapest paths, or -1, and `costs` has its `u`. A local
    search picks a rival for each mixed path.
    """
    _, _, cost, first, tolls, charges = lists
    shares, slot, excess, floors, spans, seen = mix
    count, width = slot.shape
    violations, rates = np.zeros(len(rivals)), np.zeros((len(rivals), count, width))
    picks, picked = np.zeros(count, np.int64), np.zeros((count, width))
    prices, options = np.zeros(rivals.shape[1]), np.zeros(2 + 3 * count, np.int64)

    def term(i: int, j: int) -> tuple[float, float]:
        """What the slot of `i` adds to the right side, and the rate that keeps that least."""
        unrated, rate = 0.0, 0.0
        for other in range(count):
            if slot[other, j] == slot[i, j]:
                unrated += spans[other, j] * picked[other, j]
                rate = max(rate, picked[other, j])
        return (unrated, 0.0) if unrated < rate * excess[i, j] else (rate * excess[i, j], rate)

    def change(i: int, q: int, sign: float) -> float:
        """Give path `i` the rival `q`, or take it away. How much does the right side rise?"""
        rise: float = sign * shares[i] * cost[q]
        for k in range(first[q], first[q + 1]):
            j = tolls[k]
            rise += sign * shares[i] * charges[k] * floors[i, j]
            for is_after in range(2):
                picked[i, j] += is_after * sign * charges[k]
                rise += (2 * is_after - 1) * term(i, j)[0]
        return rise

    for trip in range(len(rivals)):
        own, size, touches = rivals[trip], 0, False
        for q in own[:8]:
            for k in range(first[q], first[q + 1] if q >= 0 else 0):
                for i in range(count):
                    touches |= slot[i, tolls[k]] > 0
        if not touches:
            continue
        for q in own[:2]:
            options[size] = q
            size += q >= 0
        for i in range(count):
            for r, q in enumerate(own):
                prices[r] = cost[q] if q >= 0 else np.inf
                for k in range(first[q], first[q + 1] if q >= 0 else 0):
                    prices[r] += charges[k] * seen[i, tolls[k]]
            for rank in range(3):
                r = int(prices.argmin())
                picks[i] = picks[i] if rank else own[r]
                is_new, prices[r] = prices[r] < np.inf, np.inf
                for q in options[:size]:
                    is_new &= q != own[r]
                if is_new:
                    options[size] = own[r]
                    size += 1
        for start in range(2):
            side, settled = 0.0, 0
            for step in range(4 * count):
                i, least, before = step % count, np.inf, picks[step % count]
                if step >= count:
                    side += change(i, before, -1.0)
                    for q in options[:size]:
                        rise = change(i, q, 1.0)
                        for k in range(first[q], first[q + 1]):
                            picked[i, tolls[k]] = 0
                        if rise < least:
                            least, picks[i] = rise, q
                    settled = settled + 1 if picks[i] == before else 1
                elif start:
                    picks[i] = own[0]
                side += change(i, picks[i], 1.0)
                if settled == count:
                    break
            if costs[trip] - side > violations[trip]:
                violations[trip] = costs[trip] - side
                for i in range(count):
                    for j in range(width):
                        rates[trip, i, j] = term(i, j)[1]
            picked.fill(0)
    return violations, rates


def lifted(
    lists: Lists,
    rivals: tuple[Ints, Floats],
    slots: Ints,
    floors: Floats,
    caps: Floats,
    rates: Floats,
) -> Floats:
    """`g` for some paths. `slots` says which rate each has for each toll.

    `rivals` has the other trip's paths, in the order of a bound under what each can give.
    """
    _, _, cost, first, tolls, charges = lists
    (count, width), (paths, at_best) = slots.shape, rivals
    found = np.zeros(count)
    for p in range(count):
        found[p] = np.inf
        for rank, q in enumerate(paths):
            if at_best[rank] >= found[p]:
                break
            value = cost[q]
            for k in range(first[q], first[q + 1]):
                j = tolls[k]
                rate = min(charges[k], rates[slots[p, j]])
                value += (charges[k] - rate) * caps[p, j] + rate * floors[p, j]
            found[p] = min(found[p], value)
        for j in range(width):
            found[p] -= rates[slots[p, j]] * floors[p, j]
    return found
