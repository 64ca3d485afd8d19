"""A link table: who may drive each link, which way, how long it takes and what it carries."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ndplang.core.arrays import Floats, Mask
from ndplang.core.labels import Label, spell
from ndplang.errors import DataError, counted, listed
from ndplang.tables.gmns import cells
from ndplang.tables.gmns.units import find_units
from ndplang.tables.table import Table

ENDS = ("from_node_id", "to_node_id")

_CARS = re.compile(r"all|any|auto(mobile)?s?|(passenger )?cars?|sov|drive|(motor ?)?vehicles?")
_PATHS = re.compile(
    r"foot(way|path)|sidewalk|crosswalk|pedestrian|steps|cycleway|bike ?(way|path)|rail(way)?|aeroway"
)
_FILL = "; osm2gmns fills blanks in with fillLinkAttributesWithDefaultValues"


def _uses(cell: str) -> set[str]:
    return {use for part in re.split(r"[,;|/+]", cell) if (use := part.strip(" []{}'\""))}


def _texts(values: Floats) -> list[str]:
    distinct, inverse = np.unique(values, return_inverse=True)
    texts = [spell(value) if np.isfinite(value) else "" for value in distinct.tolist()]
    return [texts[k] for k in inverse.tolist()]


def _truths(values: Mask) -> list[str]:
    return ["true" if value else "false" for value in values.tolist()]


class Links:
    """`related` opens another table of the network by its GMNS name, if there is one."""

    def __init__(
        self, table: Table, related: Callable[[str], Table | None], notes: list[str]
    ) -> None:
        self.table, self._related, self._notes = table, related, notes

    def added(self) -> dict[str, Callable[[], list[str]]]:
        return {
            "gmns_cars": lambda: _truths(self.cars),
            "gmns_two_way": lambda: _truths(self.two_way),
            "gmns_from_centroid": lambda: _truths(self._from_centroid()),
            "gmns_minutes": lambda: _texts(self._minutes()),
            "gmns_lanes": lambda: _texts(self._lanes),
            "gmns_capacity": lambda: _texts(self._lane_capacities()),
            "gmns_link": lambda: self.table.columns[self.table.find("link_id")],
        }

    def each_direction(self) -> Table:
        """The table, and then a row for the way back along each two-way link."""
        table, back = self.table, np.flatnonzero(self.two_way).tolist()

        def extended(column: list[str], source: list[str] | None = None) -> list[str]:
            return column + [(source or column)[row] for row in back]

        columns = [extended(column) for column in table.columns]
        key, start, end = (table.find(header) for header in ("link_id", *ENDS))
        columns[key][len(table) :] = [f"{table.columns[key][row]} back" for row in back]
        for one, other in ((start, end), (end, start)):
            columns[one] = extended(table.columns[one], table.columns[other])
        added: dict[str, Callable[[], list[str]]] = {
            header: lambda make=make: extended(make())  # type: ignore[misc]
            for header, make in self.added().items()
        }
        added["gmns_from_centroid"] = lambda: extended(
            _truths(self._from_centroid()), _truths(self._from_centroid(end=1))
        )
        if back:
            self._say(
                f"{counted(len(back), 'undirected link')} can be driven both ways, with the same "
                f'lanes each way; the way back is called "{columns[key][len(table)]}"'
            )
        lines = [*table.lines, *(table.lines[row] for row in back)]
        return replace(
            table, headers=list(table.headers), columns=columns, lines=lines, added=added
        )

    def _say(self, text: str) -> None:
        self._notes.append(f"{self.table.name}: {text}")

    def _count(self, chosen: Mask) -> str:
        row = self.table.lines[int(chosen.argmax())]
        return f"{counted(int(chosen.sum()), 'link')} ({'from ' * int(chosen.sum() > 1)}row {row})"

    @cached_property
    def ends(self) -> list[list[Label]]:
        return [cells.labels(self.table, header) for header in ENDS]

    @cached_property
    def two_way(self) -> Mask:
        directed = cells.truths(self.table, "directed")
        unstated = np.isnan(directed)
        # Older files have only dir_flag, whose 0 may also mean just that there is no geometry.
        flagged = unstated & (cells.numbers(self.table, "dir_flag") == 0)
        if flagged.any():
            pairs = set(zip(*self.ends, strict=True))
            flagged &= [(end, start) not in pairs for start, end in zip(*self.ends, strict=True)]
        for chosen, reading in ((flagged, "two-way, after dir_flag 0"), (~flagged, "one-way")):
            if (chosen := chosen & unstated).any():
                self._say(f'"directed" is not given for {self._count(chosen)}: read as {reading}')
        return np.asarray((directed == 0) | flagged)

    def _car_groups(self) -> set[str]:
        """The groups in `use_group.csv` that hold cars, directly or through other groups."""
        table = self._related("use_group")
        names, uses = (cells.words(table, h) if table else [] for h in ("use_group", "uses"))
        found: set[str] = set()
        while more := {
            name
            for name, cell in zip(names, uses, strict=True)
            if name not in found and any(u in found or _CARS.fullmatch(u) for u in _uses(cell))
        }:
            found |= more
        return found

    @cached_property
    def cars(self) -> Mask:
        table = self.table
        stated = cells.where(table, "allowed_uses", _uses)
        groups = self._car_groups() if stated.any() else set()

        def admits_cars(cell: str) -> bool:
            uses = _uses(cell) | (set(cell.split()) if cell == "".join(_uses(cell)) else set())
            return bool(uses & groups) or any(map(_CARS.fullmatch, uses))

        allowed = cells.where(table, "allowed_uses", admits_cars)
        is_path = cells.where(table, "facility_type", _PATHS.fullmatch)
        # No lanes on a link that is otherwise described is a road that could be built.
        described = (cells.numbers(table, "capacity") > 0) & (
            cells.numbers(table, "free_speed") > 0
        )
        laneless = (cells.numbers(table, "lanes") == 0) & ~described
        closed = np.zeros(len(table), dtype=bool)
        for header, chosen in (
            ("allowed_uses", stated & ~allowed),
            ("facility_type", ~stated & is_path),
            ("lanes", laneless),
        ):
            if (chosen := chosen & ~closed).any():
                values = np.array(cells.words(table, header))[chosen]
                shown = listed([f'"{value}"' for value in dict.fromkeys(values.tolist())])
                self._say(f"cars keep off {self._count(chosen)} with {header} {shown}")
                closed |= chosen
        if len(table) and closed.all():
            raise DataError(
                f"{table.name} has no link that cars may use",
                help='give the roads lanes, and write "auto" among their allowed_uses',
            )
        return ~closed

    @cached_property
    def _lanes(self) -> Floats:
        lanes, blank = cells.numbers(self.table, "lanes"), ~cells.where(self.table, "lanes", bool)
        cells.refuse(self.table, "lanes", self.cars & ~blank & ~(lanes >= 0), "a number of lanes")
        if (assumed := blank & self.cars).any():
            self._say(f'"lanes" is not given for {self._count(assumed)}: read as 1')
        return np.where(assumed, 1.0, lanes)

    def _require(self, header: str, faulty: Mask, wanted: str) -> None:
        advice = _FILL if cells.has(self.table, "osm_way_id") and header != "length" else ""
        cells.refuse(self.table, header, self.cars & faulty, wanted, advice)

    def _lane_capacities(self) -> Floats:
        capacities, lanes = cells.numbers(self.table, "capacity"), self._lanes
        self._require("capacity", ~(capacities >= 0), "a number of vehicles an hour")
        if not (wide := self.cars & (lanes > 1)).any():
            return capacities
        shares = capacities / np.maximum(lanes, 1)
        # From version 1, osm2gmns multiplies each kind of road's capacity by the link's lanes.
        if cells.has(self.table, "osm_way_id") and not cells.has(self.table, "from_biway"):
            kinds = np.array(cells.words(self.table, "facility_type"))[self.cars].tolist()
            divided, whole = (
                len(set(zip(kinds, values[self.cars].tolist(), strict=True)))
                for values in (shares, capacities)
            )
            if divided <= whole:
                self._say("capacity is read as that of all lanes together, as osm2gmns writes it")
                return shares
        if np.median(capacities[wide]) > 2600 >= np.median(shares[wide]):
            self._say(
                f"capacity is read as that of one lane, as GMNS has it, though "
                f"{np.median(capacities[wide]):,.0f} is high; if it is for all lanes, divide it"
            )
        return capacities

    def _coordinates(self) -> list[Floats]:
        nodes = self._related("node")
        ids = cells.labels(nodes, "node_id") if nodes else []
        places = np.full((len(ids) + 1, 2), np.nan)
        if nodes:
            places[:-1] = np.column_stack([cells.numbers(nodes, f"{a}_coord") for a in "xy"])
        rows = {node: row for row, node in enumerate(ids)}
        return [places[[rows.get(node, -1) for node in end]] for end in self.ends]

    def _minutes(self) -> Floats:
        table = self.table
        units = find_units(table, self._related("config"), *self._coordinates())
        if units.note:
            self._notes.append(units.note)
        lengths, speeds = cells.numbers(table, "length"), cells.numbers(table, "free_speed")
        guessed = self.cars & ~cells.where(table, "length", bool) & np.isfinite(units.straight)
        if guessed.any():
            self._say(f'"length" is not given for {self._count(guessed)}: read as a straight line')
        lengths = np.where(guessed, units.straight, lengths)
        self._require("length", ~(lengths >= 0), "a length")
        self._require("free_speed", (lengths > 0) & ~(speeds > 0), "a speed above 0")
        lengths = lengths * (units.length.metres / units.speed.metres)
        return 60 * lengths / np.where(speeds > 0, speeds, np.where(lengths == 0, 1, np.nan))

    @cached_property
    def centroids(self) -> set[Label]:
        """The nodes that are marked so, and those of a zone that only connectors touch."""
        if not (nodes := self._related("node")):
            return set()
        ids = np.array(cells.labels(nodes, "node_id"), dtype=object)
        roads = ~cells.where(self.table, "facility_type", lambda kind: "connector" in kind)
        ends = np.array(self.ends, dtype=object).reshape(2, -1)
        zoned = set(ids[cells.where(nodes, "zone_id", lambda zone: zone not in ("", "0", "0.0"))])
        connected = set(ends[:, ~roads].flat) - set(ends[:, roads].flat) if roads.any() else set()
        return set(ids[marked_centroids(nodes)]) | (zoned & connected)

    def _from_centroid(self, end: int = 0) -> Mask:
        centroids = self.centroids
        return np.array([node in centroids for node in self.ends[end]], dtype=bool)


def marked_centroids(nodes: Table) -> Mask:
    typed = cells.where(nodes, "node_type", lambda kind: "centroid" in kind)
    return np.asarray(typed | (cells.truths(nodes, "is_centroid") == 1))
