"""From an inventory to the tables of a design model. Roads of one type are worked out once, per km."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ndplang.arrays import Floats
from ndplang.errors import counted
from ndplang.files import Outputs
from ndplang.highways import travel, works
from ndplang.highways.assumptions import Assumptions, load_assumptions
from ndplang.highways.capacity import service_flows
from ndplang.highways.fit import Fit, choose_fit
from ndplang.highways.inventory import REQUIRED, Inventory, read_inventory
from ndplang.highways.sections import Sections
from ndplang.labels import Label, read_label, read_number
from ndplang.report.spreadsheet import csv_bytes
from ndplang.tables.reader import from_columns, is_path, read_table, split_sheet
from ndplang.tables.table import Table, header_key

Columns = dict[str, list[Any]]
FILES = ("links", "improvements", "options")


class RoadType(NamedTuple):
    """The road as it is, then its undominated improvements. Costs are per km and year."""

    variants: Sections
    texts: list[str]
    capacities: Floats
    costs: Floats
    slopes: travel.Slopes
    fit: Fit


def study(road: Sections, land_cost: float, assumed: Assumptions) -> RoadType:
    variants = works.possible_improvements(road, assumed)
    flows, costs = (
        service_flows(variants, assumed),
        works.yearly_costs(road, variants, land_cost, assumed),
    )
    kept = works.undominated(flows[:, -1], costs)
    variants, flows, costs = variants.take(kept), flows[kept], costs[kept]
    fit = choose_fit(
        flows[:, -1] - flows[0, -1],
        costs,
        assumed.fit.highest_intercept,
        assumed.fit.non_convex_gain,
    )
    return RoadType(
        variants,
        works.describe(variants),
        flows[:, -1],
        costs,
        travel.slopes(variants, flows, assumed),
        fit,
    )


@dataclass(frozen=True, kw_only=True, repr=False)
class RoadCosts:
    """Three tables, each a dict of columns that `ndplang.load(tables=...)` takes as it is."""

    links: Columns
    improvements: Columns
    options: Columns
    warnings: list[str]
    _inputs: list[Path] = field(default_factory=list)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `links.csv`, `improvements.csv` and `options.csv`."""
        with Outputs(self._inputs) as outputs:
            for name in FILES:
                columns: Columns = getattr(self, name)
                rows = zip(*columns.values(), strict=True)
                outputs.write(
                    Path(folder, f"{name}.csv"), [csv_bytes(list(columns), rows, keep_numbers=True)]
                )

    def __str__(self) -> str:
        shapes = ", ".join(
            f"{n} {shape}" for shape, n in sorted(Counter(self.links["shape"]).items())
        )
        return f"{counted(len(self.links['link']), 'link')} ({shapes}), {counted(len(self.options['link']), 'option')}"


def roads(
    inventory: Any,
    *,
    assumptions: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    nodes: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> RoadCosts:
    """Work out each road's capacity, travel costs and possible works, by the paper's cost model.

    `inventory` is a path, a dict of columns or a frame, and so is `nodes`, whose `node` and `name`
    columns name the works; by default it is the `nodes.csv` beside the inventory, if there is one.
    `assumptions` is a TOML file, or a dict of the same sections, that overrides the bundled ones.
    `encoding` and `decimal` settle an ambiguous file.
    """
    changes = (
        assumptions
        if assumptions is None or isinstance(assumptions, Mapping)
        else Path(assumptions)
    )
    assumed = load_assumptions(changes)
    options = {
        name: value for name, value in (("encoding", encoding), ("decimal", decimal)) if value
    }
    notes: list[str] = []

    def table(name: str, given: Any, key: str) -> Table:
        found = (
            read_table(Path(given), [key], options) if is_path(given) else from_columns(name, given)
        )
        notes.extend(found.notes)
        return found

    stock = read_inventory(table("inventory", inventory, "link"), assumed)
    if (
        nodes is None
        and is_path(inventory)
        and (beside := Path(inventory).with_name("nodes.csv")).is_file()
    ):
        nodes, places = beside, table("nodes", beside, "node")
        names = _place_names(places) if places.matches("node") and places.matches("name") else {}
    else:
        names = {} if nodes is None else _place_names(table("nodes", nodes, "node"))

    features = np.column_stack([*stock.sections, stock.land_costs])
    _, firsts, type_of = np.unique(features, axis=0, return_index=True, return_inverse=True)
    studied = [
        study(stock.sections.take(firsts[k : k + 1]), stock.land_costs[row], assumed)
        for k, row in enumerate(firsts)
    ]
    types = [studied[k] for k in type_of]
    return RoadCosts(
        links=_links(stock, types),
        improvements=_improvements(stock, types),
        options=_options(stock, types, _road_names(stock, names)),
        warnings=notes,
        _inputs=[
            split_sheet(Path(given))[0]
            for given in (inventory, assumptions, nodes)
            if isinstance(given, str | os.PathLike)
        ],
    )


def _place_names(table: Table) -> dict[Label, str]:
    nodes, names = (table.columns[table.find(header)] for header in ("node", "name"))
    return dict(zip(map(read_label, nodes), names, strict=True))


def _road_names(stock: Inventory, places: dict[Label, str]) -> list[str]:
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


def _links(stock: Inventory, types: list[RoadType]) -> Columns:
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


def _improvements(stock: Inventory, types: list[RoadType]) -> Columns:
    links, lengths = _per_row(stock, [len(kind.fit.x) for kind in types])
    return {
        "link": links,
        "point": [point for kind in types for point in range(len(kind.fit.x))],
        "added": _rounded(np.concatenate([kind.fit.x for kind in types])),
        "cost": _rounded(lengths * np.concatenate([kind.fit.y for kind in types])),
    }


def _options(stock: Inventory, types: list[RoadType], names: list[str]) -> Columns:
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
