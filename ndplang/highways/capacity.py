"""The flow that a road carries at each level of service: equation 2, X = 2800 R D W H P S."""

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.highways.assumptions import Assumptions
from ndplang.highways.sections import TREATMENT, Sections, good, interpolate


def service_flows(roads: Sections, assumed: Assumptions) -> Floats:
    """For each road, the flow at levels A to E. The last is its capacity."""
    tables, traffic, terrain = assumed.capacity, assumed.traffic, roads.terrain - 1
    direction = np.interp(
        traffic.peak_direction_share, tables.direction_shares, tables.direction_factors
    )
    width = np.column_stack(
        [_width_factor(roads, tables.width_factors_a_to_d, assumed)] * 4
        + [_width_factor(roads, tables.width_factors_e, assumed)]
    )
    # A divided road is full when its two lanes in the busier direction are.
    divided = 2 * assumed.four_lane.lane_capacity / traffic.peak_direction_share
    base = np.where(roads.lanes[:, None] > 2, divided, tables.ideal * direction * width)

    heavy = (
        traffic.trucks * (tables.truck_pcu - 1)
        + traffic.buses * (tables.bus_pcu - 1)
        + traffic.recreational * (tables.recreational_pcu - 1)
    )
    fullness = np.minimum(roads.shoulder_width / tables.shoulder_full_width, 1)
    shoulders = 1 + fullness * (
        tables.shoulder_factors[roads.shoulder_surface - good(TREATMENT)] - 1
    )
    surfaces = tables.roadway_factors[roads.roadway_surface - 1] * shoulders
    return np.asarray(base * (tables.ratios / (1 + heavy))[terrain] * surfaces[:, None])


def _width_factor(roads: Sections, table: Floats, assumed: Assumptions) -> Floats:
    widths = assumed.capacity.shoulder_widths
    row, down = interpolate(roads.shoulder_width.clip(widths[0], widths[-1]), widths)
    column, across = interpolate(roads.roadway_width, assumed.capacity.roadway_widths)
    above, below = (
        table[r, column] * (1 - across) + table[r, column + 1] * across for r in (row, row + 1)
    )
    return np.asarray(above * (1 - down) + below * down)
