"""Where a flow's nodes and links are drawn, in whole units of a square with y downwards."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from ndplang.core.algebra import Flow
from ndplang.core.arrays import Floats
from ndplang.core.graph import Graph
from ndplang.tables.gmns.shapes import read_line, shapes_by_id

_SIDE = 100_000  # so a unit is a metre in a region of 100 km
_MOST_REFINED, _PIVOTS = 1000, 60  # nodes
_MOST_BENDS = 300_000  # in all the links, and again in the outline


def lay_out(graph: Graph) -> Floats:
    """Put nodes as far apart as they are many links apart: pivot MDS, then stress majorisation."""
    count = graph.node_count
    links = csr_array(
        (np.ones(len(graph.tails)), (graph.tails.astype(np.int32), graph.heads.astype(np.int32))),
        (count, count),
    )
    pivots = np.linspace(0, count - 1, count if count <= _MOST_REFINED else _PIVOTS).astype(int)
    hops = shortest_path(links, directed=False, unweighted=True, indices=pivots).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2
    centred = hops**2 - (hops**2).mean(axis=0)
    axes, sizes, _ = np.linalg.svd(
        centred - centred.mean(axis=1, keepdims=True), full_matrices=False
    )
    points = np.random.default_rng(0).normal(0, 1e-2, (count, 2))
    points[:, : len(sizes[:2])] += axes[:, :2] * np.sqrt(sizes[:2] / 2)
    weights = np.where(hops > 0, 1 / np.maximum(hops, 1) ** 2, 0)
    for _ in range(min(120, 60_000 // count) if 1 < count == len(pivots) else 0):
        pushes = weights * hops / np.maximum(cdist(points, points), 1e-9)
        wished = (weights - pushes) @ points + pushes.sum(axis=1, keepdims=True) * points
        points = (points + wished / weights.sum(axis=1, keepdims=True)) / 2
    return points


def _positions(flow: Flow) -> tuple[Floats, bool]:
    """Among placed nodes, a few without a place go to the middle of their neighbours."""
    points, graph = flow.geography.coordinates.copy(), flow.graph
    ends, others = np.append(graph.tails, graph.heads), np.append(graph.heads, graph.tails)
    for _ in range(20 if np.isnan(points[:, 0]).mean() <= 0.1 else 0):
        useful = np.isnan(points[ends, 0]) & np.isfinite(points[others, 0])
        sums = np.zeros_like(points)
        np.add.at(sums, ends[useful], points[others[useful]])
        counts = np.bincount(ends[useful], minlength=len(points))
        points[counts > 0] = sums[counts > 0] / counts[counts > 0, None]
    is_placed = bool(np.isfinite(points).all() and np.ptp(points, axis=0).any())
    return (points if is_placed else lay_out(graph)), is_placed


def _shapes(flow: Flow, points: Floats) -> dict[int, Floats]:
    """From tail to head. One that ends far from its nodes is in other coordinates, and is left out."""
    captions, found = flow.captions, {}
    texts = captions.shapes.texts() if captions.shapes else [""] * flow.family.size
    if captions.shape_ids and captions.folder and not all(texts):
        known = shapes_by_id(captions.folder)
        ids = captions.shape_ids.texts()
        texts = [text or known.get(key, "") for text, key in zip(texts, ids, strict=True)]
    ends = np.stack([points[flow.graph.tails], points[flow.graph.heads]], axis=1)
    reach = np.abs(ends[:, 0] - ends[:, 1]).sum(axis=1) + np.ptp(points, axis=0).max() / 100
    for k, text in enumerate(texts):
        if text.count(",") > 1 and (line := read_line(text)) is not None:
            ahead, back = (np.abs(line[way] - ends[k]).sum() for way in ([0, -1], [-1, 0]))
            if min(ahead, back) <= reach[k]:
                found[k] = line if ahead <= back else line[::-1]
    return found


def _thinning(lines: list[Floats]) -> int:
    return 1 + sum(map(len, lines)) // _MOST_BENDS


def geometry_of(flow: Flow) -> dict[str, Any]:
    """`bends` has each shaped link's inner points, as steps from its tail."""
    points, is_placed = _positions(flow)
    outline = flow.geography.outline if is_placed else []
    stretch = np.array([1.0, -1.0])
    if is_placed and (np.abs(points) <= [180, 85]).all():  # degrees
        stretch[0] = np.cos(np.radians(points[:, 1].mean()))
    low = (points * stretch).min(axis=0)
    scale = _SIDE / (np.ptp(points * stretch, axis=0).max() or 1)

    def units(places: Floats) -> np.ndarray:
        return np.asarray(np.rint((places * stretch - low) * scale).clip(-1e8, 1e8), dtype=int)

    nodes, shapes = units(points), _shapes(flow, points) if is_placed else {}
    step, bends = _thinning([line[1:-1] for line in shapes.values()]), {}
    for k, line in shapes.items():
        if len(inner := units(line[step:-1:step])):
            bends[k] = np.diff(inner, axis=0, prepend=nodes[flow.graph.tails[[k]]]).ravel().tolist()
    step = _thinning(outline)
    return {
        "x": nodes[:, 0].tolist(),
        "y": nodes[:, 1].tolist(),
        "bends": bends,
        "outline": [
            units(np.vstack([line[::step], line[-1:]])).ravel().tolist() for line in outline
        ],
        "is_placed": is_placed,
    }
