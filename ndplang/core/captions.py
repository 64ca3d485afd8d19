"""The names and shapes that a model carries for its reports. No solve reads them."""

from pathlib import Path
from typing import NamedTuple

from ndplang.core.arrays import Floats, Ints


class Geography(NamedTuple):
    coordinates: Floats  # x and y of each node, or NaN
    names: list[str]
    is_named: bool  # or else the names are just the labels
    outline: list[Floats]


class Cells(NamedTuple):
    """A table's column, and the row of each element. It is read only if a report asks."""

    column: list[str]
    rows: Ints

    def text(self, element: int) -> str:
        cell = self.column[self.rows[element]].strip()
        return "" if cell.lower() in ("nan", "null", "(null)") else cell

    def texts(self) -> list[str]:
        return list(map(self.text, range(len(self.rows))))


class LinkCaptions(NamedTuple):
    names: Cells | None = None
    shapes: Cells | None = None  # as WKT
    shape_ids: Cells | None = None  # of shapes in the folder's geometry.csv
    folder: Path | None = None
