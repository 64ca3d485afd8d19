"""The programs that cannot be solved exactly."""

import numpy as np

from ndplang.core.program import Program
from ndplang.errors import UnsupportedError, listed
from ndplang.rewrites.convex_forms import own_block


def require_solvable(program: Program) -> None:
    for level in program.integer_followers:
        deciding = program.deciding_columns(level)
        if len(continuous := deciding[~program.integer[deciding]]):
            whole = int(np.flatnonzero(program.integer & (program.level == level))[0])
            family = program.names.locate(whole)[0]
            why = (
                "a non-convex term, which takes binaries"
                if family.suffix
                else f"the integer {program.names.mention(whole)}"
            )
            raise UnsupportedError(
                f'the follower "{program.level_names[level]}" has {why}, and its rows hold the '
                f"leader's continuous {listed([program.names.mention(c) for c in continuous[:50]], most=12)}: "
                "such a problem may have no optimum",
                program.names.span(continuous[0]),
                family.span,
                help="make those leader variables integer, or the follower continuous",
            )
    quadratic = {k for k in program.integer_followers if own_block(program, [k]).nnz}
    for level in sorted({*program.curved_followers, *quadratic} & {*program.integer_followers}):
        column = int(np.flatnonzero(program.integer & (program.level == level))[0])
        why, hint = "has a smooth cost", "write the cost with piecewise"
        if any(n.level == level and program.uses_trip_costs(n) for n in program.networks):
            why, hint = "has a trip_cost that the leader uses", "only report it in a `let`"
            if program.curves and (program.level[program.curves.columns] == level).any():
                hint += " and write the smooth cost with piecewise"
        raise UnsupportedError(
            f'the follower "{program.level_names[level]}" {why}, and its '
            f"{program.names.mention(column)} is integer: the two together cannot be solved exactly",
            program.names.span(column),
            help=f"{hint}, or make that follower continuous",
        )
