"""All that the cost model says about one type of road, per km."""

from __future__ import annotations

from typing import NamedTuple

from ndplang.core.arrays import Floats
from ndplang.highways import travel, works
from ndplang.highways.assumptions import Assumptions
from ndplang.highways.capacity import service_flows
from ndplang.highways.fit import Fit, choose_fit
from ndplang.highways.sections import Sections


class RoadType(NamedTuple):
    """The road as it is, then its undominated improvements. Costs are per km and year."""

    variants: Sections
    texts: list[str]
    capacities: Floats
    costs: Floats
    slopes: travel.Slopes
    fit: Fit


def study(road: Sections, land_cost: float, assumed: Assumptions) -> RoadType:
    variants = works.possible_improvements(road, assumed)
    flows = service_flows(variants, assumed)
    costs = works.yearly_costs(road, variants, land_cost, assumed)
    kept = works.undominated(flows[:, -1], costs)
    variants, flows, costs = variants.take(kept), flows[kept], costs[kept]
    fit = choose_fit(
        flows[:, -1] - flows[0, -1],
        costs,
        assumed.fit.highest_intercept,
        assumed.fit.non_convex_gain,
    )
    return RoadType(
        variants,
        works.describe(variants),
        flows[:, -1],
        costs,
        travel.slopes(variants, flows, assumed),
        fit,
    )
