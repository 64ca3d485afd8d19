"""Route all trips at the least total of convex link costs: Newton steps over generated paths."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import dijkstra

from ndplang.core.arrays import Floats, Mask, group_min, group_sum
from ndplang.core.graph import Network

_DENSE_LINKS = 150  # up to here, plain arrays beat sparse ones
_DENSE_SYSTEM = 300


class LinkCosts(NamedTuple):
    """Each link costs `slope * x + weight * x * (x / capacity)^power`, unless it is closed."""

    slope: Floats
    weight: Floats
    capacity: Floats
    power: Floats
    closed: Mask

    def _rise(self, x: Floats) -> Floats:
        return np.asarray(self.weight * (x / self.capacity) ** self.power)

    def total(self, x: Floats) -> float:
        return float(x @ (self.slope + self._rise(x)))

    def delays(self, x: Floats) -> Floats:
        return np.asarray((self.power + 1) * self._rise(x))

    def prices(self, x: Floats) -> Floats:
        return np.asarray(self.slope + self.delays(x))

    def curvature(self, x: Floats) -> Floats:
        x = np.maximum(x, 1e-9 * self.capacity)
        return np.asarray((self.power + 1) * self.power * self._rise(x) / x)

    def best_surplus(self, prices: Floats, most: float) -> Floats:
        """The most that `price * x - cost(x)` can be on each link, for x up to `most`."""
        margin = np.maximum(prices - self.slope, 0)
        with np.errstate(all="ignore"):
            x = self.capacity * (margin / (self.weight * (self.power + 1))) ** (1 / self.power)
        x = np.where(margin > 0, np.minimum(x, most), 0.0)
        return np.asarray(x * (margin - self._rise(x)))


class Assignment:
    """It keeps its paths from one set of costs to the next. `flows` are the totals on the links."""

    def __init__(self, network: Network) -> None:
        self.network, graph = network, network.graph
        self._sources, self._tree = np.unique(network.origins, return_inverse=True)
        self._ends, self._link_count = graph.arrivals[network.destinations], len(graph.tails)
        self._is_dense = self._link_count <= _DENSE_LINKS
        self._paths: Any = self._held(csr_array((0, len(graph.arcs[0]))))  # by arc, for direction
        self._pairs, self._loads = np.zeros(0, dtype=int), np.zeros(0)
        self._damping = 1e-2
        self.flows: Floats = np.zeros(self._link_count)
        self.least_total = 0.0  # of all trips on their shortest paths, at the last prices

    def _held(self, paths: csr_array) -> Any:
        return paths.toarray() if self._is_dense else paths

    def _per_arc(self, values: Floats) -> Floats:
        return np.tile(values, 2) if self.network.graph.two_way else values

    def _per_link(self, values: Floats) -> Floats:
        return values.reshape(2, -1).sum(axis=0) if self.network.graph.two_way else values

    def start(self, costs: LinkCosts) -> bool:
        """Take trips off closed links. False if that leaves some with no path."""
        self._costs, volumes = costs, self.network.volumes
        self._keep(self._paths @ self._per_arc(costs.closed * 1.0) == 0)
        served = group_sum(self._pairs, self._loads, len(volumes))
        if (served < volumes * (1 - 1e-12)).any():
            self.flows = self._per_link(self._loads @ self._paths)
            if np.isinf(self.measure()):
                return False
            lengths = self._paths @ self._per_arc(costs.prices(self.flows))
            self._loads[self._best_of_each_pair(lengths)] += np.maximum(volumes - served, 0)
        self.flows = self._per_link(self._loads @ self._paths)
        return True

    def _keep(self, kept: Mask) -> None:
        if not kept.all():
            rows = np.flatnonzero(kept)
            self._paths = self._paths[rows]
            self._pairs = self._pairs[rows]
            self._loads = self._loads[rows]

    def _best_of_each_pair(self, scores: Floats) -> Any:
        order = np.lexsort([scores, self._pairs])
        return order[np.searchsorted(self._pairs[order], np.arange(len(self._tree)))]

    def measure(self) -> float:
        """Find shortest paths, keep the new ones, and return the most that rerouting could save."""
        graph, prices = self.network.graph, self._costs.prices(self.flows)
        matrix = graph.weighted(np.where(self._costs.closed, np.inf, prices))
        self._distances, predecessors = dijkstra(
            matrix, indices=self._sources, return_predecessors=True
        )
        shortest = self._distances[self._tree, self._ends]
        if np.isinf(shortest).any():
            return np.inf
        lengths = self._paths @ self._per_arc(prices)
        known = group_min(self._pairs, lengths, len(shortest))
        self._keep((self._loads > 0) | (lengths <= known[self._pairs]))
        if len(new := np.flatnonzero(shortest < known * (1 - 1e-13))):
            path, arc = graph.walk_back(predecessors, self._tree[new], self._ends[new], by_arc=True)
            shape = (len(new), self._paths.shape[1])
            if self._is_dense:
                found = np.zeros(shape)
                found[path, arc] = 1
                self._paths = np.vstack([self._paths, found])
            else:
                self._paths = vstack(
                    [self._paths, csr_array((np.ones(len(arc)), (path, arc)), shape)], "csr"
                )
            self._pairs = np.append(self._pairs, new)
            self._loads = np.append(self._loads, np.zeros(len(new)))
        self.least_total = float(shortest @ self.network.volumes)
        return max(0.0, float(prices @ self.flows) - self.least_total)

    def prices(self) -> Floats:
        """Those of the last `measure`. A closed link gets the least that would leave it unused."""
        graph, closed = self.network.graph, self._costs.closed
        prices = np.where(closed, 0.0, self._costs.prices(self.flows))
        links, tails, heads = (values[closed[graph.arcs[0]]] for values in graph.arcs)
        # No path needs a node further than the furthest that is reached.
        distances = np.minimum(self._distances, self._distances[np.isfinite(self._distances)].max())
        np.maximum.at(
            prices, links, (distances[:, graph.arrivals[heads]] - distances[:, tails]).max(axis=0)
        )
        return prices

    def improve(self, steps: int = 2) -> None:
        for _ in range(steps):
            self._newton_step()

    def _newton_step(self) -> None:
        """Move load between each pair's busiest path and its others, all pairs at once."""
        costs, loads, volumes = self._costs, self._loads, self.network.volumes
        prices, main = costs.prices(self.flows), self._best_of_each_pair(-loads)
        lengths = self._paths @ self._per_arc(prices)
        excess = lengths - lengths[main[self._pairs]]
        movable = (loads > 0) | (excess < 0)
        movable[main] = False
        if not len(others := np.flatnonzero(movable)):
            return
        pairs = self._pairs[others]
        swaps = self._paths[others] - self._paths[main[pairs]]
        if self.network.graph.two_way:
            swaps = swaps[:, : self._link_count] + swaps[:, self._link_count :]
        # Apart, equal free-flow times cancel exactly and leave the small differences in delay.
        slope = swaps @ costs.slope + swaps @ costs.delays(self.flows)
        curvature = costs.curvature(self.flows)
        own = abs(swaps) @ curvature
        damping = (
            self._damping * own
            + (0.1 * np.abs(slope) + 1e-17 * lengths[others]) / volumes[pairs]
            + 1e-300
        )

        for moves in (
            _bounded_newton(swaps, curvature, own, damping, slope, loads[others]),
            -slope / (own + damping),
        ):
            moves = np.maximum(moves, -loads[others])
            taken = group_sum(pairs, moves, len(main))
            moves *= (
                np.minimum(1, loads[main] / np.maximum(taken, 1e-300))[pairs]
                if (taken > loads[main]).any()
                else 1
            )
            if slope @ moves < 0:
                break
        else:
            return
        length = self._step_length(moves @ swaps, float(slope @ moves))
        self._damping = (
            min(10.0, self._damping * 4) if length < 0.5 else max(1e-7, self._damping / 5)
        )
        loads[others] = np.maximum(loads[others] + length * moves, 0)
        loads[main] = 0
        loads[main] = np.maximum(volumes - group_sum(self._pairs, loads, len(main)), 0)
        self.flows = self._per_link(loads @ self._paths)

    def _step_length(self, change: Floats, initial: float) -> float:
        """Where the cost stops falling, up to 1."""
        low, high, at_low, at_high, length = 0.0, 1.0, initial, 0.0, 1.0
        delays = self._costs.delays(self.flows)
        for _ in range(30):
            flows = np.maximum(self.flows + length * change, 0)
            slope = initial + float((self._costs.delays(flows) - delays) @ change)
            if abs(slope) < -0.3 * initial or (slope < 0 and length == 1):
                return length
            low, at_low, high, at_high = (
                (length, slope, high, at_high) if slope < 0 else (low, at_low, length, slope)
            )
            length = low + (high - low) * min(0.8, max(0.2, at_low / (at_low - at_high)))
        return low

    def by_destination(self) -> Floats:
        """The values of the network's own columns."""
        network = self.network
        zones, zone = np.unique(network.destinations, return_inverse=True)
        spread = csr_array(
            (self._loads, (zone[self._pairs], np.arange(len(self._loads)))),
            (len(zones), len(self._loads)),
        )
        table = spread @ self._paths
        return np.asarray(
            (table if self._is_dense else table.toarray())[network.zones, network.arcs]
        )


