"""The reformulations, in order, and the way back from a Program's point to the model's values."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ndplang.core.algebra import Algebra
from ndplang.core.arrays import Floats, Ints
from ndplang.core.program import Program
from ndplang.core.terms import Congestion
from ndplang.rewrites.assemble import assemble, column_of_atoms
from ndplang.rewrites.congestion import require_non_negative, with_curves
from ndplang.rewrites.cost_terms import without_terms
from ndplang.rewrites.flow_by_destination import add_flow_by_destination
from ndplang.rewrites.flow_by_route import add_flow_by_route
from ndplang.rewrites.routes import choose_routes


class Lowered(NamedTuple):
    algebra: Algebra
    program: Program
    columns: Ints  # of each of the algebra's atoms, or -1

    def atom_values(self, point: Floats) -> Floats:
        """Terms are worked out from their formulas, since their columns may be slack."""
        return self.algebra.with_terms(np.append(point, 0.0)[self.columns])


def with_flow_rows(declared: Algebra) -> Algebra:
    algebra = declared.copy() if declared.flows else declared
    for flow in declared.flows:
        if flow.routes:
            routes = choose_routes(flow, flow.routes)
            add_flow_by_route(algebra, flow, routes)
            algebra.reductions[flow.family.name] = routes.reductions
        else:
            add_flow_by_destination(algebra, flow)
    return algebra


def lower(algebra: Algebra, *, by_follower: bool = False) -> Lowered:
    """`algebra` must have its flow rows. `by_follower` is the paper's way with non-convex costs."""
    if any(isinstance(term, Congestion) for term in algebra.terms):
        require_non_negative(algebra)
    linear = without_terms(algebra, by_follower)
    program, columns = assemble(linear), column_of_atoms(linear)[: algebra.atom_count]
    if linear.curves:
        program = with_curves(program, linear.curves, column_of_atoms(linear))
    deciding = {}
    for level in (
        program.followers if linear.curves else program.integer_followers if algebra.terms else ()
    ):
        atoms = np.flatnonzero(np.isin(columns, program.linking_columns(level)))
        deciding[level] = np.sort(columns[algebra.variables_behind(atoms)])
    return Lowered(algebra, replace(program, deciding=deciding), columns)
