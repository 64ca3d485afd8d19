"""Lay a model's variables and constraints out as a Program."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra
from ndplang.core.arrays import Ints
from ndplang.core.names import Names
from ndplang.core.program import LEADER, Program, tidy_bounds

_FEW_STATEMENTS = 50


def column_of_atoms(algebra: Algebra) -> Ints:
    """Each atom's column, or -1 for a term that has none."""
    atoms = np.concatenate([np.arange(0), *(variable.atoms for variable in algebra.variables)])
    columns = np.full(algebra.atom_count, -1, dtype=np.int32)
    columns[atoms] = np.arange(len(atoms))
    return columns


def assemble(algebra: Algebra) -> Program:
    """Every atom that the constraints and objectives use must be a variable by now."""
    variables, constraints = algebra.variables, algebra.constraints
    columns = column_of_atoms(algebra)
    width = sum(variable.family.size for variable in variables)

    def gather(parts: Iterable[Any], field: str, kind: type) -> np.ndarray:
        pieces = (np.broadcast_to(getattr(part, field), part.family.size) for part in parts)
        return np.concatenate([np.zeros(0, dtype=kind), *pieces], dtype=kind)

    # Few statements may be huge, and stacking matrices needs less memory than stacking entries.
    bodies = [constraint.body for constraint in constraints]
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
        networks=tuple(
            n._replace(totals=columns[n.totals], columns=columns[n.columns])
            for n in algebra.networks
        ),
        level_names=tuple(level.name for level in algebra.levels),
    )
