"""What an expression evaluates to: one element for each row of a frame."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ndplang.compiler.sets import Set, Sheet
from ndplang.core.affine import Affine
from ndplang.core.arrays import Ints
from ndplang.core.labels import LabelPool


@dataclass(frozen=True, eq=False)
class Labels:
    """Cells or texts, which may yet be read as numbers."""

    codes: Ints
    is_key: bool = False  # members of a set, which are compared as labels even with a number

    def __getitem__(self, positions: Ints) -> Labels:
        return Labels(self.codes[positions], self.is_key)


@dataclass(frozen=True, eq=False, kw_only=True)
class Cells(Labels):
    """Labels that remember their place in a file."""

    sheet: Sheet
    column: int
    rows: Ints

    def __getitem__(self, positions: Ints) -> Cells:
        codes, rows = self.codes[positions], self.rows[positions]
        return Cells(codes, self.is_key, sheet=self.sheet, column=self.column, rows=rows)


@dataclass(frozen=True, eq=False)
class Members:
    set: Set
    positions: Ints

    def __getitem__(self, positions: Ints) -> Members:
        return Members(self.set, self.positions[positions])

    @property
    def keys(self) -> list[Ints]:
        return [key[self.positions] for key in self.set.keys]


@dataclass(frozen=True, eq=False)
class Tuples:
    parts: list[Value]

    def __getitem__(self, positions: Ints) -> Tuples:
        return Tuples([part[positions] for part in self.parts])


# A plain array holds numbers or truth values.
Value: TypeAlias = np.ndarray | Labels | Members | Tuples | Affine


def flattened(value: Value) -> list[Value]:
    """A value as single labels or numbers: a row stands for its key."""
    if isinstance(value, Tuples):
        return [leaf for part in value.parts for leaf in flattened(part)]
    if isinstance(value, Members):
        return [Labels(key, is_key=True) for key in value.keys]
    return [value]


def key_codes(value: Value, pool: LabelPool) -> list[Ints]:
    """The labels that a value with no variables stands for."""
    codes = []
    for leaf in flattened(value):
        if isinstance(leaf, np.ndarray):
            leaf = Labels(pool.from_numbers(leaf.astype(float)))
        assert isinstance(leaf, Labels)
        codes.append(leaf.codes)
    return codes


def equality_codes(left: Value, right: Value, pool: LabelPool) -> tuple[Ints, Ints]:
    """Codes that are equal just where two single labels or numbers are."""
    if isinstance(left, Labels) and isinstance(right, Labels):
        return left.codes, right.codes
    sides = [_as_compared_with_number(side, pool) for side in (left, right)]
    # Text that is no number is NaN, all on one side, so it matches nothing on the other.
    codes = np.unique(np.concatenate(sides), return_inverse=True)[1]
    return codes[: len(sides[0])], codes[len(sides[0]) :]


def _as_compared_with_number(value: Value, pool: LabelPool) -> np.ndarray:
    if isinstance(value, np.ndarray):
        return value.astype(float)
    assert isinstance(value, Labels)
    numbers = pool.numbers(value.codes)
    # The label 007 is not the number 7, nor is the key 1e3 the key 1000.
    is_name = pool.is_text(value.codes) if value.is_key else pool.is_zero_padded(value.codes)
    return np.where(is_name & (numbers == np.floor(numbers)), np.nan, numbers)
