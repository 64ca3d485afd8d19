"""Each flow becomes a network, with its routes chosen if it has a `routes` line."""

import numpy as np
from scipy.sparse import csr_array

from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra
from ndplang.core.network import Network, RouteSet
from ndplang.rewrites.routes import choose_routes


def with_networks(declared: Algebra) -> Algebra:
    """It changes no atom, so there is no way back."""
    algebra = declared.copy() if declared.flows else declared
    for flow in declared.flows:
        origins, destinations, volumes, routes = flow.origins, flow.destinations, flow.volumes, None
        if flow.routes:
            chosen = choose_routes(flow, flow.routes)
            origins, destinations, volumes = chosen.origins, chosen.destinations, chosen.volumes
            uses = np.ones(len(chosen.steps)), (chosen.steps, chosen.links)
            routes = RouteSet(chosen.pairs, csr_array(uses, (len(chosen.pairs), flow.family.size)))
            algebra.reductions[flow.family.name] = chosen.reductions
        algebra.networks.append(
            Network(
                flow.family,
                flow.nodes,
                algebra.pool,
                flow.level,
                flow.graph,
                np.zeros(flow.family.size, dtype=bool),
                origins,
                destinations,
                Affine.of_numbers(volumes),
                flow.atoms,
                routes,
                declared.size,
            )
        )
    return algebra
