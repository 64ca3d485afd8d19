"""Recognise a model's GMNS tables, and find the other files of their network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from ndplang import files
from ndplang.errors import DataError, Span
from ndplang.tables import reader
from ndplang.tables.gmns import cells
from ndplang.tables.gmns.links import ENDS, Links
from ndplang.tables.gmns.trips import ZONES, Trips
from ndplang.tables.table import Table, header_key

_KEYS = {"node": ["node_id"], "config": [], "use_group": ["use_group"]}

Part = TypeVar("Part")


class Networks:
    """One model's networks. What is assumed goes to `notes`, and what else is read to `inputs`."""

    def __init__(self, notes: list[str], inputs: dict[str, Path]) -> None:
        self._notes, self._inputs = notes, inputs
        self._nodes: list[tuple[Path | None, Table]] = []
        self._links: list[tuple[Path | None, Links]] = []
        self._beside: dict[Path, Table | None] = {}

    def extend(
        self,
        table: Table,
        path: Path | None,
        keys: Sequence[str],
        options: Mapping[str, str],
        mention: Span | None,
    ) -> Table:
        """Offer a table the added columns of its kind. Nothing is worked out until one is used."""
        folder, directions = path and path.parent, options.get("directions")
        related = partial(self._related, folder)
        if directions not in (None, "each"):
            raise DataError(f'directions cannot be "{directions}"', mention, help='write "each"')
        if directions:
            for header in ("link_id", *ENDS):
                table.find(header, mention)
        if cells.has(table, *ENDS):
            links = Links(table, related, self._notes)
            self._links.append((folder, links))
            if directions:
                return links.each_direction()
            table.added.update(links.added())
        elif cells.has(table, "node_id") and list(map(header_key, keys)) == ["node id"]:
            self._nodes.append((folder, table))
        elif cells.has(table, *ZONES) or header_key(ZONES[0]) in map(header_key, keys):
            trips = Trips(table, related, lambda: _nearest(self._links, folder), self._notes)
            table.added.update(trips.added())
        return table

    def _related(self, folder: Path | None, kind: str) -> Table | None:
        """The model's own table of nodes comes before a file that merely lies there."""
        if kind == "node" and (own := _nearest(self._nodes, folder)) is not None:
            return own
        if folder is None:
            return None
        path = folder / f"{kind}.csv"
        if path not in self._beside:
            self._beside[path] = None
            if files.exists(path):
                self._inputs[path.as_posix()] = path
                self._beside[path] = reader.read_table(path, _KEYS[kind], {})
        return self._beside[path]


def _nearest(candidates: list[tuple[Path | None, Part]], folder: Path | None) -> Part | None:
    """The first from the same folder, or else the only one."""
    near = [part for home, part in candidates if home == folder]
    return near[0] if near else candidates[0][1] if len(candidates) == 1 else None
