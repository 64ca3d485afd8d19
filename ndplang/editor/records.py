"""What the compiling process tells the server."""

import os
from typing import NamedTuple

from ndplang.editor.buffers import Place


class Fact(NamedTuple):
    """What only the data can say about a name."""

    declaration: str  # the text that it was compiled from
    size: int
    value: float | str | None = None  # of a param with no index
    table: str | None = None  # if its elements are rows
    columns: tuple[str, ...] = ()


class Problem(NamedTuple):
    is_error: bool
    message: str
    place: Place  # in the file that was checked
    related: tuple[tuple[Place, str], ...] = ()


Stamp = tuple[int, int] | None


def stamp(path: str) -> Stamp:
    """It changes when the file does, or appears, or goes."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size
