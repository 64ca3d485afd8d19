"""Minimise the curves' cost over swaps within bounds.

A sweep settles one swap at a time (Gauss-Seidel), which copes with steep curves and finds the
swaps that belong at a bound. A Newton step then moves the others together, by conjugate gradients,
which copes with swaps that undo each other's work, as they do in heavy congestion.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats, Ints
from ndplang.traffic.kernels.compiling import helper, kernel
from ndplang.traffic.kernels.swaps import Swaps

_SEARCH_STEPS, _BOUND_PASSES = 120, 4
_FEWEST_STEPS, _MOST_STEPS = 4, 30  # of conjugate gradients
_STEP_ENTRIES = 60_000_000  # steps x the swaps' entries: keeps a call under a second
_RESIDUAL = 3e-3  # conjugate gradients stop at this share of the first squared residual
_STEEPEST = 1e150  # leaves room to multiply a curvature without overflow
_FLAT = 1e-100  # a swap with less curvature is left to the sweeps
_LINEAR = 1e-4  # a level that changes by less than this share follows its tangent


class Curves(NamedTuple):
    """A curve's delay is `scale * (max(0, level) / capacity)^power`, and `bend` its derivative."""

    scale: Floats
    capacity: Floats
    power: Floats
    level: Floats
    delay: Floats
    bend: Floats
    saved: Floats  # a level before a trial step: taking the step back would lose a tiny one


@helper
def delay_at(scale: float, ratio: float, power: float) -> float:
    if ratio <= 0:
        return 0.0
    if power == 4:
        return scale * (ratio * ratio) * (ratio * ratio)
    return scale * (ratio if power == 1 else ratio**power)


@helper
def _between(low: float, high: float, at_low: float, at_high: float) -> float:
    """The secant's root, kept away from the ends."""
    share = at_low / (at_low - at_high)
    return low + (high - low) * (min(share, 0.9) if share > 0.1 else 0.1)


@kernel
def refresh(c: Curves) -> None:
    for j in range(len(c.level)):
        level = c.level[j]
        c.delay[j] = delay_at(c.scale[j], level / c.capacity[j], c.power[j])
        c.bend[j] = min(c.power[j] * c.delay[j] / level, _STEEPEST) if level > 0 else 0.0


@kernel
def sweep(s: Swaps, c: Curves, moves: Floats) -> float:
    """Returns the gap that it met: each swap's slope times the trips that could follow it."""
    curves, effects, level, delay, bend = s.curves, s.effects, c.level, c.delay, c.bend
    saved, gap = c.saved, 0.0
    for swap in range(len(moves)):
        first, last = np.uint64(s.starts[swap]), np.uint64(s.starts[swap + 1])
        slope, own = 0.0, 0.0
        for k in range(first, last):
            slope += effects[k] * delay[curves[k]]
            own += effects[k] * effects[k] * bend[curves[k]]
        slope += s.base[swap]
        bound = s.lower[swap] if slope > 0 else s.upper[swap]
        room, way = abs(bound - moves[swap]), -1.0 if slope > 0 else 1.0
        if room == 0 or slope == 0:
            continue
        gap += abs(slope) * min(room, s.at_stake[swap])
        step = min(room, abs(slope) / own)
        # The step is taken at once, and shortened only if it has gone well past the lowest point.
        at_start = -abs(slope)
        low, high, at_low, at_high = 0.0, step, at_start, 0.0
        for trial in range(_SEARCH_STEPS + 1):
            rise = 0.0
            for k in range(first, last):
                j, change = curves[k], way * step * effects[k]
                if trial == 0:
                    saved[j] = level[j]
                level[j] = saved[j] + change
                if trial == 0 and abs(change) < _LINEAR * level[j]:
                    delay[j] += bend[j] * change
                else:
                    delay[j] = delay_at(c.scale[j], level[j] / c.capacity[j], c.power[j])
                    bend[j] = (
                        min(c.power[j] * delay[j] / level[j], _STEEPEST) if level[j] > 0 else 0.0
                    )
                rise += effects[k] * delay[j]
            now = way * (rise + s.base[swap])
            is_noise = abs(now) < 1e-15 * abs(rise)
            is_near = now < -0.5 * at_start and (trial == 0 or now > 0.5 * at_start)
            if is_near or is_noise or trial == _SEARCH_STEPS:
                break
            if now < 0:
                low, at_low = step, now
            else:
                high, at_high = step, now
            step = _between(low, high, at_low, at_high) if trial < _SEARCH_STEPS - 1 else low
        moves[swap] = bound if step == room else moves[swap] + way * step
    return gap


class _Free(NamedTuple):
    """The swaps that a Newton step moves."""

    swaps: Ints
    slope: Floats
    damping: Floats
    weight: Floats  # the inverse of the Hessian's diagonal, or 0 once the swap is held at a bound
    step: Floats


@helper
def _spread(s: Swaps, swaps: Ints, moves: Floats, change: Floats) -> None:
    """What these swaps' moves do to each curve's level."""
    curves, effects = s.curves, s.effects
    for j in range(len(change)):
        change[j] = 0.0
    for i in range(len(swaps)):
        move = moves[i]
        if move != 0:
            for k in range(np.uint64(s.starts[swaps[i]]), np.uint64(s.starts[swaps[i] + 1])):
                change[curves[k]] += effects[k] * move


