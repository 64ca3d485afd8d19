"""Judge a routing from first principles, over every loopless path, with none of the engine's code.

The problem is convex, so a feasible routing whose linearisation leaves nothing to gain is optimal.
"""

import math
from itertools import pairwise

import numpy as np
from pytest import approx

from tests.traffic.problems import every_path


def choices(classes):
    """For each pair: its class, and the lanes of each path that it may take."""
    found, first = [], 0
    for k, (graph, origins, destinations, routes) in enumerate(classes):
        for pair, ends in enumerate(zip(origins.tolist(), destinations.tolist(), strict=True)):
            paths = every_path(graph, *ends)
            if routes is not None:
                rows = routes.links.toarray()[routes.pairs == pair]
                listed = [set(np.flatnonzero(row).tolist()) for row in rows]
                paths = [path for path in paths if set(path) in listed]
            found.append((k, [tuple(first + link for link in path) for path in paths]))
        first += len(graph.tails)
    return found


def is_feasible(problem):
    closed, lower = problem.costs.closed, problem.costs.demand.lower
    return all(
        least == 0 or any(not closed[list(path)].any() for path in paths)
        for least, (_, paths) in zip(lower, choices(problem.classes), strict=True)
    )


def _routing(classes, assignment):
    """For each pair, the trips on each path."""
    routing, first = [], 0
    for k, each in enumerate(classes):
        own = [{} for _ in each.origins]
        pairs, trips, starts, links = assignment.paths(k)
        for pair, volume, (start, end) in zip(pairs, trips, pairwise(starts), strict=True):
            path = tuple((first + links[start:end]).tolist())
            assert volume > 0 and path not in own[pair]
            own[pair][path] = float(volume)
        routing += own
        first += len(each.graph.tails)
    return routing


def _demand_term(demand, pair, cost, volume):
    """The term's value at `volume`, and the least that it and the trips' cost can come to."""
    lower, upper, slope, weight, power, offset, rate = (float(values[pair]) for values in demand)

    def value(q):
        return slope * q + weight * max(0, offset + rate * q) ** (power + 1)

    if cost == math.inf:
        return value(volume), value(0)
    low, high = lower, min(upper, 1e9)
    for _ in range(90 * (low < high)):
        q = (low + high) / 2
        rise = cost + slope + weight * (power + 1) * rate * max(0, offset + rate * q) ** power
        low, high = (low, q) if rise > 0 else (q, high)
    return value(volume), value(low) + cost * low


def judge(problem, assignment, is_measured=True):
    """Check that the attributes describe one feasible routing: its objective, gap and scale."""
    classes, loads, costs = problem
    routing, flows = _routing(classes, assignment), np.zeros(len(loads.curve))
    for own in routing:
        for path, trips in own.items():
            flows[list(path)] += trips
    assert assignment.flows == approx(flows, rel=1e-12, abs=1e-12)
    assert not flows[costs.closed].any()
    shares = (loads.curve[:, None] == np.arange(loads.count)) * loads.weight[:, None]
    levels = costs.background + flows @ shares
    rises = costs.weight * (levels / costs.capacity) ** costs.power
    prices = costs.slope + shares @ ((costs.power + 1) * rises)
    total = costs.slope @ flows + levels @ rises
    bound, scale = total - prices @ flows, 1 + prices @ flows
    entropy, open_prices = np.zeros(len(classes)), np.where(costs.closed, np.inf, prices)
    for pair, (k, paths) in enumerate(choices(classes)):
        own, volume, theta = routing[pair], float(assignment.volumes[pair]), costs.entropy[k]
        assert set(own) <= set(paths)
        assert abs(sum(own.values()) - volume) <= 1e-12 * (1 + volume)
        assert costs.demand.lower[pair] <= volume <= costs.demand.upper[pair]
        lengths = [open_prices[list(path)].sum() for path in paths]
        cost = min(lengths, default=math.inf)
        if theta and cost < math.inf:
            cost -= theta * math.log(sum(math.exp((cost - each) / theta) for each in lengths))
        assert not is_measured or assignment.pair_costs[pair] == approx(cost, rel=1e-11, abs=1e-11)
        if classes[k].routes is not None:
            entropy[k] -= sum(f * math.log(f / volume) for f in own.values())
        value, least = _demand_term(costs.demand, pair, cost, volume)
        total, bound = total + value, bound + least
        scale += abs(value) + (theta + abs(costs.demand.slope[pair])) * volume
    assert assignment.route_entropy == approx(entropy, abs=1e-11)
    total -= costs.entropy @ entropy
    return total, total - bound, scale
