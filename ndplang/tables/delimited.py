"""CSV text to a grid of cells."""

import csv
import io
import re
from collections.abc import Sequence

from ndplang.errors import DataError, Source
from ndplang.tables.grid import Grid, clean

_SEPARATORS = ",;\t|"
_SAMPLE = 12_000  # characters in which to recognise the separator
_END = "\x1e"  # a last row that a quote left open would swallow


def read_delimited(source: Source, keys: Sequence[str], separator: str | None) -> tuple[Grid, str]:
    """The grid, and the separator that it has."""
    text = source.text.rstrip("\x1a")
    if "\0" in text or "\x1b" in text:  # a fixed-width export's padding, and a terminal's colours
        text = re.sub(r"\x00+|\x1b\[[0-9;]*m", "", text)
    if declared := re.match(r'(?i)"?sep=(.)"?[,;\t]*(?=\n)', text):
        text, separator = text[declared.end() :], separator or declared[1]
    if separator in (None, '"', " "):
        sample = text[: text.rfind("\n", 0, _SAMPLE) + 1] if len(text) > _SAMPLE else text
        separator = max(_SEPARATORS, key=lambda mark: _fitness(source, sample or text, keys, mark))
    assert separator
    return _grid(source, text, separator), separator


def _fitness(source: Source, sample: str, keys: Sequence[str], separator: str) -> tuple[int, ...]:
    try:
        grid = _grid(source, sample, separator, is_whole=False)
    except DataError:
        return (-1,)
    top = grid.header_row(keys)
    rows = grid.rows[top or 0 :] or [[]]
    if top is None:
        widths = [len(row) for row in rows if len(row) > 1]
        usual = max(set(widths), key=widths.count, default=0)
        return (int(len(keys) == 2 and bool(grid.matrix_corner())), 0, widths.count(usual), usual)
    return (2, len(rows[0]), all(len(row) <= len(rows[0]) for row in rows))


def _grid(source: Source, text: str, separator: str, *, is_whole: bool = True) -> Grid:
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=separator, skipinitialspace=True)
    rows, lines, line, has_quotes = [], [], 1, '"' in text
    try:
        for row in reader:
            if (
                has_quotes
                and is_whole
                and reader.line_num > line
                and _swallows_rows(row, separator)
            ):
                raise csv.Error("a quote opens here and runs on over other rows")
            if any(cells := list(map(clean, row))):
                rows.append(cells)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        hint = "close the quote, or double it if it belongs to the text"
        raise DataError(
            f"{source.name}, row {line}: {error}", source.line(line), help=hint
        ) from None
    return Grid(source.name, rows, lines, source)


def _swallows_rows(row: list[str], separator: str) -> bool:
    """A cell may hold line breaks, but not what looks like a whole row."""
    inside = sum(cell.count(separator) for cell in row if "\n" in cell)
    return row[-1].endswith(_END) or inside >= max(2, len(row) - 1)
