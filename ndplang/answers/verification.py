"""Judge a solution against a model's own formulas, trusting only its declared variables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from ndplang.answers.result import FORMAT, Values, finite_or_none, named_values, values_as_json
from ndplang.answers.solutions import Solution
from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra, Constraint, Flow, Level, free_variable
from ndplang.core.arrays import Floats, group_max
from ndplang.core.clock import Clock
from ndplang.core.names import Family
from ndplang.core.program import LEADER
from ndplang.core.tolerance_scale import ToleranceScale, excess
from ndplang.errors import NdpError, UnsupportedError
from ndplang.lp.scaling import equilibrate
from ndplang.rewrites import chain
from ndplang.rewrites.assemble import assemble
from ndplang.rewrites.fixed_leader import followers_alone, own_objective, paid_curves
from ndplang.solver import driver

if TYPE_CHECKING:
    from ndplang.api import Model

_MOST_PER_STATEMENT = 5
_PLACE = 100  # times the tolerance: how far a smooth cost's argument may be from its best value


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What `Model.verify` found. It says nothing of whether the leader could do better.

    `feasible`: every bound, constraint and flow holds. `followers_optimal`: no follower can do
    better, or None if that was not tested because the point is not feasible.
    """

    feasible: bool
    followers_optimal: bool | None
    objective: float | None
    problems: list[str]
    values: Mapping[str, float | Values] = field(repr=False)
    _model: Model = field(repr=False)
    _atoms: Floats = field(repr=False)

    @property
    def accepted(self) -> bool:
        return not self.problems

    def __bool__(self) -> bool:
        return self.accepted

    def to_dict(self) -> dict[str, Any]:
        keys = ("accepted", "feasible", "followers_optimal", "objective", "problems")
        findings = {key: getattr(self, key) for key in keys}
        return {
            "format": FORMAT,
            **findings,
            **self._model._provenance(),
            "values": values_as_json(self.values),
        }

    def __str__(self) -> str:
        from ndplang.report.terminal import verdict_summary

        return verdict_summary(self)


def verify(model: Model, solution: Solution, tolerance: float) -> Verdict:
    if not 0 < tolerance < 1:
        raise NdpError(f"the tolerance cannot be {tolerance}", help="give one such as 1e-6")
    declared, algebra = model._declared, model._lowered.algebra
    judge = _Judge(declared, algebra, solution.atom_values(model._lowered), tolerance)
    broken = [*judge.bounds(), *judge.rows(), *judge.flows()]
    lazy = [] if broken else list(judge.followers())
    leader, values = declared.levels[LEADER], named_values(algebra, judge.atoms)
    objective = leader.sense * float(leader.objective.at(judge.atoms)[0])
    return Verdict(
        feasible=not broken,
        followers_optimal=None if broken else not lazy,
        objective=finite_or_none(objective),
        problems=[*broken, *lazy, *solution.false_claims(objective, values, tolerance)],
        values=values,
        _model=model,
        _atoms=judge.atoms,
    )


def broken_rows(model: Model, atoms: Floats) -> list[str]:
    """The declared constraints that a point misses, by their own formulas."""
    return list(_Judge(model._declared, model._lowered.algebra, atoms, 1e-6).rows())


def _scale(declared: Algebra, atom_count: int) -> ToleranceScale:
    plain = declared.copy()
    for term in plain.terms:
        plain.variables.append(free_variable(term.family, term.atoms))
    atoms = np.concatenate([np.arange(0), *(variable.atoms for variable in plain.variables)])
    scaling = equilibrate(assemble(plain))
    scale = ToleranceScale(np.zeros(atom_count, dtype=bool), np.ones(atom_count))
    scale.integer[atoms] = scaling.program.integer
    scale.resolution[atoms] = np.minimum(1.0, scaling.column_units)
    return scale


