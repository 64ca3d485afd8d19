"""An answer as travellers see it: what each pair's trips cost, and the paths that they take."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ndplang.answers.answer import Answer, PathTable, TripTable
from ndplang.answers.routability import nearest_routing
from ndplang.core import tolerances
from ndplang.core.algebra import Algebra, Flow
from ndplang.core.arrays import (
    NO_INTS,
    Floats,
    Ints,
    entry_rows,
    group_sum,
    one_per_row,
    rank_in_group,
)
from ndplang.core.clock import Clock
from ndplang.core.curves import Curves
from ndplang.core.intervals import Polyhedron
from ndplang.core.network import Network, Paths
from ndplang.core.program import Program
from ndplang.core.rewrite import rewritten
from ndplang.lp.convex import ConvexLevel
from ndplang.lp.scaling import equilibrate
from ndplang.rewrites.conservation import with_conservation_rows
from ndplang.rewrites.fixed_factors import to_first_order
from ndplang.rewrites.link_costs import with_link_costs
from ndplang.rewrites.shared_curves import SHARED_CURVES
from ndplang.solver.multipliers import multipliers_at
from ndplang.solver.trip_costs import marginal_costs

_MOST_LPS = 1_000  # for a trip table, which nobody asked to wait for


class Journeys:
    """At a point of a lowered program where each level with a flow is at its optimum."""

    def __init__(self, program: Program, point: Floats) -> None:
        program = to_first_order(program, point)
        if program.curves is None:  # so that each network's flows get one unit
            program = replace(program, curves=Curves.none(program.width))
        program = with_link_costs(rewritten(program, [SHARED_CURVES]).program, program.followers)
        self._program = program = equilibrate(program)
        assert program.units
        self._units, point = program.units, point / program.units.columns
        self._point = program.curves.settled(point) if program.curves else point
        self._networks = {network.number: network for network in program.networks}

    @cached_property
    def _written_out(self) -> tuple[Program, Floats]:
        """Routes are filled in only where they are chosen by logit, which makes them unique."""
        whole = with_conservation_rows(self._program)
        point = np.append(self._point, np.zeros(whole.width - len(self._point)))
        for level in {
            network.level for network in self._networks.values() if whole.has_logit(network)
        }:
            best = ConvexLevel(whole, level).solve(point, Clock()).point
            point = np.full(len(point), np.nan) if best is None else best
        return whole, point

    def costs(self, number: int, pairs: Ints, most_lps: float = np.inf) -> Floats:
        """Of one more trip for some of a network's pairs, in the user's units."""
        network, costs = self._networks[number], None
        if network.link_costs:
            from ndplang.solver.wardrop.level import (
                TrafficLevel,
            )  # only traffic pays for the engine

            costs = TrafficLevel(self._program, network.level, 1).pair_costs(self._point, network)
        if costs is not None:
            costs = costs[pairs]
        else:
            whole, point = self._written_out
            rows = whole.written_out(network).rows[pairs]
            is_known = np.isfinite(point).all()
            costs = (
                marginal_costs(whole, network.level, point, rows, Clock(), most_lps)
                if is_known
                else rows * np.nan
            )
        return np.asarray(
            costs * self._units.objectives[network.level] / network.unit(self._units.columns)
        )

    def multipliers(self, level: int, tolerance: float) -> tuple[Polyhedron | None, Floats]:
        """Those of a level's rows, and what turns each into the user's units."""
        whole, point = self._written_out
        assert whole.units
        units = whole.units.objectives[level] / whole.units.rows[whole.row_level == level]
        return multipliers_at(whole, level, point, tolerance, Clock()), units

    def route_volumes(self, number: int) -> Floats:
        """Of a network with logit route choice."""
        network, (whole, point) = self._networks[number], self._written_out
        return point[whole.written_out(network).columns] * network.unit(self._units.columns)


def with_readings(algebra: Algebra, program: Program, point: Floats, atoms: Floats) -> Floats:
    """Fill in what is only reported, and so has no value in the point."""
    atoms, journeys = atoms.copy(), None
    for declared, network in zip(algebra.networks, program.networks, strict=True):
        reported = np.flatnonzero(program.lower[network.trip_costs] == 0)
        if len(reported):
            journeys = journeys or Journeys(program, point)
            atoms[declared.trip_costs[reported]] = journeys.costs(
                network.number, network.priced[reported]
            )
        if not program.has_logit(network):  # then route volumes, and their entropy, are not unique
            atoms[declared.entropy] = np.nan
    return algebra.with_terms(atoms)


def trip_table(answer: Answer, k: int) -> TripTable:
    """Of `algebra.flows[k]`. A cost is NaN where it is not known, as for a pair that `split` hands down."""
    assert answer.atoms is not None and answer.point is not None
    model = answer.model
    flow, places = model.algebra.flows[k], model.program.networks[k].places
    costs = np.full(len(flow.origins), np.nan)
    if len(places):
        pairs, inverse = np.unique(places, return_inverse=True)
        costs = Journeys(model.program, answer.point).costs(k, pairs, _MOST_LPS)[inverse]
    ends = flow.nodes[flow.origins], flow.nodes[flow.destinations]
    return TripTable(*ends, flow.volumes.at(answer.atoms), costs)


def used_paths(answer: Answer, k: int) -> PathTable:
    """One way in which `algebra.flows[k]` can carry its trips. There may be others."""
    assert answer.atoms is not None and answer.point is not None
    program, point = answer.model.program, answer.point
    network = program.networks[k]
    if k in answer.paths:
        paths = answer.paths[k]()
    elif program.has_logit(network):
        paths = _of_routes(network, Journeys(program, point).route_volumes(k))
    else:
        _, flows, arcs = nearest_routing(network, point[network.totals], network.volumes.at(point))
        paths = (
            _of_routes(network, flows) if network.routes else _of_arcs(network, point, flows, arcs)
        )
    owner: Flow | Network = network
    if network.routes and network.graph.two_way and len(network.places):
        owner = answer.model.algebra.flows[k]
        paths = _unfolded(paths, network, owner, owner.volumes.at(answer.atoms))
    ends = (network.nodes[side[paths.pairs]] for side in (owner.origins, owner.destinations))
    return PathTable(next(ends), next(ends), *paths[1:])


def _unfolded(paths: Paths, network: Network, flow: Flow, trips: Floats) -> Paths:
    """Two-way routes serve both directions as one pair. Each direction gets its share of them."""
    own, places = np.flatnonzero(trips > 0), network.places
    count = len(network.origins)
    served = one_per_row(places[own], 1.0, count) @ one_per_row(paths.pairs, 1.0, count).T
    served = csr_array(served).sorted_indices()
    pairs, taken = own[entry_rows(served)], served.indices
    shares = trips[pairs] / group_sum(places, trips, count)[places[pairs]]
    lengths = np.diff(paths.starts)[taken]
    path = np.repeat(np.arange(len(taken)), lengths)
    steps, is_back = rank_in_group(path), flow.origins[pairs] != network.origins[places[pairs]]
    steps = np.where(is_back[path], lengths[path] - 1 - steps, steps)
    links = paths.links[paths.starts[taken][path] + steps]
    return Paths(pairs, paths.volumes[taken] * shares, np.append(0, np.cumsum(lengths)), links)


def _listed(found: list[tuple[int, float, list[int]]]) -> Paths:
    starts = np.cumsum([0, *(len(links) for _, _, links in found)])
    pairs, volumes = (
        np.array([p for p, _, _ in found], dtype=int),
        np.array([v for _, v, _ in found]),
    )
    return Paths(
        pairs, volumes, starts, np.concatenate([NO_INTS, *(links for _, _, links in found)])
    )


def _of_routes(network: Network, volumes: Floats) -> Paths:
    assert network.routes
    graph, uses, found = network.graph, network.routes.links, []
    for route in np.flatnonzero(volumes > tolerances.EQUAL_COSTS * volumes.max(initial=0)).tolist():
        pair = int(network.routes.pairs[route])
        left, node, links = (
            set(uses.indices[uses.indptr[route] : uses.indptr[route + 1]].tolist()),
            network.origins[pair],
            [],
        )
        while left:  # a loopless route leaves each node by one link
            link = next(
                a
                for a in left
                if node == graph.tails[a] or (graph.two_way and node == graph.heads[a])
            )
            node = graph.heads[link] if node == graph.tails[link] else graph.tails[link]
            left.remove(link)
            links.append(link)
        found.append((pair, float(volumes[route]), links))
    return _listed(found)


def _of_arcs(network: Network, point: Floats, flows: Floats, columns: Ints) -> Paths:
    """Flow decomposition: follow the fullest arcs toward each destination, and take out any cycle."""
    (links, tails, heads), volumes = network.graph.arcs, network.volumes.at(point)
    noise, found = tolerances.LP * volumes.max(initial=0), []
    leaving: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
    for (destination, arc), flow in zip(
        columns[flows > noise].tolist(), flows[flows > noise].tolist(), strict=True
    ):
        leaving[destination, int(tails[arc])][arc] = flow
    for pair in np.flatnonzero(network.origins != network.destinations).tolist():
        origin, end, left = (
            int(network.origins[pair]),
            int(network.destinations[pair]),
            float(volumes[pair]),
        )
        nodes, arcs = [origin], []
        while left > noise and (options := leaving[end, nodes[-1]]):
            arcs.append(max(options, key=options.__getitem__))
            node = int(heads[arcs[-1]])
            if node != end and node not in nodes:
                nodes.append(node)
                continue
            start = 0 if node == end else nodes.index(node)
            steps = [
                (leaving[end, tail], arc)
                for tail, arc in zip(nodes[start:], arcs[start:], strict=True)
            ]
            taken = min(*(out[arc] for out, arc in steps), left if node == end else np.inf)
            for out, arc in steps:
                out[arc] -= taken
                if out[arc] <= noise:
                    del out[arc]
            if node == end:
                found.append((pair, taken, links[arcs].tolist()))
                left -= taken
            nodes, arcs = nodes[: start + 1], arcs[:start]
    return _listed(found)
