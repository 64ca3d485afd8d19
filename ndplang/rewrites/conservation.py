"""Write networks out as flow conservation rows. Only exports, and methods that work on an LP, do.

With `routes` there is a column for each route (the paper's equation 3):

    sum(x[r] from o to d) = trips[o, d],    total[a] = sum(x[r] that use a),    x >= 0

Otherwise there is one for each arc and destination (its equation 4):

    sum(x[a, d] out of n) - sum(x[a, d] into n) = trips[n, d]    for each node n other than d
    total[a] = sum(x[a, d] over d and both directions),    x >= 0

For `route_entropy`, each route gets a curve `t[r] >= x log(x / trips) - x + trips`. Since a pair's
routes carry all its trips, `entropy <= sum(trips over routes) - sum(trips over pairs) - sum(t)`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from ndplang import limits
from ndplang.core.affine import Affine
from ndplang.core.arrays import NO_INTS, Floats, Ints, Matrix, one_per_row, rank_in_group
from ndplang.core.curves import Curves
from ndplang.core.names import Family, Names
from ndplang.core.network import Network, RouteSet, WrittenOut
from ndplang.core.program import Program
from ndplang.core.rewrite import Rewrite, WayBack, appending


class _Formulation(NamedTuple):
    """`served @ x = trips`, and `total = carried @ x`."""

    columns: Family
    rows: Family
    served: Matrix
    trips: Affine
    carried: Matrix
    pair_rows: Ints
    arcs: Ints = NO_INTS


def _by_route(network: Network, routes: RouteSet) -> _Formulation:
    count = int((network.origins != network.destinations).sum())
    ends = (network.nodes[side[:count]] for side in (network.origins, network.destinations))
    pairs = network.family.member(network.member, count, *ends)
    numbers = network.pool.from_numbers(rank_in_group(routes.pairs) + 1.0)
    return _Formulation(
        pairs.take(routes.pairs).indexed_by(numbers).tagged("route"),
        pairs.tagged("trips"),
        csr_array(one_per_row(routes.pairs, 1.0, count).T),
        network.volumes[np.arange(count)],
        csr_array(routes.links.T),
        np.where(network.origins != network.destinations, np.arange(len(network.origins)), -1),
    )


def _by_destination(network: Network) -> _Formulation:
    graph, family, nodes = network.graph, network.family, network.graph.node_count
    links, tails, heads = graph.arcs
    zones, zone_of_pair = np.unique(network.destinations, return_inverse=True)
    closed = np.isin(np.arange(nodes), graph.no_through)
    enters, leaves = heads == zones[:, None], tails == zones[:, None]
    is_open = ~(closed[heads] & ~enters) & ~(closed[tails] & leaves) & ~network.barred[links]
    zone, arc = np.nonzero(is_open)
    columns = family.take(links[arc]).indexed_by(network.nodes[zones[zone]]).tagged("toward")
    if graph.two_way:
        ways = np.array([network.pool.code("ahead"), network.pool.code("back")])
        columns = columns.indexed_by(ways[arc // family.size])

    size = len(zones) * nodes
    row_zone, row_node = np.divmod(np.arange(size), max(1, nodes))
    rows = np.flatnonzero(row_node != zones[row_zone])
    keys = network.nodes[row_node[rows]], network.nodes[zones[row_zone[rows]]]
    out, into = (one_per_row(zone * nodes + ends[arc], 1.0, size) for ends in (tails, heads))
    return _Formulation(
        columns,
        family.member(network.member, len(rows), *keys).tagged("balance"),
        csr_array((out - into).T)[rows],
        network.volumes.summed(zone_of_pair * nodes + network.origins, size)[rows],
        csr_array(one_per_row(links[arc], 1.0, family.size).T),
        np.where(
            network.origins != network.destinations,
            np.searchsorted(rows, zone_of_pair * nodes + network.origins),
            -1,
        ),
        np.column_stack([zones[zone], arc]).astype(np.int32),
    )


def require_room(program: Program) -> Program:
    """Before anything is built. A column by destination has an entry at each end of its arc."""
    for network in program.networks:
        if not network.routes:
            what = f"this flow, written out for each link and zone in {2 * network.size:,} entries,"
            limits.ELEMENTS.enforce(2 * network.size, what, network.family.span)
    return program


def with_conservation_rows(program: Program) -> Program:
    """The new columns and rows come last, in the unit of their network's totals."""
    require_room(program)
    networks, program = program.networks, replace(program, networks=())
    for network in networks:
        flow = _by_route(network, network.routes) if network.routes else _by_destination(network)
        level, width, links = network.level, program.width, len(network.totals)
        unit = network.unit(program.units.columns) if program.units else 1.0
        given = vstack([-flow.trips.matrix(width), one_per_row(network.totals, 1.0, width)])
        rows = csr_array(hstack([given, vstack([flow.served, -flow.carried])], format="csr"))
        sides = np.append(flow.trips.constant, np.zeros(links))
        names = Names((flow.rows, network.family.tagged("total")))
        pair_rows = np.where(flow.pair_rows < 0, -1, program.height + flow.pair_rows)
        own, totals = (
            width + np.arange(flow.columns.size),
            program.height + len(flow.trips) + np.arange(links),
        )
        written = WrittenOut(network, own, flow.arcs, pair_rows, totals, unit)
        program = replace(program, written=(*program.written, written))
        program = program.plus_columns(Names((flow.columns,)), 0.0, np.inf, level=level, unit=unit)
        program = program.plus_rows(rows, sides, sides, names, level, unit=unit)
        if program.has_logit(network):
            program = _with_entropy(program, written, flow.columns, unit)
    return program


def _with_entropy(program: Program, written: WrittenOut, routes: Family, unit: float) -> Program:
    network, count, first = written.network, routes.size, program.width
    assert network.routes
    trips = network.volumes.constant
    names = Names((routes.tagged("divergence"),))
    program = program.plus_columns(names, 0.0, np.inf, level=network.level, unit=unit)
    columns, width = first + np.arange(count), program.width
    x, c = one_per_row(written.columns, 1.0, width), trips[network.routes.pairs]
    nothing = np.zeros(count)
    curves = Curves(columns, x, nothing, csr_array((count, width)), c, nothing, nothing + 1)
    # A pair with no trips is one whose cost is asked for. Its routes are empty, and add nothing.
    program = replace(program, curves=(program.curves or Curves.none(width)).joined(curves))
    row = csr_array(
        (np.ones(count + 1), np.append(network.entropy, columns), [0, count + 1]), (1, width)
    )
    names = program.names.take(network.entropy)
    return program.plus_rows(row, -np.inf, c.sum() - trips.sum(), names, network.level, unit=unit)


def _written_out(program: Program) -> tuple[Program, WayBack]:
    width, (column, row) = program.width, program.networks[0].place
    whole = with_conservation_rows(program)
    if program.curves is not None or program.is_bilinear or program.units:
        return whole, lambda point: point[:width]
    # Files and `matrices()` have a flow's columns and rows ahead of those of the cost terms.
    columns = np.r_[:column, width : whole.width, column:width]
    rows = np.r_[:row, program.height : whole.height, row : program.height]
    kept = np.argsort(columns)[:width]

    def way_back(point: Floats) -> Floats:
        return point[kept]

    return whole.reordered(columns, rows), way_back


CONSERVATION = Rewrite("conservation rows", lambda program: program.networks, _written_out)
# The program keeps its networks, and the search writes out a copy. This only makes sure that it can.
FOR_THE_IDEAL = Rewrite(
    "conservation rows for the bound alone",
    lambda program: program.networks,
    appending(require_room),
)
