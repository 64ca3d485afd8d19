"""The data that `templates/map.js` draws. Flows on the same links share a map, with a switch."""

from __future__ import annotations

import json
from typing import Any, NamedTuple

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.report.geometry import geometry_of
from ndplang.report.links import Links
from ndplang.report.plan import Plan
from ndplang.report.sites import saturation

_MOST_BYTES = 8_500_000  # of a page's maps, past which further members are left out
_MOST_MAPS, _MOST_MEMBERS = 12, 48


class Before(NamedTuple):
    """What the flows are compared with."""

    name: str  # ends "change from ..."
    flows: dict[str, Floats]  # by the flow's title
    origins: dict[str, list[tuple[int, float]]]  # nodes, each with the change in its trips' cost


def _numbers(values: Floats) -> list[float | None]:
    """To six digits, or whole, in the fewest characters."""
    with np.errstate(all="ignore"):
        units = 10.0 ** np.clip(5 - np.floor(np.log10(np.abs(values))), 0, 22)
        rounded = np.where(np.isfinite(values), np.rint(values * units) / units, np.nan).tolist()
    return [None if v != v else int(v) if v.is_integer() and abs(v) < 1e15 else v for v in rounded]


def _size(data: object) -> int:
    return len(json.dumps(data, separators=(",", ":")))


def _columns(view: Links, before: Before | None) -> tuple[dict[str, Floats], dict[str, str]]:
    """The table's columns, and which of them each layer shows. Ours have spaces, and so no twins."""
    own, name = view.columns(), view.flow.family.name
    columns, layers = {name: own.pop(name)}, {"volume": name}
    if before is not None:
        earlier = np.maximum(before.flows[view.flow.title], 0)
        change = view.flows - earlier
        layers["change"] = f"change from {before.name}"
        noise = 1e-6 * max(view.flows.max(), earlier.max())
        columns[layers["change"]] = np.where(np.abs(change) <= noise, 0, change)
    if (ratios := saturation(view, view.atoms)) is not None:
        layers["load"] = "volume / capacity"
        columns[layers["load"]] = np.round(ratios, 3)
    return columns | own, layers


def _network(view: Links) -> dict[str, Any]:
    flow = view.flow
    trips = np.tile(np.nan_to_num(flow.volumes.at(view.atoms)), 2)
    ends = np.append(flow.origins, flow.destinations)
    weights = np.bincount(ends, trips, flow.graph.node_count)
    return {
        **geometry_of(flow),
        "nodes": flow.geography.names,
        "is_named": flow.geography.is_named,
        "zones": np.argsort(-weights, kind="stable")[: int((weights > 0).sum())].tolist(),
        "tails": flow.graph.tails.tolist(),
        "heads": flow.graph.heads.tolist(),
        "two_way": flow.graph.two_way,
        "ids": view.labels,
        "names": view.given_names if any(view.given_names) else None,
    }


def _groups(views: list[Links]) -> list[list[Links]]:
    groups: dict[tuple[object, ...], list[Links]] = {}
    for view in views:
        graph = view.flow.graph
        ends = view.flow.nodes[np.append(graph.tails, graph.heads)].tobytes()
        groups.setdefault((ends, graph.two_way, *view.labels), []).append(view)
    return list(groups.values())


def maps_of(
    views: list[Links], plan: Plan, before: Before | None
) -> tuple[list[dict[str, Any]], list[str]]:
    """The maps, and the titles of the flows that there is no room for."""
    maps: list[dict[str, Any]] = []
    shown, room = set[Links](), _MOST_BYTES
    for group in _groups(views)[:_MOST_MAPS]:
        placed = max(group, key=lambda view: np.isfinite(view.flow.geography.coordinates).sum())
        network, members, pool = _network(placed), [], list[list[float | None]]()
        places: dict[bytes, int] = {}  # members have many columns in common
        room -= _size(network)
        for view in group[:_MOST_MEMBERS]:
            columns, layers = _columns(view, before)
            fresh = {v.tobytes(): v for v in columns.values() if v.tobytes() not in places}
            numbers = list(map(_numbers, fresh.values()))
            if (room := room - _size(numbers)) < 0 and shown:
                break
            places |= {key: len(pool) + k for k, key in enumerate(fresh)}
            pool += numbers
            shown.add(view)
            if origins := before.origins.get(view.flow.title) if before else None:
                layers["origins"] = layers["volume"]
            members.append(
                {
                    "title": view.flow.title,
                    "headers": list(columns),
                    "columns": [places[values.tobytes()] for values in columns.values()],
                    "layers": {kind: list(columns).index(name) for kind, name in layers.items()},
                    "origins": origins,
                    "barred": np.flatnonzero(view.flow.barred).tolist(),
                }
            )
        if members:
            chosen = dict.fromkeys(link for view in group for link in plan.links(view))
            marks = {"chosen": list(chosen), "pins": plan.pins(group)}
            maps.append({**network, **marks, "members": members, "pool": pool})
    return maps, [view.flow.title for view in views if view not in shown]
