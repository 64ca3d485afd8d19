"""Names, subscripts and columns."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ndplang.compiler.absences import absent
from ndplang.compiler.frames import Frame
from ndplang.compiler.sets import KeyIndex, Set
from ndplang.compiler.values import Cells, Labels, Members, Value, flattened, key_codes
from ndplang.core.affine import Affine
from ndplang.core.arrays import Ints, first
from ndplang.core.formula import Formula
from ndplang.core.names import Family
from ndplang.errors import ModelError, NdpError, Span, counted, suggest
from ndplang.syntax import tree

if TYPE_CHECKING:
    from ndplang.compiler.evaluator import Evaluator

_HABITS = {
    "range": "write a range as 1..4, with both ends included",
    **dict.fromkeys(["len", "card"], "write count(...)"),
    "pow": "write x^2",
    "ln": "write log(...)",
    **dict.fromkeys(["mean", "avg", "average"], "divide a sum(...) by a count(...)"),
    **dict.fromkeys(["if", "ifelse", "iif"], "write `a if condition else b`"),
    **dict.fromkeys(["sqr", "square"], "write x^2"),
}
CONSTANTS = {"inf": np.inf, "true": True, "false": False}


@dataclass(eq=False)
class Definition:
    """A param, variable, flow or let: a value for each element of its family."""

    family: Family
    value: Value | Formula | None  # None for a variable, whose atoms follow on from `first_atom`
    first_atom: int = 0

    @cached_property
    def index(self) -> KeyIndex:
        return KeyIndex(self.family.keys, self.family.size)

    @property
    def varies(self) -> bool:
        """Whether it is known only with an answer."""
        if isinstance(self.value, Affine):
            return len(self.value.columns) > 0
        return self.value is None or isinstance(self.value, Formula)

    def at(self, positions: Ints, use: Span) -> Value:
        if self.value is None:
            return Affine.of_columns(positions + self.first_atom)
        if isinstance(self.value, Formula):
            raise ModelError(
                f'this must be data, but "{self.family.name}" is worked out after solving',
                use,
                help="indexes, sets and subscripts are settled before solving; use a conditional",
            )
        return self.value[positions]


def _definition(evaluator: Evaluator, node: tree.Name, frame: Frame) -> Definition | Set:
    if node.text in evaluator.definitions:
        return evaluator.definitions[node.text]
    if node.text in evaluator.declared:
        raise ModelError(
            f'"{node.text}" is a constraint, which has no value',
            node.span,
            help="name the expression with `let`, and use that in both places; the price of a "
            f"follower's constraint is dual({node.text})",
        )
    hint = suggest(node.text, [*frame.names, *evaluator.declared, *CONSTANTS])
    if not hint.startswith("did you mean"):
        hint = f"declare it with `param` or `var`, or as an index: `for {node.text} in ...`"
    if node.text[-1] in "²³":
        hint = f"write a power as {node.text[:-1]}^{'²³'.index(node.text[-1]) + 2}"
    elif _may_be_a_label(evaluator, node) and not hint.startswith("did you mean"):
        hint = f'a label goes in double quotes: "{node.text}"'
    raise ModelError(f'unknown name "{node.text}"', node.span, help=hint)


def _may_be_a_label(evaluator: Evaluator, node: tree.Name) -> bool:
    """Whether it stands alone in a list, or is spelt as a label and not as an index would be."""
    body = evaluator.statement and evaluator.statement.body
    is_listed = isinstance(body, tree.Braces) and node in body.items
    return is_listed or (
        not re.fullmatch("[a-z]", node.text) and node.text in evaluator.pool.labels
    )


def _usage(evaluator: Evaluator, name: str) -> str:
    """How a declared name is subscripted: `added[a]`."""
    statement = evaluator.declared[name]
    binders = [clause for clause in statement.index if isinstance(clause, tree.Binder)]
    targets = [*statement.key, *(target for binder in binders for target in binder.targets)]
    return f"{name}[{', '.join(target.text for target in targets) or '...'}]"


def name(evaluator: Evaluator, node: tree.Name, frame: Frame) -> Value:
    if (bound := frame.lookup(node.text)) is not None:
        return bound
    if node.text in CONSTANTS and node.text not in evaluator.declared:
        return np.full(frame.size, CONSTANTS[node.text])
    definition, positions = _locate_name(evaluator, node, frame)
    return definition.at(positions, node.span)


def subscript(evaluator: Evaluator, node: tree.Subscript, frame: Frame) -> Value:
    definition, positions = locate(evaluator, node, frame)
    if isinstance(definition, Set):
        return Members(definition, positions)
    return definition.at(positions, node.span)


def _locate_name(evaluator: Evaluator, node: tree.Name, frame: Frame) -> tuple[Definition, Ints]:
    definition = _definition(evaluator, node, frame)
    if isinstance(definition, Set):
        raise ModelError(
            f'"{node.text}" is a set, where a single value is needed',
            node.span,
            help=f"go through it, as in `sum(... for a in {node.text})`",
        )
    return definition, elements(evaluator, definition, node, frame)


def locate(
    evaluator: Evaluator, node: tree.Name | tree.Subscript, frame: Frame
) -> tuple[Definition | Set, Ints]:
    """What a reference is to, and which of its elements for each row."""
    if isinstance(node, tree.Name):
        return _locate_name(evaluator, node, frame)
    name = node.name.text
    if name in frame.names:
        hint = f"read a column with a dot, as in {name}.length"
        raise ModelError(f'the index "{name}" takes no subscript', node.span, help=hint)
    definition = _definition(evaluator, node.name, frame)
    return definition, elements(evaluator, definition, node, frame)


def elements(
    evaluator: Evaluator,
    definition: Definition | Set,
    node: tree.Name | tree.Subscript,
    frame: Frame,
) -> Ints:
    """Which of them a reference names, for each row."""
    known = definition.keys if isinstance(definition, Set) else definition.family.keys
    if isinstance(node, tree.Name):
        if known:
            usage = _usage(evaluator, node.text)
            hint = f"write {usage}"
            if re.search(r"\b(sum|max|min)\(\s*\Z", node.span.source.text[: node.span.start]):
                index = evaluator.declared[node.text].index
                words = ("for" if isinstance(part, tree.Binder) else "if" for part in index)
                clauses = (f"{word} {c.span.brief}" for word, c in zip(words, index, strict=True))
                hint += f", or for all of them `{usage} {' '.join(clauses)}`"
            raise ModelError(f'"{node.text}" needs a subscript', node.span, help=hint)
        return np.zeros(frame.size, dtype=int)
    name = node.name.text
    leaves = [leaf for item in node.items for leaf in flattened(evaluator.data(item, frame))]
    if len(leaves) != len(known):
        raise ModelError(
            f'"{name}" takes {counted(len(known), "label")} in its subscript, not {len(leaves)}',
            node.span,
            help=f"write {_usage(evaluator, name) if known else name}",
        )
    keys = [key_codes(leaf, frame.pool)[0] for leaf in leaves]
    positions = definition.index.find(keys)
    if (row := first(positions < 0)) is not None:
        raise absent(evaluator, node, frame, row, leaves[0], keys, known)
    return positions


def cells(evaluator: Evaluator, node: tree.Column, frame: Frame) -> Cells:
    header = node.header.text
    table = node.row.text if isinstance(node.row, tree.Name) else ""
    if table not in frame.names and isinstance(evaluator.definitions.get(table), Set):
        hint = f"read one row's cell: `a.{header} for a in {table}`, or {table}[key].{header}"
        raise ModelError(f'"{table}" is a whole table, not a row', node.span, help=hint)
    members = evaluator.value(node.row, frame)
    if not isinstance(members, Members) or members.set.sheet is None or members.set.rows is None:
        kind = "a label" if isinstance(members, Labels | Members) else "a value"
        raise ModelError(
            f"`{node.row.span.text}` is {kind}, not a row of a table, so it has no columns",
            node.span,
            help=f"look its row up in a table: table_name[{node.row.span.text}].{header}",
        )
    sheet, rows = members.set.sheet, members.set.rows[members.positions]
    column = sheet.table.find(header, node.header.span, sheet.name)
    is_key = header in members.set.headers
    return Cells(sheet.codes(column)[rows], is_key, sheet=sheet, column=column, rows=rows)


def named_set(evaluator: Evaluator, node: tree.Expression, frame: Frame) -> Set:
    if isinstance(node, tree.Name) and node.text not in frame.names:
        definition = _definition(evaluator, node, frame)
        if isinstance(definition, Set):
            return definition
    if isinstance(node, tree.Call) and node.name.text == "range":
        raise ModelError("there is no range()", node.span, help=_HABITS["range"])
    raise ModelError(
        f"`{node.span.text}` is not a set",
        node.span,
        help='write a table or set name, a range such as 1..4, or a list such as {"car", "bus"}',
    )


def not_a_function(
    evaluator: Evaluator, node: tree.Call, frame: Frame, functions: Iterable[str]
) -> NdpError:
    name = node.name.text
    if name not in evaluator.declared and name not in frame.names:
        hint = _HABITS.get(name.lower()) or suggest(name, functions, "functions")
        return ModelError(f'unknown function "{name}"', node.name.span, help=hint)
    if name in functions:
        hint = f'the model\'s own "{name}" hides the built-in one; rename it'
    else:
        hint = f"subscripts go in square brackets, {name}[...], and a product needs a *"
    return ModelError(f'"{name}" is not a function', node.span, help=hint)
