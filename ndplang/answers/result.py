"""What a solve found, in the model's own names."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ndplang.core.algebra import Algebra
from ndplang.core.arrays import Floats
from ndplang.core.labels import Label, read_label
from ndplang.core.names import Family
from ndplang.errors import suggest
from ndplang.files import Outputs

if TYPE_CHECKING:
    from ndplang.answers.worst_case import WorstCase
    from ndplang.api import Model
    from ndplang.solver.check import Check

FORMAT = 1

Index = Label | tuple[Label, ...]


class Values(Mapping[Index, float]):
    """An indexed name's values, by label: `added[3]`, or `shipped["Tunis", 2]`."""

    def __init__(self, family: Family, headers: tuple[str, ...], numbers: Floats) -> None:
        self._family, self._headers, self._numbers = family, headers, numbers

    def to_numpy(self) -> Floats:
        """The values, in the order of the labels."""
        return self._numbers.copy()

    def to_columns(self) -> dict[str, list[Any]]:
        """A column for each label of the index, and then `value`."""
        names = [*self._headers, "value"]
        names = [
            n if names.count(n) == 1 else f"{n}_{names[: k + 1].count(n)}"
            for k, n in enumerate(names[:-1])
        ]
        labels = ([self._family.labels[code] for code in key.tolist()] for key in self._family.keys)
        return {**dict(zip(names, labels, strict=True)), "value": self._numbers.tolist()}

    def to_pandas(self) -> Any:
        """Those columns as a frame. pandas must be installed."""
        return import_module("pandas").DataFrame(self.to_columns())

    def to_polars(self) -> Any:
        """Likewise. A column of both integers and texts becomes text."""
        return import_module("polars").DataFrame(self.to_columns(), strict=False)

    def _rows(self) -> Iterator[tuple[Label, ...]]:
        labels = self._family.labels
        return zip(
            *(map(labels.__getitem__, key.tolist()) for key in self._family.keys), strict=True
        )

    @cached_property
    def _by_index(self) -> dict[Index, float]:
        return dict(zip(self, self._numbers.tolist(), strict=True))

    def __getitem__(self, index: Index) -> float:
        labels = index if isinstance(index, tuple) else (index,)
        if index not in self._by_index and any(isinstance(label, float) for label in labels):
            labels = tuple(read_label(str(label)) for label in labels)  # 6.5 is the label "6.5"
        return self._by_index[labels if len(labels) > 1 else labels[0]]

    def __iter__(self) -> Iterator[Index]:
        return (row if len(row) > 1 else row[0] for row in self._rows())

    def __len__(self) -> int:
        return self._family.size

    def __repr__(self) -> str:
        return repr(self._by_index)


def named_values(algebra: Algebra, atoms: Floats) -> dict[str, float | Values]:
    values: dict[str, float | Values] = {}
    for output in algebra.outputs:
        family, numbers = output.family, output.at(atoms) + 0.0
        if not family.name:  # an MPS file's columns stand alone
            values.update(zip(map(str, family.labels), numbers.tolist(), strict=True))
        else:
            values[family.name] = (
                Values(family, output.headers, numbers) if family.keys else float(numbers[0])
            )
    return values


def finite_or_none(number: float | None) -> float | None:
    return float(number) + 0.0 if number is not None and math.isfinite(number) else None


def values_as_json(values: Mapping[str, float | Values]) -> dict[str, Any]:
    return {
        name: [
            {"index": list(index), "value": finite_or_none(number)}
            for index, number in zip(value._rows(), value._numbers.tolist(), strict=True)
        ]
        if isinstance(value, Values)
        else finite_or_none(value)
        for name, value in values.items()
    }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The outcome of `Model.solve`. `result["name"]` is the value of a `var`, `flow` or `let`.

    `status` is "optimal", "infeasible", "unbounded", "limit" or "interrupted". `objective` and
    `bound` are in the model's own sense, and None where they do not exist. `message` says why the
    status is not "optimal".
    """

    status: str
    objective: float | None
    bound: float | None
    seconds: float
    values: Mapping[str, float | Values]
    message: str | None = None
    worst_case: WorstCase | None = None
    _model: Model
    _atoms: Floats | None = None
    _history: Sequence[tuple[float, float, float]] = ()  # seconds, objective, bound
    _check: Check | None = None

    @property
    def gap(self) -> float | None:
        """`|objective - bound| / max(1, |objective|)`."""
        if self.objective is None or self.bound is None:
            return None
        return float(np.abs(self.objective - self.bound) / max(1.0, abs(self.objective)))

    def __getitem__(self, name: str) -> Any:
        if name not in self.values:
            why = suggest(name, self.values) if self.values else f"the status is {self.status}"
            raise KeyError(f'the result has no "{name}": {why}')
        return self.values[name]

    def __contains__(self, name: object) -> bool:
        return name in self.values

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`."""
        return {
            "format": FORMAT,
            "status": self.status,
            "objective": self.objective,
            "bound": self.bound,
            "gap": self.gap,
            "seconds": self.seconds,
            "message": self.message,
            "check": self._check and self._check._asdict(),
            "follower_gap": self._check and self._check.follower_gap,
            **({"worst_case": self.worst_case.to_dict()} if self.worst_case else {}),
            **self._model._provenance(),
            "values": values_as_json(self.values),
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `result.json`, a CSV file for each indexed name, and GeoJSON for a placed flow."""
        from ndplang.report.folder import save

        save(self, Path(folder))

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page. That also solves the model with nothing built."""
        from ndplang.report.page import report_page

        with Outputs(self._model._inputs) as outputs:
            outputs.write(Path(path), [report_page(self).encode()])

    def _repr_html_(self) -> str:
        from ndplang.report.page import notebook_view

        return notebook_view(self)

    def __str__(self) -> str:
        from ndplang.report.terminal import result_summary

        return result_summary(self)

    def __repr__(self) -> str:
        return f"<Result {self.status}, objective {self.objective}, gap {self.gap}>"
