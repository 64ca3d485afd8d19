"""What the compiler produces: a model with its data filled in, before any reformulation.

Expressions are affine in *atoms*: the elements of variables, of flows and of cost terms, numbered
in order of creation. So a term's arguments hold only atoms with lower numbers than its own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ndplang.core import tolerances
from ndplang.core.affine import Affine
from ndplang.core.arrays import NO_INTS, Floats, Ints, Mask, group_any
from ndplang.core.captions import Cells, Geography, LinkCaptions
from ndplang.core.formula import Formula
from ndplang.core.graph import Graph
from ndplang.core.intervals import activity_range
from ndplang.core.labels import LabelPool
from ndplang.core.names import Family, Names
from ndplang.core.network import Network
from ndplang.core.program import LEADER, HeldDown
from ndplang.core.terms import Congestion, Product, Term
from ndplang.errors import Span

SEVERAL = -1  # the level of a term that holds variables of more than one follower


class Variable(NamedTuple):
    family: Family
    atoms: Ints
    lower: Floats
    upper: Floats
    integer: Mask | bool
    level: Ints | int


def free_variable(family: Family, atoms: Ints) -> Variable:
    """Unbounded columns of the leader's, for atoms that exist already."""
    free = np.full(len(atoms), np.inf)
    return Variable(family, atoms, -free, free, False, LEADER)


class Constraint(NamedTuple):
    """`lower <= body <= upper`, where the body has no constant."""

    family: Family
    body: Affine
    lower: Floats
    upper: Floats
    level: Ints | int


class Level(NamedTuple):
    name: str
    objective: Affine  # one element, to be minimised
    sense: int  # -1 if the user's objective is the negative of that
    span: Span | None


class RouteRule(NamedTuple):
    span: Span
    lengths: Floats
    shortest: int
    detour: float = np.inf
    per_trip: float = np.inf
    split: bool = False


class Reading(NamedTuple):
    """Atoms that are read off a flow once it is solved: each of a pair, or one of the whole."""

    family: Family
    atoms: Ints
    origins: Ints
    destinations: Ints


class Dual(NamedTuple):
    """Atoms for the multipliers of some of a follower's rows, in the objective that it minimises."""

    family: Family
    atoms: Ints
    rows: Family  # that of the constraint
    elements: Ints
    level: int


def title_of(family: Family, member: tuple[int, ...]) -> str:
    """`traffic`, or for one member of an indexed flow `traffic[peak]`."""
    return family.member(member, 1).element(0)


class Flow(NamedTuple):
    """A network and its trips. Nodes are numbered from 0, and `nodes` holds their label codes."""

    family: Family
    member: tuple[int, ...]  # the label codes that set it apart, if it is one of an indexed flow
    atoms: Ints  # the total on each link
    level: int
    nodes: Ints
    graph: Graph
    barred: Mask  # the links that it may not use
    origins: Ints  # each pair once, and only those with trips
    destinations: Ints
    volumes: Affine
    routes: RouteRule | None
    trip_costs: list[Reading]
    entropy: list[Reading]  # at most one
    # For reports alone:
    geography: Geography
    capacities: Floats | None
    captions: LinkCaptions = LinkCaptions()

    @property
    def title(self) -> str:
        return title_of(self.family, self.member)


class Output(NamedTuple):
    """A `var`, `flow` or `let`, as results report it."""

    family: Family
    keyword: str
    level: int | None
    headers: tuple[str, ...]  # what each label of the index is
    value: Affine | Formula | Ints  # an expression, or just the atoms of a variable
    names: Cells | None = None  # of a variable's elements, if their table has any

    def at(self, atoms: Floats) -> Floats:
        """NaN where it is undefined. Only the data's own `inf` stays infinite."""
        if isinstance(self.value, np.ndarray):
            return atoms[self.value]
        with np.errstate(all="ignore"):
            numbers = self.value.at(atoms)
        is_given = isinstance(self.value, Affine) and np.isinf(self.value.constant)
        return np.where(np.isfinite(numbers) | is_given, numbers, np.nan)


