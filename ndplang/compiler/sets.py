"""Sets, tables as sets, and finding elements by their labels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ndplang.core.arrays import Ints, combine, first
from ndplang.core.labels import BLANK, LabelPool
from ndplang.errors import DataError, Span
from ndplang.syntax.tree import Name
from ndplang.tables.table import Table


class KeyIndex:
    """Finds rows of label codes among a fixed list of distinct ones."""

    def __init__(self, keys: Sequence[Ints], size: int) -> None:
        self._keys, self._size = keys, size
        self._digits: list[Ints] = []
        self._slots: Ints | None = None
        seen = [np.flatnonzero(np.bincount(key)) for key in keys]
        # Keys that nearly fill the product of their sets, as most do, get a direct look-up table.
        if size and np.prod([len(codes) + 1.0 for codes in seen]) <= 16 * size + 4096:
            for codes in seen:
                digit = np.zeros(codes[-1] + 2, dtype=np.int64)  # 0 stands for "not among them"
                digit[codes] = np.arange(1, len(codes) + 1)
                self._digits.append(digit)
            self._radices = [len(codes) + 1 for codes in seen]
            self._slots = np.full(int(np.prod(self._radices)), -1)
            self._slots[self._slot(keys)] = np.arange(size)

    def _slot(self, keys: Sequence[Ints]) -> Ints:
        slot = np.zeros(len(keys[0]), dtype=np.int64)
        for key, digit, radix in zip(keys, self._digits, self._radices, strict=True):
            slot *= radix
            slot += digit.take(key, mode="clip")
        return slot

    def find(self, keys: Sequence[Ints]) -> Ints:
        """The position of each row, or -1."""
        if self._slots is not None:
            return self._slots[self._slot(keys)]
        if not self._size:
            return np.full(len(keys[0]), -1)
        codes = combine([np.concatenate(pair) for pair in zip(self._keys, keys, strict=True)])
        known, wanted = codes[: self._size], codes[self._size :]
        order = np.argsort(known)
        nearest = order[np.searchsorted(known, wanted, sorter=order).clip(max=self._size - 1)]
        return np.where(known[nearest] == wanted, nearest, -1)


@dataclass(eq=False)
class Sheet:
    """A table under its name in the model. A column becomes labels when it is first used."""

    name: str
    table: Table
    pool: LabelPool
    key: tuple[int, ...] = ()  # the positions of its key's columns
    _codes: dict[int, Ints] = field(default_factory=dict)

    def codes(self, column: int) -> Ints:
        if column not in self._codes:
            self._codes[column] = self.pool.from_texts(self.table.columns[column])
        return self._codes[column]

    @property
    def used_columns(self) -> list[int]:
        return list(self._codes)

    def blank(self, row: int, column: int, mention: Span) -> DataError:
        return DataError(
            f"{self.table.place(row, column)} is blank",
            self.table.span(row),
            mention,
            help="fill it in, or leave the row out with a filter: a blank is never read as zero",
        )


@dataclass(eq=False)
class Set:
    """Members known by one label or several. Members that come from a table keep their rows."""

    name: str
    keys: tuple[Ints, ...]
    sheet: Sheet | None = None
    rows: Ints | None = None
    headers: tuple[str, ...] = ()
    origins: tuple[tuple[Sheet, int], ...] = ()  # the column that each of `keys` was drawn from

    def __len__(self) -> int:
        return len(self.keys[0])

    @property
    def arity(self) -> int:
        return len(self.keys)

    @cached_property
    def index(self) -> KeyIndex:
        return KeyIndex(self.keys, len(self))

    def __getitem__(self, positions: Ints) -> Set:
        keys = tuple(key[positions] for key in self.keys)
        rows = None if self.rows is None else self.rows[positions]
        return Set(self.name, keys, self.sheet, rows, self.headers, self.origins)


class LongRange(Set):
    """Its labels are made when they are first read, so that a refusal need not wait for them."""

    def __init__(self, name: str, size: int, labels: Callable[[], Ints]) -> None:
        self.name, self._size, self._labels = name, size, labels

    @cached_property
    def keys(self) -> tuple[Ints, ...]:  # type: ignore[override]
        return (self._labels(),)

    def __len__(self) -> int:
        return self._size

    @property
    def arity(self) -> int:
        return 1


def rows_of(sheet: Sheet, key: Sequence[Name]) -> Set:
    """A table as a set, once its key is shown to be filled in and unique."""
    table = sheet.table
    columns = [table.find(name.text, name.span) for name in key]
    keys = tuple(sheet.codes(column) for column in columns)
    for name, column, codes in zip(key, columns, keys, strict=True):
        if (row := first(codes == BLANK)) is not None:
            raise sheet.blank(row, column, name.span)
    _, firsts, group = np.unique(combine(keys), return_index=True, return_inverse=True)
    if (row := first(firsts[group] != np.arange(len(table)))) is not None:
        labels = ", ".join(table.columns[column][row] for column in columns)
        raise DataError(
            f"{table.place(row, columns[-1])}: the key {labels} is already on row "
            f"{table.lines[firsts[group[row]]]}",
            table.span(row),
            key[0].span.through(key[-1].span),
            help="give each row its own key, or add a column to the key",
        )
    sheet.key = tuple(columns)
    headers, origins = tuple(name.text for name in key), tuple((sheet, k) for k in columns)
    return Set(sheet.name, keys, sheet, np.arange(len(table)), headers, origins)
