"""Each `dual` that the model uses becomes a column, and its row notes which.

The column is the leader's, since it takes its favourite among the follower's multipliers. A dual that
is only reported gets none, so it costs the search nothing.
"""

from dataclasses import replace

import numpy as np

from ndplang.core.algebra import Algebra, Variable
from ndplang.core.arrays import NO_INTS, first
from ndplang.core.program import LEADER, Program
from ndplang.errors import ModelError
from ndplang.rewrites.curvature import holds_by_level


def with_dual_columns(declared: Algebra) -> Algebra:
    """It changes no atom, so there is no way back."""
    if not declared.duals:
        return declared
    algebra, (leader, *followers) = declared.copy(), holds_by_level(declared)
    inside = np.concatenate([NO_INTS, *(term.arguments.columns for term in algebra.terms)])
    is_seen = np.any([hold.used for hold in followers], axis=0)
    for family, atoms, rows, elements, _ in algebra.duals:
        if (element := first(is_seen[atoms])) is not None:
            raise ModelError(
                f"{family.mention(element)} stands in a follower's problem",
                family.span,
                help="only the leader may use a dual; anyone may report it in a `let`",
            )
        used = np.flatnonzero(leader.used[atoms] | np.isin(atoms, inside))
        row = next(row for row in algebra.constraints if row.family is rows)
        # Raising a lower limit cannot lower a minimum, and raising an upper one cannot raise it.
        lower = np.where(np.isfinite(row.upper), -np.inf, 0.0)[elements[used]]
        upper = np.where(np.isfinite(row.lower), np.inf, 0.0)[elements[used]]
        if len(used):
            variable = Variable(family.take(used), atoms[used], lower, upper, False, LEADER)
            algebra.variables.append(variable)
    return algebra


def with_row_duals(program: Program, algebra: Algebra) -> Program:
    """For the program that was assembled from that model."""
    sizes = [row.family.size for row in algebra.constraints]
    families = (id(row.family) for row in algebra.constraints)
    starts = dict(zip(families, np.cumsum([0, *sizes]).tolist(), strict=False))
    row_duals, columns = np.full(program.height, -1), algebra.columns
    for family, atoms, rows, elements, level in algebra.duals:
        if level in program.integer_followers:
            whole = int(np.flatnonzero(program.integer & (program.level == level))[0])
            raise ModelError(
                f'{rows.name} has no dual, since the follower "{program.level_names[level]}" '
                f"has the integer {program.names.mention(whole)}",
                family.span,
                program.names.span(whole),
                help="make that follower continuous, and its cost terms convex",
            )
        row_duals[starts[id(rows)] + elements] = columns[atoms]
    return replace(program, row_duals=row_duals) if (row_duals >= 0).any() else program
