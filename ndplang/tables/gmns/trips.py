"""A demand table: its columns under their usual names, and the node that stands for each zone."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ndplang.core.labels import Label
from ndplang.errors import DataError, counted, listed
from ndplang.tables.gmns import cells
from ndplang.tables.gmns.links import Links, marked_centroids
from ndplang.tables.table import Table, header_key

ZONES = ("o_zone_id", "d_zone_id")

# GMNS leaves demand out of its specification, so each tool has its own headers.
_SPELLINGS = {
    "o_zone_id": r"(o|orig|origin|from) ?(zone|taz)( id)?|o|orig|origin|from",
    "d_zone_id": r"(d|dest|destination|to) ?(zone|taz)( id)?|d|dest|destination|to",
    "volume": r"volume|total|trips|demand|flow|value",
}


def other_headers(table: Table) -> dict[str, str]:
    """For each usual column that is absent, the one header that can stand for it."""
    found = {
        usual: [header for header in table.headers if re.fullmatch(pattern, header_key(header))]
        for usual, pattern in _SPELLINGS.items()
        if not cells.has(table, usual)
    }
    return {usual: headers[0] for usual, headers in found.items() if len(headers) == 1}


class Trips:
    def __init__(
        self,
        table: Table,
        related: Callable[[str], Table | None],
        links: Callable[[], Links | None],
        notes: list[str],
    ) -> None:
        self.table, self._related, self._links, self._notes = table, related, links, notes

    def added(self) -> dict[str, Callable[[], list[str]]]:
        return {
            **{
                usual: partial(self._as, usual, own)
                for usual, own in other_headers(self.table).items()
            },
            "gmns_origin": partial(self._nodes_of, 0),
            "gmns_destination": partial(self._nodes_of, 1),
        }

    def _as(self, usual: str, own: str) -> list[str]:
        self._notes.append(f'{self.table.name}: "{own}" is read as {usual}')
        return self.table.columns[self.table.find(own)]

    @cached_property
    def _zones(self) -> list[list[Label]]:
        for header in ZONES:
            self.table.find(header)
        return [cells.labels(self.table, header) for header in ZONES]

    def _nodes_of(self, end: int) -> list[str]:
        nodes, centres = self._centres
        zones = self._zones[end]
        # A full matrix may list zones that the network lacks, with no trips.
        lost = np.array([zone not in centres for zone in zones], dtype=bool)
        if lost.any():
            lost &= cells.numbers(self.table, self._volume) != 0
        advice = ", or give a node that zone_id"
        cells.refuse(self.table, ZONES[end], lost, f"a zone of {nodes.name}", advice)
        return [str(centres.get(zone, "")) for zone in zones]

    @property
    def _volume(self) -> str:
        if self.table.is_matrix:
            return self.table.headers[2]
        return other_headers(self.table).get("volume", "volume")

    @cached_property
    def _centres(self) -> tuple[Table, dict[Label, Label]]:
        if (nodes := self._related("node")) is None:
            raise DataError(
                f"the zones of {self.table.name} need a table of nodes",
                help="put node.csv beside it, or declare a table with node_id and zone_id above it",
            )
        ids, used = cells.labels(nodes, "node_id"), set().union(*self._zones)
        members: dict[Label, list[Label]] = {}
        for node, zone in zip(ids, cells.labels(nodes, "zone_id"), strict=True):
            if zone in used and zone not in ("", 0):
                members.setdefault(zone, []).append(node)
        namesakes = sum(zone in own for zone, own in members.items())
        has_zones = members or any(zone not in ("", 0) for zone in cells.labels(nodes, "zone_id"))
        if (
            members.keys() < used <= set(ids)
            and namesakes >= 0.9 * len(members)
            and (len(members) >= 10 or not has_zones)
        ):
            self._notes.append(
                f"{self.table.name}: {counted(len(used) - len(members), 'zone')} of its {len(used):,} "
                f"are no zone_id in {nodes.name}, but all are node ids, so they are read as nodes"
            )
            return nodes, {node: node for node in used}
        return nodes, self._one_node_each(nodes, members)

    def _one_node_each(self, nodes: Table, members: dict[Label, list[Label]]) -> dict[Label, Label]:
        centres = {zone: own[0] for zone, own in members.items()}
        if not (several := {zone: own for zone, own in members.items() if len(own) > 1}):
            return centres
        links, choices = self._links(), []
        marked = set(np.array(cells.labels(nodes, "node_id"), object)[marked_centroids(nodes)])
        centroids = marked | (links.centroids if links else set())
        on_road = set(np.array(links.ends, object)[:, links.cars].flat) if links else set()
        for zone, own in several.items():
            centres[zone] = min(
                own,
                key=lambda n: (
                    n not in on_road,
                    n not in centroids,
                    n != zone,
                    isinstance(n, str),
                    n,
                ),
            )
            if centroids.intersection(own) != {centres[zone]}:
                choices.append(
                    f"zone {zone} has {len(own)} nodes ({listed(list(map(str, own)), 4)}), "
                    f"and all its trips start and end at node {centres[zone]}"
                )
        if choices:
            more = f"; likewise {counted(len(choices) - 3, 'more zone')}" if choices[3:] else ""
            self._notes.append(
                f"{nodes.name}: {'; '.join(choices[:3])}{more}. To choose, give one node of a zone "
                'the node_type "centroid"'
            )
        return centres
