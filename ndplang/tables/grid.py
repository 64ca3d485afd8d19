"""Find the table in a sheet of cells: under a title, among empty rows, or laid out as a matrix."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from ndplang.core.labels import read_label, read_number
from ndplang.errors import DataError, Source, counted
from ndplang.tables.footnotes import cell_at
from ndplang.tables.margins import Body
from ndplang.tables.table import RECALCULATE, Table, header_key
from ndplang.tables.totals import adds_up, says_total

_MOST_TITLE_ROWS = 100
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\u061c\ufeff]")
_ALSO_A_PLACE = re.compile(r"somme|s[ou]mm?a|jumla", re.IGNORECASE)
_ORIGIN = re.compile(r"o|o_.*|orig.*|from.*|source", re.IGNORECASE)


def clean(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    cell = cell.strip()
    # Spreadsheets' two ways of keeping a cell as text.
    if cell.startswith(("'=", "'+", "'-", "'@")):
        return cell[1:]
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


class Grid(NamedTuple):
    """The rows that are not empty, as clean cells, and their numbers."""

    name: str
    rows: list[list[str]]
    lines: list[int]
    source: Source | None = None
    # A workbook's formulas that have no value: the error about each, by row number and column.
    unsaved: Mapping[tuple[int, int], str] = {}

    def header_row(self, keys: Sequence[str]) -> int | None:
        """The fullest of the early rows that name every key."""
        wanted, early = set(map(header_key, keys)), self.rows[:_MOST_TITLE_ROWS]
        named = [k for k, row in enumerate(early) if wanted <= set(map(header_key, row))]
        return max(named, key=lambda k: sum(map(bool, early[k])), default=None)

    def matrix_corner(self) -> tuple[int, int] | None:
        """The row of a square matrix's column labels, and the column of its row labels."""
        for top in range(min(len(self.rows) - 2, 20)):
            left = next(k for k, cell in enumerate(self.rows[top + 2]) if cell)
            if len(across := self.rows[top][left + 1 :]) > 1:  # or else the edge need not be read
                edge = [cell_at(row, left) for row in self._matrix_body(top, left).rows]
                down = _zones(edge)
                places = sum(bool(_ALSO_A_PLACE.fullmatch(cell)) for cell in edge)
                if len(down) + places > 1 and _zones(across) == down:
                    return top, left
            if sum(cell[:1].isdigit() for cell in self.rows[top]) >= 2:
                break  # that is data, and no title that may be passed over
        return None

    def _body(self, top: int, key: Sequence[int]) -> Body:
        return Body(self.name, self.rows[top + 1 :], self.lines[top + 1 :], key)

    def _matrix_body(self, top: int, left: int) -> Body:
        body = self._body(top, [left])
        body.skip_footnotes()
        return body

    def _require_values(self, lines: Container[int]) -> None:
        for (line, _), message in self.unsaved.items():
            if line in lines:
                raise DataError(message, help=RECALCULATE)

    def _error(self, line: int, message: str, help: str) -> DataError:
        return DataError(
            f"{self.name}, row {line} {message}", self.source and self.source.line(line), help=help
        )

    def table(self, keys: Sequence[str], quoted: Container[str] = ()) -> Table:
        if not self.rows:
            raise DataError(f"{self.name} is empty", help="its first row must name the columns")
        top = self.header_row(keys)
        if top is None and len(keys) == 2 and (corner := self.matrix_corner()):
            return self._unstacked(keys, *corner)
        if top is None:  # so that the error to come can list the real headers
            self._require_values(set(self.lines))
            widths = [sum(map(bool, row)) for row in self.rows[:_MOST_TITLE_ROWS]]
            top = next(
                k for k, width in enumerate(widths) if width >= Counter(widths).most_common(1)[0][0]
            )
        self._require_values([self.lines[top]])
        headers, wanted = self.rows[top], set(map(header_key, keys))
        data = self._body(top, [k for k, cell in enumerate(headers) if header_key(cell) in wanted])
        if data.key:
            data.skip_units()
            data.skip_footnotes()
            data.skip_totals(quoted)
        body = data.rows
        for line, row in zip(data.lines, body, strict=True):
            if len(row) > len(headers) and any(row[len(headers) :]):
                message = f"has {len(row)} cells, but there are {len(headers)} headers"
                raise self._error(
                    line, message, "put double quotes around a cell that holds the separator"
                )
        width = min(len(headers), max(map(len, body), default=0))
        columns = [[row[k] if k < len(row) else "" for row in body] for k in range(width)]
        columns += [[""] * len(body)] * (len(headers) - width)
        table = Table(self.name, headers, columns, data.lines, self.source, data.notes)
        if not body:
            table.notes.append(f"{self.name} has a header and no rows")
        kept = set(data.lines) if self.unsaved else ()
        for (line, column), message in self.unsaved.items():
            if line in kept and column not in table.unsaved:
                table.unsaved[column] = message
                table.notes.append(f"{message}, so its column cannot be used")
        return table

    def _unstacked(self, keys: Sequence[str], top: int, left: int) -> Table:
        """One row for each filled cell. The matrix's rows are origins, and its columns destinations."""
        across, entries, lines, blanks = self.rows[top][left + 1 :], [], [], 0
        body = self._matrix_body(top, left)
        margins = _margins(across, body.rows, left)
        zones = [k for k, end in enumerate(across) if end and end not in margins]
        for line, row in zip(body.lines, body.rows, strict=True):
            start, *cells = row[left:] or [""]
            if any(cells[len(across) :]) or (not start and any(cells)):
                raise self._error(
                    line,
                    "has a cell with no zone",
                    "give every row and column of the matrix its zone",
                )
            if start in margins:
                continue
            for k in zones:
                end, cell = across[k], cell_at(cells, k)
                if message := self.unsaved.get((line, left + 1 + k)):
                    raise DataError(message, help=RECALCULATE)
                if cell in ("", "-", "–"):
                    blanks += start != end
                else:
                    entries.append((start, end, cell))
                    lines.append(line)
        is_reversed = bool(_ORIGIN.fullmatch(keys[1])) and not _ORIGIN.fullmatch(keys[0])
        headers = [*(keys[::-1] if is_reversed else keys), ""]
        table = Table(
            self.name,
            headers,
            [[entry[k] for entry in entries] for k in range(3)],
            lines,
            self.source,
            body.notes,
            is_matrix=True,
        )
        if blanks:
            table.notes.append(
                f"{self.name} has {counted(blanks, 'blank cell')}; those pairs are left out"
            )
        return table


