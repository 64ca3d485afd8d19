"""Recognise congestion as textbooks spell it: `t * x * (1 + 0.15 * (x / c)^4)`, or `x^5 / c^4`.

A factor is multiplied into each power that the other factor holds. What comes of that is a
`Congestion` term if it is `x^(p + 1) / c^p`, and otherwise a `PowerRatio`, which a later factor or
power may still complete.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ndplang.compiler.frames import Frame
from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra, Flow
from ndplang.core.arrays import NO_FLOATS, Floats, Ints, Mask, first, group_any
from ndplang.core.monomials import Monomials, multiples
from ndplang.core.terms import CONGESTION_SPELLING, Congestion, PowerRatio, Product, Term
from ndplang.errors import ModelError
from ndplang.syntax.tree import Expression

if TYPE_CHECKING:
    from ndplang.compiler.evaluator import Evaluator

DIVISION = "this divides by a variable, which is not linear"
DIVISION_HELP = (
    f"a travel time is multiplied by the whole flow in it, at once. Or write {CONGESTION_SPELLING}"
    "\nhelp: for another quotient, declare a `var`, and say that it times the divisor equals the rest"
)
LOW_POWER = "a power of a variable is convex only from 1 up"


class _Powers:
    """The monomials that some atoms stand for."""

    def __init__(self, algebra: Algebra, atoms: Ints, *, squares: bool = False) -> None:
        self._algebra, self._places = algebra, np.full(algebra.atom_count, -1)
        is_wanted = algebra.marked(atoms)
        parts, count = [Monomials.plain(Affine.of_numbers(NO_FLOATS))], 0
        kinds = (Congestion, PowerRatio, *([Product] if squares else []))
        for term in (term for term in algebra.terms if isinstance(term, kinds)):
            if not len(k := np.flatnonzero(is_wanted[term.atoms])):
                continue
            x, c, ones = term.arguments[2 * k], term.arguments[2 * k + 1], np.ones(len(k))
            if isinstance(term, Congestion):
                found = Monomials.of(ones, x, term.powers[k] + 1, c, term.powers[k])
            elif isinstance(term, PowerRatio):
                found = Monomials.of(ones, x, term.exponents[2 * k], c, term.exponents[2 * k + 1])
            else:
                found = Monomials.of(multiples(x, c), self._upright(x)[0], 2 * ones, c, 0 * ones)
            is_power = np.isfinite(found.weights)
            self._places[term.atoms[k[is_power]]] = count + np.flatnonzero(is_power)
            parts.append(found)
            count += len(k)
        self._known = Monomials.stack(parts)

    def _upright(self, e: Affine) -> tuple[Affine, Floats]:
        """A base should not be negative, so its sign goes into the weight."""
        signs = np.where(self._algebra.evident_range(e)[1] <= 0, -1.0, 1.0)
        return e.times(signs), signs

    def among(self, e: Affine) -> Mask:
        """For each entry."""
        return self._places[e.columns] >= 0

    def entries(self, e: Affine) -> Monomials:
        return self._known[self._places[e.columns]].scaled(e.weights)

    def whole(self, e: Affine) -> Monomials:
        """Each element as one monomial, if need be as the first power of itself."""
        is_lone = (np.bincount(e.rows, minlength=len(e)) == 1) & (e.constant == 0)
        lone = e.only(is_lone[e.rows] & self.among(e))
        upright, signs = self._upright(e)
        places = np.arange(len(e))
        places[lone.rows] = len(e) + np.arange(len(lone.rows))
        plain = Monomials.plain(upright).scaled(signs)
        return Monomials.stack([plain, self.entries(lone)])[places]


def _terms(
    evaluator: Evaluator, node: Expression, frame: Frame, rows: Ints, found: Monomials
) -> Affine:
    """The sum of the monomials in each row of the frame."""
    total = Affine.of_numbers(np.zeros(frame.size))
    bases, is_congestion = Affine.stack([found.x, found.c]), found.is_congestion
    for is_kind in (is_congestion, ~is_congestion):
        if not len(k := np.flatnonzero(is_kind)):
            continue
        make = (
            partial(Congestion, powers=np.where(found.b > 0, found.b, found.a - 1)[k])
            if is_congestion[k[0]]
            else partial(PowerRatio, exponents=np.column_stack([found.a[k], found.b[k]]).ravel())
        )
        arguments = bases[np.column_stack([k, k + len(found)]).ravel()]
        every, owners = np.ones(len(k), dtype=bool), np.arange(2 * len(k)) // 2
        terms = evaluator.term(make, node, frame[rows[k]], every, arguments, owners)
        total += terms.times(found.weights[k]).summed(rows[k], frame.size)
    return total


def _atoms(algebra: Algebra, parts: Iterable[Term | Flow]) -> Mask:
    return algebra.marked(*(part.atoms for part in parts))


def _ratios(algebra: Algebra) -> list[PowerRatio]:
    return [term for term in algebra.terms if isinstance(term, PowerRatio)]


def _holds(e: Affine, atoms: Mask) -> Mask:
    return group_any(e.rows, atoms[e.columns], len(e))


def multiplied_in(
    evaluator: Evaluator, node: Expression, frame: Frame, e: Affine, factor: Affine
) -> tuple[Affine, Affine]:
    """`factor` times the parts of `e` that it joins into one monomial, and the rest of `e`."""
    algebra, nothing = evaluator.algebra, Affine.of_numbers(np.zeros(frame.size))
    powers = _Powers(algebra, np.concatenate([e.columns, factor.columns]))
    is_flow, is_power = _atoms(algebra, algebra.flows), powers.among(e)
    is_linear = _holds(e, is_flow) & ~_holds(e, ~is_flow)  # a travel time of power 1
    is_linear &= _holds(factor, is_flow) & ~_holds(factor, ~is_flow)
    if not (is_power.any() or is_linear.any()):
        return nothing, e
    curved, lines = e.only(is_power), np.flatnonzero(is_linear)
    parts = Monomials.stack([powers.entries(curved), powers.whole(e.plus(-e.constant))[lines]])
    rows = np.concatenate([curved.rows, lines])
    found = parts.times(powers.whole(factor)[rows])

    # What joins into no congestion stays a product, which the leader may use in any way. So does
    # the leader's cube, since a curve may only be minimised.
    is_ratio = _atoms(algebra, _ratios(algebra))
    had_ratio = _holds(factor, is_ratio)[rows]
    had_ratio[: len(curved.rows)] |= is_ratio[curved.columns]
    is_cube = (found.a == 3) & (found.b == 0) & ~_holds(found.x, is_flow) & (not evaluator.level)
    is_curve = found.is_congestion & ~is_cube & (algebra.evident_range(found.x)[0] >= 0)
    joins = np.isfinite(found.weights) & (had_ratio | is_curve) & factor.has_variables()[rows]

    is_taken = np.isin(e.rows, lines[joins[len(curved.rows) :]])
    is_taken[is_power] = joins[: len(curved.rows)]
    k = np.flatnonzero(joins)
    return _terms(evaluator, node, frame, rows[k], found[k]), e.only(~is_taken)


def quotient(
    evaluator: Evaluator, node: Expression, frame: Frame, e: Affine, divisor: Affine
) -> Affine:
    """`e / divisor` in the rows where the divisor holds variables, and 0 in the others."""
    varies = divisor.has_variables()
    e = e.only(varies[e.rows]).collected()
    powers = _Powers(evaluator.algebra, np.concatenate([e.columns, divisor.columns]), squares=True)
    curved, rest = e.only(powers.among(e)), e.only(~powers.among(e))
    lines = np.flatnonzero(varies & (rest.has_variables() | (rest.constant != 0)))
    parts = Monomials.stack([powers.entries(curved), powers.whole(rest)[lines]])
    rows = np.concatenate([curved.rows, lines])
    found = parts.times(powers.whole(divisor)[rows].inverted())
    if (k := first(~np.isfinite(found.weights))) is not None:
        raise frame.error(DIVISION, int(rows[k]), node.span, help=DIVISION_HELP)
    return _terms(evaluator, node, frame, rows, found)


def raised(
    evaluator: Evaluator, node: Expression, frame: Frame, base: Affine, exponent: Floats
) -> tuple[Affine, Mask]:
    """The powers that are no curve by themselves, as of a ratio or below 1, and their rows."""
    algebra = evaluator.algebra
    is_open = _holds(base, _atoms(algebra, _ratios(algebra))) | (exponent < 1)
    is_open &= base.has_variables() & (exponent > 0)
    if not len(rows := np.flatnonzero(is_open)):
        return Affine.of_numbers(np.zeros(frame.size)), is_open
    base, exponent = base[rows], exponent[rows]
    found = _Powers(algebra, base.columns).whole(base).power(exponent)
    if (k := first(~np.isfinite(found.weights))) is not None:
        hint = "a negative number has no fractional power"
        raise frame.error("this has no value", int(rows[k]), node.span, help=hint)
    return _terms(evaluator, node, frame, rows, found), is_open


def unfinished_ratio(algebra: Algebra, body: Affine) -> tuple[str, ModelError] | None:
    """If a `PowerRatio` reaches this body: the statement that wrote it, and the error."""
    if not _ratios(algebra):
        return None
    is_used = algebra.marked(body.columns)
    for term in reversed(algebra.terms):
        used = is_used[term.atoms]
        if isinstance(term, PowerRatio) and (k := first(used)) is not None:
            message, hint = (
                (DIVISION, DIVISION_HELP)
                if term.exponents[2 * k + 1] > 0 or term.exponents[2 * k] >= 1
                else (LOW_POWER, "approximate it with piecewise")
            )
            return term.family.name, ModelError(message, term.family.span, help=hint)
        is_used[term.arguments.columns[used[term.owners][term.arguments.rows]]] = True
    return None
