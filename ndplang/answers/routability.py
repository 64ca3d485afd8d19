"""Do some link totals come from a routing of a network's trips?

An LP finds the routing whose totals are nearest. A network too large to write out gets only tests
that every routing passes: flow is conserved at each node, and at any link prices the totals cost no
less than the trips do on their shortest paths (Iri, 1971; Onaga and Kakusho, 1971).
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ndplang.core import tolerances
from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra, Level
from ndplang.core.arrays import NO_INTS, Floats, Ints
from ndplang.core.clock import Clock
from ndplang.core.network import Network
from ndplang.core.program import LEADER
from ndplang.errors import UnsupportedError
from ndplang.rewrites.chain import lower
from ndplang.rewrites.conservation import with_conservation_rows
from ndplang.solver import driver

_LARGEST_LP = 100_000  # columns
_PRICINGS = 4


def has_a_full_test(network: Network) -> bool:
    return bool(network.routes) or network.size <= _LARGEST_LP


def routing_fault(network: Network, atoms: Floats, tolerance: float, beside: float) -> str | None:
    """`beside` is the sum of the flows that were solved with it, whose rounding error it may share."""
    totals, volumes = atoms[network.totals], network.volumes.at(atoms)
    allowed = tolerance * max(np.abs(totals).sum(), volumes.sum())
    # A demand that has fallen to nothing may keep the rounding error of its terms.
    allowed += tolerances.LP * tolerances.SMALLEST_SIZE * np.abs(network.volumes.weights).sum()
    allowed += tolerances.EXACT_RESPONSE * (np.abs(network.volumes.constant).sum() + beside)
    if has_a_full_test(network):
        misses = np.abs(nearest_routing(network, totals, volumes)[0] - totals)
        if misses.sum() <= allowed:
            return None
        worst = network.family.element(int(misses.argmax()))
        return f"no routing of the trips gives these flows: the nearest is {misses.max():.6g} off at {worst}"
    if (misses := network.imbalance(totals, volumes)).sum() > 2 * allowed:
        return (
            f"no routing of the trips gives these flows: they are {misses.max():.6g} out of balance"
        )
    for prices in np.random.default_rng(0).random((_PRICINGS, len(totals))):
        lengths = np.where(network.barred, np.inf, prices)
        least = network.graph.distances(lengths, network.origins, network.destinations)
        if (
            prices @ totals
            < least @ (volumes * (network.origins != network.destinations)) - allowed
        ):
            return "no routing of the trips gives these flows: they are too small to carry them all"
    return None


def nearest_routing(
    network: Network, given: Floats, volumes: Floats
) -> tuple[Floats, Floats, Ints]:
    """Its totals, the flow on each column of the network as it is written out, and their arcs."""
    unit = 2.0 ** np.round(np.log2(volumes.max(initial=0) or 1.0))
    # The LP cannot tell a smaller flow from none, and its point would then fail the check.
    given, volumes = (
        np.where(np.abs(v) < tolerances.LP * unit, 0, v) / unit for v in (given, volumes)
    )
    single, family = Algebra(), network.family
    totals, over, under = (
        Affine.of_columns(single.add_variable(family, low, np.inf, LEADER))
        for low in (-np.inf, 0, 0)
    )
    single.add_constraint(family, totals - over + under, given, given, LEADER)
    distance = (over + under).summed(np.zeros(len(given), dtype=int), 1)
    single.levels.append(Level("upper", distance, 1, None))
    unread: dict[str, Any] = dict.fromkeys(("priced", "trip_costs", "entropy"), NO_INTS)
    alone = replace(network, level=LEADER, totals=totals.columns, link_costs=None, **unread)
    single.networks.append(replace(alone, volumes=Affine.of_numbers(volumes)))
    program = with_conservation_rows(lower(single).program)
    outcome = driver.solve(program, tolerances.FRESH_GAP, Clock())
    if outcome.point is None or outcome.status != "optimal":
        raise UnsupportedError(f"HiGHS could not route the trips of {family.name}")
    (written,), point = program.written, unit * outcome.point
    return point[: len(given)], point[written.columns], written.arcs
