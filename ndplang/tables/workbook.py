"""A sheet of an Excel workbook to a grid of cells."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

import openpyxl

from ndplang import limits
from ndplang.core.labels import spell
from ndplang.errors import DataError, NdpError, Span, listed, suggest
from ndplang.tables.grid import Grid, clean
from ndplang.tables.numbers import Stored
from ndplang.tables.table import header_key


def read_workbook(
    content: bytes, name: str, sheet: str | None, keys: Sequence[str], mention: Span | None
) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
        limits.FILE_SIZE.enforce(unpacked, f"the content of {name}", mention)
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            titles = [page.title for page in book.worksheets]
            chosen = [
                page
                for page in book.worksheets
                if sheet is None or header_key(page.title) == header_key(sheet)
            ]
            grids = [_grid(page, f"{name}#{page.title}") for page in chosen]
    except (NdpError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no one class for a damaged file
        hint = "open it in a spreadsheet, and save it as .xlsx or CSV"
        raise DataError(
            f"{name} cannot be read as a workbook ({error})", mention, help=hint
        ) from None
    if not grids:
        raise DataError(
            f'{name} has no sheet "{sheet}"', mention, help=suggest(sheet or "", titles, "sheets")
        )
    fitting = (
        [grid for grid in grids if grid.header_row(keys) is not None]
        or [grid for grid in grids if len(keys) == 2 and grid.matrix_corner()]
        or [grid for grid in grids if grid.rows]
        or grids[:1]
    )
    if len(fitting) > 1:
        message = f"{name} has the sheets {listed(titles)}, and it is not clear which is meant"
        raise DataError(message, mention, help=f'name one: "{fitting[0].name}"')
    return fitting[0]


def _grid(page: Any, name: str) -> Grid:
    page.reset_dimensions()  # other programs write wrong ones
    rows, lines, size = [], [], 0
    for line, values in enumerate(page.iter_rows(values_only=True), start=1):
        size += len(values) + 1
        limits.ELEMENTS.enforce(size, name)
        if any(cells := [_text(value) for value in values]):
            rows.append(cells)
            lines.append(line)
    # A note beside the table is no misplaced cell here, since no separator can have slipped.
    width = max(map(len, rows), default=0)
    limits.ELEMENTS.enforce(width * len(rows), name)
    return Grid(name, [row + [""] * (width - len(row)) for row in rows], lines)


def _text(value: object) -> str:
    if isinstance(value, float):
        return Stored(spell(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    return "" if value is None else clean(str(value))
