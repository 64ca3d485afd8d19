"""Open a table, whatever holds it."""

import math
import os
import re
from collections.abc import Container, Mapping, Sequence
from pathlib import Path
from typing import Any

from ndplang import files
from ndplang.errors import DataError, Span
from ndplang.tables.delimited import read_delimited
from ndplang.tables.grid import require_no_totals
from ndplang.tables.numbers import normalise
from ndplang.tables.table import Table
from ndplang.tables.tntp import is_tntp, read_tntp

OPTIONS = ("encoding", "decimal", "separator", "optional", "directions")


def split_sheet(path: Path) -> tuple[Path, str | None]:
    """`book.xlsx#Trips` is a sheet of a file, unless a file has that very name."""
    named = re.fullmatch(r"(.+?\.xls[xm])#(.*)", path.name, re.IGNORECASE)
    return (path.with_name(named[1]), named[2]) if named and not path.exists() else (path, None)


def read_table(
    path: Path,
    keys: Sequence[str],
    options: Mapping[str, str],
    mention: Span | None = None,
    quoted: Container[str] = (),
) -> Table:
    """`keys` are headers that the table must have. They tell its header row from a title.

    A row whose key is among the model's `quoted` texts is never skipped as totals.
    """
    decimal, separator = options.get("decimal"), options.get("separator")
    if decimal not in (None, ".", ","):
        raise DataError(f'decimal cannot be "{decimal}"', mention, help='write "." or ","')
    separator = "\t" if separator in ("tab", "\\t") else separator
    if separator is not None and (len(separator) != 1 or separator in '" '):
        raise DataError(
            f'separator cannot be "{separator}"', mention, help='write one sign, or "tab"'
        )
    path, sheet = split_sheet(path)
    content, name, notes = files.read_bytes(path, mention), files.display(path), list[str]()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(
            f"{name} is an old or encrypted workbook", mention, help="save it as .xlsx or CSV"
        )
    if content.startswith(b"PK\x03\x04"):
        from ndplang.tables.workbook import read_workbook

        grid, separator = read_workbook(content, name, sheet, keys, mention), ""
    else:
        hint = 'save it as "CSV UTF-8", or name its encoding: `with encoding = "cp1256"` (--encoding in ndp roads)'
        source = files.decode(content, name, options.get("encoding"), help=hint, notes=notes)
        if is_tntp(source.text, keys):
            return read_tntp(source)
        grid, separator = read_delimited(source, keys, separator)
    table = grid.table(keys, quoted)
    table.notes.extend(notes)
    normalise(table, separator, decimal)
    if table.is_matrix:
        require_no_totals(table)
    return table


def is_path(supplied: object) -> bool:
    return isinstance(supplied, str | os.PathLike)


def from_columns(name: str, supplied: Any) -> Table:
    """A table from a dict of columns, or from a pandas or polars frame."""
    place = f'tables["{name}"]'
    if any(getattr(getattr(supplied, "index", None), "names", ())):
        supplied = supplied.reset_index()  # pandas keeps key columns apart
    try:
        headers = list(supplied if isinstance(supplied, Mapping) else supplied.columns)
        columns = [[_cell(value) for value in supplied[header]] for header in headers]
    except (AttributeError, TypeError):
        raise DataError(
            f"{place} is not a table",
            help="give a path, a dict of equally long lists, or a pandas or polars frame",
        ) from None
    lengths = {len(column) for column in columns}
    if len(lengths) > 1:
        raise DataError(f"the columns of {place} differ in length", help="make them equally long")
    rows = range(1, max(lengths, default=0) + 1)
    return Table(place, [str(header).strip() for header in headers], columns, rows)


def _cell(value: object) -> str:
    missing = value is None or type(value).__name__ in ("NAType", "NaTType")
    if missing or (hasattr(value, "is_integer") and str(value) == str(math.nan)):
        return ""
    return str(value).strip()
