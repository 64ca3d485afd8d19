"""A solution to verify, matched to a model's names: our `result.json`, or another solver's file."""

from __future__ import annotations

import json
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ndplang import files
from ndplang.answers.compiled import Compiled
from ndplang.answers.sources import result_in
from ndplang.answers.values import FORMAT, Values
from ndplang.core.arrays import Floats
from ndplang.core.program import Program
from ndplang.core.rewrite import rewritten
from ndplang.errors import DataError, Source, suggest
from ndplang.formats.solver_files import SolverFile, read_solver_file
from ndplang.formats.spelling import LP, MPS, Spelling, spelled
from ndplang.rewrites.conservation import CONSERVATION
from ndplang.tables.reader import split_sheet

_ADDED_BY_EXPORT = re.compile(
    r".*\.(dual|slack|loose|tight)(~\w+)?|objective\.constant|\w+[\[(]\d+[\])]\.added[.\w]*|.*~\w+\.\w{8}"
)
_RANGE_PREFIXES = ("MPS_Rg", "Rg")  # of the column that Gurobi or CPLEX adds for a ranged row
_SAME_MODEL = "is it for this model, with the same --set and --data?"

Element = tuple[str, tuple[Any, ...]]  # a name and its index


@dataclass
class Solution(ABC):
    name: str
    params: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, Any] = field(default_factory=dict)
    piecewise: str | None = None
    is_rounded: bool = False  # to six digits

    @abstractmethod
    def atom_values(self, model: Compiled) -> Floats:
        """The values of the declared variables, and zero for other atoms."""

    def false_claims(
        self, objective: float, values: Mapping[str, float | Values], tolerance: float
    ) -> Iterator[str]:
        """What the file states that does not follow from its variables."""
        yield from ()


@dataclass(kw_only=True)
class OurResult(Solution):
    objective: float | None
    elements: dict[Element, float | None]

    def atom_values(self, model: Compiled) -> Floats:
        atoms, unclaimed = np.zeros(model.algebra.atom_count), dict(self.elements)
        for family, _, _, _, value, _ in model.algebra.outputs:
            for position in range(family.size):
                key = family.name_and_index(position)
                number = unclaimed.pop(key, None)
                if isinstance(value, np.ndarray):
                    if number is None:
                        message = f"{self.name} has no value for {family.element(position)}"
                        raise DataError(message, help=_SAME_MODEL)
                    atoms[value[position]] = number
        for element in unclaimed:
            raise DataError(
                f"{self.name} has {_spelled(element)}, but the model does not", help=_SAME_MODEL
            )
        return atoms

    def false_claims(
        self, objective: float, values: Mapping[str, float | Values], tolerance: float
    ) -> Iterator[str]:
        claims = [("the objective", self.objective, objective)]
        for (name, index), stated in self.elements.items():
            value = values[name]
            claims.append(
                (
                    _spelled((name, index)),
                    stated,
                    value[index] if isinstance(value, Values) else value,
                )
            )
        for what, stated, true in claims:
            if stated is not None and not math.isclose(
                stated, true, rel_tol=10 * tolerance, abs_tol=10 * tolerance
            ):
                truth = "is undefined" if math.isnan(true) else f"comes to {true:.10g}"
                yield f"{what} is stated as {stated:.10g}, but {truth}"


def _spelled(element: Element) -> str:
    name, index = element
    return f"{name}[{', '.join(map(str, index))}]" if index else name


