"""The columns of links.csv, improvements.csv and options.csv."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.core.labels import Label, read_label, read_number
from ndplang.highways import travel
from ndplang.highways.inventory import REQUIRED, Inventory
from ndplang.highways.road_types import RoadType
from ndplang.highways.sections import Sections
from ndplang.tables.table import header_key

Columns = dict[str, list[Any]]


def road_names(stock: Inventory, places: dict[Label, str]) -> list[str]:
    table = stock.table
    ends = [
        [places.get(read_label(node)) or node for node in table.columns[table.find(end)]]
        for end in ("from", "to")
    ]
    given = table.columns[table.find("name")] if table.matches("name") else [""] * len(table)
    names = [name or f"{start}–{end}" for name, start, end in zip(given, *ends, strict=True)]
    uses = Counter(names)
    return [
        name if uses[name] == 1 else f"{name} (link {link})"
        for name, link in zip(names, stock.links, strict=True)
    ]


def _rounded(values: Any) -> list[float]:
    """To eight digits, which no input deserves, so that files do not differ between machines."""
    return [float(f"{value:.8g}") for value in np.asarray(values).tolist()]


def links_table(stock: Inventory, types: list[RoadType]) -> Columns:
    slopes = np.array([kind.slopes for kind in types]) * stock.lengths[:, None]
    computed: Columns = {
        "capacity": _rounded([kind.capacities[0] for kind in types]),
        "limit": _rounded([kind.fit.x[-1] for kind in types]),
        **{
            name: _rounded(column)
            for name, column in zip(travel.Slopes._fields, slopes.T, strict=True)
        },
        "upkeep": _rounded(stock.lengths * [kind.costs[0] for kind in types]),
        "shape": [
            "linear" if len(k.fit.x) <= 2 else "convex" if k.fit.is_convex else "non-convex"
            for k in types
        ],
    }
    table = stock.table
    leading = {table.find(name): name for name in ("link", "from", "to", "length")}
    known = {table.find(name): name for name in REQUIRED}
    columns: Columns = {
        name: list(map(_typed, table.columns[k])) for k, name in leading.items()
    } | computed
    for k, header in enumerate(table.headers):
        if k not in leading and (header or any(table.columns[k])):
            header = known.get(k, header)
            while not header or header_key(header) in map(header_key, columns):
                header += "_input"
            columns[header] = list(map(_typed, table.columns[k]))
    return columns


def _typed(cell: str) -> Label | float:
    """A number where writing it back gives the same cell."""
    return number if repr(number := read_number(cell)) == cell != "nan" else read_label(cell)


def _per_row(stock: Inventory, counts: list[int]) -> tuple[list[Label], Floats]:
    rows = np.repeat(np.arange(len(counts)), counts)
    return [stock.links[row] for row in rows.tolist()], stock.lengths[rows]


def improvements_table(stock: Inventory, types: list[RoadType]) -> Columns:
    links, lengths = _per_row(stock, [len(kind.fit.x) for kind in types])
    return {
        "link": links,
        "point": [point for kind in types for point in range(len(kind.fit.x))],
        "added": _rounded(np.concatenate([kind.fit.x for kind in types])),
        "cost": _rounded(lengths * np.concatenate([kind.fit.y for kind in types])),
    }


def options_table(stock: Inventory, types: list[RoadType], names: list[str]) -> Columns:
    links, lengths = _per_row(stock, [len(kind.costs) - 1 for kind in types])
    sections = {
        name: np.concatenate([getattr(kind.variants, name)[1:] for kind in types]).tolist()
        for name in Sections._fields[1:]
    }
    return {
        "link": links,
        "option": [option for kind in types for option in range(1, len(kind.costs))],
        "work": [
            f"{name}: {text}"
            for name, kind in zip(names, types, strict=True)
            for text in kind.texts[1:]
        ],
        **sections,
        "capacity": _rounded(np.concatenate([kind.capacities[1:] for kind in types])),
        "added": _rounded(
            np.concatenate([kind.capacities[1:] - kind.capacities[0] for kind in types])
        ),
        "cost": _rounded(
            lengths * np.concatenate([kind.costs[1:] - kind.costs[0] for kind in types])
        ),
    }
