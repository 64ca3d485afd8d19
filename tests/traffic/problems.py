"""Small random problems with every feature of the engine."""

import numpy as np
from scipy.sparse import csr_array

from benchmarks.traffic_problems import Problem
from ndplang.core.graph import Graph
from ndplang.traffic.problem import Costs, Demand, Loads, RouteSet, Travellers


def every_path(graph, origin, destination):
    """The links of each loopless path, in travel order."""
    arcs = list(zip(*(values.tolist() for values in graph.arcs), strict=True))

    def onward(node, seen):
        if node == destination:
            yield []
        elif node == origin or node not in graph.no_through:
            for link, tail, head in arcs:
                if tail == node and head not in seen:
                    yield from ([link, *rest] for rest in onward(head, seen | {head}))

    return list(onward(origin, {origin}))


def route_set(routes, link_count):
    """From a list of routes for each pair."""
    flat = [route for own in routes for route in own]
    links = np.zeros((len(flat), link_count))
    for row, route in enumerate(flat):
        links[row, route] = 1
    return RouteSet(np.repeat(np.arange(len(routes)), list(map(len, routes))), csr_array(links))


def _random_graph(rng):
    nodes = int(rng.integers(3, 7))
    extra = rng.integers(0, nodes, (2, rng.integers(2, 8)))
    tails = np.append(np.arange(nodes), extra[0])
    heads = np.append(np.roll(np.arange(nodes), 1), extra[1])
    return Graph(nodes, tails, heads, rng.random() < 0.4, np.flatnonzero(rng.random(nodes) < 0.12))


def _random_class(rng, graph):
    ends = rng.integers(0, graph.node_count, (rng.integers(1, 7), 2))
    paths = [every_path(graph, *pair) for pair in ends.tolist()]
    if rng.random() < 0.35 and all(paths):
        routes = [[own[k] for k in rng.permutation(len(own))[:4]] for own in paths]
        return Travellers(graph, *ends.T, route_set(routes, len(graph.tails)))
    return Travellers(graph, *ends.T)


def random_costs(rng, classes, loads):
    lanes, curves = len(loads.curve), loads.count
    entropy = np.array(
        [rng.choice([0, 0.05, 1, 5]) if each.routes is not None else 0.0 for each in classes]
    )
    may_vary = np.repeat(entropy == 0, [len(each.origins) for each in classes])
    pairs = len(may_vary)

    def sometimes(chance, values):
        return np.where(rng.random(len(values)) < chance, values, 0.0)

    lower = sometimes(0.85, rng.uniform(0.5, 5, pairs))
    is_elastic = may_vary & (rng.random(pairs) < rng.choice([0, 0.7]))
    lower = np.where(is_elastic, sometimes(0.3, lower), lower)
    weight = sometimes(0.8, rng.uniform(0.1, 2, pairs))
    rate = rng.choice([-1, 1], pairs) * rng.uniform(0.3, 2, pairs)
    is_endless = (weight > 0) & (rate > 0) & (rng.random(pairs) < 0.5)
    room = np.where(is_endless, np.inf, rng.uniform(1, 8, pairs))
    demand = Demand(
        lower,
        lower + np.where(is_elastic, room, 0),
        np.where(rate > 0, -rng.uniform(0, 25, pairs), rng.uniform(-8, 2, pairs)),
        weight,
        rng.choice([0.5, 1, 1, 2], pairs),
        np.where(rate > 0, sometimes(0.5, rng.uniform(-2, 2, pairs)), rng.uniform(1, 8, pairs)),
        rate,
    )
    power = rng.choice([0.2, 0.5, 1, 2, 4, 4, 4.5, 17], curves)
    return Costs(
        sometimes(0.8, rng.integers(1, 9, lanes) / 2),
        rng.random(lanes) < rng.choice([0, 0.15]),
        sometimes(0.85, rng.uniform(0.1, 2, curves)),
        rng.uniform(2, 8, curves) * np.where(power > 5, 3, 1),
        power,
        sometimes(0.2, rng.uniform(0, 3, curves)),
        demand,
        entropy,
    )


def random_problem(rng):
    graph = _random_graph(rng)
    classes = [
        _random_class(rng, graph if rng.random() < 0.7 else _random_graph(rng))
        for _ in range(rng.integers(1, 4))
    ]
    curve = np.concatenate([np.arange(len(each.graph.tails)) for each in classes])
    count = int(curve.max()) + 1
    curve = np.where(rng.random(len(curve)) < 0.15, rng.integers(-1, count, len(curve)), curve)
    weight = rng.choice([1, 1, 2, 0.5] if rng.random() < 0.6 else [1.0], len(curve))
    loads = Loads(curve, weight, count)
    return Problem(classes, loads, random_costs(rng, classes, loads))
