"""Read a road inventory, and refuse what the cost tables do not cover."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats, Mask
from ndplang.core.labels import Label, read_label, read_number, spell
from ndplang.errors import DataError, NdpError, raise_together
from ndplang.highways.assumptions import Assumptions
from ndplang.highways.sections import Sections
from ndplang.tables.table import Table

REQUIRED = ("link", "from", "to", "length", *Sections._fields[:-1])
_BARE_GROUND = 8  # stands for the shoulders of a road that has none
_MOST_ERRORS = 20


class Inventory(NamedTuple):
    table: Table
    links: list[Label]
    lengths: Floats
    sections: Sections
    land_costs: Floats


def read_inventory(table: Table, assumed: Assumptions) -> Inventory:
    columns = {name: table.find(name) for name in REQUIRED}
    if not len(table):
        raise DataError(f"{table.name} has no roads", help="add a row for each link")
    links = [read_label(cell) for cell in table.columns[columns["link"]]]
    errors: list[NdpError] = []

    def refuse(name: str, wrong: Mask, need: str) -> None:
        for row in np.flatnonzero(wrong)[:_MOST_ERRORS].tolist():
            cell = table.columns[table.find(name)][row]
            found = f"has {name} {cell}" if cell else f"has no {name}"
            message = f"{table.place(row, table.find(name))}: link {links[row]} {found}"
            errors.append(DataError(message, table.span(row), help=f"{name} must be {need}"))

    def numbers(name: str, is_right: Callable[[Floats], Mask], need: str) -> Floats:
        values = np.array([read_number(cell) for cell in table.columns[table.find(name)]])
        refuse(name, ~is_right(values), need)
        return values

    def metres(name: str, least: float, most: float) -> Floats:
        need = f"from {spell(float(least))} to {spell(float(most))} metres, which the capacity tables cover"
        return numbers(name, lambda values: (values >= least) & (values <= most), need)

    for name in ("link", "from", "to"):
        refuse(name, np.array(table.columns[columns[name]]) == "", "filled in")
    first_row = {link: row for row, link in reversed(list(enumerate(links)))}
    refuse(
        "link",
        np.array([first_row[link] != row for row, link in enumerate(links)]),
        "different on each row",
    )

    lengths = numbers("length", lambda km: (km > 0) & np.isfinite(km), "a number of km above 0")
    terrain = numbers(
        "terrain",
        lambda code: np.isin(code, [1, 2, 3]),
        "1 (level), 2 (rolling) or 3 (mountainous)",
    )
    tables = assumed.capacity
    roadway = metres("roadway_width", tables.roadway_widths[0], tables.widest_roadway)
    shoulders = metres("shoulder_width", 0, tables.widest_shoulders)
    codes = "4 to 6 (treatment) or 7 to 9 (unpaved), for good, fair and poor"
    surface = numbers(
        "roadway_surface", lambda code: np.isin(code, range(1, 10)), f"1 to 3 (asphaltic), {codes}"
    )
    verge = numbers(
        "shoulder_surface", lambda code: np.isin(code, range(4, 10)) | (shoulders == 0), codes
    )
    land_costs = np.full(len(table), assumed.four_lane.land_cost)
    if assumed.four_lane.enabled and table.matches("land_cost"):
        land_costs = numbers(
            "land_cost", lambda cost: (cost >= 0) & np.isfinite(cost), "a price per square metre"
        )
    raise_together(sorted(errors, key=lambda error: error.line or 0)[:_MOST_ERRORS])

    verge = np.where(shoulders == 0, _BARE_GROUND, verge)
    sections = Sections(
        terrain.astype(int),
        roadway,
        shoulders,
        surface.astype(int),
        verge.astype(int),
        np.full(len(table), 2),
    )
    return Inventory(table, links, lengths, sections, land_costs)
