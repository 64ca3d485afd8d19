"""Proven ranges for the columns of a bilinear form, by propagation and by LPs over its relaxation.

A multiplier is positive only where its side is tight, so its LP may assume that. Suppose also that two
sides hold one chosen column from above and from below, and hold no other. Lowering both multipliers
alike keeps every condition, so one of them can be taken as zero, unless the leader uses it as a dual.
The bounds therefore keep every point of the model, with some multipliers for it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, one_per_row
from ndplang.core.clock import Clock
from ndplang.core.curves import Curves
from ndplang.core.intervals import Polyhedron, activity_range, propagate
from ndplang.duality.bilinear import BilinearForm
from ndplang.duality.potentials import acyclic_flows, by_destination, flow_multipliers
from ndplang.lp.highs import Ending
from ndplang.lp.products import CurvedProductLp
from ndplang.rewrites.convex_forms import with_magnitudes, with_squares

_ROUNDS = 3  # since one factor's range tightens the planes that bound another


class Relaxation(CurvedProductLp):
    """Of a form, with tangents under its squares. A *box* has the lower and upper limits up to `end`."""

    def __init__(self, form: BilinearForm, clock: Clock, precision: float) -> None:
        program, (results, lefts, rights) = form.program, form.products
        squares = np.flatnonzero(lefts == rights)
        bases = lefts[squares]
        turns = np.flatnonzero(program.lower[bases] < 0)
        signed, bases[turns] = bases[turns], program.width + np.arange(len(turns))
        if len(squares):
            rows = one_per_row(signed, 1.0, program.width)
            program = with_magnitudes(program, rows, np.zeros(len(turns)), 0)
            program = with_squares(program, results[squares], bases)
        room = np.isin(np.arange(program.height), form.identities) * tolerances.DUALITY_MARGIN
        lower = program.lower.copy()
        lower[results[squares]] = 0
        program = replace(
            program,
            lower=lower,
            row_lower=program.row_lower - room,
            row_upper=program.row_upper + room,
        )
        curves = program.curves or Curves.none(program.width)
        super().__init__(program, program.cost, clock, form.products, curves, precision)
        self.form, self.program, self.rows = form, program, Polyhedron.of(program)
        self.slacks, self.multipliers = form.pairs(self.width)
        self._opposed, self._is_refined = _opposed_sides(form), False

    def box(self) -> Floats:
        return np.array([self.lower[: self.end], self.upper[: self.end]])

    def refine(self, largest: float = np.inf) -> Ending:
        """Without the identities' margin, if the LP can do without it."""
        rows, lower, upper = self.width + self.form.identities, self.lower.copy(), self.upper.copy()
        lower[rows] = upper[rows] = 0
        self.set_bounds(lower, upper)
        ending, self._is_refined = super().solve(), True
        ending = ending if ending is Ending.OPTIMAL else self.solve()
        return super().refine() if ending is Ending.OPTIMAL else Ending.UNDECIDED

    def solve(self, *, afresh: bool = False) -> Ending:
        for row in (self.width + self.form.identities).tolist() if self._is_refined else ():
            self.set_bound(row, -tolerances.DUALITY_MARGIN, tolerances.DUALITY_MARGIN)
        self._is_refined = False
        return super().solve(afresh=afresh)

    def broken_pairs(self, box: Floats, values: Floats) -> Ints:
        """The worst first."""
        slacks, multipliers = self.slacks, self.multipliers
        sizes = np.array([slacks.at(values), multipliers.at(values)])
        is_open = ~(slacks.are_closed(box) | multipliers.are_closed(box))
        broken = np.flatnonzero(is_open & (sizes.min(axis=0) > tolerances.LP))
        return broken[np.argsort(-sizes[:, broken].prod(axis=0), kind="stable")]

    def complement(self, box: Floats) -> None:
        """In place: a side that is surely slack has no multiplier, and one that has is tight."""
        for one, other in ((self.slacks, self.multipliers), (self.multipliers, self.slacks)):
            nearest = box[(one.signs < 0).astype(int), one.positions]
            is_off = one.signs * (nearest - one.limits) > tolerances.SIGNIFICANT * (
                1 + np.abs(one.limits)
            )
            other.close(np.flatnonzero(is_off), box)

    def propagated(self, box: Floats) -> Floats:
        """Its limits may be crossed, which proves that it is empty."""
        box, width = box.copy(), self.width
        for _ in range(_ROUNDS):
            self.products.narrow(*box)
            if (box[0] > box[1]).any():
                break
            box[:, :width] = propagate(self.rows.within(*box))
        return box

    def _extreme(self, box: Floats, position: int, way: int) -> float:
        """The least of `way` times a position's value. A failure gives minus infinity."""
        self.set_bounds(*box)
        ending, values = self.extreme(position, way, np.inf)
        if values is None:
            return np.inf if ending is Ending.INFEASIBLE and self._is_surely_empty() else -np.inf
        return float(way * values[position] - tolerances.RANGE_MARGIN * (1 + abs(values[position])))

    def _is_surely_empty(self) -> bool:
        return self.solve(afresh=True) is Ending.INFEASIBLE

    def _most_multiplier(self, box: Floats, pair: int) -> float:
        tight = box.copy()
        self.slacks.close(pair, tight)
        self.multipliers.close(self._opposed[[pair]].indices, tight)
        self.complement(tight)
        return max(0.0, -self._extreme(tight, int(self.multipliers.positions[pair]), -1))

    def bound(self, box: Floats, positions: Ints) -> None:
        """In place: try for the limits of some positions that are endless."""
        pairs = {int(column): pair for pair, column in enumerate(self.multipliers.positions)}
        for _ in range(_ROUNDS):
            endless = np.argwhere(np.isinf(box[:, positions]))
            for side, position in zip(
                endless[:, 0].tolist(), positions[endless[:, 1]].tolist(), strict=True
            ):
                way = 1 - 2 * side
                if position in pairs:
                    least = -self._most_multiplier(box, pairs[position])
                elif (least := self._extreme(box, position, way)) == np.inf:
                    box[:, position] = 1, 0
                    return
                if abs(least) <= tolerances.LARGEST_CUT_BOUND:
                    box[side, position] = way * least
            if np.isinf(box[:, positions]).sum() in (0, len(endless)):
                break

    def root(self) -> Floats:
        """The LP's box, with what can be proven of the factors."""
        box, factors = self.box(), np.unique(self.products[1:])
        proven = self.propagated(box)
        if (proven[0] > proven[1]).any():
            return box  # the LP will find that out for itself
        # Other implied bounds would only blur which limits bind.
        own = np.union1d(factors, np.flatnonzero(self.rows.integer))
        box[:, own] = proven[:, own]
        self.bound(box, factors)
        return box

    def _with_potentials(self, box: Floats) -> Floats:
        program, conditions = self.form.original, self.form.conditions
        if not by_destination(program) or (box[0] > box[1]).any():
            return box
        own, multipliers = box[:, : program.width], box[1, program.width :][: conditions.count]
        own[1] = acyclic_flows(program, *own)
        box[:] = self.propagated(box)
        multipliers[:] = np.fmin(
            multipliers, flow_multipliers(program, conditions, own[0], own[1], multipliers)[1]
        )
        return box

    def pair_bounds(self, box: Floats, most_lps: int) -> tuple[Floats, Floats, Floats]:
        """A tighter box, and the most that each pair's slack and multiplier need be in it."""
        slacks, multipliers, width = self.slacks, self.multipliers, self.width
        proven = self._with_potentials(self.propagated(box))
        if (proven[0] > proven[1]).any():
            return box, np.ones(len(slacks.signs)), np.ones(len(slacks.signs))
        implied = activity_range(self.rows.matrix, *proven[:, :width])
        proven[:, width:] = (
            np.fmax(proven[0, width:], implied[0]),
            np.fmin(proven[1, width:], implied[1]),
        )
        for own in (multipliers, slacks):
            far = proven[(own.signs > 0).astype(int), own.positions]
            if len(missing := np.unique(own.positions[np.isinf(far)])) <= most_lps:
                self.bound(proven, missing)
        most = (
            own.signs * (proven[(own.signs > 0).astype(int), own.positions] - own.limits)
            for own in (slacks, multipliers)
        )
        return proven, next(most), next(most)


def _opposed_sides(form: BilinearForm) -> csr_array:
    """For each pair, those whose multipliers can be taken as zero while its own is positive."""
    conditions, original = form.conditions, form.original
    sides = np.flatnonzero(~conditions.is_equality)
    own = csr_array(conditions.sides[sides][:, conditions.chosen])
    is_free = np.diff(own.indptr) == 1
    if original.row_duals is not None:
        priced = original.width + np.flatnonzero(original.row_duals >= 0)
        is_free &= ~np.isin(conditions.positions[sides], priced)
    signs = csr_array(one_per_row(np.arange(len(sides)), is_free * 1.0, len(sides)) @ own.sign())
    opposed = csr_array(signs @ signs.T < 0)
    opposed.eliminate_zeros()
    return opposed
