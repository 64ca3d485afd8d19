"""Every way to improve one road, what each costs per km and year, and which are worth having."""

from typing import Any

import numpy as np

from ndplang.core.arrays import Floats, Ints
from ndplang.core.labels import spell
from ndplang.highways.assumptions import Assumptions
from ndplang.highways.sections import (
    ASPHALTIC,
    KIND_NAMES,
    KINDS,
    TREATMENT,
    UNPAVED,
    Sections,
    good,
    interpolate,
    kind_of,
    poor,
)

_SQUARE_METRES_PER_KM = 1000


def possible_improvements(road: Sections, assumed: Assumptions) -> Sections:
    """Doing nothing comes first. Widening takes from the shoulders, and needs resurfacing."""
    terrain, width, shoulder_width, surface, shoulder, _ = (field[0] for field in road)
    room = min(shoulder_width, assumed.capacity.widest_roadway - width)
    steps = (
        np.arange(int(room / assumed.works.widening_step + 1e-9) + 1) * assumed.works.widening_step
    )
    roadways = dict.fromkeys([surface, *(good(kind) for kind in KINDS if good(kind) < surface)])
    shoulders = dict.fromkeys(
        [shoulder, *(good(k) for k in (UNPAVED, TREATMENT) if good(k) < shoulder)]
    )
    grid = np.meshgrid(steps, list(roadways), list(shoulders), indexing="ij")
    added, new_surface, new_shoulder = (axis.ravel() for axis in grid)

    left = np.round(shoulder_width - added, 9)
    is_resurfaced = (new_surface - 1) % 3 == 0
    # Shoulders are only ever brought up to a kind below the roadway's.
    suits = (new_shoulder == shoulder) | (
        (left > 0) & (kind_of(new_shoulder) > kind_of(new_surface))
    )
    same = np.ones(len(added), dtype=int)
    variants = Sections(
        terrain * same, np.round(width + added, 9), left, new_surface, new_shoulder, 2 * same
    )
    variants = variants.take(((added == 0) | is_resurfaced) & suits)

    if (plan := assumed.four_lane).enabled:
        divided = (
            terrain,
            max(plan.roadway_width, width),
            plan.shoulder_width,
            good(ASPHALTIC),
            good(TREATMENT),
            4,
        )
        variants = variants.plus(Sections._make(np.array([value]) for value in divided))
    return variants


def yearly_costs(
    road: Sections, variants: Sections, land_cost: float, assumed: Assumptions
) -> Floats:
    """Works spread over their lifetime, plus upkeep. NaN where the tables offer no such work."""
    works, money = assumed.works, assumed.money
    prices = works.surface_costs.copy()
    for kind in KINDS:
        prices[good(kind) - 1, kind] = works.good_to_good * prices[poor(kind) - 1, kind]

    def surfacing(width: Floats, old: Ints, new: Ints) -> Floats:
        cost = prices[old - 1, kind_of(new)] * np.interp(
            width, works.strip_widths, works.strip_factors
        )
        return np.where(
            width > 0, cost * width * _annuity(works.lifetimes[kind_of(new)], assumed), 0
        )

    added, is_divided = variants.roadway_width - road.roadway_width, variants.lanes > 2
    is_resurfaced = (added > 0) | (variants.roadway_surface != road.roadway_surface)
    roadway = surfacing(
        road.roadway_width * is_resurfaced, road.roadway_surface, variants.roadway_surface
    )
    roadway += surfacing(added, road.shoulder_surface, variants.roadway_surface)
    roadway *= np.where(added > 0, works.combined_works, 1)
    is_renewed = (variants.shoulder_surface != road.shoulder_surface) | is_divided
    shoulders = surfacing(
        variants.shoulder_width * is_renewed, road.shoulder_surface, variants.shoulder_surface
    )
    untaxed, growth = 1 - works.tax_share, 1 + money.inflation
    surfaces = (roadway + shoulders) * untaxed * growth ** (money.year - works.cost_year)

    plan = assumed.four_lane
    ground = added + variants.shoulder_width - road.shoulder_width + plan.median_width
    ground = (
        is_divided
        * np.maximum(ground, 0)
        * (land_cost + plan.roadbed_cost)
        * _annuity(plan.lifetime, assumed)
    )
    upkeep = _upkeep(variants, assumed) * untaxed * growth ** (money.year - assumed.upkeep.year)
    return np.asarray((_SQUARE_METRES_PER_KM * (surfaces + ground) + upkeep) / money.unit)


def _annuity(years: Any, assumed: Assumptions) -> Any:
    rate = assumed.money.interest
    return rate / (1 - (1 + rate) ** -years) if rate else 1 / years


def _upkeep(roads: Sections, assumed: Assumptions) -> Floats:
    table = assumed.upkeep
    segment, along = interpolate(roads.roadway_width, table.paved_widths)
    paved = table.paved_costs[segment] * (1 - along) + table.paved_costs[segment + 1] * along
    return np.asarray(np.where(kind_of(roads.roadway_surface) == UNPAVED, table.unpaved, paved))


def undominated(capacities: Floats, costs: Floats) -> Ints:
    """Doing nothing, and by capacity each improvement that no other beats or equals on both counts."""
    capacities = np.round(capacities, 6)
    useful = np.flatnonzero((capacities > capacities[0]) & ~np.isnan(costs))
    order = useful[np.lexsort([costs[useful], -capacities[useful]])]
    cheapest_larger = np.minimum.accumulate(np.append(np.inf, costs[order]))[:-1]
    return np.asarray(np.append(0, order[costs[order] < cheapest_larger][::-1]))


def describe(variants: Sections) -> list[str]:
    """Each variant as the works that lead to it from the first."""
    texts = []
    for _, width, _, surface, shoulder, lanes in zip(*variants, strict=True):
        parts = [f"widen to {spell(float(width))} m"] if width > variants.roadway_width[0] else []
        if parts or surface != variants.roadway_surface[0]:
            parts.append(("" if parts else "resurface in ") + KIND_NAMES[kind_of(surface)])
        if shoulder != variants.shoulder_surface[0]:
            parts.append(f"shoulders in {KIND_NAMES[kind_of(shoulder)]}")
        texts.append("four lanes, asphalt" if lanes > 2 else ", ".join(parts))
    return texts
