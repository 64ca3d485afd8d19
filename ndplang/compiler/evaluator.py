"""Evaluate an expression for every row of a frame at once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ndplang.compiler import arithmetic, logic, references, set_expressions, smooth
from ndplang.compiler.frames import Frame
from ndplang.compiler.functions import FUNCTIONS
from ndplang.compiler.generators import check_commas, expand
from ndplang.compiler.label_checks import LabelChecks
from ndplang.compiler.linear_forms import not_data
from ndplang.compiler.references import Definition
from ndplang.compiler.sets import Set
from ndplang.compiler.values import Cells, Labels, Members, Tuples, Value, flattened
from ndplang.core.affine import Affine
from ndplang.core.algebra import SEVERAL, Algebra
from ndplang.core.arrays import Floats, Ints, Mask, first
from ndplang.core.labels import BLANK, read_label
from ndplang.core.names import Family
from ndplang.core.terms import Term
from ndplang.errors import DataError, ModelError, NdpError, suggest
from ndplang.syntax import tree
from ndplang.syntax.common_mistakes import ONE_VALUE_EACH
from ndplang.syntax.tree import Expression

_A_ROW = "it is a row of a table, so name a column: `{}.column`"
_TRUTHS = {"true": True, "false": False, "yes": True, "no": False}


class Evaluator:
    def __init__(
        self, algebra: Algebra, declared: dict[str, tree.Statement], senses: dict[int, int]
    ) -> None:
        self.algebra = algebra
        self.senses = senses  # of each level's objective: -1 where it is maximised
        self.pool = algebra.pool
        self.declared = declared
        self.definitions: dict[str, Definition | Set] = {}
        self.root = Frame(self.pool)
        self.labels = LabelChecks(self.pool)
        self.statement: tree.Statement | None = None  # the one in hand
        self.statement_name = ""  # terms are named after the statement that holds them
        self.level = 0  # of that statement
        self._term_counts: Counter[str] = Counter()

    def value(self, node: Expression, frame: Frame) -> Value:
        return _EVALUATE[type(node)](self, node, frame)

    def data(self, node: Expression, frame: Frame) -> Value:
        """A value that must be known before solving."""
        return self._as_data(self.value(node, frame), node)

    def _as_data(self, value: Value, node: Expression) -> Value:
        if isinstance(value, Tuples):
            return Tuples([self._as_data(part, node) for part in value.parts])
        if not isinstance(value, Affine):
            return value
        if len(value.columns):
            atom = int(self.algebra.variables_behind(value.columns[:1])[0])
            name = self.algebra.atom_names.locate(atom)[0].name
            raise not_data(node, name, self.statement, self.declared)
        return value.constant

    def quantity(self, node: Expression, frame: Frame) -> Floats | Affine:
        return self._as_quantity(self.value(node, frame), node, frame)

    def affine(self, node: Expression, frame: Frame) -> Affine:
        return self.as_affine(self.value(node, frame), node, frame)

    def as_affine(self, value: Value, node: Expression, frame: Frame) -> Affine:
        return arithmetic.as_affine(self._as_quantity(value, node, frame))

    def numbers(self, node: Expression, frame: Frame) -> Floats:
        return np.asarray(self._as_quantity(self.data(node, frame), node, frame))

    def finite(self, node: Expression, frame: Frame) -> Floats:
        numbers = self.numbers(node, frame)
        if (row := first(np.isinf(numbers))) is not None:
            raise frame.error("this is infinite", row, node.span, help="give a finite number")
        return numbers

    def _as_quantity(self, value: Value, node: Expression, frame: Frame) -> Floats | Affine:
        single = self._single(value, node)
        if not isinstance(single, Labels):
            return single if isinstance(single, Affine) else single.astype(float, copy=False)
        numbers = self.pool.numbers(single.codes)
        if (row := first(np.isnan(numbers))) is not None:
            hint = "write a plain number, such as 1234.5, with no unit; use one decimal mark throughout a column"
            if isinstance(value, Members) and value.set.sheet:
                hint = _A_ROW.format(node.span.brief)
            raise self.label_error(single, row, "is not a number", node, frame, hint)
        return numbers

    def truth(self, node: Expression, frame: Frame) -> Mask:
        return self.as_truth(self.data(node, frame), node, frame)

    def as_truth(self, value: Value, node: Expression, frame: Frame) -> Mask:
        single = self._single(value, node)
        if not isinstance(single, Labels):
            return np.asarray(single).astype(bool, copy=False)
        codes, inverse = np.unique(single.codes, return_inverse=True)
        words = [_TRUTHS.get(str(label).lower(), np.nan) for label in self.pool.decode(codes)]
        numbers = np.fmax(self.pool.numbers(codes), words)[inverse]
        if (row := first(np.isnan(numbers))) is not None:
            hint = f'compare it with something, as in `{node.span.text} == "..."`'
            raise self.label_error(single, row, "is neither true nor false", node, frame, hint)
        return numbers.astype(bool)

    def label(self, node: Expression, frame: Frame) -> Labels:
        single = self._single(self.data(node, frame), node)
        if isinstance(single, Labels):
            return single
        return Labels(self.pool.from_numbers(np.asarray(single, dtype=float)))

    def _single(self, value: Value, node: Expression) -> np.ndarray | Labels | Affine:
        single, *others = flattened(value)
        if others:
            hint = "pick one, as in `t.volume`"
            if isinstance(value, Members) and value.set.sheet:
                hint = _A_ROW.format(node.span.brief)
            elif isinstance(value, Tuples) and isinstance(node, tree.Subscript):
                hint = f"each element of {node.name.text} is the whole list; {ONE_VALUE_EACH}"
            message = f"this is {len(others) + 1} values, where one is needed"
            raise ModelError(message, node.span, help=hint)
        assert isinstance(single, np.ndarray | Labels | Affine)
        return single

    def label_error(
        self, labels: Labels, row: int, fault: str, node: Expression, frame: Frame, help: str
    ) -> NdpError:
        """An error about one label, placed at its cell if it has one."""
        label = self.pool.labels[labels.codes[row]]
        message = f'"{label}" {fault}' if isinstance(label, str) else f"{label} {fault}"
        if not isinstance(labels, Cells):
            return frame.error(message, row, node.span, help=help)
        table, line = labels.sheet.table, int(labels.rows[row])
        place = table.place(line, labels.column)
        return DataError(f"{place}: {message}", table.span(line), node.span, help=help)

    def cells(self, node: tree.Column, frame: Frame) -> Cells:
        """A column's cells, blank or not."""
        return references.cells(self, node, frame)

    def spread(self, node: Expression, frame: Frame) -> tuple[Expression, Frame, Ints]:
        """An argument's body, the frame for it, and the row of `frame` behind each row of that."""
        if isinstance(node, tree.Generator):
            return node.body, *expand(self, frame, node.clauses)
        return node, frame, np.arange(frame.size)

    def set_for_each_row(self, node: Expression, frame: Frame) -> tuple[Set, Ints | None]:
        """A set and, if it differs from row to row, the row that each member belongs to."""
        varies = bool(node.names & frame.names)
        scope = frame if varies else self.root
        if isinstance(node, tree.Range):
            members, owners = set_expressions.from_range(self, node, scope)
        elif isinstance(node, tree.Braces):
            check_commas(self, node.items, frame)
            members, owners = set_expressions.from_braces(self, node, scope)
        else:
            return references.named_set(self, node, frame), None
        return members, owners if varies else None

    @staticmethod
    def options(given: Sequence[tree.Option], known: Sequence[str]) -> dict[str, Expression]:
        options: dict[str, Expression] = {}
        for name, value in given:
            if name.text not in known:
                hint = suggest(name.text, known, "options")
                raise ModelError(f'unknown option "{name.text}"', name.span, help=hint)
            if name.text in options:
                raise ModelError(f'"{name.text}" is given twice', name.span, help="keep only one")
            options[name.text] = value
        return options

    def family(self, name: str, frame: Frame, node: Expression) -> Family:
        """For the elements of an expression, which has no name of its own."""
        keys, labels = frame.keys(), self.pool.labels
        return Family(name, frame.size, keys, labels, node.span, headers=frame.headers())

    def tag_for(self, call: Expression) -> str:
        """The suffix that tells a term from the others of its statement."""
        tag = call.name.text if isinstance(call, tree.Call) else type(call).__name__.lower()
        self._term_counts[counter := f"{self.statement_name}.{tag}"] += 1
        if self._term_counts[counter] > 1:
            tag += str(self._term_counts[counter])
        return tag

    def term(
        self,
        make: Callable[[Family, Ints, Affine, Ints], Term],
        call: Expression,
        frame: Frame,
        chosen: Mask,
        arguments: Affine,
        owners: Ints,
    ) -> Affine:
        """Record a cost term for the chosen rows of a frame. It is 0 on the others."""
        rows = np.flatnonzero(chosen)
        family = self.family(self.statement_name, frame[rows], call).tagged(self.tag_for(call))

        inside, holders = self.algebra.atom_levels[arguments.columns], owners[arguments.rows]
        levels = np.zeros(len(rows), dtype=np.int32)
        np.maximum.at(levels, holders, inside)
        levels[holders[(inside != 0) & (inside != levels[holders])]] = SEVERAL
        atoms = self.algebra.new_atoms(family, levels)
        self.algebra.terms.append(make(family, atoms, arguments, owners))
        return Affine.of_columns(atoms).summed(rows, frame.size)


