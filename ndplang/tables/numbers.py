"""Numbers as a locale writes them, to plain ones. A cell that could be two numbers is never guessed."""

import math
import re

from ndplang.core.labels import read_number
from ndplang.tables.table import Table

_DIGITS = str.maketrans(
    "０１２３４５６７８９٠١٢٣٤٥٦٧٨٩۰۱۲۳۴۵۶۷۸۹−–\xa0\u202f\u2009’٬．，－＋",
    "0123456789" * 3 + "--   ''.,-+",
)
_NUMERIC = re.compile(r"[+-]?[0-9.,٫][0-9.,٫' ]*([eE][+-]?[0-9]+)?")
_PLAIN = re.compile(r"[^,'\s\x80-\U0010ffff]*")


def _style(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<mark>[{group}' ])[0-9]{{3}}(?:(?P=mark)[0-9]{{3}})*"
    return re.compile(
        rf"(?P<whole>[+-]?(?:{grouped}|[0-9]*))(?:[{decimal}٫](?P<part>[0-9]*))?(?P<power>[eE].*)?"
    )


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}


def _read(cell: str, decimal: str) -> str | None:
    if not (match := _STYLES[decimal].fullmatch(cell)) or not re.search("[0-9]", cell):
        return None
    part = "" if match["part"] is None else f".{match['part']}"
    return re.sub("[.,' ]", "", match["whole"]) + part + (match["power"] or "")


class Stored(str):
    """A cell that a workbook holds as a number. It has no locale, whatever the texts beside it have."""

    __slots__ = ()


def is_numeric(cell: str) -> bool:
    """Would some locale read it as a number?"""
    return not all(math.isnan(as_number(cell, mark)) for mark in _STYLES)


def as_number(cell: str, decimal: str) -> float:
    """What a cell means under one decimal mark, or NaN."""
    if isinstance(cell, Stored) or (cell.isascii() and cell.isdigit()):
        return float(cell)
    return read_number(_read(cell.translate(_DIGITS), decimal) or cell.replace(".", "?"))


class _Column:
    """The cells that look like numbers, as each decimal mark would read them."""

    def __init__(self, cells: list[str]) -> None:
        self.readings: dict[str, dict[str, str | None]] = {}
        for cell in dict.fromkeys(cell for cell in cells if not isinstance(cell, Stored)):
            if not (cell.isascii() and cell.isdigit()) and _NUMERIC.fullmatch(
                text := cell.translate(_DIGITS)
            ):
                self.readings[cell] = {mark: _read(text, mark) for mark in _STYLES}
        self.fits = {mark for mark in _STYLES if all(r[mark] for r in self.readings.values())}
        self.doubtful = next((cell for cell, r in self.readings.items() if r["."] != r[","]), None)


def normalise(table: Table, separator: str, decimal: str | None) -> None:
    """Rewrite the numbers in place, and note the columns that are ambiguous. A workbook has no separator."""
    columns = table.columns
    if not decimal and separator != ";" and all(_PLAIN.fullmatch("".join(c)) for c in columns):
        return
    studied = [_Column(column) for column in columns]
    shown = {mark for column in studied if len(column.fits) == 1 for mark in column.fits}
    for k, column in enumerate(studied):
        mark, cell = decimal or _mark(column, shown, separator), column.doubtful
        if mark is None and column.fits and cell:
            table.ambiguous[k] = cell, [str(text) for text in column.readings[cell].values()]
        elif mark is not None:
            if (
                cell
                and not decimal
                and len(column.fits) == 2
                and (separator, mark) in ((";", "."), (",", ","))
            ):
                table.notes.append(
                    f'{table.place(columns[k].index(cell), k)}: "{cell}" was read as '
                    f"{column.readings[cell][mark]}, after the other columns; if that is wrong, name the decimal mark"
                )
            plain = {cell: readings[mark] for cell, readings in column.readings.items()}
            columns[k] = [c if isinstance(c, Stored) else plain.get(c) or c for c in columns[k]]


def _mark(column: _Column, shown: set[str], separator: str) -> str | None:
    """A column's own cells decide first, then the other columns', unless the separator says otherwise."""
    if len(column.fits) < 2 or not column.doubtful:
        return max(column.fits, default=None)
    has_comma = any("," in cell for cell in column.readings)
    if shown == {","}:
        return None if separator == "," and not has_comma else ","
    if shown == {"."}:
        return None if separator == ";" and has_comma else "."
    return "." if not shown and separator != ";" and not has_comma else None
