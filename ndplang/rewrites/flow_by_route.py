"""A flow as one variable for each route: the paper's equation 3.

x[r] >= 0
sum(x[r] from o to d) = trips[o, d]
total[a] = sum(x[r] that use a)
"""

import numpy as np

from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra, Flow
from ndplang.core.arrays import rank_in_group
from ndplang.core.names import Family
from ndplang.rewrites.routes import Routes


def add_flow_by_route(algebra: Algebra, flow: Flow, routes: Routes) -> None:
    family, count = flow.family, len(routes.volumes)
    ends = flow.nodes[routes.origins], flow.nodes[routes.destinations]
    pairs = Family(family.name, count, ends, family.labels, family.span)
    numbers = algebra.pool.from_numbers(rank_in_group(routes.pairs) + 1.0)
    names = pairs.take(routes.pairs).indexed_by(numbers).tagged("route")
    x = Affine.of_columns(algebra.add_variable(names, 0.0, np.inf, flow.level))

    served = x.summed(routes.pairs, count)
    algebra.add_constraint(
        pairs.tagged("trips"), served, routes.volumes, routes.volumes, flow.level
    )
    total = Affine.of_columns(flow.atoms) - x[routes.steps].summed(routes.links, family.size)
    algebra.add_constraint(family.tagged("total"), total, 0.0, 0.0, flow.level)
