"""A user's own values for the leader's variables: `--fix` and `--plan`."""

from __future__ import annotations

import csv
import math
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ndplang import files
from ndplang.answers.solutions import OurResult, read_result, solution_of_result
from ndplang.answers.values import distinct_headers
from ndplang.core.algebra import Algebra, Output
from ndplang.core.arrays import Floats
from ndplang.core.labels import Label, read_label, read_number
from ndplang.core.program import LEADER
from ndplang.errors import DataError, ModelError, NdpError, Span, counted, listed, suggest
from ndplang.tables.reader import read_table
from ndplang.tables.table import Table

PlanSource = str | os.PathLike[str] | Mapping[str, Any]  # a file, a folder, or a result's content

_WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_SUGGESTED = 5_000  # labels, past which the nearest takes too long to find


class _Decision:
    """One of the leader's `var` statements."""

    def __init__(self, output: Output) -> None:
        assert isinstance(output.value, np.ndarray)
        self.family, self.atoms = output.family, output.value
        self.headers = distinct_headers([*output.headers, "value"])[:-1]

    @cached_property
    def _places(self) -> dict[tuple[Label, ...], int]:
        return {self.family.index(k): k for k in range(self.family.size)}

    def atom(self, index: Sequence[object], where: str = "", span: Span | None = None) -> int:
        family, labels = self.family, tuple(read_label(str(label)) for label in index)
        # Our own CSV files keep a spreadsheet from running a label, by a leading quote.
        bare = tuple(read_label(str(label).removeprefix("'")) for label in labels)
        for key in (labels, bare):
            if key in self._places:
                return int(self.atoms[self._places[key]])
        spelled = f"{family.name}[{', '.join(map(str, labels))}]"
        known = [family.element(k) for k in range(min(family.size, _SUGGESTED))]
        hint = suggest(spelled, known, "elements")
        if len(labels) != len(family.keys):
            hint = (
                f"{family.name} has {counted(len(family.keys), 'label')}, as in {known[0]}"
                if known
                else hint
            )
        raise DataError(f"{where}the model has no {spelled}", span, help=hint)


class _Reading(NamedTuple):
    decision: _Decision
    table: Table
    labels: list[int]
    values: int


def _reading(
    path: Path, decision: _Decision, header: str, failures: list[DataError]
) -> _Reading | None:
    """Labels are found by their headers. Those that are not take the other columns, in order."""
    table = None
    for keys in ([*decision.headers, header], [header]):
        try:
            table = read_table(path, keys, {})
            if all(map(table.matches, keys)) or table.is_matrix:
                break
            table.find(next(key for key in keys if not table.matches(key)))
        except DataError as error:
            failures += [error] if len(keys) > 1 else []
            table = None
    if table is None:
        return None
    try:
        values = table.find(header)
    except DataError as error:
        if not table.matches(header):
            failures.append(error)
            return None
        if table.matches(header)[0] in table.ambiguous:
            error.help = "write it without a thousands separator, as 1250 or 1.25"
        raise
    known = [table.find(key) if table.matches(key) else None for key in decision.headers]
    spare = [k for k, text in enumerate(table.headers) if text and k != values and k not in known]
    if None in known and len(spare) != known.count(None):
        return None
    return _Reading(decision, table, [spare.pop(0) if k is None else k for k in known], values)