def require_no_totals(matrix: Table) -> None:
    """Totals under a heading that is not recognised would count every trip again, twice over."""
    origins, ends, cells = matrix.columns
    sums: dict[str, list[float]] = {}
    for origin, end, cell in zip(origins, ends, cells, strict=True):
        sums.setdefault(end, [0.0, 0.0])[origin == origins[-1]] += read_number(cell)
    if (
        len(sums) > 2
        and sums[ends[-1]][1] > 0
        and all(math.isclose(*pair, rel_tol=1e-3) for pair in sums.values())
    ):
        raise DataError(
            f'{matrix.place(len(matrix) - 1)}: "{origins[-1]}" is the sum of the rows above it',
            matrix.span(len(matrix) - 1),
            help='call that row and column "Total", or delete them; if it is a zone, list the trips one pair a row',
        )


def _zones(cells: list[str]) -> set[int | str]:
    return {read_label(cell) for cell in cells if cell and not _is_margin(cell)}


def _margins(across: list[str], rows: list[list[str]], left: int) -> set[str]:
    """The labels of a matrix's totals. Somme is a zone too, so its numbers must decide."""
    margins = set(filter(_is_margin, [*across, *(cell_at(row, left) for row in rows)]))
    for row in rows:
        label = cell_at(row, left)
        if label in across and _ALSO_A_PLACE.fullmatch(label):
            others = [other for other in rows if other is not row]
            if not adds_up(row, others, [left]):
                margins.discard(label)
    return margins


def _is_margin(label: str) -> bool:
    return says_total(label) or label.lower() == "all"
