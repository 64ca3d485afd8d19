"""Open a table, whatever holds it."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ndplang import files
from ndplang.errors import DataError, Span
from ndplang.tables.delimited import read_delimited
from ndplang.tables.table import Table
from ndplang.tables.tntp import is_tntp, read_tntp

OPTIONS = ("encoding", "decimal", "separator")


def read_table(path: Path, options: Mapping[str, str], mention: Span | None = None) -> Table:
    decimal, separator = options.get("decimal"), options.get("separator")
    if decimal not in (None, ".", ","):
        raise DataError(f'decimal must be "." or ",", not "{decimal}"', mention)
    separator = "\t" if separator in ("tab", "\\t") else separator
    if separator is not None and (len(separator) != 1 or separator in '" '):
        raise DataError(f'separator must be one sign or "tab", not "{separator}"', mention)
    source = files.decode(
        files.read_bytes(path, mention),
        files.display(path),
        options.get("encoding"),
        help='save it as "CSV UTF-8", or name its encoding after the path: `with encoding = '
        '"cp1252"` for Western European Windows, "cp1256" for Arabic',
    )
    return read_tntp(source) if is_tntp(source.text) else read_delimited(source, separator, decimal)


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
