"""The shapes of links: WKT in a link table's `geometry`, or by `geometry_id` in geometry.csv."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from ndplang import files
from ndplang.core.arrays import Floats
from ndplang.errors import NdpError
from ndplang.tables import reader

_LINE = re.compile(r"\s*(?:SRID=\d+;)?\s*(?:MULTI)?LINESTRING\s*Z?M?\s*\((.*)\)\s*", re.I | re.S)
_BRACKETS = str.maketrans("(),", "   ")


def shapes_by_id(folder: Path) -> dict[str, str]:
    """Shapes only adorn a map, so a file that cannot be read gives none."""
    with suppress(NdpError):
        if files.exists(path := folder / "geometry.csv"):
            table = reader.read_table(path, ["geometry_id"], {})
            ids, shapes = (table.columns[table.find(h)] for h in ("geometry_id", "geometry"))
            return dict(zip(ids, shapes, strict=True))
    return {}


def read_line(text: str) -> Floats | None:
    """Its points as rows of x and y, or None if it is not a line."""
    with suppress(ValueError):
        if found := _LINE.fullmatch(text):
            numbers = np.array(found[1].translate(_BRACKETS).split(), dtype=float)
            points = numbers.reshape(found[1].count(",") + 1, -1)[:, :2]
            if min(points.shape) == 2 and np.isfinite(points).all():
                return points
    return None
