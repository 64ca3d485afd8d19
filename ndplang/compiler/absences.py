"""Explain a subscript that names no element: a slip in a label, the wrong order, or a gap."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ndplang.compiler.frames import Frame
from ndplang.compiler.spellings import likely_meant, plain_forms
from ndplang.compiler.values import Cells, Value
from ndplang.core.arrays import Ints
from ndplang.errors import NdpError
from ndplang.syntax import tree

if TYPE_CHECKING:
    from ndplang.compiler.evaluator import Evaluator

_MOST_COMPARED = 5000  # labels, in the search for a like one


def absent(
    evaluator: Evaluator,
    node: tree.Subscript,
    frame: Frame,
    row: int,
    leaf: Value,
    keys: Sequence[Ints],
    known: Sequence[Ints],
) -> NdpError:
    """`keys` are the labels asked for, of which `leaf` is the first, and `known` those declared."""
    name = node.name.text
    statement = evaluator.declared[name]
    strangers = [k for k, key in enumerate(keys) if key[row] not in known[k]]
    hint = _swapped(node, keys, known)
    for k in () if hint else strangers:
        hint = hint or _respelt(frame, int(keys[k][row]), known[k])
    if not hint and node.names & frame.names:
        hint = _guard(node, statement, strangers, len(keys))
    hint = f"{hint or 'check the label;'} {name} is declared on {statement.span.where}"
    if len(keys) == 1 and isinstance(leaf, Cells):
        return evaluator.label_error(leaf, row, f"is not in {name}", node.items[0], frame, hint)
    labels = ", ".join(str(frame.pool.labels[key[row]]) for key in keys)
    return frame.error(f"there is no {name}[{labels}]", row, node.span, help=hint)


def _swapped(node: tree.Subscript, keys: Sequence[Ints], known: Sequence[Ints]) -> str:
    """Only if no label fits its own place: a missing trip may well have a way back."""
    if len(keys) != 2 or len(node.items) != 2:
        return ""
    fits = [[np.isin(key, codes).any() for codes in known] for key in keys]
    if fits != [[False, True], [True, False]]:
        return ""
    second, first = (item.span.brief for item in node.items)
    return f"the order is the other way round: write {node.name.text}[{first}, {second}];"


def _respelt(frame: Frame, code: int, known: Ints) -> str:
    label = frame.pool.labels[code]
    if not isinstance(label, str):
        return ""
    texts = [str(other) for other in frame.pool.decode(np.unique(known)[:_MOST_COMPARED])]
    plain, *others = plain_forms([label, *texts])
    meant = texts[others.index(plain)] if plain in others else likely_meant(label, texts)
    return f'did you mean "{meant}"?' if meant else ""


def _guard(node: tree.Subscript, statement: tree.Statement, strangers: list[int], size: int) -> str:
    """The filter that keeps to the elements that exist."""
    items, index = [item.span.brief for item in node.items], statement.index
    sources = [clause.source for clause in index if isinstance(clause, tree.Binder)]
    whole = items[0] if len(items) == 1 else f"({', '.join(items)})"
    bound = {name for clause in index if isinstance(clause, tree.Binder) for name in clause.bound}
    is_product = len(sources) == len(index) and not any(source.names & bound for source in sources)
    if statement.keyword in ("table", "set"):
        test = f"{whole} in {node.name.text}"
    elif statement.members or not is_product:
        return "check the label, or repeat here the conditions of its index;"
    elif len(sources) == 1:
        test = f"{whole} in {sources[0].span.brief}"
    elif strangers and len(sources) == len(items) == size:
        test = f"{items[strangers[0]]} in {sources[strangers[0]].span.brief}"
    else:
        return "check the label, or filter it out;"
    return (
        f"if it is meant to be absent, add the filter `if {test}`, or give a default: "
        f"`(... if {test} else 0)`;"
    )
