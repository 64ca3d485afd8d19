"""A GMNS table's columns as arrays. Most of them may be absent, or partly blank."""

import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np

from ndplang.core.arrays import Floats, Mask, first
from ndplang.core.labels import Label, read_label, read_number
from ndplang.errors import DataError
from ndplang.tables.table import Table, header_key

_MISSING = ("", "nan", "null", "(null)")
_TRUTHS = {
    "": np.nan,
    **dict.fromkeys(["true", "t", "yes", "y", "1", "1.0", "vrai", "wahr", "verdadero"], 1.0),
    **dict.fromkeys(["false", "f", "no", "n", "0", "0.0", "faux", "falsch", "falso"], 0.0),
}


def has(table: Table, *headers: str) -> bool:
    return all(map(table.matches, headers))


def mapped(table: Table, header: str, read: Callable[[str], Any]) -> list[Any]:
    """What `read` makes of each cell, given a blank for one that is missing."""
    if not has(table, header):
        return [read("")] * len(table)
    cells = table.columns[table.find(header)]
    values = {cell: read("" if cell.lower() in _MISSING else cell) for cell in set(cells)}
    return list(map(values.__getitem__, cells))


def labels(table: Table, header: str) -> list[Label]:
    return mapped(table, header, read_label)


def _word(cell: str) -> str:
    return header_key(unicodedata.normalize("NFKC", cell)).rstrip(".")


def words(table: Table, header: str) -> list[str]:
    return mapped(table, header, _word)


def where(table: Table, header: str, test: Callable[[str], object]) -> Mask:
    return np.array(mapped(table, header, lambda cell: bool(test(_word(cell)))), dtype=bool)


def numbers(table: Table, header: str) -> Floats:
    """NaN where there is no finite number."""
    values = np.array(mapped(table, header, read_number), dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


def truths(table: Table, header: str) -> Floats:
    """1, 0, or NaN for a blank."""
    values = np.array(mapped(table, header, lambda cell: _TRUTHS.get(cell.lower(), -1)), float)
    refuse(table, header, values < 0, "true or false")
    return values


def refuse(table: Table, header: str, faulty: Mask, wanted: str, advice: str = "") -> None:
    """Stop at the first faulty cell, and say what it should hold."""
    if (row := first(faulty)) is None:
        return
    if not has(table, header):
        raise DataError(
            f'{table.name} has no column "{header}"', help=f"add it, with {wanted}{advice}"
        )
    column = table.find(header)
    cell = table.columns[column][row]
    others = f" ({faulty.sum():,} rows are like it)" if faulty.sum() > 1 else ""
    raise DataError(
        table.place(row, column) + (f': "{cell}" is not {wanted}' if cell else " is blank"),
        table.span(row),
        help=f"write {wanted}{others}{advice}",
    )