class _Judge:
    def __init__(
        self, declared: Algebra, algebra: Algebra, given: Floats, tolerance: float
    ) -> None:
        self.declared, self.algebra, self.tolerance = declared, algebra, tolerance
        self.scale = _scale(declared, algebra.atom_count)
        near = self.scale.integer & (np.abs(given - np.round(given)) <= 10 * tolerance)
        self.atoms = algebra.with_terms(np.where(near, np.round(given), given))
        self.sizes = self.scale.sizes(self.atoms)
        for term in algebra.terms:  # a term near zero may be the difference of large numbers
            inside = self.scale.row_sizes(term.arguments.matrix(len(given)), self.sizes)
            largest = group_max(term.owners, inside, len(term.atoms))
            self.sizes[term.atoms] = largest * term.steepness(self.atoms)

    def _misses(self, family: Family, body: Affine, lower: Floats, upper: Floats) -> Iterator[str]:
        values = body.at(self.atoms)
        misses = excess(values, lower, upper)
        sizes = self.scale.row_sizes(body.matrix(len(self.atoms)), self.sizes)
        failing = np.flatnonzero(~(misses <= self.tolerance * sizes))
        for row in failing[:_MOST_PER_STATEMENT]:
            way = "above" if values[row] > upper[row] else "below"
            yield f"{family.element(row)} is {misses[row]:.6g} {way} its limit"
        if len(failing) > _MOST_PER_STATEMENT:
            yield f"{len(failing) - _MOST_PER_STATEMENT:,} more like that fail"

    def bounds(self) -> Iterator[str]:
        for family, atoms, lower, upper, integer, _ in self.declared.variables:
            yield from self._misses(family, Affine.of_columns(atoms), lower, upper)
            values = self.atoms[atoms]
            for row in np.flatnonzero(integer & (values != np.round(values)))[:_MOST_PER_STATEMENT]:
                yield f"{family.element(row)} is {values[row]:.9g}, not a whole number"

    def rows(self) -> Iterator[str]:
        for family, body, lower, upper, _ in self.declared.constraints:
            yield from self._misses(family, body, lower, upper)

    def flows(self) -> Iterator[str]:
        """Recover the hidden columns of each flow, as near to the given totals as they can come."""
        for flow in self.declared.flows:
            nearest = self._nearest_routing(flow)
            misses = np.abs(nearest[flow.atoms] - self.atoms[flow.atoms])
            if misses.sum() > self.tolerance * max(
                np.abs(self.atoms[flow.atoms]).sum(), flow.volumes.sum()
            ):
                worst = flow.family.element(int(misses.argmax()))
                yield f"no routing of the trips gives these flows: the nearest is {misses.max():.6g} off at {worst}"
            for variable in self._hidden(self.algebra.variables, flow):
                self.atoms[variable.atoms] = nearest[variable.atoms]

    @staticmethod
    def _hidden(parts: list[Any], flow: Flow) -> list[Any]:
        return [
            part for part in parts if part.family.name == flow.family.name and part.family.suffix
        ]

    def _nearest_routing(self, flow: Flow) -> Floats:
        single = replace(self.algebra.copy(), terms=[], networks=[])
        rows: list[Constraint] = self._hidden(single.constraints, flow)
        single.constraints = [row._replace(level=LEADER) for row in rows]
        single.variables = [free_variable(flow.family, flow.atoms)]
        single.variables += [
            v._replace(level=LEADER) for v in self._hidden(self.algebra.variables, flow)
        ]
        over, under = (
            Affine.of_columns(single.add_variable(flow.family, 0.0, np.inf, LEADER))
            for _ in range(2)
        )
        given = self.atoms[flow.atoms]
        single.add_constraint(
            flow.family, Affine.of_columns(flow.atoms) - over + under, given, given, LEADER
        )
        distance = (over + under).summed(np.zeros(len(given), dtype=int), 1)
        single.levels = [Level("upper", distance, 1, single.levels[LEADER].span)]
        nearest, _ = _minimum(single)
        if nearest is None:
            raise UnsupportedError(f"HiGHS could not route the trips of {flow.family.name}")
        return nearest

    def followers(self) -> Iterator[str]:
        for level, (name, objective, sense, _) in enumerate(self.algebra.levels[1:], start=1):
            own = own_objective(self.algebra, level)
            best, is_exact = _minimum(followers_alone(self.algebra, self.atoms, [level], own))
            if best is None:
                yield f'the follower "{name}" has no best response: it can gain without end'
                continue
            weights = own.matrix(len(best)).toarray()[0]
            if self.scale.gain(weights, self.atoms, best, self.sizes) > self.tolerance:
                here, there = (sense * objective.at(point)[0] for point in (self.atoms, best))
                yield (
                    f'the follower "{name}" is not at a best response: its objective is '
                    f"{here:.10g} here, and it can reach {there:.10g}"
                )
            elif is_exact:
                for fault in islice(self._misplaced(level, best), 1):
                    yield f'the follower "{name}" is not at a best response: {fault}'

    def _misplaced(self, level: int, best: Floats) -> Iterator[str]:
        """Near its optimum a smooth cost hardly changes, so its argument is compared too."""
        for term in paid_curves(self.algebra, [level]):
            x = term.arguments[np.arange(0, len(term.owners), 2)]
            here, there = x.at(self.atoms), x.at(best)
            sizes = np.maximum(self.sizes, self.scale.sizes(best))
            sizes = self.scale.row_sizes(x.matrix(len(best)), sizes) + np.abs(x.constant)
            for k in np.flatnonzero(
                np.abs(here - there) > _PLACE * self.tolerance * sizes
            ).tolist():
                yield (
                    f"the argument of {term.family.element(k)} is {here[k]:.9g} here, "
                    f"and {there[k]:.9g} at every best response"
                )


def _minimum(single: Algebra) -> tuple[Floats | None, bool]:
    """Every atom's value at an optimum, or None if the model is unbounded; and whether its curves
    are placed exactly.
    """
    lowered = chain.lower(single)
    outcome = driver.solve(lowered.program, 1e-8, Clock())
    if outcome.status == "unbounded":
        return None, False
    if outcome.point is None or outcome.status != "optimal":
        raise UnsupportedError(
            "the solution cannot be judged: solving afresh ran into numerical trouble",
            help="choose units that bring the model's numbers nearer to 1",
        )
    return lowered.atom_values(outcome.point), outcome.is_polished
