"""Read a `flow` statement into a network with its trips."""

from collections.abc import Iterator, Sequence

import numpy as np

from ndplang.compiler.captions import link_captions
from ndplang.compiler.evaluator import Evaluator
from ndplang.compiler.frames import Frame
from ndplang.compiler.generators import expand
from ndplang.compiler.places import compile_geography
from ndplang.compiler.sets import KeyIndex
from ndplang.core import tolerances
from ndplang.core.affine import Affine
from ndplang.core.algebra import Flow, RouteRule, title_of
from ndplang.core.arrays import NO_INTS, Floats, Ints, Mask, combine, first
from ndplang.core.graph import Graph
from ndplang.core.names import Family
from ndplang.core.program import LEADER
from ndplang.errors import ModelError
from ndplang.syntax.tree import Binder, Expression, FlowClause, Statement

_EXAMPLES = {
    "link": "link a.from -> a.to",
    "demand": "demand t.origin -> t.destination: t.volume for t in trips",
    "routes": "routes length = a.length, shortest = 10",
}


def links_of_members(evaluator: Evaluator, statement: Statement) -> Frame:
    """The frame of `traffic[a, c]`: link first, although the links may depend on the member."""
    frame, _ = expand(evaluator, evaluator.root, [*statement.members, *statement.index])
    count = sum(isinstance(clause, Binder) for clause in statement.members)
    bindings = frame.bindings[count:] + frame.bindings[:count]
    order = np.lexsort([members.positions for _, members in bindings[::-1]])
    return Frame(frame.pool, frame.size, bindings)[order]


def compile_flows(
    evaluator: Evaluator,
    statement: Statement,
    frame: Frame,
    family: Family,
    atoms: Ints,
    replaced: set[str],
) -> Iterator[Flow]:
    """One for each member of its `for`s."""
    members, _ = expand(evaluator, evaluator.root, statement.members)
    keys = members.keys()
    owners = np.zeros(frame.size, dtype=int)
    if keys and frame.size:
        owners = KeyIndex(keys, members.size).find(frame.keys()[-len(keys) :])
    for k in range(members.size):
        rows, member = np.flatnonzero(owners == k), members[np.array([k])]
        links = (frame[rows], family.take(rows), atoms[rows]) if keys else (frame, family, atoms)
        yield _flow(evaluator, statement, member, *links, replaced)


