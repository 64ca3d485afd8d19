"""A flow as one variable for each arc and destination: the paper's equation 4.

x[a, d] >= 0
sum(x[a, d] out of n) - sum(x[a, d] into n) = trips[n, d]    for each node n other than d
total[a] = sum(x[a, d] over d and both directions)
"""

import numpy as np

from ndplang import limits
from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra, Flow
from ndplang.core.graph import Network
from ndplang.core.names import Family


def add_flow_by_destination(algebra: Algebra, flow: Flow) -> None:
    graph, family = flow.graph, flow.family
    links, tails, heads = graph.arcs
    zones, zone_of_pair = np.unique(flow.destinations, return_inverse=True)
    limits.ELEMENTS.enforce(len(zones) * len(links), "this flow's links times zones", family.span)

    closed = np.isin(np.arange(graph.node_count), graph.no_through)
    enters, leaves = heads == zones[:, None], tails == zones[:, None]
    zone, arc = np.nonzero(~(closed[heads] & ~enters) & ~(closed[tails] & leaves))
    names = family.take(links[arc]).indexed_by(flow.nodes[zones[zone]]).tagged("toward")
    if graph.two_way:
        ways = np.array([algebra.pool.code("ahead"), algebra.pool.code("back")])
        names = names.indexed_by(ways[arc // family.size])
    x = Affine.of_columns(algebra.add_variable(names, 0.0, np.inf, flow.level))

    demand = flow.origins, flow.destinations, flow.volumes
    algebra.networks.append(Network(graph, *demand, flow.atoms, x.columns, zone, arc))

    size = len(zones) * graph.node_count
    balance = x.summed(zone * graph.node_count + tails[arc], size)
    balance -= x.summed(zone * graph.node_count + heads[arc], size)
    trips = np.zeros(size)
    trips[zone_of_pair * graph.node_count + flow.origins] = flow.volumes
    row_zone, row_node = np.divmod(np.arange(size), max(1, graph.node_count))
    rows = np.flatnonzero(row_node != zones[row_zone])
    keys = flow.nodes[row_node[rows]], flow.nodes[zones[row_zone[rows]]]
    names = Family(family.name, len(rows), keys, family.labels, family.span, ".balance")
    algebra.add_constraint(names, balance[rows], trips[rows], trips[rows], flow.level)

    total = Affine.of_columns(flow.atoms) - x.summed(links[arc], family.size)
    algebra.add_constraint(family.tagged("total"), total, 0.0, 0.0, flow.level)