class Plan:
    """`values` holds each atom's value, or NaN where it is free."""

    def __init__(self, algebra: Algebra) -> None:
        self._algebra, self.notes = algebra, list[str]()
        self.values: Floats = np.full(algebra.atom_count, np.nan)
        self._decisions = {o.family.name: _Decision(o) for o in algebra.decisions if o.family.name}
        # The columns of an MPS file have whole names.
        self._columns = {
            o.family.element(k): atom
            for o in algebra.decisions
            if not o.family.name and isinstance(o.value, np.ndarray)
            for k, atom in enumerate(o.value.tolist())
            if algebra.atom_levels[atom] == LEADER
        }

    def _decision(self, name: str, where: str = "") -> _Decision:
        if name in self._decisions:
            return self._decisions[name]
        known = [*self._decisions, *self._columns][:_SUGGESTED]
        hint = suggest(name, known, "leader's variables")
        for output in self._algebra.outputs:
            if output.family.name == name:
                kind = "a follower's variable" if output.keyword == "var" else f"a {output.keyword}"
                message = f"{where}{name} is {kind}, and only the leader's variables can be fixed"
                raise ModelError(
                    message, output.family.span, help=suggest("", known, "leader's variables")
                )
        raise ModelError(f'{where}the leader has no variable "{name}"', help=hint)

    def fix(self, target: str, value: object) -> None:
        """`target` is a variable or one of its elements. `value` may map labels to numbers."""
        target = target.strip()
        if target in self._columns:
            self.values[self._columns[target]] = _number(value, target)
            return
        name, bracket, inside = target.partition("[")
        decision = self._decision(name.strip())
        if bracket and not inside.endswith("]"):
            raise NdpError(
                f"{target} lacks its closing bracket", help='write --fix "name[label]=1"'
            )
        if bracket:
            labels = next(csv.reader([inside[:-1]], skipinitialspace=True), [])
            labels = [inside[:-1]] if len(decision.family.keys) == 1 < len(labels) else labels
            self.values[decision.atom(labels)] = _number(value, target)
        elif isinstance(value, Mapping):
            for index, number in value.items():
                self.values[decision.atom(index if isinstance(index, tuple) else [index])] = (
                    _number(number, target)
                )
        else:
            self.values[decision.atoms] = _number(value, target)

    def read(self, source: PlanSource) -> None:
        if isinstance(source, Mapping):
            self._take(solution_of_result(source, "the result"))
        elif result := read_result(Path(source)):
            self._take(result)
        else:
            self._read_table(Path(source))

    def _take(self, result: OurResult) -> None:
        name, stated = result.name, result.elements
        given = np.full(len(self.values), np.nan)
        for (variable, index), number in stated.items():
            if variable in self._columns:
                given[self._columns[variable]] = _number(number, f"{name}: {variable}")
            elif variable in self._decisions:
                atom = self._decisions[variable].atom(index, f"{name} has a value for it, but ")
                given[atom] = _number(number, f"{name}: {variable}")
        if np.isnan(given).all():
            hint = f"the leader's variables are {listed([*self._decisions, *self._columns][:50])}"
            raise DataError(f"{name} has none of the leader's variables", help=hint)
        for variable, decision in self._decisions.items():
            if np.isnan(given[decision.atoms]).all() and len(decision.atoms):
                self.notes.append(f"{name} has no {variable}, so that is left to the solver")
            else:
                self._complete(decision, given, name)
        self.values = np.where(np.isnan(given), self.values, given)

    def _complete(self, decision: _Decision, given: Floats, name: str) -> None:
        """A list of projects leaves out those that are not built."""
        if len(absent := decision.atoms[np.isnan(given[decision.atoms])]):
            given[absent] = 0
            elements = counted(len(absent), "element")
            self.notes.append(
                f"{name} leaves out {elements} of {decision.family.name}, which it is taken to set to 0"
            )

    def _readings(self, path: Path) -> list[_Reading]:
        """Each variable that has a column of its own, or else the one that the values are for."""
        indexed = [decision for decision in self._decisions.values() if decision.headers]
        stem = path.stem.rstrip("-").casefold()
        named = [decision for decision in indexed if decision.family.name.casefold() == stem]
        failures: list[DataError] = []

        def readings(decisions: list[_Decision], header: str | None) -> list[_Reading]:
            found = (_reading(path, d, header or d.family.name, failures) for d in decisions)
            return [reading for reading in found if reading]

        own = readings(indexed, None)
        rest = [d for d in named if all(d is not reading.decision for reading in own)]
        valued = readings(rest if own or named else indexed, "value")
        if len(valued) <= 1 and (own or valued):
            return own + valued
        if not valued and failures and len(named or indexed) == 1:
            raise failures[-1]
        fits = listed([reading.decision.family.name for reading in valued])
        raise DataError(
            f"{files.display(path)} "
            + (f"could be for {fits}" if fits else "fits none of the leader's variables"),
            help="give it a column for each label, and one headed by the variable's name",
        )

    def _read_table(self, path: Path) -> None:
        name = files.display(path)
        if any(output.family.name == path.stem for output in self._algebra.outputs):
            self._decision(path.stem, f"{name} is named for it, but ")
        readings = self._readings(path)
        taken, table = {reading.decision.family.name for reading in readings}, readings[0].table
        self.notes += table.notes
        self.notes += (
            f'the column "{other}" of {name} is not read, since it lacks that variable\'s labels'
            for other in self._decisions
            if other not in taken and other in table.headers
        )
        for reading in readings:
            self._read_column(name, reading)

    def _read_column(self, name: str, reading: _Reading) -> None:
        (decision, table, labels, column), given = reading, np.full(len(self.values), np.nan)
        for row in range(len(table)):
            place, span = table.place(row), table.span(row)
            atom = decision.atom([table.columns[k][row] for k in labels], f"{place}: ", span)
            if not np.isnan(given[atom]):
                raise DataError(
                    f"{place}: {self._algebra.atom_names[atom]} is given twice",
                    span,
                    help="keep one",
                )
            given[atom] = _number(table.columns[column][row], table.place(row, column), span)
        self._complete(decision, given, name)
        self.values = np.where(np.isnan(given), self.values, given)


def _number(value: object, place: str, span: Span | None = None) -> float:
    number = math.nan
    if isinstance(value, str):
        number = _WORDS.get(value.strip().lower(), read_number(value.strip()))
    elif isinstance(value, Real | np.bool_):
        number = float(value)
    if not math.isfinite(number):
        shown = "a blank" if value in ("", None) else f'"{value}"'
        raise DataError(
            f"{place} cannot be fixed at {shown}", span, help="give a number, such as 0 or 1"
        )
    return number


def read_plan(
    algebra: Algebra, sources: Sequence[PlanSource], fixes: Mapping[str, object]
) -> tuple[Floats, list[str]]:
    """Each atom's value or NaN, and any warnings. The later wins."""
    plan = Plan(algebra)
    for source in sources:
        plan.read(source)
    for target, value in fixes.items():
        plan.fix(target, value)
    return plan.values, plan.notes