def _flow(
    evaluator: Evaluator,
    statement: Statement,
    member: Frame,
    frame: Frame,
    family: Family,
    atoms: Ints,
    replaced: set[str],
) -> Flow:
    (link,) = _clauses(statement, "link", least=1, most=1)
    labels = [evaluator.label(item, frame) for item in link.items[:2]]
    barred = (
        ~evaluator.truth(link.items[2], frame) if link.items[2:] else np.zeros(frame.size, bool)
    )
    evaluator.labels.connected(labels)
    ends = np.concatenate([end.codes for end in labels])
    # Numbering nodes by label keeps the answer independent of the order of rows.
    nodes = np.array(sorted(set(ends.tolist()), key=lambda c: _order(frame.pool.labels[c])), int)
    index = KeyIndex([nodes], len(nodes))
    tails, heads = index.find([ends]).reshape(2, -1)

    closed = [NO_INTS]
    for clause in _clauses(statement, "no_through"):
        inner, _ = expand(evaluator, member, list(clause.clauses))
        closed.append(_nodes(evaluator, clause.items[0], inner, index))
    no_through = np.unique(np.concatenate(closed))
    graph = Graph(len(nodes), tails, heads, link.arrow == "<->", no_through)

    demands = _clauses(statement, "demand", least=1)
    codes = tuple(np.ravel(member.keys()).astype(int).tolist())
    title, usable = title_of(family, codes), graph.without(barred)
    origins, destinations, volumes = zip(
        *(_trips(evaluator, clause, member, usable, index, title) for clause in demands),
        strict=True,
    )
    ends_of_trips = [np.concatenate(origins), np.concatenate(destinations)]
    _, pairs, pair = np.unique(combine(ends_of_trips), True, True)
    trips = Affine.stack(volumes).summed(pair, len(pairs)).collected()
    routes = None
    for clause in _clauses(statement, "routes", most=1):
        routes = _route_rule(evaluator, clause, member, frame, barred)
        if len(trips.columns) and (routes.split or routes.per_trip < np.inf):
            message = "`split` and `per_trip` choose routes by the number of trips, which here is not data"
            raise ModelError(message, clause.span, help="leave them out")
    return Flow(
        family,
        codes,
        atoms,
        statement.level or LEADER,
        nodes,
        graph,
        barred,
        ends_of_trips[0][pairs],
        ends_of_trips[1][pairs],
        trips,
        routes,
        [],
        [],
        compile_geography(evaluator, statement, member, frame, nodes, replaced),
        _capacities(frame),
        link_captions(frame, evaluator.algebra.inputs),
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


def _volumes(evaluator: Evaluator, node: Expression, frame: Frame) -> Affine:
    volumes = evaluator.affine(node, frame)
    if not len(volumes.columns) or not np.isfinite(volumes.constant).all():
        return Affine.of_numbers(_non_negative(evaluator, node, frame, "a number of trips"))
    algebra, volumes = evaluator.algebra, volumes.collected()
    if (algebra.columns[volumes.columns] < 0).any():
        hint = (
            "give the trips a `var` of their own, and put the term in the objective or a constraint"
        )
        raise ModelError("a number of trips must be linear in variables", node.span, help=hint)
    least = algebra.evident_range(volumes)[0]
    if (row := first(least < -tolerances.EQUAL_COSTS * np.abs(volumes.constant))) is not None:
        message = "a number of trips cannot be negative, and the bounds allow this to be"
        raise frame.error(message, row, node.span, help="bound its variables so that it cannot be")
    return volumes


def _trips(
    evaluator: Evaluator,
    clause: FlowClause,
    member: Frame,
    graph: Graph,
    index: KeyIndex,
    name: str,
) -> tuple[Ints, Ints, Affine]:
    if clause.arrow != "->":
        hint = "write `->`, and a second demand line for the way back"
        raise ModelError("a trip goes one way", clause.span, help=hint)
    origin, destination, volume = clause.items
    frame, _ = expand(evaluator, member, list(clause.clauses))
    volumes = _volumes(evaluator, volume, frame)
    some = np.flatnonzero(volumes.has_variables() | (volumes.constant > 0))
    frame, volumes = frame[some], volumes[some]

    ends = [evaluator.label(node, frame).codes for node in (origin, destination)]
    # Variable trips within a zone use no link, but stay, so that their variable is still a demand.
    stays = (ends[0] == ends[1]) & ~(volumes.has_variables() & (index.find(ends[:1]) >= 0))
    if volumes.constant[stays].any():
        evaluator.algebra.notes.append(
            f"{name}: {volumes.constant[stays].sum():,.10g} trips start and end in the same zone, "
            "and are left out"
        )
    moving = np.flatnonzero(~stays)
    frame, volumes = frame[moving], volumes[moving]
    origins, destinations = (_nodes(evaluator, n, frame, index) for n in (origin, destination))
    if (
        row := first(~graph.connects(origins, destinations) & (origins != destinations))
    ) is not None:
        start, end = frame.pool.decode(codes[moving[row]] for codes in ends)
        count = "" if volumes.has_variables()[row] else f"{volumes.constant[row]:,.10g} "
        raise frame.error(
            f"there is no path from {start} to {end} for its {count}trips",
            row,
            origin.span.through(destination.span),
            help="check the links' ends and directions (`<->` is two-way), their `if`, and `no_through`",
        )
    return origins, destinations, volumes


def _route_rule(
    evaluator: Evaluator, clause: FlowClause, member: Frame, frame: Frame, barred: Mask
) -> RouteRule:
    least = {"shortest": 1, "detour": 1, "per_trip": 0}
    options = evaluator.options(clause.options, ["length", *least, "split"])
    split = "split" in options and bool(evaluator.truth(options.pop("split"), member)[0])
    for required in ("length", "shortest"):
        if required not in options:
            hint = f"write `{_EXAMPLES['routes']}`"
            raise ModelError(f"routes needs `{required}`", clause.span, help=hint)
    lengths, usable = np.full(frame.size, np.inf), np.flatnonzero(~barred)
    lengths[usable] = _non_negative(evaluator, options.pop("length"), frame[usable], "a length")
    numbers = {name: float(evaluator.numbers(e, member)[0]) for name, e in options.items()}
    for name, number in numbers.items():
        whole = name == "shortest"
        if number < least[name] or (whole and not number.is_integer()):
            raise ModelError(
                f"{name} cannot be {number:g}",
                options[name].span,
                help=f"give a {'whole ' if whole else ''}number of at least {least[name]}",
            )
    return RouteRule(clause.span, lengths, int(numbers.pop("shortest")), split=split, **numbers)
