"""Read a `flow` statement into a network with its trips."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ndplang.compiler.evaluator import Evaluator
from ndplang.compiler.frames import Frame
from ndplang.compiler.generators import expand
from ndplang.compiler.places import compile_geography
from ndplang.compiler.sets import KeyIndex
from ndplang.core.algebra import Flow, RouteRule
from ndplang.core.arrays import NO_INTS, Floats, Ints, combine, first, group_sum
from ndplang.core.graph import Graph
from ndplang.core.names import Family
from ndplang.core.program import LEADER
from ndplang.errors import ModelError
from ndplang.syntax.tree import Expression, FlowClause, Statement

_EXAMPLES = {
    "link": "link a.from -> a.to",
    "demand": "demand t.origin -> t.destination: t.volume for t in trips",
    "routes": "routes length = a.length, shortest = 10",
}


def compile_flow(
    evaluator: Evaluator,
    statement: Statement,
    frame: Frame,
    family: Family,
    atoms: Ints,
    folder: Path,
    replaced: set[str],
) -> Flow:
    (link,) = _clauses(statement, "link", least=1, most=1)
    labels = [evaluator.label(item, frame) for item in link.items]
    evaluator.labels.connected(labels)
    ends = np.concatenate([end.codes for end in labels])
    # Numbering nodes by label keeps the answer independent of the order of rows.
    nodes = np.array(sorted(set(ends.tolist()), key=lambda c: _order(frame.pool.labels[c])), int)
    index = KeyIndex([nodes], len(nodes))
    tails, heads = index.find([ends]).reshape(2, -1)

    closed = [NO_INTS]
    for clause in _clauses(statement, "no_through"):
        inner, _ = expand(evaluator, evaluator.root, list(clause.clauses))
        closed.append(_nodes(evaluator, clause.items[0], inner, index))
    no_through = np.unique(np.concatenate(closed))
    graph = Graph(len(nodes), tails, heads, link.arrow == "<->", no_through)

    demands = _clauses(statement, "demand", least=1)
    trips = [_trips(evaluator, clause, graph, index, family.name) for clause in demands]
    origins, destinations, volumes = map(np.concatenate, zip(*trips, strict=True))
    _, pairs, pair = np.unique(combine([origins, destinations]), True, True)
    volumes = group_sum(pair, volumes, len(pairs))
    rules = [_route_rule(evaluator, c, frame) for c in _clauses(statement, "routes", most=1)]
    demand = origins[pairs], destinations[pairs], volumes
    return Flow(
        family,
        atoms,
        statement.level or LEADER,
        nodes,
        graph,
        *demand,
        next(iter(rules), None),
        compile_geography(evaluator, statement, frame, nodes, folder, replaced),
        _capacities(frame),
    )


def _capacities(frame: Frame) -> Floats | None:
    """The links' column of that name, if they have one."""
    members = frame.bindings[0][1]
    sheet, rows = members.set.sheet, members.set.rows
    if (
        sheet is None
        or rows is None
        or len(found := sheet.table.matches("capacity")) != 1
        or found[0] in sheet.table.ambiguous
    ):
        return None
    return frame.pool.numbers(sheet.codes(found[0])[rows[members.positions]])


def _order(label: int | str) -> tuple[bool, int | str]:
    return isinstance(label, str), label


def _clauses(
    statement: Statement, keyword: str, least: int = 0, most: int | None = None
) -> Sequence[FlowClause]:
    found = [clause for clause in statement.flow if clause.keyword == keyword]
    if len(found) < least:
        hint = f"add a line such as `{_EXAMPLES[keyword]}`"
        raise ModelError(f"this flow has no `{keyword}` line", statement.place, help=hint)
    if most is not None and len(found) > most:
        raise ModelError(f"a flow has one `{keyword}` line", found[most].span, help="keep only one")
    return found


def _nodes(evaluator: Evaluator, node: Expression, frame: Frame, index: KeyIndex) -> Ints:
    labels = evaluator.label(node, frame)
    found = index.find([labels.codes])
    if (row := first(found < 0)) is not None:
        hint = "correct the label, or add a link to that node"
        if twin := evaluator.labels.twin_among_nodes(int(labels.codes[row])):
            hint = f"spell it like {twin}"
        raise evaluator.label_error(
            labels, row, "is a zone that no link touches", node, frame, hint
        )
    return found


def _non_negative(evaluator: Evaluator, node: Expression, frame: Frame, what: str) -> Floats:
    numbers = evaluator.finite(node, frame)
    if (row := first(numbers < 0)) is not None:
        message = f"{what} cannot be negative, and this is {numbers[row]:g}"
        raise frame.error(message, row, node.span, help="correct the data")
    return numbers


def _trips(
    evaluator: Evaluator, clause: FlowClause, graph: Graph, index: KeyIndex, name: str
) -> tuple[Ints, Ints, Floats]:
    if clause.arrow != "->":
        hint = "write `->`, and a second demand line for the way back"
        raise ModelError("a trip goes one way", clause.span, help=hint)
    origin, destination, volume = clause.items
    frame, _ = expand(evaluator, evaluator.root, list(clause.clauses))
    volumes = _non_negative(evaluator, volume, frame, "a number of trips")
    frame, volumes = frame[np.flatnonzero(volumes)], volumes[volumes > 0]

    ends = [evaluator.label(node, frame).codes for node in (origin, destination)]
    stays = ends[0] == ends[1]
    if stays.any():
        evaluator.algebra.notes.append(
            f"{name}: {volumes[stays].sum():,.10g} trips start and end in the same zone, "
            "and are left out"
        )
    moving = np.flatnonzero(~stays)
    frame, volumes = frame[moving], volumes[moving]
    origins, destinations = (_nodes(evaluator, n, frame, index) for n in (origin, destination))
    if (row := first(~graph.connects(origins, destinations))) is not None:
        start, end = frame.pool.decode(codes[moving[row]] for codes in ends)
        raise frame.error(
            f"there is no path from {start} to {end} for its {volumes[row]:,.10g} trips",
            row,
            origin.span.through(destination.span),
            help="check the links' ends and directions (`<->` is two-way), and `no_through`",
        )
    return origins, destinations, volumes


def _route_rule(evaluator: Evaluator, clause: FlowClause, frame: Frame) -> RouteRule:
    least = {"shortest": 1, "detour": 1, "per_trip": 0}
    options = evaluator.options(clause.options, ["length", *least, "split"])
    split = "split" in options and bool(evaluator.truth(options.pop("split"), evaluator.root)[0])
    for required in ("length", "shortest"):
        if required not in options:
            hint = f"write `{_EXAMPLES['routes']}`"
            raise ModelError(f"routes needs `{required}`", clause.span, help=hint)
    lengths = _non_negative(evaluator, options.pop("length"), frame, "a length")
    numbers = {name: float(evaluator.numbers(e, evaluator.root)[0]) for name, e in options.items()}
    for name, number in numbers.items():
        whole = name == "shortest"
        if number < least[name] or (whole and not number.is_integer()):
            raise ModelError(
                f"{name} cannot be {number:g}",
                options[name].span,
                help=f"give a {'whole ' if whole else ''}number of at least {least[name]}",
            )
    return RouteRule(clause.span, lengths, int(numbers.pop("shortest")), split=split, **numbers)