def _number(evaluator: Evaluator, node: tree.Number, frame: Frame) -> Value:
    text = node.span.text
    if text.isdigit() and len(text) > 15:  # too long for a float, but exact as a label
        return Labels(np.full(frame.size, evaluator.pool.code(read_label(text))))
    return np.full(frame.size, float(text))


def _text(evaluator: Evaluator, node: tree.Text, frame: Frame) -> Value:
    return Labels(np.full(frame.size, evaluator.pool.code(read_label(node.text))))


def _column(evaluator: Evaluator, node: tree.Column, frame: Frame) -> Value:
    cells = evaluator.cells(node, frame)
    if (row := first(cells.codes == BLANK)) is not None:
        raise cells.sheet.blank(int(cells.rows[row]), cells.column, node.span)
    return cells


def _call(evaluator: Evaluator, node: tree.Call, frame: Frame) -> Value:
    name = node.name.text
    if name in FUNCTIONS and name not in evaluator.declared and name not in frame.names:
        check_commas(evaluator, node.items, frame)
        return FUNCTIONS[name](evaluator, node, frame)
    raise references.not_a_function(evaluator, node, frame, FUNCTIONS)


def _tuple(evaluator: Evaluator, node: tree.Tuple, frame: Frame) -> Value:
    return Tuples([evaluator.data(item, frame) for item in node.items])


