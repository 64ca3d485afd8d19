"""Compile a document, finding as many independent errors as one pass can."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ndplang import limits
from ndplang.compiler.evaluator import Evaluator
from ndplang.compiler.outline import needed_lets, outline, uses
from ndplang.compiler.settings import setting_errors
from ndplang.compiler.statements import StatementCompiler
from ndplang.core.algebra import Algebra, Constraint, Output, Variable
from ndplang.errors import NdpError, raise_together
from ndplang.syntax.tree import NODES_PER_LEVEL, Document, Statement

_CALLS_PER_LEVEL = 12 * NODES_PER_LEVEL

Observer = Callable[[Statement, Evaluator], None]  # is shown each statement once it has compiled


def compile_document(
    document: Document,
    params: Mapping[str, object],
    tables: Mapping[str, Any],
    observe: Observer | None = None,
) -> Algebra:
    errors: list[NdpError] = []
    level_names, declared, statements, order = outline(document, errors)
    raise_together(setting_errors(declared, params, tables))

    algebra = Algebra(description=document.description)
    algebra.inputs.update({f"base {k}": path for k, path in enumerate(document.bases)})
    senses = {s.level or 0: -1 for s in statements if s.keyword == "maximize"}
    evaluator, needed = Evaluator(algebra, declared, senses), needed_lets(statements, declared)
    sources = {statement.span.source for statement in statements}
    compiler = StatementCompiler(evaluator, level_names, needed, sources, params, tables)
    failures: dict[Statement, NdpError | None] = {}
    with _room_to_recurse(), np.errstate(all="ignore"):
        for statement in order:
            if failures and any(used in failures for used in uses(statement, declared)):
                failures[statement] = None
                continue
            try:
                compiler.compile(statement)
            except NdpError as error:
                failures[statement] = error
            if observe and statement not in failures:
                observe(statement, evaluator)
    # A failed check is the modeller's own explanation, so it goes first.
    failed = sorted(failures, key=lambda s: (s.keyword != "check", s.rank))
    raise_together([*errors, *filter(None, map(failures.get, failed))])

    algebra.notes += compiler.evaluator.labels.warnings(compiler.evaluator.definitions.values())
    algebra.levels = [compiler.levels[level] for level in range(len(level_names))]
    ranks = {statement.place: statement.rank for statement in statements}

    def rank(part: Variable | Constraint | Output) -> int:
        return ranks.get(span, span.start) if (span := part.family.span) else 0

    for parts in (algebra.variables, algebra.constraints, algebra.outputs):
        parts.sort(key=rank)
    return algebra


@contextmanager
def _room_to_recurse() -> Iterator[None]:
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(before + _CALLS_PER_LEVEL * limits.NESTING.value)
    try:
        yield
    finally:
        sys.setrecursionlimit(before)
