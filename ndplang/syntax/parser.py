"""Run the grammar, and build the tree from what Lark finds."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from functools import cache
from importlib.util import cache_from_source
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from lark import Lark, Token, UnexpectedInput, v_args
from lark.tree import Meta
from lark.visitors import Transformer_NonRecursive

from ndplang import limits
from ndplang.bundle import ROOT
from ndplang.errors import NdpError, Source, Span, raise_together
from ndplang.syntax import tree
from ndplang.syntax.diagnosis import explain
from ndplang.syntax.tree import Expression, FlowClause, Statement

_Chain = TypeVar("_Chain", bound=tree.Chain)
Parts = list[Any]

_MOST_ERRORS = 10
_NESTING_ADVICE = "name some of its parts with let or param"
_MAY_NEST = re.compile(r'[{^]|\b(not|else)\b|[-+−–](?=\s*[-+−–])|\.\s*(\w+|"[^"\n]*")\s*(?=\.)')
_NESTING_TOKENS = ("SIGN", "CIRCUMFLEX", "LBRACE", "_NOT", "_ELSE")
_PLAIN = {
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "−": "-",
    "–": "-",
    "×": "*",
    "·": "*",
    "÷": "/",
    "→": "->",
    "↔": "<->",
}


def _sign(token: Token) -> str:
    return _PLAIN.get(token, str(token))


@cache
def _lark() -> Lark:
    grammar = (ROOT / "grammar" / "ndp.lark").read_text(encoding="utf-8")
    # Building the tables takes longer than a small solve, so they are kept beside our bytecode.
    # Lark checks the copy against the grammar, and does without it if it cannot be written.
    folder = Path(cache_from_source(__file__)).parent
    kept = str(folder / "ndp.lalr") if os.access(folder, os.R_OK) else False
    return Lark(grammar, parser="lalr", lexer="contextual", propagate_positions=True, cache=kept)


def parse(source: Source) -> tree.Document:
    _require_shallow_brackets(source)
    _require_shallow_operators(source)
    text: str | None = source.text
    errors: list[NdpError] = []
    while text is not None and len(errors) < _MOST_ERRORS:
        try:
            parsed = _lark().parse(text)
            break
        except UnexpectedInput as error:
            report, text = explain(source, text, error)
            errors.append(report)
    raise_together(errors)
    builder = _TreeBuilder(source)
    document: tree.Document = builder.transform(parsed)
    if builder.deepest:
        depth = builder.deepest.depth / tree.NODES_PER_LEVEL
        limits.NESTING.enforce(depth, "this nesting", builder.deepest.span, _NESTING_ADVICE)
    return document


def pattern_of(terminal: str) -> str:
    """One of the grammar's regular expressions, such as `NAME`."""
    return _lark().get_terminal(terminal).pattern.to_regexp()


def quoted_texts(source: Source) -> set[str]:
    return set(re.findall(r'#.*|["“”]([^"“”\n]*)["“”]', source.text)) - {""}


def _require_shallow_brackets(source: Source) -> None:
    depth, most = 0, limits.NESTING.value
    for match in re.finditer(r'"[^"\n]*"|#.*|([(\[])|([)\]])', source.text):
        depth += bool(match[1]) - bool(match[2])
        if depth > most:
            limits.NESTING.enforce(
                depth, "this nesting", Span(source, *match.span()), _NESTING_ADVICE
            )


def _require_shallow_operators(source: Source) -> None:
    """Refuse `----x` or `2^2^2^2` without parsing to its end.

    An operator on the parser's stack still waits for its operand, so it lies above all that follows.
    """
    most = tree.NODES_PER_LEVEL * limits.NESTING.value
    if next(islice(_MAY_NEST.finditer(source.text), max(most, 0), None), None) is None:
        return
    parser, columns = _lark().parse_interactive(source.text), 0
    with suppress(UnexpectedInput):  # the parse proper explains it
        for count, token in enumerate(parser.iter_parse()):
            columns = columns + (token == ".") if token.type in ("DOT", "NAME", "TEXT") else 0
            if count % 1000 == 0:
                stack = parser.parser_state.value_stack
                waiting = sum(isinstance(t, Token) and t.type in _NESTING_TOKENS for t in stack)
                depth = max(waiting - 2, columns)  # a block's and a flow's braces do not count
                span = Span(source, token.start_pos or 0, token.end_pos or 0)
                limits.NESTING.enforce(
                    depth / tree.NODES_PER_LEVEL, "this nesting", span, _NESTING_ADVICE
                )


