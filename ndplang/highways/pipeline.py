"""From an inventory to the tables of a design model. Roads of one type are worked out once, per km."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ndplang.core.labels import Label, read_label
from ndplang.errors import counted
from ndplang.files import Outputs
from ndplang.highways.assumptions import load_assumptions
from ndplang.highways.inventory import read_inventory
from ndplang.highways.outputs import (
    Columns,
    improvements_table,
    links_table,
    options_table,
    road_names,
)
from ndplang.highways.road_types import study
from ndplang.tables.reader import from_columns, is_path, read_table, split_sheet
from ndplang.tables.spreadsheet import csv_bytes
from ndplang.tables.table import Table

FILES = ("links", "improvements", "options")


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
    notes: list[str] = []
    assumed = load_assumptions(changes, notes)
    options = {
        name: value for name, value in (("encoding", encoding), ("decimal", decimal)) if value
    }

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
        links=links_table(stock, types),
        improvements=improvements_table(stock, types),
        options=options_table(stock, types, road_names(stock, names)),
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
