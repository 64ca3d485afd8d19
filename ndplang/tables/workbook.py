"""A sheet of an Excel workbook to a grid of cells."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

import openpyxl
from openpyxl.cell.read_only import EMPTY_CELL
from openpyxl.utils import get_column_letter

from ndplang import limits
from ndplang.core.labels import spell
from ndplang.errors import DataError, NdpError, Span, listed, suggest
from ndplang.tables.grid import Grid, clean
from ndplang.tables.numbers import Stored
from ndplang.tables.table import header_key

_MANY_CELLS = 1_000_000
_MANY_BLANKS = 200  # in one row


def read_workbook(
    content: bytes, name: str, sheet: str | None, keys: Sequence[str], mention: Span | None
) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
            limits.FILE_SIZE.enforce(unpacked, f"the content of {name}", mention)
            has_formulas = _holds(archive, "worksheets/", rb"<(?:\w+:)?f[ >/]")
            awaits_calculation = _holds(archive, "workbook.xml", rb'fullCalcOnLoad="(1|true)"')
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            titles = [page.title for page in book.worksheets]
            hidden = [page.title for page in book.worksheets if page.sheet_state != "visible"]
            if sheet is None:
                chosen = [title for title in titles if title not in hidden]
            else:
                chosen = [title for title in titles if header_key(title) == header_key(sheet)]
            formulas = has_formulas and openpyxl.load_workbook(io.BytesIO(content), read_only=True)
            grids = [
                _grid(
                    book[title],
                    f"{name}#{title}",
                    _unsaved(book[title], formulas[title], awaits_calculation) if formulas else {},
                )
                for title in chosen
            ]
    except (NdpError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no one class for a damaged file
        hint = "open it in a spreadsheet, and save it as .xlsx or CSV"
        raise DataError(
            f"{name} cannot be read as a workbook ({error})", mention, help=hint
        ) from None
    if not grids and sheet is not None:
        raise DataError(
            f'{name} has no sheet "{sheet}"', mention, help=suggest(sheet, titles, "sheets")
        )
    fitting = [grid for grid in grids if grid.header_row(keys) is not None] or [
        grid for grid in grids if len(keys) == 2 and grid.matrix_corner()
    ]
    if not fitting and hidden and sheet is None:
        raise _not_in_sight(name, grids, hidden, keys, mention)
    fitting = fitting or [grid for grid in grids if grid.rows] or grids[:1]
    if not fitting:
        raise DataError(f"{name} has no sheet of cells", mention, help="add one with the table")
    if len(fitting) > 1:
        message = f"{name} has the sheets {listed(chosen)}, and it is not clear which is meant"
        raise DataError(message, mention, help=f'name one: "{fitting[0].name}"')
    return fitting[0]


def _holds(archive: zipfile.ZipFile, part: str, pattern: bytes) -> bool:
    return any(re.search(pattern, archive.read(n)) for n in archive.namelist() if part in n)


def _not_in_sight(
    name: str, grids: list[Grid], hidden: list[str], keys: Sequence[str], mention: Span | None
) -> DataError:
    hint = f'a hidden sheet is read only when it is named: "{name}#{hidden[0]}"'
    for grid in (grid for grid in grids if grid.rows):
        try:
            table = grid.table(keys)
            for key in keys:
                table.find(key)
        except DataError as error:
            return DataError(error.message, mention, help=f"{error.help} ({hint})")
    return DataError(f"{name} has no table on a visible sheet", mention, help=hint)


def _unsaved(values: Any, formulas: Any, awaits_calculation: bool) -> dict[tuple[int, int], str]:
    """The formulas that no spreadsheet has worked out, by row number and column."""
    formulas.reset_dimensions()
    found = []
    rows = _rows(values, values.title, values_only=False)
    for saved, written in zip(rows, formulas.iter_rows(), strict=True):
        found += [pair for pair in zip(saved, written, strict=True) if pair[1].data_type == "f"]
    # XlsxWriter and its kin store 0 for every formula, and ask the spreadsheet to calculate.
    are_stand_ins = awaits_calculation and not any(cell.value for cell, _ in found)
    return {
        (cell.row, cell.column - 1): str(getattr(formula.value, "text", None) or formula.value)
        for cell, formula in found
        if are_stand_ins or (cell.value is None and cell.data_type != "str")  # "str" is a saved ""
    }


def _rows(page: Any, name: str, *, values_only: bool) -> Iterator[tuple[Any, ...]]:
    """A stray cell far to the right costs a whole row of blanks, so such a sheet is measured first."""
    page.reset_dimensions()  # other programs write wrong ones
    size, is_measured, blank = 0, False, None if values_only else EMPTY_CELL
    for row in page.iter_rows(values_only=values_only):
        size += len(row) + 1
        limits.ELEMENTS.enforce(size, name)
        if not is_measured and size > _MANY_CELLS and row.count(blank) > _MANY_BLANKS:
            for whole in accumulate(len(each) + 1 for each in page.iter_rows(values_only=True)):
                limits.ELEMENTS.enforce(whole, name)
            is_measured = True
        yield row


def _grid(page: Any, name: str, unsaved: dict[tuple[int, int], str]) -> Grid:
    rows, lines = [], []
    for line, values in enumerate(_rows(page, name, values_only=True), start=1):
        cells = [_text(value) for value in values]
        if unsaved:
            cells = ["#N/A" if (line, k) in unsaved else cell for k, cell in enumerate(cells)]
        if any(cells):
            rows.append(cells)
            lines.append(line)
    # A note beside the table is no misplaced cell here, since no separator can have slipped.
    width = max(map(len, rows), default=0)
    limits.ELEMENTS.enforce(width * len(rows), name)
    errors = {
        (
            line,
            k,
        ): f"{name}, cell {get_column_letter(k + 1)}{line}: the formula {text} has no saved value"
        for (line, k), text in unsaved.items()
    }
    return Grid(name, [row + [""] * (width - len(row)) for row in rows], lines, unsaved=errors)


def _text(value: object) -> str:
    if isinstance(value, float):
        return Stored(spell(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    return "" if value is None else clean(str(value))
