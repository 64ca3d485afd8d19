"""Geometry for the map of a flow, in the pixels of its SVG."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from ndplang.core.arrays import Floats
from ndplang.core.graph import Graph
from ndplang.report.links import Links
from ndplang.report.terminal import brief

_WIDTH, _TALLEST, _MARGIN = 560, 760, 24
_WIDEST_LINK, _MOST_LABELS = 9.0, 60


def lay_out(graph: Graph) -> Floats:
    """Put nodes as far apart as they are many links apart: pivot MDS, then stress majorisation."""
    count = graph.node_count
    links = csr_array(
        (np.ones(len(graph.tails)), (graph.tails.astype(np.int32), graph.heads.astype(np.int32))),
        (count, count),
    )
    pivots = np.linspace(0, count - 1, min(count, 400)).astype(int)
    hops = shortest_path(links, directed=False, unweighted=True, indices=pivots).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2
    centred = hops**2 - (hops**2).mean(axis=0)
    axes, sizes, _ = np.linalg.svd(
        centred - centred.mean(axis=1, keepdims=True), full_matrices=False
    )
    points = np.random.default_rng(0).normal(0, 1e-2, (count, 2))
    points[:, : len(sizes[:2])] += axes[:, :2] * np.sqrt(sizes[:2] / 2)
    weights = np.where(hops > 0, 1 / np.maximum(hops, 1) ** 2, 0)[..., None]
    for _ in range(120 if 1 < count == len(pivots) else 0):
        apart = points[:, None] - points
        wished = points + hops[..., None] * apart / np.maximum(
            np.linalg.norm(apart, axis=2, keepdims=True), 1e-9
        )
        points = (points + (weights * wished).sum(axis=1) / weights.sum(axis=1)) / 2
    return points


def draw(views: list[Links]) -> Iterator[dict[str, Any]]:
    """A map of each. A flow's members share one scale of widths, so that they can be compared."""
    layouts: dict[bytes, Floats] = {}
    for links in views:
        name = links.flow.family.name
        busiest = max(float(view.flows.max()) for view in views if view.flow.family.name == name)
        yield _map(links, busiest or 1.0, layouts)


def _layout(graph: Graph, layouts: dict[bytes, Floats]) -> Floats:
    if (key := graph.tails.tobytes() + graph.heads.tobytes()) not in layouts:
        layouts[key] = lay_out(graph)
    return layouts[key]


def _map(links: Links, busiest: float, layouts: dict[bytes, Floats]) -> dict[str, Any]:
    graph, geography = links.flow.graph, links.flow.geography
    is_placed = bool(np.isfinite(geography.coordinates).all())
    points, outline = (
        (geography.coordinates, geography.outline) if is_placed else (_layout(graph, layouts), [])
    )
    stretch = np.array([1.0, -1.0])
    if is_placed and (np.abs(points) <= [180, 85]).all():  # degrees
        stretch[0] = np.cos(np.radians(points[:, 1].mean()))
    low, high = (points * stretch).min(axis=0), (points * stretch).max(axis=0)
    room = np.maximum(high - low, 1e-9 + 0.1 * (high - low).max()) * (1.16 if outline else 1)
    scale = min((_WIDTH - 4 * _MARGIN) / room[0], (_TALLEST - 2 * _MARGIN) / room[1])
    height = round(room[1] * scale + 2 * _MARGIN)

    def pixels(places: Floats) -> Floats:
        centred: Floats = (places * stretch - (low + high) / 2) * scale
        return np.asarray(np.round(centred + np.array([_WIDTH / 2, height / 2]), 1))

    nodes, improved, columns = pixels(points), links.improved, links.columns()
    widest = _WIDEST_LINK / (1 if graph.two_way and links.count < 400 else 2)
    widths = 0.8 + (widest - 0.8) * links.flows / busiest
    ends = np.stack([nodes[graph.tails], nodes[graph.heads]], axis=1)
    if not graph.two_way:  # keep to the right, so that both directions show
        along = ends[:, 1] - ends[:, 0]
        along /= np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-9)
        ends = ends + (along[:, ::-1] * [-1, 1] * (widths[:, None] / 2 + 0.6))[:, None]
    lines = [
        {
            "ends": np.round(ends[k].ravel(), 1).tolist(),
            "width": round(max(float(widths[k]), 2.0 * improved[k]), 2),
            "kind": "improved"
            if improved[k]
            else "used"
            if links.flows[k] > 1e-7 * busiest
            else "unused",
            "details": "\n".join(
                [
                    f"{links.names[k]} (link {links.labels[k]})",
                    *[f"closed to {links.flow.title}"] * int(links.flow.barred[k]),
                    *(
                        f"{name}: {brief(v[k])}"
                        for name, v in columns.items()
                        if not np.isnan(v[k])
                    ),
                ]
            ),
        }
        for k in np.lexsort([links.flows, improved])
    ]
    trips = np.bincount(
        np.append(links.flow.origins, links.flow.destinations),
        np.tile(links.flow.volumes.at(links.atoms), 2),
        graph.node_count,
    )
    touched = np.isin(np.arange(graph.node_count), [graph.tails[improved], graph.heads[improved]])
    wanted = [
        k
        for k in np.lexsort([-trips, ~touched])
        if trips[k] or touched[k] or graph.node_count <= 30
    ]
    return {
        "width": _WIDTH,
        "height": height,
        "is_placed": is_placed,
        "outline": [" ".join(f"{x},{y}" for x, y in pixels(line)) for line in outline],
        "lines": lines,
        "nodes": [
            (*nodes[k], geography.names[k], trips[k] > 0)
            for k in range(graph.node_count)
            if trips[k] or graph.node_count < 200
        ],
        "labels": _labels(nodes, geography.names, wanted[:_MOST_LABELS]),
        "legend": [
            (0.8 + (widest - 0.8) * share, brief(float(f"{busiest * share:.2g}")))
            for share in (0.1, 0.5, 1)
        ],
        "has_improved": bool(improved.any()),
    }


def _labels(nodes: Floats, names: list[str], wanted: list[Any]) -> list[tuple[float, float, str]]:
    """In order of importance, each in the first free spot beside its node, or not at all."""
    boxes = [(x - 3, y - 3, x + 3, y + 3) for x, y in nodes[wanted]]
    labels = []
    for k in wanted:
        (x, y), width = nodes[k], 7.2 * len(names[k])
        for left, top in (
            (x + 7, y - 7),
            (x - 7 - width, y - 7),
            (x + 5, y - 20),
            (x - 5 - width, y - 20),
            (x + 5, y + 5),
            (x - 5 - width, y + 5),
        ):
            box = (left, top, left + width, top + 14)
            clashes = any(
                box[0] < b[2] and b[0] < box[2] and box[1] < b[3] and b[1] < box[3] for b in boxes
            )
            if not clashes and left >= 0 and box[2] <= _WIDTH:
                boxes.append(box)
                labels.append((round(left + width / 2, 1), round(top + 11, 1), names[k]))
                break
    return labels
