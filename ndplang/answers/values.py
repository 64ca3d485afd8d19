"""The values of a model's names, by label."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from importlib import import_module
from typing import Any

from ndplang.core.algebra import Algebra
from ndplang.core.arrays import Floats
from ndplang.core.labels import Label, read_label
from ndplang.core.names import Family

FORMAT = 1

Index = Label | tuple[Label, ...]


def distinct_headers(names: list[str]) -> list[str]:
    """Those that repeat are numbered."""
    return [
        name if names.count(name) == 1 else f"{name}_{names[: k + 1].count(name)}"
        for k, name in enumerate(names)
    ]


class Values(Mapping[Index, float]):
    """An indexed name's values, by label: `added[3]`, or `shipped["Tunis", 2]`."""

    def __init__(self, family: Family, headers: tuple[str, ...], numbers: Floats) -> None:
        self._family, self._headers, self._numbers = family, headers, numbers

    def to_numpy(self) -> Floats:
        """The values, in the order of the labels."""
        return self._numbers.copy()

    def to_columns(self) -> dict[str, list[Any]]:
        """A column for each label of the index, and then `value`."""
        names = distinct_headers([*self._headers, "value"])[:-1]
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
            {
                "index": list(index) if isinstance(index, tuple) else [index],
                "value": finite_or_none(number),
            }
            for index, number in zip(value, value.to_numpy().tolist(), strict=True)
        ]
        if isinstance(value, Values)
        else finite_or_none(value)
        for name, value in values.items()
    }