@v_args(meta=True)
class _TreeBuilder(Transformer_NonRecursive[Token, Any]):
    """One method for each rule of the grammar."""

    def __init__(self, source: Source) -> None:
        super().__init__(visit_tokens=False)
        self._source = source
        self._drops: list[tree.Name] = []
        self.deepest: Expression | None = None

    def _call_userfunc(self, tree: Any, new_children: Any = None) -> Any:
        node = getattr(self, tree.data)(tree.meta, new_children)
        if isinstance(node, Expression) and (not self.deepest or node.depth > self.deepest.depth):
            self.deepest = node
        return node

    def _span(self, place: Meta | Token) -> Span:
        return Span(self._source, place.start_pos or 0, place.end_pos or 0)

    def _chain(self, kind: type[_Chain], meta: Meta, parts: Parts, opening: str) -> _Chain:
        return kind(self._span(meta), parts[::2], [opening, *map(_sign, parts[1::2])])

    def start(self, meta: Meta, parts: Parts) -> tree.Document:
        blocks = [part for part in parts if isinstance(part, tree.Block)]
        statements = [part for part in parts if isinstance(part, Statement)]
        bases = [part for part in parts if isinstance(part, tree.Text)]
        return tree.Document(self._source, blocks, statements, bases, self._drops)

    def extends(self, meta: Meta, parts: list[tree.Text]) -> tree.Text:
        return parts[0]

    def drop(self, meta: Meta, parts: Parts) -> None:
        self._drops += parts[0]

    def block(self, meta: Meta, parts: Parts) -> tree.Block:
        keyword, name, *statements = parts
        statements = list(filter(None, statements))
        return tree.Block(self._span(keyword), str(keyword), name and name.text, statements)

    def table(self, meta: Meta, parts: Parts) -> Statement:
        name, key, path, options = parts
        return Statement(self._span(meta), "table", name, text=path, key=key, options=options or ())

    def set(self, meta: Meta, parts: Parts) -> Statement:
        return Statement(self._span(meta), "set", parts[0], body=parts[1])

    def param(self, meta: Meta, parts: Parts) -> Statement:
        return Statement(self._span(meta), "param", parts[0], parts[1] or [], parts[2])

    def let(self, meta: Meta, parts: Parts) -> Statement:
        return Statement(self._span(meta), "let", parts[0], parts[1] or [], parts[2])

    def constraint(self, meta: Meta, parts: Parts) -> Statement:
        return Statement(self._span(meta), "subject to", parts[0], parts[1] or [], parts[2])

    def check(self, meta: Meta, parts: Parts) -> Statement:
        return Statement(self._span(meta), "check", None, parts[0] or [], parts[1], parts[2])

    def var(self, meta: Meta, parts: Parts) -> Statement:
        return Statement(self._span(meta), "var", parts[0], parts[1] or [], attributes=parts[2:])

    def objective(self, meta: Meta, parts: Parts) -> Statement:
        return Statement(self._span(meta), str(parts[0]), body=parts[1])

    def flow(self, meta: Meta, parts: Parts) -> Statement:
        return Statement(
            self._span(meta), "flow", parts[0], parts[1], flow=parts[3:], members=parts[2]
        )

    def attribute(self, meta: Meta, parts: Parts) -> tree.Attribute:
        return tree.Attribute(self._span(meta), _sign(parts[0]), parts[1] if parts[1:] else None)

    def link(self, meta: Meta, parts: Parts) -> FlowClause:
        return FlowClause(self._span(meta), "link", [parts[0], *parts[2:]], arrow=_sign(parts[1]))

    def demand(self, meta: Meta, parts: Parts) -> FlowClause:
        origin, arrow, destination, generated = parts
        volume, clauses = _unwrap(generated)
        items = [origin, destination, volume]
        return FlowClause(self._span(meta), "demand", items, clauses, _sign(arrow))

    def no_through(self, meta: Meta, parts: Parts) -> FlowClause:
        node, clauses = _unwrap(parts[0])
        return FlowClause(self._span(meta), "no_through", [node], clauses)

    def routes(self, meta: Meta, parts: Parts) -> FlowClause:
        return FlowClause(self._span(meta), "routes", options=parts[0])

    def place(self, meta: Meta, parts: Parts) -> FlowClause:
        facts, clauses = _unwrap(parts[1])
        return FlowClause(self._span(meta), "place", [parts[0], facts], clauses)

    def outline(self, meta: Meta, parts: Parts) -> FlowClause:
        return FlowClause(self._span(meta), "outline", parts)

    def names(self, meta: Meta, parts: Parts) -> Parts:
        return parts

    options = index = members = arguments = names

    def key(self, meta: Meta, parts: list[tree.Name | tree.Text]) -> Parts:
        return [tree.Name(part.span, part.text) for part in parts]

    def option(self, meta: Meta, parts: Parts) -> tree.Option:
        return tree.Option(*parts)

    def binder(self, meta: Meta, parts: Parts) -> tree.Binder:
        targets = parts[0] if isinstance(parts[0], list) else parts[:1]
        return tree.Binder(self._span(meta), targets, parts[1])

    def filter(self, meta: Meta, parts: list[Expression]) -> Expression:
        return parts[0]

    def generator(self, meta: Meta, parts: Parts) -> Expression:
        return tree.Generator(self._span(meta), parts[0], parts[1:])

    def conditional(self, meta: Meta, parts: Parts) -> Expression:
        return tree.Conditional(self._span(meta), parts)

    def any(self, meta: Meta, parts: Parts) -> Expression:
        return tree.Any(self._span(meta), parts)

    def all(self, meta: Meta, parts: Parts) -> Expression:
        return tree.All(self._span(meta), parts)

    def invert(self, meta: Meta, parts: Parts) -> Expression:
        return tree.Not(self._span(meta), parts)

    def comparison(self, meta: Meta, parts: Parts) -> Expression:
        return self._chain(tree.Comparison, meta, parts, "")

    def member(self, meta: Meta, parts: Parts) -> Expression:
        return tree.Member(self._span(meta), parts)

    def non_member(self, meta: Meta, parts: Parts) -> Expression:
        return tree.Not(self._span(meta), [tree.Member(self._span(meta), parts)])

    def range(self, meta: Meta, parts: Parts) -> Expression:
        return tree.Range(self._span(meta), parts)

    def sum(self, meta: Meta, parts: Parts) -> Expression:
        return self._chain(tree.Sum, meta, parts, "+")

    def product(self, meta: Meta, parts: Parts) -> Expression:
        return self._chain(tree.Product, meta, parts, "*")

    def signed(self, meta: Meta, parts: Parts) -> Expression:
        return tree.Sum(self._span(meta), parts[1:], [_sign(parts[0])])

    def power(self, meta: Meta, parts: Parts) -> Expression:
        return tree.Power(self._span(meta), parts)

    def number(self, meta: Meta, parts: Parts) -> Expression:
        return tree.Number(self._span(parts[0]))

    def column(self, meta: Meta, parts: Parts) -> Expression:
        return tree.Column(self._span(meta), parts[0], tree.Text(parts[1].span, parts[1].text))

    def subscript(self, meta: Meta, parts: Parts) -> Expression:
        return tree.Subscript(self._span(meta), *parts)

    def call(self, meta: Meta, parts: Parts) -> Expression:
        return tree.Call(self._span(meta), parts[0], parts[1] or [])

    def tuple(self, meta: Meta, parts: Parts) -> Expression:
        return tree.Tuple(self._span(meta), parts)

    def braces(self, meta: Meta, parts: Parts) -> Expression:
        return tree.Braces(self._span(meta), parts[0] or [])

    def name(self, meta: Meta, parts: Parts) -> Expression:
        return tree.Name(self._span(parts[0]), str(parts[0]))

    def text(self, meta: Meta, parts: Parts) -> Expression:
        return tree.Text(self._span(parts[0]), parts[0][1:-1])


def _unwrap(generated: Expression) -> tuple[Expression, tree.Clauses]:
    if isinstance(generated, tree.Generator):
        return generated.body, generated.clauses
    return generated, []
