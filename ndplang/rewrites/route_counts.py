"""Lower bounds on the number of loopless paths, far quicker than finding the paths in order."""

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array

from ndplang.core.arrays import Floats, Ints, Matrix, entry_rows

# Of a distance, on one edge; along a path it stays far below what counts as a tie.
_ROUNDING = 1e-14
_COUNTLESS = 1e300
_STEPS_PER_PATH = 200  # a search that takes more is lost in dead ends, and gives up


def outward_paths(matrix: Matrix, start: int, ends: Ints, detour: float) -> tuple[Floats, Floats]:
    """For each end, how many paths at least are shortest, and how many are within the detour.

    The edges that lead away from the start form no cycle, so the counts x solve the triangular
    system x = e + A'x. If no edge is longer than `detour` times the distance that it gains, no
    path is longer than `detour` times the shortest.
    """
    from scipy.sparse.csgraph import breadth_first_order, dijkstra
    from scipy.sparse.linalg import spsolve_triangular

    distances = dijkstra(matrix, indices=start)
    # Nearest first and, across edges of length 0, in the order that they are met.
    order = breadth_first_order(matrix, start, return_predecessors=False)
    order = order[np.argsort(distances[order], kind="stable")]
    size = len(order)
    rank = np.full(matrix.shape[0], size)
    rank[order] = np.arange(size)
    tails, heads = entry_rows(matrix), matrix.indices
    outward = rank[tails] < rank[heads]
    tails, heads, lengths = tails[outward], heads[outward], matrix.data[outward]
    gains, slack = distances[heads] - distances[tails], _ROUNDING * distances[heads]

    def counts(stretch: float) -> Floats:
        kept = lengths <= (gains * stretch + slack if np.isfinite(stretch) else np.inf)
        places = [np.append(rank[nodes[kept]], np.arange(size)) for nodes in (heads, tails)]
        entries = np.append(np.full(kept.sum(), -1.0), np.ones(size))
        system = csr_array((entries, tuple(np.array(places, dtype=np.int32))), shape=(size, size))
        with np.errstate(all="ignore"):  # a large grid has more paths than a float can count
            paths = spsolve_triangular(system, np.eye(1, size)[0], unit_diagonal=True)
        return np.asarray(np.minimum(np.append(paths, 0)[rank[ends]], _COUNTLESS))

    return counts(1), counts(detour)


def paths_within(
    tails: Ints,
    heads: Ints,
    lengths: Floats,
    to_go: Floats,
    start: int,
    end: int,
    longest: float,
    enough: int,
) -> int:
    """Count paths up to a length, depth first. `to_go` is each node's distance from the end."""
    leaving = defaultdict(list)
    for tail, *edge in zip(
        *(a.tolist() for a in (tails, to_go[heads], heads, lengths)), strict=True
    ):
        leaving[tail].append(edge)
    for edges in leaving.values():
        edges.sort()
    count, path, stack = 0, {start}, [(start, 0.0, iter(leaving[start]))]
    for _ in range(_STEPS_PER_PATH * enough):
        if not stack or count >= enough:
            break
        node, gone, untried = stack[-1]
        for rest, head, length in untried:
            if head not in path and gone + length + rest <= longest:
                if head == end:
                    count += 1
                    continue
                path.add(head)
                stack.append((head, gone + length, iter(leaving[head])))
                break
        else:
            path.remove(node)
            stack.pop()
    return count
