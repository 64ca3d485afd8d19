"""`dual(row)`: the rate at which a follower's optimum changes with a row's right-hand side."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ndplang.compiler import references
from ndplang.compiler.frames import Frame
from ndplang.compiler.references import Definition
from ndplang.core.affine import Affine
from ndplang.core.algebra import Dual
from ndplang.errors import ModelError, suggest
from ndplang.syntax import tree

if TYPE_CHECKING:
    from ndplang.compiler.evaluator import Evaluator


def dual(evaluator: Evaluator, call: tree.Call, frame: Frame) -> Affine:
    node, algebra = call.only_argument(), evaluator.algebra
    statement = _constraint_named(evaluator, node, frame)
    assert statement.name and statement.level and isinstance(node, tree.Name | tree.Subscript)
    rows = next(row.family for row in algebra.constraints if row.family.name == statement.name.text)
    positions = references.elements(evaluator, Definition(rows, None), node, frame)
    atoms = np.full(rows.size, -1)
    for known in algebra.duals:
        if known.rows is rows:
            atoms[known.elements] = known.atoms
    if len(new := np.unique(positions[atoms[positions] < 0])):
        family = replace(rows.take(new), span=call.span).tagged("dual")
        atoms[new] = algebra.new_atoms(family, statement.level)
        algebra.duals.append(Dual(family, atoms[new], rows, new, statement.level))
    # The atom is the rate for the objective that is minimised.
    sense = evaluator.senses.get(statement.level, 1)
    return Affine.of_columns(atoms[positions]).times(np.full(frame.size, float(sense)))


def _constraint_named(evaluator: Evaluator, node: tree.Expression, frame: Frame) -> tree.Statement:
    name = node.name if type(node) is tree.Subscript else node
    text = name.span.text
    statement = None if text in frame.names else evaluator.declared.get(text)
    if statement is None or statement.keyword != "subject to":
        rows = [
            key for key, s in evaluator.declared.items() if s.keyword == "subject to" and s.level
        ]
        hint = "name a follower's row, `subject to balance: ...`, and write dual(balance)"
        if statement is None and rows and isinstance(name, tree.Name):
            hint = suggest(text, rows, "followers' constraints")
        elif statement and statement.keyword == "var":
            hint = "to price a variable's bound, write the bound as a named `subject to`"
        elif statement and statement.keyword == "flow":
            hint = f"the price of one more trip is trip_cost({text}, origin, destination)"
        raise ModelError(f"`{node.span.text}` is not a constraint's name", node.span, help=hint)
    if not statement.level:
        raise ModelError(
            f"\"{text}\" is the leader's constraint, and only a follower's has a dual",
            node.span,
            statement.place,
            help="move it into `lower { ... }`; a model with one level can stand there whole, "
            "under `upper { minimize 0 }`",
        )
    if isinstance(statement.body, tree.Comparison) and len(statement.body.items) > 2:
        raise ModelError(
            f'"{text}" has two limits, so it has no one right-hand side',
            node.span,
            statement.place,
            help="write a constraint for each limit, and take the dual of either",
        )
    return statement
