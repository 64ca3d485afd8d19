"""`trip_cost` and `route_entropy`: numbers that are read off a flow once its level is solved."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ndplang.compiler.frames import Frame
from ndplang.compiler.sets import KeyIndex
from ndplang.compiler.values import key_codes
from ndplang.core.affine import Affine
from ndplang.core.algebra import Flow, Reading
from ndplang.core.arrays import NO_INTS, Ints, first
from ndplang.errors import ModelError, counted
from ndplang.syntax import tree

if TYPE_CHECKING:
    from ndplang.compiler.evaluator import Evaluator

_USAGE = {"trip_cost": "trip_cost({}, origin, destination)", "route_entropy": "route_entropy({})"}


def _flows_named(
    evaluator: Evaluator, call: tree.Call, frame: Frame
) -> Iterator[tuple[Flow, Ints]]:
    """Each flow that the first argument names, with the rows of the frame that name it."""
    usage = _USAGE[call.name.text]
    if len(call.items) != usage.count(",") + 1:
        message = f"{call.name.text} takes {counted(usage.count(',') + 1, 'argument')}"
        raise ModelError(message, call.span, help=f"write {usage.format('traffic')}")
    node = call.items[0]
    name = node.name if isinstance(node, tree.Subscript) else node
    statement = evaluator.declared.get(name.span.text)
    if name.span.text in frame.names or statement is None or statement.keyword != "flow":
        hint = f"give a flow's own name, as in {usage.format('traffic')}"
        raise ModelError(f"`{node.span.text}` is not a flow", node.span, help=hint)
    flows = [flow for flow in evaluator.algebra.flows if flow.family.name == name.span.text]
    items = node.items if isinstance(node, tree.Subscript) else []
    keys = [key for item in items for key in key_codes(evaluator.data(item, frame), frame.pool)]
    if flows and len(keys) != len(flows[0].member):
        targets = [
            t.text for c in statement.members if isinstance(c, tree.Binder) for t in c.targets
        ]
        whole = name.span.text + f"[{', '.join(targets)}]" * bool(targets)
        message = f"{call.name.text} is of a whole flow, so its subscript names no link"
        message += ", only the member" * bool(targets)
        raise ModelError(message, node.span, help=f"write {usage.format(whole)}")
    members = [np.array(codes) for codes in zip(*(flow.member for flow in flows), strict=True)]
    which = (
        KeyIndex(members, len(flows)).find(keys) if members else np.full(frame.size, len(flows) - 1)
    )
    if (row := first(which < 0)) is not None:
        hint = f"check the label; {name.span.text} is declared on {statement.span.where}"
        raise frame.error("there is no such flow", row, node.span, help=hint)
    return ((flows[k], np.flatnonzero(which == k)) for k in np.unique(which).tolist())


def trip_cost(evaluator: Evaluator, call: tree.Call, frame: Frame) -> Affine:
    parts = [Affine.of_numbers(np.zeros(frame.size))]
    for flow, rows in _flows_named(evaluator, call, frame):
        if flow.routes and flow.routes.split:
            hint = "leave out `split = true`, under which a pair has no routes of its own"
            raise ModelError(
                "trip_cost needs each pair's routes", call.span, flow.routes.span, help=hint
            )
        inner, nodes, ends = frame[rows], KeyIndex([flow.nodes], len(flow.nodes)), []
        for node in call.items[1:]:
            labels = evaluator.label(node, inner)
            ends.append(nodes.find([labels.codes]))
            if (row := first(ends[-1] < 0)) is not None:
                fault = f"is not a node of {flow.title}"
                raise evaluator.label_error(labels, row, fault, node, inner, "correct the label")
        moving = np.flatnonzero(ends[0] != ends[1])
        inner, origins, destinations = inner[moving], ends[0][moving], ends[1][moving]
        if (
            row := first(~flow.graph.without(flow.barred).connects(origins, destinations))
        ) is not None:
            hint = "leave such pairs out with a filter"
            raise inner.error(f"{flow.title} has no path for this trip", row, call.span, help=hint)
        family = evaluator.family(evaluator.statement_name, inner, call)
        family = family.tagged(evaluator.tag_for(call))
        atoms = evaluator.algebra.new_atoms(family, flow.level)
        flow.trip_costs.append(Reading(family, atoms, origins, destinations))
        parts.append(Affine.of_columns(atoms).summed(rows[moving], frame.size))
    return Affine.total(parts)


def route_entropy(evaluator: Evaluator, call: tree.Call, frame: Frame) -> Affine:
    atoms = np.zeros(frame.size, dtype=int)
    for flow, rows in _flows_named(evaluator, call, frame):
        if not flow.routes:
            hint = "add a line such as `routes length = a.time, shortest = 10` to the flow"
            raise ModelError(f"{flow.title} has no routes to choose among", call.span, help=hint)
        if len(flow.volumes.columns):
            message = f"route_entropy needs fixed demand, and that of {flow.title} holds variables"
            raise ModelError(message, call.span, help="give its demand as data")
        if not flow.entropy:
            family = replace(flow.family.member(flow.member, 1), span=call.span).tagged(
                "route_entropy"
            )
            own = evaluator.algebra.new_atoms(family, flow.level)
            flow.entropy.append(Reading(family, own, NO_INTS, NO_INTS))
        atoms[rows] = flow.entropy[0].atoms[0]
    return Affine.of_columns(atoms)