@dataclass(eq=False)
class Algebra:
    description: str = ""
    pool: LabelPool = field(default_factory=LabelPool)
    levels: list[Level] = field(default_factory=list)
    variables: list[Variable] = field(default_factory=list)
    terms: list[Term] = field(default_factory=list)
    flows: list[Flow] = field(default_factory=list)
    networks: list[Network] = field(default_factory=list)
    curves: list[Congestion] = field(default_factory=list)  # the terms that stay smooth
    products: list[tuple[Product, Mask]] = field(default_factory=list)  # and the elements in use
    duals: list[Dual] = field(default_factory=list)
    held_down: HeldDown | None = None  # in atoms
    constraints: list[Constraint] = field(default_factory=list)
    outputs: list[Output] = field(default_factory=list)
    params: list[Output] = field(default_factory=list)  # the indexed ones that are numbers
    settings: dict[str, float | str] = field(default_factory=dict)  # the others
    inputs: dict[str, Path] = field(default_factory=dict)  # each table's file
    notes: list[str] = field(default_factory=list)
    # For each flow by route: each reduction, and the pairs and routes that it leaves.
    reductions: dict[str, Callable[[], list[tuple[str, int, int]]]] = field(default_factory=dict)
    atom_count: int = 0
    _families: list[Family] = field(default_factory=list)
    _levels: Ints = field(default_factory=lambda: NO_INTS.astype(np.int32))

    def copy(self) -> Algebra:
        """One that can be added to without changing this one."""
        return replace(
            self,
            variables=list(self.variables),
            constraints=list(self.constraints),
            networks=list(self.networks),
            curves=list(self.curves),
            products=list(self.products),
            notes=list(self.notes),
            _families=list(self._families),
            _levels=self._levels.copy(),
        )

    @property
    def has_readings(self) -> bool:
        return any(flow.trip_costs or flow.entropy for flow in self.flows)

    @property
    def decisions(self) -> list[Output]:
        """The `var` statements that hold the leader's variables."""
        return [
            output
            for output in self.outputs
            if output.keyword == "var"
            and isinstance(output.value, np.ndarray)
            and (self.atom_levels[output.value] == LEADER).any()
        ]

    @property
    def decision_atoms(self) -> Ints:
        own = (o.value for o in self.decisions if isinstance(o.value, np.ndarray))
        atoms = np.concatenate([NO_INTS, *own])
        return np.asarray(atoms[self.atom_levels[atoms] == LEADER])

    def chosen(self, values: Floats) -> list[tuple[Family, int, int]]:
        """The leader's decisions that are not zero: each one's family, its place there, and its atom."""
        found = []
        for family, _, _, _, atoms, _ in self.decisions:
            assert isinstance(atoms, np.ndarray)
            sizes = np.abs(values[atoms]) * (self.atom_levels[atoms] == LEADER)
            places = np.flatnonzero(sizes > tolerances.REPORTED_NOISE * sizes.max())
            found += [(family, k, int(atoms[k])) for k in places.tolist()]
        return found

    @property
    def size(self) -> tuple[int, int]:
        """In variables and constraints."""
        columns = sum(variable.family.size for variable in self.variables)
        return columns, sum(constraint.family.size for constraint in self.constraints)

    @property
    def columns(self) -> Ints:
        """Each atom's place among the variables, or -1. Declared variables keep theirs throughout."""
        atoms = np.concatenate([np.arange(0), *(variable.atoms for variable in self.variables)])
        columns = np.full(self.atom_count, -1, dtype=np.int32)
        columns[atoms] = np.arange(len(atoms))
        return columns

    def add_variable(
        self,
        family: Family,
        lower: Floats | float,
        upper: Floats | float,
        level: Ints | int,
        integer: Mask | bool = False,
    ) -> Ints:
        atoms = self.new_atoms(family, level)
        bounds = np.broadcast_to(lower, family.size), np.broadcast_to(upper, family.size)
        self.variables.append(Variable(family, atoms, *bounds, integer, level))
        return atoms

    def add_constraint(
        self,
        family: Family,
        body: Affine,
        lower: Floats | float,
        upper: Floats | float,
        level: Ints | int,
    ) -> None:
        bounds = lower - body.constant, upper - body.constant
        body = replace(body, constant=np.zeros(len(body)))
        self.constraints.append(Constraint(family, body, *bounds, level))

    def new_atoms(self, family: Family, level: Ints | int) -> Ints:
        start, self.atom_count = self.atom_count, self.atom_count + family.size
        if self.atom_count > len(self._levels):
            self._levels = np.resize(self._levels, self.atom_count + start)
        self._levels[start : self.atom_count] = level
        self._families.append(family)
        return np.arange(start, self.atom_count, dtype=np.int32)

    @property
    def atom_levels(self) -> Ints:
        """Whose each atom is. A term is the follower's if any of its variables is."""
        return self._levels[: self.atom_count]

    @property
    def atom_names(self) -> Names:
        return Names(tuple(self._families))

    def marked(self, *atoms: Ints) -> Mask:
        """For each atom, whether it is among these."""
        mask = np.zeros(self.atom_count, dtype=bool)
        mask[np.concatenate([NO_INTS, *atoms])] = True
        return mask

    def evident_range(self, expressions: Affine) -> tuple[Floats, Floats]:
        """What the declared bounds alone say about some expressions."""
        lower, upper = np.full((2, self.atom_count), np.inf) * [[-1], [1]]
        for variable in self.variables:
            lower[variable.atoms] = variable.lower
            upper[variable.atoms] = np.maximum(variable.lower, variable.upper)
        for flow in self.flows:
            lower[flow.atoms] = np.maximum(lower[flow.atoms], 0)

        def over_the_box(body: Affine) -> tuple[Floats, Floats]:
            low, high = activity_range(body.matrix(self.atom_count), lower, upper)
            return low + body.constant, high + body.constant

        for term in self.terms:
            low, upper[term.atoms] = term.range(*over_the_box(term.arguments))
            lower[term.atoms] = (
                np.maximum(low, 0) if term.family.suffix.startswith((".abs", ".power")) else low
            )
        return over_the_box(expressions)

    def with_terms(self, values: Floats) -> Floats:
        """The value of every atom, with terms worked out from the variables among `values`."""
        values = values.copy()
        is_defined = np.isfinite(values).all()
        for term in self.terms:
            if is_defined:
                values[term.atoms] = term.at(values)
            else:  # a reading that is only reported may have no value
                unknown = group_any(
                    term.owners, ~np.isfinite(term.arguments.at(values)), len(term.atoms)
                )
                values[term.atoms] = np.where(
                    unknown, np.nan, term.at(np.nan_to_num(values, posinf=0.0))
                )
        return values

    def variables_behind(self, atoms: Ints) -> Ints:
        """The variables among some atoms, and those inside the terms among them."""
        found = self.marked(atoms)
        for term in reversed(self.terms):
            inside = term.arguments.columns[found[term.atoms][term.owners][term.arguments.rows]]
            found[term.atoms] = False
            found[inside] = True
        return np.flatnonzero(found)