def _set_as_value(evaluator: Evaluator, node: Expression, frame: Frame) -> Value:
    hint = "name it with `set`, or go through it: `sum(... for i in 1..4)`"
    if statement := evaluator.statement:
        if statement.keyword == "param" and statement.index and node is statement.body:
            hint = ONE_VALUE_EACH
        elif statement.keyword == "set" and isinstance(node, tree.Range):
            whole = node.span.brief
            hint = f"a range needs no braces: write `{whole}`, or in a list `k for k in {whole}`"
    raise ModelError("this is a set, where a single value is needed", node.span, help=hint)


def _loose_generator(evaluator: Evaluator, node: tree.Generator, frame: Frame) -> Value:
    hint = "put it inside sum(...), max(...) or min(...), or in braces to make a set"
    raise ModelError("this is many values, where one is needed", node.span, help=hint)


_EVALUATE: dict[type[Expression], Callable[[Evaluator, Any, Frame], Value]] = {
    tree.Number: _number,
    tree.Text: _text,
    tree.Name: references.name,
    tree.Subscript: references.subscript,
    tree.Column: _column,
    tree.Call: _call,
    tree.Tuple: _tuple,
    tree.Braces: _set_as_value,
    tree.Range: _set_as_value,
    tree.Generator: _loose_generator,
    tree.Sum: arithmetic.add,
    tree.Product: arithmetic.multiply,
    tree.Power: smooth.power,
    tree.Comparison: logic.compare,
    tree.All: logic.connect,
    tree.Any: logic.connect,
    tree.Not: logic.negate,
    tree.Member: logic.contains,
    tree.Conditional: logic.choose,
}
