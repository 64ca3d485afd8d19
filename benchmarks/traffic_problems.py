"""The public networks as the traffic engine takes them, with no model in between."""

from typing import NamedTuple

import numpy as np

from benchmarks.instances import tntp_tables
from ndplang.core.graph import Graph
from ndplang.tables.reader import read_table
from ndplang.traffic.problem import Costs, Demand, Loads, Travellers


class Problem(NamedTuple):
    classes: list
    loads: Loads
    costs: Costs


def public_network(name, growth=1.0):
    """Beckmann's objective for one class, with the BPR curves of a TNTP network."""
    links, trips = (
        dict(zip(table.headers, table.columns, strict=True))
        for table in (read_table(path, [], {}) for path in tntp_tables(name).values())
    )
    tails, heads = (np.array(links[end], dtype=int) - 1 for end in ("init_node", "term_node"))
    time, b, power, capacity = (
        np.array(links[key], dtype=float) for key in ("free_flow_time", "b", "power", "capacity")
    )
    origins, ends = (np.array(trips[end], dtype=int) - 1 for end in ("origin", "destination"))
    volumes = growth * np.array(trips["volume"], dtype=float)
    kept = (volumes > 0) & (origins != ends)
    zones = np.arange(int(links["first_thru_node"][0]) - 1)
    graph = Graph(int(max(tails.max(), heads.max())) + 1, tails, heads, False, zones)
    is_flat = power == 0
    costs = Costs(
        time * (1 + b * is_flat),
        np.zeros(len(time), dtype=bool),
        time * b / (power + 1) * ~is_flat,
        capacity,
        np.where(is_flat, 1, power),
        np.zeros(len(time)),
        Demand.fixed(volumes[kept]),
        np.zeros(1),
    )
    return Problem([Travellers(graph, origins[kept], ends[kept])], Loads.one_each(len(time)), costs)


def _doubled(problem, loads, slopes, shares):
    classes, _, costs = problem
    demand = Demand.fixed(np.outer(shares, costs.demand.lower).ravel())
    changes = {"closed": np.tile(costs.closed, 2), "demand": demand, "entropy": np.zeros(2)}
    return Problem(classes * 2, loads, costs._replace(slope=np.concatenate(slopes), **changes))


def with_trucks(problem):
    """A fifth of the load is trucks, which count as two cars and pay a toll on each link."""
    slope, links = problem.costs.slope, problem.loads.count
    tolls = np.random.default_rng(0).uniform(0, 0.3, links) * slope
    loads = Loads(np.tile(np.arange(links), 2), np.repeat([1.0, 2.0], links), links)
    return _doubled(problem, loads, [slope, 2 * slope + tolls], [0.8, 0.1])


def with_off_peak(problem):
    """A second period, with 60% of the trips and congestion of its own."""
    costs = problem.costs
    curves = ("weight", "capacity", "power", "background")
    costs = costs._replace(**{name: np.tile(getattr(costs, name), 2) for name in curves})
    loads = Loads.one_each(len(costs.weight))
    return _doubled(problem._replace(costs=costs), loads, [costs.slope] * 2, [1, 0.6])
