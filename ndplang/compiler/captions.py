"""What a statement's table says about its elements for reports alone: names and shapes."""

from collections.abc import Mapping
from pathlib import Path

from ndplang.compiler.frames import Frame
from ndplang.core.captions import Cells, LinkCaptions

_NAMES = ("name", "project name", "link name", "road name", "street name")


def _cells(frame: Frame, *headers: str) -> Cells | None:
    """The first of these columns in the table of the first index."""
    for _, members in frame.bindings[:1]:
        sheet, rows = members.set.sheet, members.set.rows
        for header in headers:
            if sheet and rows is not None and (found := sheet.table.matches(header)):
                return Cells(sheet.table.columns[found[0]], rows[members.positions])
    return None


def names_of(frame: Frame) -> Cells | None:
    return _cells(frame, *_NAMES)


def link_captions(frame: Frame, inputs: Mapping[str, Path]) -> LinkCaptions:
    sheet = frame.bindings[0][1].set.sheet
    path = inputs.get(sheet.name) if sheet else None
    shapes, ids = _cells(frame, "geometry", "wkt"), _cells(frame, "geometry_id")
    return LinkCaptions(names_of(frame), shapes, ids, path and path.parent)
