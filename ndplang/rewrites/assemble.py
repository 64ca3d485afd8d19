"""Lay a model's variables and constraints out as a Program."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra, Constraint
from ndplang.core.arrays import Floats, Ints, group_max, scaled
from ndplang.core.curves import Curves
from ndplang.core.names import Names
from ndplang.core.products import Products
from ndplang.core.program import LEADER, Program, tidy_bounds
from ndplang.core.rewrite import Rewrite, WayBack
from ndplang.core.terms import Congestion
from ndplang.rewrites.duals import with_row_duals

_FEW_STATEMENTS = 50


def assemble(algebra: Algebra) -> Program:
    """Every atom that the constraints and objectives use must be a variable by now."""
    variables, constraints = algebra.variables, algebra.constraints
    columns, width = algebra.columns, algebra.size[0]

    def gather(parts: Iterable[Any], field: str, kind: type) -> np.ndarray:
        pieces = (np.broadcast_to(getattr(part, field), part.family.size) for part in parts)
        return np.concatenate([np.zeros(0, dtype=kind), *pieces], dtype=kind)

    # Few statements may be huge, and stacking matrices needs less memory than stacking entries.
    bodies = [_body(constraint, columns) for constraint in constraints]
    if not 0 < len(bodies) <= _FEW_STATEMENTS:
        bodies = [Affine.stack(bodies)]
    matrix = csr_array(vstack([body.renumbered(columns).matrix(width) for body in bodies], "csr"))

    costs = np.zeros((2, width))
    for level, (_, objective, _, _) in enumerate(algebra.levels):
        if level != LEADER:  # to a follower, whatever the leader fixes is a constant
            objective = objective.only(algebra.atom_levels[objective.columns] == level)
        np.add.at(costs[min(level, 1)], columns[objective.columns], objective.weights)

    integer = gather(variables, "integer", bool)
    lower, upper = (gather(variables, side, float) for side in ("lower", "upper"))
    leader = algebra.levels[LEADER]
    return Program(
        matrix,
        *tidy_bounds(gather(constraints, "lower", float), gather(constraints, "upper", float)),
        gather(constraints, "level", np.int32),
        Names(tuple(constraint.family for constraint in constraints)),
        *tidy_bounds(lower, upper, integer),
        integer,
        gather(variables, "level", np.int32),
        Names(tuple(variable.family for variable in variables)),
        cost=costs[0],
        follower_cost=costs[1],
        offset=float(leader.objective.constant[0]),
        sense=leader.sense,
        networks=tuple(network.renumbered(columns) for network in algebra.networks),
        level_names=tuple(level.name for level in algebra.levels),
    )


def _body(constraint: Constraint, columns: Ints) -> Affine:
    """A row with no limit, such as `<= inf`, does not use its terms, so they may have no column."""
    body = constraint.body
    is_free = np.isneginf(constraint.lower) & np.isposinf(constraint.upper)
    if not is_free.any():
        return body
    is_free = np.broadcast_to(is_free, len(body))
    return body.only(~is_free[body.rows] | (columns[body.columns] >= 0))


def _products(algebra: Algebra, columns: Ints, width: int) -> Products:
    own = np.concatenate([term.atoms[is_used] for term, is_used in algebra.products])
    factors = Affine.stack(
        [term.arguments[np.flatnonzero(is_used[term.owners])] for term, is_used in algebra.products]
    ).renumbered(columns)
    left, right = (factors[np.arange(side, len(factors), 2)] for side in (0, 1))
    return Products(
        columns[own].astype(np.int64),
        left.matrix(width),
        left.constant,
        right.matrix(width),
        right.constant,
        np.ones(len(own)),
    )


def _with_curves(program: Program, terms: list[Congestion], columns: Ints) -> Program:
    """Each column is rescaled to weigh 1 in its heaviest use: real data has 1e-71 times x^17."""
    own = columns[np.concatenate([term.atoms for term in terms])]
    arguments = Affine.stack([term.arguments for term in terms]).renumbered(columns)
    x, c = (arguments[np.arange(side, len(arguments), 2)] for side in (0, 1))
    matrices = [part.matrix(program.width) for part in (x, c)]

    heaviest: Floats = np.maximum(np.abs(program.cost), np.abs(program.follower_cost))
    factors = [program.products.left, program.products.right] if program.products else []
    for matrix in (program.matrix, *matrices, *factors):
        heaviest = np.maximum(
            heaviest, group_max(matrix.indices, np.abs(matrix.data), program.width)
        )
    units = np.ones(program.width)
    units[own] = 1 / np.where(heaviest[own] > tolerances.UNDERFLOW, heaviest[own], 1.0)
    powers = np.concatenate([term.powers for term in terms])
    curves = Curves(
        own, matrices[0], x.constant, matrices[1], c.constant, powers, np.ones(len(own))
    )
    return replace(
        program,
        matrix=scaled(program.matrix, np.ones(program.height), units),
        cost=program.cost * units,
        follower_cost=program.follower_cost * units,
        curves=curves.in_units(units),
        products=program.products.in_units(units) if program.products else None,
    )


def _as_program(algebra: Algebra) -> tuple[Program, WayBack]:
    program, columns = assemble(algebra), algebra.columns
    if algebra.products:
        program = replace(program, products=_products(algebra, columns, program.width))
    if algebra.duals:
        program = with_row_duals(program, algebra)
    if algebra.curves:
        program = _with_curves(program, algebra.curves, columns)
    elif any(program.has_logit(n) or program.uses_trip_costs(n) for n in program.networks):
        program = replace(program, curves=Curves.none(program.width))
    deciding = {}
    for level in {*program.curved_followers, *program.integer_followers} if algebra.terms else ():
        linking = program.linking_columns(level)
        if (products := program.products) and level not in program.integer_followers:
            inside = products.take(np.flatnonzero(program.level[products.columns] == level))
            linking = np.union1d(linking, inside.factor_columns)
            linking = linking[program.level[linking] == LEADER]
        atoms = np.flatnonzero(np.isin(columns, linking))
        deciding[level] = np.sort(columns[algebra.variables_behind(atoms)])
    held_down = algebra.held_down and algebra.held_down.renumbered(columns)
    program = replace(program, deciding=deciding, held_down=held_down)
    return program, lambda point: np.append(point, 0.0)[columns]


ASSEMBLY = Rewrite("sparse matrices", lambda algebra: True, _as_program)
