"""A table as it was read: headers, cells as text, and where each row came from."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from ndplang.errors import DataError, Source, Span, suggest

RECALCULATE = "open the workbook in a spreadsheet, recalculate it and save it"


def header_key(header: str) -> str:
    """Headers match whatever their case, and with spaces for underscores."""
    return " ".join(unicodedata.normalize("NFC", header).casefold().replace("_", " ").split())


@dataclass(frozen=True, eq=False)
class Table:
    name: str  # the file, as messages show it
    headers: list[str]
    columns: list[list[str]]
    lines: Sequence[int]  # each row's number, as an editor or spreadsheet shows it
    source: Source | None = None
    notes: list[str] = field(default_factory=list)  # warnings
    # By column: a cell that could be either of two numbers. That matters only if the column is used.
    ambiguous: dict[int, tuple[str, list[str]]] = field(default_factory=dict)
    is_matrix: bool = False  # its last column takes the first name that it is asked for by
    # Columns that the file lacks, by header. Each is made when it is first asked for.
    added: dict[str, Callable[[], list[str]]] = field(default_factory=dict)
    # By column: the error about its first formula that has no value, should the column be used.
    unsaved: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def copy(self) -> "Table":
        """One that may gain columns and notes of its own. The cells are shared."""
        headers, columns, notes = [*self.headers], [*self.columns], [*self.notes]
        return replace(self, headers=headers, columns=columns, notes=notes, added={**self.added})

    def matches(self, header: str) -> list[int]:
        exact = [k for k, other in enumerate(self.headers) if other == header]
        wanted = header_key(header)
        return exact or [k for k, other in enumerate(self.headers) if header_key(other) == wanted]

    def find(self, header: str, mention: Span | None = None, called: str | None = None) -> int:
        """The position of a column. `mention` is where the model asks for it."""
        found = self.matches(header)
        if not found and (make := self.added.get(header_key(header).replace(" ", "_"))):
            self.columns.append(make())
            self.headers.append(header)
            return len(self.headers) - 1
        if not found and self.is_matrix and not self.headers[2]:
            self.headers[2], found = header, [2]
        if len(found) > 1:
            raise DataError(
                f'{self.name} has {len(found)} columns headed "{header}"',
                mention,
                help="rename all but one of them",
            )
        if not found:
            raise DataError(
                f'{called or self.name} has no column "{header}"',
                mention,
                help=suggest(header, filter(None, self.headers), f"columns of {self.name}"),
            )
        if found[0] in self.unsaved:
            raise DataError(self.unsaved[found[0]], mention, help=RECALCULATE)
        if found[0] in self.ambiguous:
            cell, readings = self.ambiguous[found[0]]
            row = self.columns[found[0]].index(cell)
            raise DataError(
                f'{self.place(row, found[0])}: "{cell}" could be {" or ".join(readings)}',
                self.span(row),
                mention,
                help='name the decimal mark after the path, `with decimal = ","` or `with decimal = "."` '
                "(--decimal in ndp roads), or save the numbers without thousands separators",
            )
        return found[0]

    def allow_absent(self, header: str, notes: list[str]) -> None:
        """If the file lacks the column, it is blank, and a model that uses it is told so."""

        def blank() -> list[str]:
            notes.append(f'{self.name} has no column "{header}", so it is read as blank')
            return [""] * len(self)

        self.added.setdefault(header_key(header).replace(" ", "_"), blank)

    def place(self, row: int, column: int | None = None) -> str:
        place = f"{self.name}, row {self.lines[row]}"
        return place if column is None else f'{place}, column "{self.headers[column]}"'

    def span(self, row: int) -> Span | None:
        return self.source.line(self.lines[row]) if self.source else None
