"""The syntax tree. Every node keeps its span."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ndplang.errors import ModelError, Source, Span

OBJECTIVES = ("minimize", "maximize")
NODES_PER_LEVEL = 4  # of depth, that one pair of brackets may well hold: max(1 + 2 * -x)


@dataclass(eq=False, repr=False)
class Expression:
    span: Span
    names: frozenset[str] = field(init=False)  # those that it uses and does not bind
    depth: int = field(init=False)

    def __post_init__(self) -> None:
        self.names = self.free_names()
        self.depth = 1 + max((part.depth for part in self.parts()), default=-1)

    def parts(self) -> list[Expression]:
        found: list[Expression] = []
        for value in vars(self).values():
            items = value if isinstance(value, list) else [value]
            found += [item for item in items if isinstance(item, Expression)]
        return found

    def free_names(self) -> frozenset[str]:
        return frozenset().union(*(part.names for part in self.parts()))


@dataclass(eq=False, repr=False)
class Name(Expression):
    text: str

    def free_names(self) -> frozenset[str]:
        return frozenset([self.text])


@dataclass(eq=False, repr=False)
class Text(Expression):
    text: str


class Number(Expression):
    """Its span holds its digits."""


@dataclass(eq=False, repr=False)
class Column(Expression):
    row: Expression
    header: Text


@dataclass(eq=False, repr=False)
class Subscript(Expression):
    name: Name
    items: list[Expression]


class Call(Subscript):
    """`name(items)`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for item in self.items if self.name.text == "count" else ():
            if isinstance(item, Generator):
                _set_scope(item.clauses, [])  # counting needs no values

    def only_argument(self) -> Expression:
        if len(self.items) != 1:
            message = f"{self.name.text} takes one argument, not {len(self.items)}"
            raise ModelError(message, self.span, help=f"write {self.name.text}(e)")
        return self.items[0]


@dataclass(eq=False, repr=False)
class Items(Expression):
    items: list[Expression]


class Tuple(Items):
    """`(a, b)`."""


class Braces(Items):
    """`{a, b}`: a set."""


class Range(Items):
    """`first..last`."""


class Power(Items):
    """`base ^ exponent`."""


class All(Items):
    """`a and b and c`."""


class Any(Items):
    """`a or b or c`."""


class Not(Items):
    """`not a`."""


class Member(Items):
    """`element in set`."""


class Conditional(Items):
    """`chosen if condition else otherwise`, in that order."""


@dataclass(eq=False, repr=False)
class Chain(Items):
    """Operands kept flat, however many. `operators[k]` stands before `items[k]`."""

    operators: list[str]


class Sum(Chain):
    """`a + b - c`, or `-a`."""


class Product(Chain):
    """`a * b / c`."""


class Comparison(Chain):
    """`a <= b <= c`."""


@dataclass(eq=False, repr=False)
class Binder(Expression):
    """`a in links`, or `(o, d) in pairs`."""

    targets: list[Name]
    source: Expression
    # What is evaluated for every combination that this index and its fellows allow.
    scope: tuple[Expression, ...] = ()

    def free_names(self) -> frozenset[str]:
        return self.source.names

    @property
    def bound(self) -> frozenset[str]:
        return frozenset(target.text for target in self.targets)


Clauses: TypeAlias = list[Expression]  # binders, and the filters between them


def _set_scope(clauses: Clauses, scope: Sequence[Expression]) -> None:
    for clause in clauses:
        if isinstance(clause, Binder):
            clause.scope = tuple(scope)


def names_under(clauses: Clauses, bodies: Iterable[Expression]) -> frozenset[str]:
    """The names that clauses, and expressions in their scope, take from outside."""
    names = frozenset[str]().union(*(body.names for body in bodies))
    for clause in reversed(clauses):
        names = (names - clause.bound if isinstance(clause, Binder) else names) | clause.names
    return names


@dataclass(eq=False, repr=False)
class Generator(Expression):
    body: Expression
    clauses: Clauses

    def __post_init__(self) -> None:
        super().__post_init__()
        _set_scope(self.clauses, [self.body])

    def free_names(self) -> frozenset[str]:
        return names_under(self.clauses, [self.body])


class Option(NamedTuple):
    name: Name
    value: Expression


class Attribute(NamedTuple):
    """One of `integer`, `binary`, `>= bound` and `<= bound`."""

    span: Span
    word: str
    bound: Expression | None


class FlowClause(NamedTuple):
    """A line of a flow. `items` are evaluated under `clauses`."""

    span: Span
    keyword: str
    items: Sequence[Expression] = ()
    clauses: Sequence[Expression] = ()
    arrow: str = ""
    options: Sequence[Option] = ()


@dataclass(eq=False, repr=False)
class Statement:
    """Any statement. Each keyword fills the fields that it has."""

    span: Span
    keyword: str
    name: Name | None = None
    index: Clauses = field(default_factory=list)
    body: Expression | None = None
    text: Text | None = None  # a table's path, or a check's message
    key: Sequence[Name] = ()
    options: Sequence[Option] = ()
    attributes: Sequence[Attribute] = ()
    flow: Sequence[FlowClause] = ()
    members: Clauses = field(default_factory=list)  # a flow's `for`s: there is one flow for each
    level: int | None = None  # of the block that it stands in
    folder: Path = field(default_factory=Path)  # where its paths start
    rank: int = field(init=False)  # its turn in the model, which may span several files

    def __post_init__(self) -> None:
        self.rank = self.place.start
        _set_scope([*self.members, *self.index], [] if self.flow else self.expressions())

    @property
    def place(self) -> Span:
        """The short stretch that stands for the statement in messages."""
        if self.name:
            return self.name.span
        return self.span._replace(end=self.span.start + len(self.keyword))

    def expressions(self) -> list[Expression]:
        """Those in the scope of the statement's index."""
        per_link = [clause for clause in self.flow if clause.keyword in ("link", "routes")]
        return [
            *([self.body] if self.body else []),
            *(attribute.bound for attribute in self.attributes if attribute.bound),
            *(option.value for option in self.options),
            *(item for clause in per_link for item in clause.items),
            *(option.value for clause in per_link for option in clause.options),
        ]

    def free_names(self) -> frozenset[str]:
        per_trip = [
            clause for clause in self.flow if clause.keyword in ("demand", "no_through", "place")
        ]
        return names_under([*self.members, *self.index], self.expressions()).union(
            *(names_under([*self.members, *clause.clauses], clause.items) for clause in per_trip)
        )


class Block(NamedTuple):
    span: Span  # of its keyword
    keyword: str
    name: str | None
    statements: list[Statement]


class Document(NamedTuple):
    source: Source
    blocks: list[Block]
    statements: list[Statement]  # those outside any block
    extends: list[Text]
    drops: list[Name]
    description: str = ""
    bases: Sequence[Path] = ()  # the files whose statements have been merged in

    def everything(self) -> list[Statement]:
        return [*self.statements, *(inner for block in self.blocks for inner in block.statements)]
