"""A table as it was read: headers, cells as text, and where each row came from."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

from ndplang.errors import DataError, Source, Span, suggest


def header_key(header: str) -> str:
    """Headers match whatever their case and spacing."""
    return " ".join(unicodedata.normalize("NFC", header).casefold().split())


@dataclass(frozen=True, eq=False)
class Table:
    name: str  # the file, as messages show it
    headers: list[str]
    columns: list[list[str]]
    lines: Sequence[int]  # each row's number, as an editor or spreadsheet shows it
    source: Source | None = None
    notes: list[str] = field(default_factory=list)  # warnings

    def __len__(self) -> int:
        return len(self.lines)

    def matches(self, header: str) -> list[int]:
        exact = [k for k, other in enumerate(self.headers) if other == header]
        wanted = header_key(header)
        return exact or [k for k, other in enumerate(self.headers) if header_key(other) == wanted]

    def find(self, header: str, mention: Span | None = None, called: str | None = None) -> int:
        """The position of a column. `mention` is where the model asks for it."""
        found = self.matches(header)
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
        return found[0]

    def place(self, row: int, column: int | None = None) -> str:
        place = f"{self.name}, row {self.lines[row]}"
        return place if column is None else f'{place}, column "{self.headers[column]}"'

    def span(self, row: int) -> Span | None:
        return self.source.line(self.lines[row]) if self.source else None