@dataclass(kw_only=True)
class _OtherSolvers(Solution):
    file: SolverFile

    def _spelling(self, program: Program) -> tuple[Spelling, list[str]]:
        """That of MPS, unless that of LP files explains more of the names."""
        given = self.file.columns.keys()
        as_mps = [word.decode() for word in spelled(program.names, MPS)]
        if self.file.is_by_position or not (unknown := given - set(as_mps)):
            return MPS, as_mps
        as_lp = [word.decode() for word in spelled(program.names, LP)]
        return (LP, as_lp) if len(given - set(as_lp)) < len(unknown) else (MPS, as_mps)

    def atom_values(self, model: Compiled) -> Floats:
        source, columns, omits_zeros, _, is_by_position = self.file
        program = rewritten(model.program, [CONSERVATION]).program
        spelling, names = self._spelling(program)
        if is_by_position:  # every form starts with the model's own columns
            if len(columns) < len(names):
                message = (
                    f"{self.name} has {len(columns):,} columns, but the model has {len(names):,}"
                )
                raise DataError(message, help=_SAME_MODEL)
            columns = dict(zip(names, columns.values(), strict=False))
        unknown = [n for n in columns.keys() - set(names) if not _ADDED_BY_EXPORT.fullmatch(n)]
        rows = [word.decode() for word in spelled(program.row_names, spelling)] if unknown else []
        ranges = {prefix + row for row in rows for prefix in _RANGE_PREFIXES}
        for name in sorted(unknown, key=lambda name: columns[name][1]):
            if name not in ranges:
                line = columns[name][1]
                hint = suggest(name, names[:5000])
                raise DataError(
                    f'{self.name}, line {line}: the model has no column "{name}"',
                    source.line(line),
                    help=hint if hint.startswith("did you") else _SAME_MODEL,
                )
        absent = (0.0 if omits_zeros else np.nan, 0)
        point = np.array([columns.get(name, absent)[0] for name in names])
        atoms = np.zeros(model.algebra.atom_count)
        for output in model.algebra.outputs:
            if isinstance(output.value, np.ndarray):
                atoms[output.value] = point[model.algebra.columns[output.value]]
        if len(missing := np.flatnonzero(np.isnan(atoms))):
            name = model.algebra.atom_names[missing[0]]
            raise DataError(f"{self.name} has no value for {name}", help=_SAME_MODEL)
        return atoms


def _source(path: Path) -> Source:
    return files.decode(files.read_bytes(path), files.display(path), help="save it as UTF-8")


def _our_result(source: Source) -> OurResult:
    try:
        return solution_of_result(json.loads(source.text), source.name)
    except (ValueError, RecursionError) as error:
        place = source.line(getattr(error, "lineno", 1))
        raise DataError(
            f"{source.name} is not valid JSON", place, help="it may be cut short"
        ) from None


def read_solution(path: Path) -> Solution:
    if (source := _source(path)).text.lstrip().startswith("{"):
        return _our_result(source)
    file = read_solver_file(source)
    return _OtherSolvers(source.name, is_rounded=file.is_rounded, file=file)


def read_result(path: Path) -> OurResult | None:
    """None for any other kind of file than a `result.json`."""
    path = result_in(path)
    start = files.read_bytes(split_sheet(path)[0]).lstrip(b"\xef\xbb\xbf \r\n\t")[:1]
    return _our_result(_source(path)) if start == b"{" or path.suffix.lower() == ".json" else None


def solution_of_result(content: Any, name: str) -> OurResult:
    try:
        if content.get("format", FORMAT) > FORMAT:
            raise DataError(f"{name} is from a newer ndplang", help="upgrade ndplang to read it")
        elements: dict[Element, float | None] = {}
        for variable, value in (content["values"] or {}).items():
            for entry in value if isinstance(value, list) else [{"index": [], "value": value}]:
                if (element := (variable, tuple(entry["index"]))) in elements:
                    raise DataError(f"{name} gives {_spelled(element)} twice", help="keep one")
                elements[element] = _finite(entry["value"])
        if not elements and content.get("objective") is None:
            raise DataError(f"{name} holds no solution: its status is {content.get('status')}")
        params, tables = dict(content.get("set") or {}), dict(content.get("data") or {})
        return OurResult(
            name,
            params,
            tables,
            content.get("piecewise"),
            objective=_finite(content.get("objective")),
            elements=elements,
        )
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        hint = '"values" maps each name to a number, or to a list of {"index": [...], "value": ...}'
        raise DataError(f"{name} is not laid out as a result.json", help=hint) from None


def _finite(value: Any) -> float | None:
    if value is not None and (isinstance(value, str) or not math.isfinite(value)):
        raise ValueError(value)
    return None if value is None else float(value)
