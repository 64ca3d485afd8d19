"""Turn the known paths into a small problem with bounds alone, and its answer back into trips.

A *swap* moves trips from a pair's main path, its busiest, to another of its paths. Many pairs
choose between the same two stretches of road, so their swaps are merged, as are the paired
alternative segments of Bar-Gera's TAPAS. Each lane has a random key and each path the sum of its
lanes' keys, so equal swaps have equal differences. A collision could spoil a step but not an
answer, since flows and gaps are always worked out from the paths.

Elastic demand is one more swap, from staying at home to the main path, with a curve of its own.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ndplang.core.arrays import Floats, Ints, Mask
from ndplang.traffic.kernels.compiling import kernel

# The claim on the main path's trips of a path that costs more than it; others have 1.
_DEARER = 0.25


class Swaps(NamedTuple):
    """A unit of swap `s` costs `base[s]`, and adds `effects[k]` to the level of curve `curves[k]`
    for each `k` from `starts[s]` to `starts[s + 1]`. It may move from `lower[s]` to `upper[s]`.
    """

    starts: Ints
    curves: Any
    effects: Floats
    base: Floats
    lower: Floats
    upper: Floats
    at_stake: Floats  # the most trips that count toward its gap


class Members(NamedTuple):
    """Over paths: how each takes part in a merged swap."""

    swap: Ints  # -1 for none
    sign: Floats  # of the trips that it gains when the swap moves forward
    room: Floats  # the most that it may take from the main path
    main: Ints  # over pairs; -1 for none


@kernel
def add_keys(starts: Ints, lanes: Ints, lane_keys: Ints, rows: Ints, keys: Ints) -> None:
    for path in rows:
        key = 0
        for k in range(starts[path], starts[path + 1]):
            key += lane_keys[np.uint32(lanes[np.uint64(k)])]
        keys[path] = key


@kernel
def merge(
    pairs: Ints,
    rows: Ints,
    keys: Ints,
    trips: Floats,
    lengths: Floats,
    is_elastic: Mask,
    members: Members,
    table: Ints,
    ends: Ints,
    bounds: Floats,
) -> int:
    """Group the paths `rows` into swaps, each with one member as its pattern: how many there are.

    A pair's main path is shared out among its swaps, so that they can all move freely. Its own
    `room` is what is left for a fall in demand.
    """
    gainers, losers, lower, upper = ends[0], ends[1], bounds[0], bounds[1]
    count, first, mask = 0, 0, len(table) - 1
    while first < len(rows):
        pair, main, last = pairs[rows[first]], rows[first], first
        while last < len(rows) and pairs[rows[last]] == pair:
            path = rows[last]
            if trips[path] > trips[main] or (
                trips[path] == trips[main] and lengths[path] < lengths[main]
            ):
                main = path
            last += 1
        claims = 1.0 if is_elastic[pair] else 0.0
        for path in rows[first:last]:
            if path != main:
                members.room[path] = 1.0 if lengths[path] < lengths[main] else _DEARER
                claims += members.room[path]
        members.main[pair], members.swap[main] = main, -1
        members.room[main] = trips[main] / claims
        for path in rows[first:last]:
            if path == main:
                continue
            is_forward = keys[path] - keys[main] > 0
            gainer, loser = (path, main) if is_forward else (main, path)
            key = keys[gainer] - keys[loser]
            slot = key & mask
            while (
                table[slot] >= 0 and keys[gainers[table[slot]]] - keys[losers[table[slot]]] != key
            ):
                slot = (slot + 1) & mask
            if table[slot] < 0:
                table[slot], gainers[count], losers[count] = count, gainer, loser
                lower[count] = upper[count] = 0.0
                count += 1
            swap, room = table[slot], members.room[path] * members.room[main]
            members.swap[path], members.room[path] = swap, room
            members.sign[path] = 1.0 if is_forward else -1.0
            upper[swap] += room if is_forward else trips[path]
            lower[swap] -= trips[path] if is_forward else room
        first = last
    return count


@kernel
def describe(
    starts: Ints,
    lanes: Ints,
    gainers: Ints,
    losers: Ints,
    slope: Floats,
    curve: Ints,
    weight: Floats,
    own_rates: Floats,
    own_curves: Ints,
    tally: Floats,
    marks: Ints,
    swaps: Swaps,
) -> None:
    """Fill in what each swap does. The last have no loser, and load a curve of their own."""
    filled, plain = 0, len(losers)
    for swap in range(len(gainers)):
        gain, gain_end = starts[gainers[swap]], starts[gainers[swap] + 1]
        loss, loss_end = (
            (starts[losers[swap]], starts[losers[swap] + 1]) if swap < plain else (0, 0)
        )
        while gain < gain_end and loss < loss_end and lanes[gain] == lanes[loss]:
            gain, loss = gain + 1, loss + 1
        while gain < gain_end and loss < loss_end and lanes[gain_end - 1] == lanes[loss_end - 1]:
            gain_end, loss_end = gain_end - 1, loss_end - 1
        for k in range(gain, gain_end):
            marks[lanes[k]] += 1
        for k in range(loss, loss_end):
            marks[lanes[k]] -= 1
        base, first = 0.0, filled
        for begin, end in ((gain, gain_end), (loss, loss_end)):
            for k in range(begin, end):
                lane = lanes[k]
                if marks[lane] != 0:
                    base += marks[lane] * slope[lane]
                    if curve[lane] >= 0:
                        tally[curve[lane]] += marks[lane] * weight[lane]
                        swaps.curves[filled] = curve[lane]
                        filled += 1
                    marks[lane] = 0
        listed, filled = filled, first
        for k in range(first, listed):  # lanes may share a curve
            loaded = swaps.curves[k]
            if tally[loaded] != 0:
                swaps.curves[filled], swaps.effects[filled] = loaded, tally[loaded]
                tally[loaded] = 0.0
                filled += 1
        if swap >= plain:
            swaps.curves[filled] = own_curves[swap - plain]
            swaps.effects[filled] = own_rates[swap - plain]
            filled += 1
        swaps.base[swap], swaps.starts[swap + 1] = base, filled


@kernel
def share_out(
    pairs: Ints,
    rows: Ints,
    members: Members,
    swaps: Swaps,
    moves: Floats,
    volumes: Floats,
    trips: Floats,
) -> None:
    """Each member moves the same share of what it could. The main path takes up the rest."""
    for path in rows:
        if members.swap[path] < 0:
            trips[path] = volumes[pairs[path]]
    for path in rows:
        swap, main = members.swap[path], members.main[pairs[path]]
        if swap < 0:
            continue
        move = moves[swap]
        if move != 0:
            share = move / (swaps.upper[swap] if move > 0 else swaps.lower[swap])
            if move * members.sign[path] > 0:
                trips[path] += share * members.room[path]
            else:
                trips[path] *= max(0.0, 1 - share)
        trips[main] -= trips[path]
    for path in rows:
        if members.swap[path] < 0 and trips[path] < 1e-15 * volumes[pairs[path]]:
            trips[path] = 0.0
