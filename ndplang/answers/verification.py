"""Judge a solution against a model's own formulas, trusting only its declared variables."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from ndplang.answers.answer import Judgement
from ndplang.answers.compiled import Compiled
from ndplang.answers.duals import with_duals
from ndplang.answers.fresh import Optimum, best_response, minimum
from ndplang.answers.journeys import Journeys
from ndplang.answers.routability import has_a_full_test, routing_fault
from ndplang.answers.values import finite_or_none, named_values
from ndplang.core import tolerances
from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra, free_variable
from ndplang.core.arrays import Floats, group_max
from ndplang.core.names import Family
from ndplang.core.network import Network
from ndplang.core.program import LEADER
from ndplang.core.terms import Product
from ndplang.core.tolerance_scale import ToleranceScale, excess
from ndplang.errors import NdpError
from ndplang.lp.scaling import equilibrate
from ndplang.rewrites.assemble import assemble
from ndplang.rewrites.fixed_leader import (
    followers_alone,
    own_objective,
    paid_curves,
    quadratic_part,
)
from ndplang.rewrites.squares import with_squares_as_products

if TYPE_CHECKING:
    from ndplang.answers.solutions import Solution

_MOST_PER_STATEMENT = 5
_PLACE = 100  # times the tolerance: how far a smooth cost's argument may be from its best value


def verify(model: Compiled, solution: Solution, tolerance: float) -> Judgement:
    if not 0 < tolerance < 1:
        raise NdpError(f"the tolerance cannot be {tolerance}", help="give one such as 1e-6")
    algebra = model.algebra
    judge = _Judge(algebra, solution.atom_values(model), tolerance)
    broken = [*judge.bounds(), *judge.flows()]
    if algebra.has_readings and not broken:
        judge.take_readings()
        broken += judge.unpriced()
    if algebra.duals and not broken:
        judge.take_duals()
    broken += judge.rows()
    lazy = [] if broken else list(judge.followers())
    leader, values = algebra.levels[LEADER], named_values(algebra, judge.atoms)
    objective = leader.sense * float(leader.objective.at(judge.atoms)[0])
    return Judgement(
        feasible=not broken,
        followers_optimal=None if broken else not lazy,
        objective=finite_or_none(objective),
        problems=[*broken, *lazy, *solution.false_claims(objective, values, tolerance)],
        values=values,
        model=model,
        untested=[n.family.name for n in algebra.networks if not has_a_full_test(n)],
        atoms=judge.atoms,
    )


def broken_rows(algebra: Algebra, atoms: Floats) -> list[str]:
    """The declared constraints that a point misses, by their own formulas."""
    return list(_Judge(algebra, atoms, tolerances.VERIFY).rows())


def _scale(algebra: Algebra) -> ToleranceScale:
    plain = algebra.copy()
    for term in plain.terms:
        plain.variables.append(free_variable(term.family, term.atoms))
    atoms = np.concatenate([np.arange(0), *(variable.atoms for variable in plain.variables)])
    program, count = equilibrate(assemble(plain)), algebra.atom_count
    assert program.units
    scale = ToleranceScale(np.zeros(count, dtype=bool), np.ones(count))
    scale.integer[atoms] = program.integer
    scale.resolution[atoms] = np.minimum(1.0, program.units.columns)
    return scale


class _Judge:
    def __init__(self, algebra: Algebra, given: Floats, tolerance: float) -> None:
        self.algebra, self.tolerance = algebra, tolerance
        self.scale = _scale(algebra)
        near = self.scale.integer & np.isclose(given, np.round(given), 0, 10 * tolerance)
        self._fresh: dict[int, Optimum | None] = {}
        self._measure(np.where(near, np.round(given), given))

    def _measure(self, given: Floats) -> None:
        algebra = self.algebra
        self.atoms = algebra.with_terms(given)
        known = np.where(np.isfinite(self.atoms), self.atoms, 0.0)
        self.sizes = self.scale.sizes(known)
        for term in algebra.terms:  # a term near zero may be the difference of large numbers
            inside = self.scale.row_sizes(term.arguments.matrix(len(given)), self.sizes)
            largest = group_max(term.owners, inside, len(term.atoms))
            self.sizes[term.atoms] = largest * term.steepness(known)

    def _optimum(self, level: int) -> Optimum | None:
        """Of one level, with the others' variables and the leader's integers as they are."""
        if level not in self._fresh:
            whole = np.flatnonzero(self.scale.integer & (self.algebra.atom_levels == LEADER))
            self._fresh[level] = best_response(
                self.algebra, self.atoms, level, is_read=self.algebra.has_readings, frozen=whole
            )
        return self._fresh[level]

    def take_readings(self) -> None:
        """No file is believed about trip costs or route entropy: they come from a fresh solve."""
        atoms, columns = self.atoms.copy(), self.algebra.columns
        for network in self.algebra.networks:
            if not (len(network.trip_costs) or len(network.entropy)):
                continue
            atoms[network.trip_costs] = atoms[network.entropy] = np.nan
            if (best := self._optimum(network.level)) is None:
                continue
            point = best.point.copy()
            if network.level == LEADER:  # its answer is only within the gap of the optimum
                point[columns[network.totals]] = atoms[network.totals]
            if len(network.priced):
                costs = Journeys(best.program, point).costs(network.number, network.priced)
                atoms[network.trip_costs] = costs
            if np.isin(network.entropy, self.algebra.levels[network.level].objective.columns).any():
                atoms[network.entropy] = self._entropy(network, best)
        self._measure(atoms)

    def take_duals(self) -> None:
        """Nor is a file believed about duals."""
        self._measure(with_duals(self.algebra, self.atoms, self.tolerance))

    def _entropy(self, network: Network, best: Optimum) -> Floats:
        """The most that a flow's totals allow. A follower's are rejected unless they are its best."""
        here, there = self.atoms[network.totals], best.atoms[network.totals]
        room = self.tolerance * there.max(initial=0)
        if network.level != LEADER or np.allclose(here, there, 0, room):
            return best.atoms[network.entropy]
        held, totals = self.algebra.copy(), Affine.of_columns(network.totals)
        held.constraints = []
        held.add_constraint(network.family, totals, here - room, here + room, LEADER)
        entropy = Affine.of_columns(network.entropy)
        most = minimum(followers_alone(held, self.atoms, [LEADER], -entropy))
        assert most is not None
        return most.atoms[network.entropy]

    def unpriced(self) -> Iterator[str]:
        """A plan must leave a way for each trip whose cost the leader uses."""
        for family, atoms, lower, *_ in self.algebra.variables:
            if family.suffix:  # a reading, whose bound is 0 unless it is a trip cost in use
                for row in np.flatnonzero(np.isinf(lower) & np.isinf(self.atoms[atoms]))[:1]:
                    yield f"{family.mention(row)} is undefined: there is no way for one more trip"

    def _misses(self, family: Family, body: Affine, lower: Floats, upper: Floats) -> Iterator[str]:
        values = body.at(self.atoms)
        misses = excess(values, lower, upper)
        sizes = self.scale.row_sizes(body.matrix(len(self.atoms)), self.sizes)
        failing = np.flatnonzero(~(misses <= self.tolerance * sizes))
        for row in failing[:_MOST_PER_STATEMENT]:
            way = "above" if values[row] > upper[row] else "below"
            yield f"{family.mention(row)} is {misses[row]:.6g} {way} its limit"
        if len(failing) > _MOST_PER_STATEMENT:
            yield f"{len(failing) - _MOST_PER_STATEMENT:,} more like that fail"

    def bounds(self) -> Iterator[str]:
        for family, atoms, lower, upper, integer, _ in self.algebra.variables:
            if family.suffix:  # a reading
                continue
            yield from self._misses(family, Affine.of_columns(atoms), lower, upper)
            values = self.atoms[atoms]
            for row in np.flatnonzero(integer & (values != np.round(values)))[:_MOST_PER_STATEMENT]:
                yield f"{family.element(row)} is {values[row]:.9g}, not a whole number"

    def rows(self) -> Iterator[str]:
        for family, body, lower, upper, _ in self.algebra.constraints:
            yield from self._misses(family, body, lower, upper)

    def flows(self) -> Iterator[str]:
        networks = self.algebra.networks
        for network in networks:
            beside = sum(
                np.abs(self.atoms[n.totals]).sum() for n in networks if n.level == network.level
            )
            if fault := routing_fault(network, self.atoms, self.tolerance, beside):
                yield fault

    def followers(self) -> Iterator[str]:
        for level, (name, objective, sense, _) in enumerate(self.algebra.levels[1:], start=1):
            own = own_objective(self.algebra, level)
            if (optimum := self._optimum(level)) is None:
                yield f'the follower "{name}" has no best response: it can gain without end'
                continue
            chosen, best = self.algebra.variables_behind(own.columns), optimum.atoms
            if np.allclose(self.atoms[chosen], best[chosen], tolerances.EXACT_RESPONSE, 0):
                continue
            weights = own.matrix(len(best)).toarray()[0]
            given = np.where(np.isfinite(self.atoms), self.atoms, best)
            if self.scale.gain(weights, given, best, self._own_sizes(level)) > self.tolerance:
                here, there = (sense * objective.at(point)[0] for point in (self.atoms, best))
                yield (
                    f'the follower "{name}" is not at a best response: its objective is '
                    f"{here:.10g} here, and it can reach {there:.10g}"
                )
            else:
                for fault in islice(self._misplaced(level, optimum), 1):
                    yield f'the follower "{name}" is not at a best response: {fault}'

    def _own_sizes(self, level: int) -> Floats:
        """The part of a product that a follower cannot change must not excuse what it can."""
        sizes, is_own = self.sizes.copy(), self.algebra.atom_levels == level
        for term in self.algebra.terms:
            if isinstance(term, Product):
                factors = abs(term.arguments.matrix(len(sizes)))
                own = factors @ (sizes * is_own)
                whole = factors @ sizes + np.abs(term.arguments.constant)
                moving = own[::2] * whole[1::2] + whole[::2] * own[1::2]
                sizes[term.atoms] = np.where(
                    moving > 0, np.minimum(moving, sizes[term.atoms]), sizes[term.atoms]
                )
        return sizes

    def _misplaced(self, level: int, optimum: Optimum) -> Iterator[str]:
        """Near its optimum a smooth cost hardly changes, so its argument is compared too."""
        best = optimum.atoms
        for network in self.algebra.networks:
            if network.level == level and np.isfinite(self.atoms[network.entropy]).any():
                here, there = self.atoms[network.totals], best[network.totals]
                allowed = _PLACE * self.tolerance * there.max()
                for k in np.flatnonzero(np.abs(here - there) > allowed).tolist():
                    yield f"{network.family.element(k)} is {here[k]:.9g} here, and {there[k]:.9g} by logit"
        if not optimum.is_polished:
            return
        algebra, sizes = (
            with_squares_as_products(self.algebra),
            np.maximum(self.sizes, self.scale.sizes(best)),
        )
        gradient = quadratic_part(algebra, level, best)[1]
        allowed = _PLACE * self.tolerance * self.scale.row_sizes(gradient.matrix(len(best)), sizes)
        for row in np.flatnonzero(np.abs(gradient.at(self.atoms) - gradient.at(best)) > allowed):
            atoms = gradient.columns[gradient.rows == row]
            atom = int(atoms[np.abs(self.atoms - best)[atoms].argmax()])
            yield f"{algebra.atom_names[atom]} is {self.atoms[atom]:.9g} here, and {best[atom]:.9g} at one"
        for term in paid_curves(algebra, [level]):
            x = term.arguments[np.arange(0, len(term.owners), 2)]
            here, there = x.at(self.atoms), x.at(best)
            terms = self.scale.row_sizes(x.matrix(len(best)), sizes) + np.abs(x.constant)
            for k in np.flatnonzero(
                np.abs(here - there) > _PLACE * self.tolerance * terms
            ).tolist():
                yield (
                    f"the argument of {term.family.mention(k)} is {here[k]:.9g} here, "
                    f"and {there[k]:.9g} at every best response"
                )
