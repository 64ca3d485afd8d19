"""Find the table in a sheet of cells: under a title, among empty rows, or laid out as a matrix."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ndplang.core.labels import read_label, read_number
from ndplang.errors import DataError, Source, counted
from ndplang.tables.table import Table, header_key

_MOST_TITLE_ROWS = 100
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\u061c\ufeff]")
_TOTAL = re.compile(
    r"(grand )?tota(l|ls|ux|al|le)( g[eé]n[eé]ral)?|sum|somme|summe|gesamt|all|المجموع",
    re.IGNORECASE,
)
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

    def header_row(self, keys: Sequence[str]) -> int | None:
        """The fullest of the early rows that name every key."""
        wanted, early = set(map(header_key, keys)), self.rows[:_MOST_TITLE_ROWS]
        named = [k for k, row in enumerate(early) if wanted <= set(map(header_key, row))]
        return max(named, key=lambda k: sum(map(bool, early[k])), default=None)

    def matrix_corner(self) -> tuple[int, int] | None:
        """The row of a square matrix's column labels, and the column of its row labels."""
        for top in range(min(len(self.rows) - 2, 20)):
            left = next(k for k, cell in enumerate(self.rows[top + 2]) if cell)
            down = _zones([row[left] if left < len(row) else "" for row in self.rows[top + 1 :]])
            if len(down) > 1 and _zones(self.rows[top][left + 1 :]) == down:
                return top, left
            if sum(cell[:1].isdigit() for cell in self.rows[top]) >= 2:
                break  # that is data, and no title that may be passed over
        return None

    def _error(self, row: int, message: str, help: str) -> DataError:
        line = self.lines[row]
        return DataError(
            f"{self.name}, row {line} {message}", self.source and self.source.line(line), help=help
        )

    def table(self, keys: Sequence[str]) -> Table:
        if not self.rows:
            raise DataError(f"{self.name} is empty", help="its first row must name the columns")
        top = self.header_row(keys)
        if top is None and len(keys) == 2 and (corner := self.matrix_corner()):
            return self._unstacked(keys, *corner)
        if top is None:  # so that the error to come can list the real headers
            widths = [sum(map(bool, row)) for row in self.rows[:_MOST_TITLE_ROWS]]
            top = next(
                k for k, width in enumerate(widths) if width >= Counter(widths).most_common(1)[0][0]
            )
        headers, body = self.rows[top], self.rows[top + 1 :]
        for k, row in enumerate(body, start=top + 1):
            if len(row) > len(headers) and any(row[len(headers) :]):
                message = f"has {len(row)} cells, but there are {len(headers)} headers"
                raise self._error(
                    k, message, "put double quotes around a cell that holds the separator"
                )
        width = min(len(headers), max(map(len, body), default=0))
        columns = [[row[k] if k < len(row) else "" for row in body] for k in range(width)]
        columns += [[""] * len(body)] * (len(headers) - width)
        return Table(self.name, headers, columns, self.lines[top + 1 :], self.source)

    def _unstacked(self, keys: Sequence[str], top: int, left: int) -> Table:
        """One row for each filled cell. The matrix's rows are origins, and its columns destinations."""
        across, entries, lines, blanks = self.rows[top][left + 1 :], [], [], 0
        for k, row in enumerate(self.rows[top + 1 :], start=top + 1):
            start, *cells = row[left:] or [""]
            if any(cells[len(across) :]) or (not start and any(cells)):
                raise self._error(
                    k, "has a cell with no zone", "give every row and column of the matrix its zone"
                )
            for end, cell in zip(across, cells + [""] * len(across), strict=False):
                if not end or _TOTAL.fullmatch(start) or _TOTAL.fullmatch(end):
                    continue
                if cell in ("", "-", "–"):
                    blanks += start != end
                else:
                    entries.append((start, end, cell))
                    lines.append(self.lines[k])
        is_reversed = bool(_ORIGIN.fullmatch(keys[1])) and not _ORIGIN.fullmatch(keys[0])
        headers = [*(keys[::-1] if is_reversed else keys), ""]
        table = Table(
            self.name,
            headers,
            [[entry[k] for entry in entries] for k in range(3)],
            lines,
            self.source,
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
    return {read_label(cell) for cell in cells if cell and not _TOTAL.fullmatch(cell)}
