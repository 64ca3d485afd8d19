"""Compile a `let` that is only reported, and so may be any formula.

Labels, subscripts and joins are settled here, by the evaluator, so their mistakes show at load.
Only the arithmetic waits for an answer.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from ndplang.compiler import operations, references
from ndplang.compiler.evaluator import Evaluator
from ndplang.compiler.frames import Frame
from ndplang.compiler.functions import require_term_first
from ndplang.compiler.generators import check_commas, expand
from ndplang.compiler.joins import conjuncts
from ndplang.compiler.piecewise_linear import points_of
from ndplang.compiler.references import Definition
from ndplang.compiler.smooth import require_three_arguments
from ndplang.core.affine import Affine
from ndplang.core.arrays import NO_INTS, Floats, Ints, group_sum
from ndplang.core.formula import Formula
from ndplang.core.terms import Pieces
from ndplang.errors import DataError, ModelError
from ndplang.syntax import tree
from ndplang.syntax.tree import Expression

Part = Formula | Affine

_OF_ONE_NUMBER: dict[str, Callable[[Floats], Floats]] = {
    "abs": np.abs,
    "sqrt": operations.sqrt,
    "exp": np.exp,
    "log": operations.log,
    "floor": partial(operations.stepped, np.floor),
    "ceil": partial(operations.stepped, np.ceil),
    "round": partial(operations.stepped, operations.round_half_away),
}
_OF_MANY: dict[str, Callable[[Ints, int, Floats, Floats], Floats]] = {
    "sum": operations.total,
    "max": partial(operations.extreme, 1),
    "min": partial(operations.extreme, -1),
}
_NOT_LINEAR = {*_OF_ONE_NUMBER, "max", "min", "count", "piecewise", "congestion"}
_TESTS = tree.Comparison | tree.All | tree.Any | tree.Not | tree.Member


def _apply(function: Callable[..., Floats], *arguments: Part) -> Formula:
    return Formula(function, arguments)


def _constant(number: float, frame: Frame) -> Affine:
    return Affine.of_numbers(np.full(frame.size, number))


class FormulaCompiler:
    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator

    def compile(self, body: Expression, frame: Frame) -> Part:
        """What is linear and defined throughout stays affine."""
        if self._is_linear(body, frame.names):
            with suppress(ModelError, DataError):  # a true mistake is met again below
                affine = self.evaluator.affine(body, frame).collected()
                if np.isfinite(affine.weights).all():
                    return affine
        return self._number(body, frame)

    def _varies(self, node: Expression, indexes: frozenset[str]) -> bool:
        """Whether it names something that is known only with an answer."""
        names = node.names - indexes
        if "dual" in names and "dual" not in self.evaluator.declared:
            return True
        definitions = map(self.evaluator.definitions.get, names)
        return any(isinstance(found, Definition) and found.varies for found in definitions)

    def _is_linear(self, node: Expression, indexes: frozenset[str]) -> bool:
        """By its form alone, so that the evaluator makes no cost term of it."""
        if not self._varies(node, indexes):
            return True
        if isinstance(node, tree.Generator):
            indexes = indexes.union(*(c.bound for c in node.clauses if isinstance(c, tree.Binder)))
        if isinstance(node, tree.Power | _TESTS):
            return False
        if isinstance(node, tree.Call) and node.name.text in _NOT_LINEAR:
            return False
        if isinstance(node, tree.Product):
            pairs = zip(node.operators, node.items, strict=True)
            if [sign for sign, item in pairs if self._varies(item, indexes)] not in ([], ["*"]):
                return False
        return all(self._is_linear(part, indexes) for part in node.parts())

    def _known(self, part: Part) -> Floats:
        """What the data alone decide, and NaN elsewhere."""
        return part.at(np.broadcast_to(np.nan, self.evaluator.algebra.atom_count))

    def _numbers(self, node: tree.Items | tree.Call, frame: Frame) -> list[Part]:
        return [self._number(item, frame) for item in node.items]

    def _number(self, node: Expression, frame: Frame) -> Part:
        if isinstance(node, tree.Sum):
            return _apply(partial(operations.add, node.operators), *self._numbers(node, frame))
        if isinstance(node, tree.Product):
            return _apply(partial(operations.multiply, node.operators), *self._numbers(node, frame))
        if isinstance(node, tree.Power):
            return _apply(operations.power, *self._numbers(node, frame))
        if isinstance(node, tree.Conditional):
            return self._conditional(node, frame)
        if isinstance(node, _TESTS):
            return self._truth(node, frame)
        if isinstance(node, tree.Call):
            return self._call(node, frame)
        if isinstance(node, tree.Name | tree.Subscript):
            name = (node if isinstance(node, tree.Name) else node.name).text
            found = None if name in frame.names else self.evaluator.definitions.get(name)
            if isinstance(found, Definition) and isinstance(found.value, Formula):
                _, positions = references.locate(self.evaluator, node, frame)
                return _apply(partial(operations.take, positions), found.value)
        return self.evaluator.affine(node, frame)

    def _truth(self, node: Expression, frame: Frame) -> Part:
        if isinstance(node, tree.Member) or not self._varies(node, frame.names):
            return Affine.of_numbers(self.evaluator.truth(node, frame) * 1.0)
        if isinstance(node, tree.Not):
            return _apply(operations.negate, self._truth(node.items[0], frame))
        if isinstance(node, tree.All | tree.Any):
            return self._connected(int(isinstance(node, tree.Any)), node.items, frame)
        if not isinstance(node, tree.Comparison):
            return _apply(operations.truth, self._number(node, frame))
        sides = self._numbers(node, frame)
        tests = [
            _apply(partial(operations.compare, operator), left, right)
            for left, operator, right in zip(sides, node.operators[1:], sides[1:], strict=False)
        ]
        holds = tests[0]
        for test in tests[1:]:
            holds = _apply(partial(operations.connect, 0, np.arange(frame.size)), holds, test)
        return holds

    def _connected(self, decisive: int, tests: list[Expression], frame: Frame) -> Part:
        result: Part = _constant(1 - decisive, frame)
        for test in tests:
            rows = np.flatnonzero(self._known(result) != decisive)
            later = self._truth(test, frame[rows])
            result = _apply(partial(operations.connect, decisive, rows), result, later)
        return result

    def _conditional(self, node: tree.Conditional, frame: Frame) -> Part:
        condition = self._truth(node.items[1], frame)
        known = self._known(condition)
        rows = [np.flatnonzero(known != 0), np.flatnonzero(known != 1)]
        branches = [self._number(node.items[2 * k], frame[rows[k]]) for k in (0, 1)]
        return _apply(partial(operations.choose, rows), condition, *branches)

    def _call(self, call: tree.Call, frame: Frame) -> Part:
        evaluator, name = self.evaluator, call.name.text
        if name in evaluator.declared or name in frame.names:
            return evaluator.affine(call, frame)
        check_commas(evaluator, call.items, frame)
        if name in _OF_ONE_NUMBER:
            return _apply(_OF_ONE_NUMBER[name], self._number(call.only_argument(), frame))
        if name in _OF_MANY:
            if name == "sum":
                require_term_first(evaluator, call, frame)
            return self._gathered(_OF_MANY[name], call, frame)
        if name == "count" and isinstance(counted := call.only_argument(), tree.Generator):
            body, inner, owners, kept = self._spread(counted, frame)
            if self._varies(body, inner.names):
                self._number(body, inner[NO_INTS])  # for its mistakes alone
            else:
                evaluator.value(body, inner[NO_INTS])
            return _apply(partial(operations.total, owners, frame.size), _constant(1, inner), kept)
        if name == "congestion":
            require_three_arguments(call)
            return _apply(operations.congestion, *self._numbers(call, frame))
        if name == "piecewise":
            return self._piecewise(call, frame)
        return evaluator.affine(call, frame)

    def _spread(self, node: Expression, frame: Frame) -> tuple[Expression, Frame, Ints, Part]:
        """As the evaluator does, and then which rows pass the filters that hold variables."""
        if not isinstance(node, tree.Generator):
            return node, frame, np.arange(frame.size), _constant(1, frame)
        indexes, now, later = frame.names, list[Expression](), list[Expression]()
        for clause in conjuncts(node.clauses):
            if isinstance(clause, tree.Binder):
                indexes |= clause.bound
            waits = not isinstance(clause, tree.Binder) and self._varies(clause, indexes)
            (later if waits else now).append(clause)
        inner, owners = expand(self.evaluator, frame, now)
        kept = self._connected(0, later, inner)
        if later:
            rows = np.flatnonzero(self._known(kept) != 0)
            inner, owners = inner[rows], owners[rows]
            kept = _apply(partial(operations.take, rows), kept)
        return node.body, inner, owners, kept

    def _gathered(
        self, gather: Callable[[Ints, int, Floats, Floats], Floats], call: tree.Call, frame: Frame
    ) -> Part:
        spread = [self._spread(item, frame) for item in call.items]
        values = _apply(operations.join, *(self._number(*each[:2]) for each in spread))
        owners = np.concatenate([NO_INTS, *(each[2] for each in spread)])
        kept = _apply(operations.join, *(each[3] for each in spread))
        return _apply(partial(gather, owners, frame.size), values, kept)

    def _piecewise(self, call: tree.Call, frame: Frame) -> Part:
        owners, x, y = points_of(self.evaluator, call, frame)
        is_line = np.bincount(owners, minlength=frame.size) > 1
        on_line = is_line[owners]
        pieces = Pieces.through((np.cumsum(is_line) - 1)[owners[on_line]], x[on_line], y[on_line])
        function = partial(operations.piecewise, pieces, is_line, group_sum(owners, y, frame.size))
        return _apply(function, self._number(call.items[0], frame))
