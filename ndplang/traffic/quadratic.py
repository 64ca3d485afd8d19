"""The quadratic model behind a Newton step, in numpy.

With S the swaps' effects on the curves and C the curves' curvature, the step solves
(S C S' + B) moves = -slope. B holds the damping, and the curvature of demand and entropy.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ndplang.core.arrays import Floats, Ints, Mask, group_sum, one_per_row

_BOUND_PASSES, _GRADIENT_STEPS = 4, 40


class Quadratic(NamedTuple):
    effects: Any  # swaps x curves, dense or sparse
    across: Any  # its transpose
    curvature: Floats  # over curves
    slope: Floats
    own: Floats  # the diagonal of S C S'
    diagonal: Floats  # of B
    lower: Floats
    upper: Floats
    # B also has `coupling[p]` between any two swaps of pair p, which share its main path's entropy.
    pairs: Ints
    coupling: Floats | None

    def pull(self, moves: Floats) -> Floats:
        pull = self.effects @ (self.curvature * (self.across @ moves)) + self.diagonal * moves
        if self.coupling is not None:
            pull += (self.coupling * group_sum(self.pairs, moves, len(self.coupling)))[self.pairs]
        return np.asarray(pull)

    def _inverse(self, weights: Floats, pairs: Ints) -> Callable[[Any], Any]:
        """The inverse of diag(1 / weights) plus the coupling, by Sherman and Morrison's formula."""
        if self.coupling is None:
            return lambda values: (values.T * weights).T
        members = one_per_row(pairs, weights, len(self.coupling))
        shares = self.coupling / (1 + self.coupling * group_sum(pairs, weights, len(self.coupling)))
        across = members.T
        return lambda values: (values.T * weights).T - members @ ((across @ values).T * shares).T

    def _solve_directly(self, free: Mask, residual: Floats) -> Floats:
        from scipy.linalg.lapack import dposv  # slow to import, and linear models never need it

        rows, moves = np.flatnonzero(free), np.zeros(len(free))
        if not len(rows):
            return moves
        rooted, wanted = self.effects[rows] * self.curvature**0.5, residual[rows]
        if self.coupling is None and len(rows) < 1.5 * len(self.curvature):
            system = rooted @ rooted.T
            system.flat[:: len(system) + 1] += self.diagonal[rows]
            _, moves[rows], failed = dposv(system.T, wanted, lower=True, overwrite_a=True)
        else:  # Woodbury's identity leaves a system with one row for each curve
            inverse = self._inverse(1 / self.diagonal[rows], self.pairs[rows])
            spread = inverse(rooted)
            system = rooted.T @ spread
            system.flat[:: len(system) + 1] += 1
            _, rises, failed = dposv(system.T, wanted @ spread, lower=True, overwrite_a=True)
            moves[rows] = inverse(wanted - rooted @ rises)
        return self._solve_by_gradients(free, residual) if failed else moves

    def _solve_by_gradients(self, free: Mask, residual: Floats) -> Floats:
        inverse = self._inverse(free / (self.own + self.diagonal), self.pairs)
        moves, way = np.zeros(len(free)), inverse(residual)
        size = first_size = residual @ way
        for _ in range(_GRADIENT_STEPS):
            pull = self.pull(way)
            if size <= 1e-3 * first_size or way @ pull <= 0:
                break
            step = size / (way @ pull)
            moves, residual = moves + step * way, residual - step * pull
            eased, before = inverse(residual), size
            size = residual @ eased
            way = eased + size / before * way
        return moves

    def steepest(self) -> Floats:
        return np.clip(-self.slope / (self.own + self.diagonal), self.lower, self.upper)

    def newton(self) -> Floats:
        """A swap that would pass a bound is held there, and the rest are solved again."""
        is_direct = isinstance(self.effects, np.ndarray) and len(self.curvature) > 0
        solve = self._solve_directly if is_direct else self._solve_by_gradients
        moves = self.steepest()
        free = np.where(self.slope > 0, moves > self.lower, moves < self.upper)
        moves[free] = 0
        for _ in range(_BOUND_PASSES):
            moves += solve(free, -self.slope - self.pull(moves))
            inside = (moves >= self.lower) & (moves <= self.upper)
            if inside.all():
                break
            free &= inside
            moves = np.clip(moves, self.lower, self.upper)
        return moves
