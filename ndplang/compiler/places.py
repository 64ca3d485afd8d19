"""Where a flow's nodes are, and what they are called: its `place` and `outline` lines."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ndplang import files
from ndplang.compiler.evaluator import Evaluator
from ndplang.compiler.frames import Frame
from ndplang.compiler.generators import expand
from ndplang.compiler.sets import KeyIndex
from ndplang.compiler.values import Labels
from ndplang.core.arrays import Floats, Ints
from ndplang.core.captions import Geography
from ndplang.errors import DataError, ModelError
from ndplang.syntax import tree


def compile_geography(
    evaluator: Evaluator,
    statement: tree.Statement,
    member: Frame,
    links: Frame,
    nodes: Ints,
    replaced: set[str],
) -> Geography:
    labels = [str(label) for label in evaluator.pool.decode(nodes)]
    unplaced = Geography(np.full((len(nodes), 2), np.nan), labels, False, [])
    coordinates, names, is_named = unplaced.coordinates.copy(), list(labels), False
    for clause in (clause for clause in statement.flow if clause.keyword == "place"):
        node, facts = clause.items
        if not isinstance(facts, tree.Tuple) or len(facts.items) not in (2, 3):
            hint = (
                "write `place n.node: (n.lon, n.lat, n.name) for n in nodes`; the name is optional"
            )
            raise ModelError("a place is (x, y) or (x, y, name)", facts.span, help=hint)
        frame, _ = expand(evaluator, member, list(clause.clauses))
        placed = evaluator.label(node, frame)
        found = KeyIndex([nodes], len(nodes)).find([placed.codes])
        is_same_network = (found >= 0).all() and len(found) == len(nodes)
        if _tables(links) & replaced and _tables(frame) - replaced and not is_same_network:
            stale = ", ".join(sorted(_tables(frame) - replaced))
            evaluator.algebra.notes.append(
                f"the links were replaced but not the table {stale}, so its places are not used"
            )
            return unplaced
        evaluator.labels.compared(placed, Labels(nodes), is_join=False)
        frame, found = frame[np.flatnonzero(found >= 0)], found[found >= 0]
        coordinates[found] = np.column_stack(
            [evaluator.finite(item, frame) for item in facts.items[:2]]
        )
        for item in facts.items[2:]:
            cells = (
                evaluator.cells(item, frame)
                if isinstance(item, tree.Column)
                else evaluator.label(item, frame)
            )
            for position, name in zip(
                found.tolist(), evaluator.pool.decode(cells.codes), strict=True
            ):
                names[position], is_named = str(name) or labels[position], True

    outline: list[Floats] = []
    for clause in (clause for clause in statement.flow if clause.keyword == "outline"):
        assert isinstance(clause.items[0], tree.Text)
        path = evaluator.algebra.inputs[f"outline {len(evaluator.algebra.inputs)}"] = (
            statement.folder / clause.items[0].text
        )
        outline += _read_outline(path, clause)
    return Geography(coordinates, names, is_named, outline)


def _tables(frame: Frame) -> set[str]:
    return {members.set.sheet.name for _, members in frame.bindings if members.set.sheet}


def _read_outline(path: Path, clause: tree.FlowClause) -> list[Floats]:
    source = files.decode(
        files.read_bytes(path, clause.span), files.display(path), help="save it as UTF-8"
    )
    try:
        lines = [
            np.array([point[:2] for point in line], dtype=float)
            for line in _lines(json.loads(source.text))
        ]
        if lines and all(line.shape[1] == 2 and np.isfinite(line).all() for line in lines):
            return lines
    except (ValueError, TypeError, IndexError, KeyError, OverflowError, RecursionError):
        pass
    raise DataError(
        f"{source.name} is not GeoJSON with polygons or lines", clause.span, help="export it again"
    )


def _lines(part: Any) -> Iterator[Any]:
    if isinstance(part, dict):
        for key in ("features", "geometry", "geometries", "coordinates"):
            yield from _lines(part.get(key))
    elif isinstance(part, list) and part:
        if isinstance(part[0], list) and part[0] and isinstance(part[0][0], int | float):
            yield part
        else:
            for inner in part:
                yield from _lines(inner)