@helper
def _pull(s: Swaps, c: Curves, free: _Free, moves: Floats, change: Floats, pull: Floats) -> float:
    """Set `pull` to the Hessian times `moves`, and return its product with them."""
    curves, effects, swaps, along = s.curves, s.effects, free.swaps, 0.0
    _spread(s, swaps, moves, change)
    for j in range(len(change)):
        change[j] *= c.bend[j]
    for i in range(len(swaps)):
        total = free.damping[i] * moves[i]
        if free.weight[i] > 0:
            for k in range(np.uint64(s.starts[swaps[i]]), np.uint64(s.starts[swaps[i] + 1])):
                total += effects[k] * change[curves[k]]
        pull[i] = total
        along += moves[i] * total
    return along


@helper
def _conjugate_gradients(s: Swaps, c: Curves, free: _Free, change: Floats, enough: float) -> float:
    """Improve `free.step` until the residual is `enough`. If that is 0, it is set and returned."""
    count, weight, norm = len(free.swaps), free.weight, 0.0
    residual, way, pull = np.empty(count), np.empty(count), np.empty(count)
    _pull(s, c, free, free.step, change, pull)
    for i in range(count):
        residual[i] = -free.slope[i] - pull[i]
        way[i] = weight[i] * residual[i]
        norm += way[i] * residual[i]
    enough = enough or _RESIDUAL * norm
    for _ in range(min(_MOST_STEPS, _FEWEST_STEPS + _STEP_ENTRIES // (s.starts[-1] + 1))):
        along = _pull(s, c, free, way, change, pull) if norm > enough else 0.0
        if not along > 0:
            break
        before, norm = norm, 0.0
        for i in range(count):
            free.step[i] += before / along * way[i]
            residual[i] -= before / along * pull[i]
            norm += weight[i] * residual[i] * residual[i]
        for i in range(count):
            way[i] = weight[i] * residual[i] + norm / before * way[i]
    return enough


@helper
def _step_length(c: Curves, change: Floats, at_start: float) -> float:
    """Near where the cost stops falling, up to 1."""
    length, low, high, at_low, at_high = 1.0, 0.0, 1.0, at_start, 0.0
    for trial in range(_SEARCH_STEPS):
        now = at_start
        for j in range(len(change)):
            if abs(length * change[j]) < _LINEAR * c.level[j]:
                now += length * c.bend[j] * change[j] * change[j]
            elif change[j] != 0:
                ratio = (c.level[j] + length * change[j]) / c.capacity[j]
                now += (delay_at(c.scale[j], ratio, c.power[j]) - c.delay[j]) * change[j]
        if now < -0.3 * at_start and (trial == 0 or now > 0.3 * at_start):
            return length
        if now < 0:
            low, at_low = length, now
        else:
            high, at_high = length, now
        length = _between(low, high, at_low, at_high)
    return low


@kernel
def newton(s: Swaps, c: Curves, moves: Floats, damping: float) -> float:
    """One step for the swaps that are inside their bounds. Returns its length, up to 1."""
    size, count, change = len(moves), 0, np.empty(len(c.level))
    swaps, work = np.empty(size, dtype=np.int64), np.empty((4, size))
    slope, extra, weight, step = work[0], work[1], work[2], work[3]
    for swap in range(size):
        if s.lower[swap] < moves[swap] < s.upper[swap]:
            rise, own = 0.0, 0.0
            for k in range(np.uint64(s.starts[swap]), np.uint64(s.starts[swap + 1])):
                rise += s.effects[k] * c.delay[s.curves[k]]
                own += s.effects[k] * s.effects[k] * c.bend[s.curves[k]]
            if own > _FLAT:
                swaps[count], slope[count], step[count] = swap, rise + s.base[swap], 0.0
                extra[count], weight[count] = damping * own, 1 / (own + damping * own)
                count += 1
    free, enough = _Free(swaps[:count], slope, extra, weight, step), 0.0

    # A swap that would pass a bound is held there, and the rest are solved again.
    for _ in range(_BOUND_PASSES):
        enough, is_inside = _conjugate_gradients(s, c, free, change, enough), True
        for i in range(count):
            swap = swaps[i]
            inside = min(max(step[i], s.lower[swap] - moves[swap]), s.upper[swap] - moves[swap])
            if inside != step[i]:
                step[i], weight[i], is_inside = inside, 0.0, False
        if is_inside:
            break

    at_start = 0.0
    for i in range(count):
        at_start += slope[i] * step[i]
    if not at_start < 0:
        return 0.0
    _spread(s, free.swaps, step, change)
    length = _step_length(c, change, at_start)
    for j in range(len(change)):
        c.level[j] += length * change[j]
    for i in range(count):
        swap = swaps[i]
        if length == 1 and weight[i] == 0:
            moves[swap] = s.upper[swap] if step[i] > 0 else s.lower[swap]
        else:
            moves[swap] = min(max(moves[swap] + length * step[i], s.lower[swap]), s.upper[swap])
    return length
