"""Each flow becomes a network, with its routes chosen if it has a `routes` line.

What is read off a flow gets columns, which stay at zero if they are only reported. A pair whose
`trip_cost` is asked for joins the network, with no trips if it had none.
"""

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra, Flow, Reading, Variable
from ndplang.core.arrays import NO_INTS, Ints, Mask, combine, first
from ndplang.core.network import Network, RouteSet
from ndplang.errors import ModelError
from ndplang.rewrites.curvature import holds_by_level
from ndplang.rewrites.routes import choose_routes


def with_networks(declared: Algebra) -> Algebra:
    """It changes no atom, so there is no way back."""
    algebra = declared.copy() if declared.flows else declared
    if declared.has_readings:
        _add_readings(algebra)
    algebra.networks += [_network(algebra, flow, k) for k, flow in enumerate(declared.flows)]
    return algebra


def _add_readings(algebra: Algebra) -> None:
    holds = holds_by_level(algebra)
    is_used = np.any([hold.used for hold in holds], axis=0)

    def add(
        reading: Reading, level: int, least: float, misused: Mask, fault: str, hint: str
    ) -> None:
        if (element := first(misused[reading.atoms])) is not None:
            name = reading.family.element(element)
            raise ModelError(f"{name} {fault}", reading.family.span, help=hint)
        lower, upper = (np.where(is_used[reading.atoms], side, 0.0) for side in (least, np.inf))
        algebra.variables.append(
            Variable(reading.family, reading.atoms, lower, upper, False, level)
        )

    for flow in algebra.flows:
        own, objective = holds[flow.level], algebra.levels[flow.level].objective
        for reading in flow.trip_costs:
            hint = "only the leader may use a follower's trip_cost; anyone may report it in a `let`"
            add(reading, flow.level, -np.inf, own.used, "stands in the level that decides it", hint)
        for reading in flow.entropy:
            is_rewarded = objective.weights[objective.columns == reading.atoms[0]].sum() < 0
            hint = "the flow's own level must minimise `... - route_entropy(...) / theta`"
            misused = own.up | (is_used & (not is_rewarded))
            add(reading, flow.level, 0.0, misused, "is concave, and is not used that way", hint)


def _folds(flow: Flow) -> bool:
    """Do both directions become one pair? Not if they are variables, which the engine needs apart."""
    return bool(flow.routes and flow.graph.two_way and not len(flow.volumes.columns))


def _pairs(flow: Flow) -> tuple[Ints, Ints, Affine, Ints]:
    """Origins, destinations and trips; and the place among those of each pair that the model names."""
    origins = np.concatenate([flow.origins, *(r.origins for r in flow.trip_costs)])
    destinations = np.concatenate([flow.destinations, *(r.destinations for r in flow.trip_costs)])
    if flow.routes and _folds(flow) and not flow.routes.split:
        origins, destinations = np.minimum(origins, destinations), np.maximum(origins, destinations)
    elif not flow.trip_costs and not flow.routes:
        return origins, destinations, flow.volumes, np.arange(len(origins))
    # Trips within one zone come last, since they have no routes.
    order = combine([(origins == destinations) * 1, origins, destinations])
    _, firsts, places = np.unique(order, return_index=True, return_inverse=True)
    volumes = flow.volumes.summed(places[: len(flow.origins)], len(firsts)).collected()
    return origins[firsts], destinations[firsts], volumes, places


def _network(algebra: Algebra, flow: Flow, number: int) -> Network:
    (origins, destinations, volumes, places), routes = _pairs(flow), None
    if flow.routes:
        # Routes are chosen for the pairs as the model gives them. One with no trips needs some too.
        asked = flow._replace(
            origins=np.concatenate([flow.origins, *(r.origins for r in flow.trip_costs)]),
            destinations=np.concatenate(
                [flow.destinations, *(r.destinations for r in flow.trip_costs)]
            ),
        )
        _, firsts, pair = np.unique(combine([asked.origins, asked.destinations]), True, True)
        trips = np.bincount(pair[: len(flow.origins)], flow.volumes.constant, len(firsts))
        moving = asked.origins[firsts] != asked.destinations[firsts]
        asked = asked._replace(
            origins=asked.origins[firsts][moving],
            destinations=asked.destinations[firsts][moving],
            volumes=Affine.of_numbers(np.where(trips > 0, trips, tolerances.TINY)[moving]),
        )
        chosen = choose_routes(asked, flow.routes, _folds(flow))
        if flow.routes.split:
            origins, destinations, places = chosen.origins, chosen.destinations, NO_INTS
            volumes = Affine.of_numbers(chosen.volumes)
        uses = np.ones(len(chosen.steps)), (chosen.steps, chosen.links)
        routes = RouteSet(chosen.pairs, csr_array(uses, (len(chosen.pairs), flow.family.size)))
        algebra.reductions[flow.title] = chosen.reductions
    return Network(
        number,
        flow.family,
        flow.member,
        flow.nodes,
        algebra.pool,
        flow.level,
        flow.graph,
        flow.barred,
        origins,
        destinations,
        volumes,
        flow.atoms,
        routes,
        places[: len(flow.origins)],
        places[len(flow.origins) :],
        np.concatenate([NO_INTS, *(reading.atoms for reading in flow.trip_costs)]),
        np.concatenate([NO_INTS, *(reading.atoms for reading in flow.entropy)]),
        algebra.size,
    )
