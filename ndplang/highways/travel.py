"""What travel on a road costs in a year, per km, as straight pieces in its flow.

The *system* pays for time, running costs without tax, and accidents: its cost is the flow times the
average. *Users* pay for time and running costs with tax, and settle where the integral of their
average cost is least.
"""

from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.highways.assumptions import Assumptions
from ndplang.highways.sections import UNPAVED, Sections, kind_of


class Slopes(NamedTuple):
    system_stable: float
    system_unstable: float
    user_stable: float
    user_unstable: float


def average_costs(roads: Sections, assumed: Assumptions) -> tuple[Floats, Floats]:
    """Per vehicle and 100 km, at no flow and at levels A to E: without tax, and with it."""
    travel = assumed.travel
    speeds = assumed.capacity.speeds[roads.terrain - 1]
    state = (roads.roadway_surface - 1) % 3 + 3 * (kind_of(roads.roadway_surface) == UNPAVED)
    factors = travel.surface_factors[state]
    factors[:, 0] *= travel.terrain_fuel_factors[roads.terrain - 1]
    factors *= (1 + assumed.money.inflation) ** (assumed.money.year - travel.running_cost_year)
    by_speed = np.interp(speeds, travel.speeds, travel.speed_costs)
    by_speed /= np.interp(travel.reference_speed, travel.speeds, travel.speed_costs)
    time = travel.value_of_time * 100 / speeds
    return (
        time + (factors @ travel.running_without_tax)[:, None] * by_speed,
        time + (factors @ travel.running_with_tax)[:, None] * by_speed,
    )


def slopes(variants: Sections, service_flows: Floats, assumed: Assumptions) -> Slopes:
    """For one road, given as it is and then as each improvement would leave it.

    A stable piece is the line through the origin that best fits all their levels of service. An
    unstable piece joins today's road at capacity to the same road overloaded.
    """
    travel = assumed.travel
    system, user = average_costs(variants, assumed)
    flows = np.pad(service_flows, ((0, 0), (1, 0)))
    last_step = travel.overload * flows[:, -1]
    flows = np.column_stack([flows, flows[:, -1] + last_step])
    system = np.column_stack([system, system[:, -1] + travel.system_congestion_slope * last_step])
    user = np.column_stack([user, user[:, -1] + travel.user_congestion_slope * last_step])

    hours = assumed.traffic.days / assumed.traffic.design_hour_share
    accidents = np.maximum(travel.accidents_per_flow * flows + travel.accidents_intercept, 0)
    system_total = (hours * system * flows + travel.accident_cost * accidents)[:, 1:]
    user_total = hours * np.cumsum(np.diff(flows) * (user[:, 1:] + user[:, :-1]) / 2, axis=1)

    stable, pieces = service_flows.ravel(), []
    for total in (system_total, user_total):
        below = total[:, :-1].ravel() @ stable / (stable @ stable)
        # With little congestion cost the chord can dip under the fit; the model needs it convex.
        pieces += [below, max(below, (total[0, -1] - total[0, -2]) / last_step[0])]
    return Slopes(*(float(piece) / 100 / assumed.money.unit for piece in pieces))
