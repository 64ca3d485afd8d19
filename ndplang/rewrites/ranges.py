"""Proven ranges for the arguments of terms that need binaries."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra, free_variable
from ndplang.core.arrays import Floats, Ints, Mask, first
from ndplang.core.intervals import activity_range, propagate
from ndplang.core.program import LEADER, Program
from ndplang.core.terms import Term
from ndplang.errors import ModelError
from ndplang.lp.extremes import extreme_values
from ndplang.rewrites.assemble import assemble
from ndplang.rewrites.conservation import with_conservation_rows
from ndplang.rewrites.convex_terms import hold_by_lines

# Columns; of a larger network, only that flows are not negative counts.
_WORTH_WRITING_OUT = 2_000_000


class Ranges:
    """What one level may assume. A follower knows only its own rows and the bounds: a coupling row
    must never shape its problem. The leader knows every row.
    """

    def __init__(self, algebra: Algebra, level: int) -> None:
        self._algebra, self._level = algebra, level

    @cached_property
    def _relaxation(self) -> tuple[Program, Ints]:
        """The rows that the true value of every atom satisfies, and each atom's column."""
        algebra = self._algebra.copy()
        for term in algebra.terms:
            algebra.variables.append(free_variable(term.family, term.atoms))
            for sign, curved in zip((1, -1), term.curvature(), strict=True):
                hold_by_lines(algebra, term, curved, sign, self._level)
        program, columns = assemble(algebra), algebra.columns
        if sum(network.size for network in program.networks) <= _WORTH_WRITING_OUT:
            program = with_conservation_rows(program)
        for network in program.networks:
            program.lower[network.totals] = np.maximum(program.lower[network.totals], 0)
        if self._level != LEADER:
            program = program.with_rows(np.flatnonzero(program.row_level == self._level))
        lower, upper = propagate(program)
        for term in algebra.terms:
            arguments = term.arguments.renumbered(columns)
            low, high = activity_range(arguments.matrix(program.width), lower, upper)
            low, high = term.range(
                low + arguments.constant, np.fmax(low, high) + arguments.constant
            )
            own = columns[term.atoms]
            lower[own], upper[own] = np.maximum(lower[own], low), np.minimum(upper[own], high)
        program = replace(program, lower=lower, upper=upper)
        lower, upper = propagate(program)
        return replace(program, lower=lower, upper=upper), columns

    def of(self, term: Term, wanted: Mask, *, exact: bool = False) -> tuple[Floats, Floats]:
        """Bounds on each argument. For the wanted elements, LPs try for those still missing,
        or with `exact` for all.
        """
        program, columns = self._relaxation
        if (program.lower > program.upper).any():
            return np.zeros(len(term.owners)), np.zeros(len(term.owners))  # nothing is feasible
        matrix = term.arguments.renumbered(columns).matrix(program.width)
        low, high = activity_range(matrix, program.lower, program.upper)
        if (missing := np.flatnonzero(wanted[term.owners] & (np.isinf(high - low) | exact))).size:
            self._bound_inner_terms(term.arguments[missing])
            low[missing], high[missing] = extreme_values(program, matrix[missing])
        return low + term.arguments.constant, high + term.arguments.constant

    def _bound_inner_terms(self, arguments: Affine) -> None:
        program, columns = self._relaxation
        for inner in self._algebra.terms:
            own = columns[inner.atoms]
            wanted = np.isin(inner.atoms, arguments.columns)
            if (wanted := wanted & np.isinf(program.upper[own] - program.lower[own])).any():
                low, high = inner.range(*self.of(inner, wanted))
                program.lower[own] = np.maximum(program.lower[own], low)
                program.upper[own] = np.minimum(program.upper[own], high)

    def require_finite(self, term: Term, arguments: Ints, bounds: Floats, side: int) -> None:
        """`bounds` are the upper (side 1) or lower (side -1) bounds of some arguments."""
        if (found := first(np.isinf(bounds))) is None:
            return
        argument = term.arguments[arguments[found : found + 1]]
        # Follow the unbounded entry down to a variable.
        atom, side = self._unbounded_entry(argument, side)
        for inner in reversed(self._algebra.terms):
            if len(element := np.flatnonzero(inner.atoms == atom)):
                inside = inner.arguments[np.flatnonzero(inner.owners == element[0])]
                atom, side = self._unbounded_entry(inside, side)
        name = self._algebra.atom_names.mention(atom)
        sign, word = ("<=", "an upper") if side > 0 else (">=", "a lower")
        where = (
            "" if self._level == LEADER else " (a constraint in `upper` cannot serve a follower)"
        )
        hint = f"give it one that is sure to hold, such as `{sign} {100 * side}`{where}"
        if any(atom in reading.atoms for f in self._algebra.flows for reading in f.trip_costs):
            hint = (
                "write `let cost = trip_cost(...)`, use `cost` here, and add a constraint that is "
                "sure to hold, such as `0 <= cost <= 100`"
            )
        if any(atom in dual.atoms for dual in self._algebra.duals):
            hint = (
                f"add a constraint to `upper` that is sure to hold, such as `-100 <= {name} <= 100`"
            )
        raise ModelError(
            f"this use is not convex, so it takes binaries, and they need {word} bound on {name}",
            term.family.span,
            self._algebra.atom_names.span(atom),
            help=hint,
        )

    def _unbounded_entry(self, expression: Affine, side: int) -> tuple[int, int]:
        program, columns = self._relaxation
        own = columns[expression.columns]
        for way in (side, -side):
            sides = np.where(expression.weights > 0, way, -way)
            entry = first(np.isinf(np.where(sides > 0, program.upper[own], program.lower[own])))
            if entry is not None:
                return int(expression.columns[entry]), int(sides[entry])
        return int(expression.columns[0]), side