def _bounded_newton(
    swaps: Any, curvature: Floats, own: Floats, damping: Floats, slope: Floats, loads: Floats
) -> Floats:
    """Minimise the quadratic model. A path that would go negative is emptied, and the rest solved again."""
    free = ~((slope > 0) & (slope > loads * (own + damping)))
    moves = np.where(free, 0.0, -loads)
    if is_small := len(slope) <= _DENSE_SYSTEM:
        plain = swaps if isinstance(swaps, np.ndarray) else None
        hessian = (
            (plain * curvature) @ plain.T
            if plain is not None
            else (swaps.multiply(curvature) @ swaps.T).toarray()
        )
        hessian[np.diag_indices(len(slope))] += damping
    across = swaps.T
    for _ in range(4):
        if is_small:
            moves[free] = 0
            rows = hessian[free]
            moves[free] = np.linalg.solve(rows[:, free], -slope[free] - rows @ moves)
        else:  # conjugate gradients
            residual = free * -(slope + swaps @ (curvature * (across @ moves)) + damping * moves)
            way = residual / (own + damping)
            size = first_size = residual @ way
            for _ in range(40):
                if size <= 1e-3 * first_size:
                    break
                pull = free * (swaps @ (curvature * (across @ way)) + damping * way)
                step = size / (way @ pull)
                moves, residual = moves + step * way, residual - step * pull
                eased, before = residual / (own + damping), size
                size = residual @ eased
                way = eased + size / before * way
        if not (emptied := free & (moves < -loads)).any():
            break
        free &= ~emptied
        moves[emptied] = -loads[emptied]
    return moves
