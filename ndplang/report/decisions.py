"""The leader's decisions as a list, each with its place."""

from __future__ import annotations

import numpy as np

from ndplang.core.algebra import Algebra, Output
from ndplang.core.arrays import Floats
from ndplang.core.program import LEADER
from ndplang.report.links import Links, links_of


def _place_of(views: list[Links], output: Output, by_ids: bool) -> list[str]:
    """For each element of an output, the places at its link's ends, or nothing. `by_ids`
    accepts the labels of nodes that have no names.
    """
    places = np.full(output.family.size, "", dtype=object)
    for view in reversed(views):
        if (by_ids or view.flow.geography.is_named) and (match := view.match(output)):
            places[match.elements] = np.array(view.names, dtype=object)[match.links]
    return list(places)


def decisions_of(
    algebra: Algebra, atoms: Floats, most: int, *, by_ids: bool = False
) -> tuple[list[tuple[str, str, float]], int, int]:
    """The leader's first non-zero decisions as (name, place, value); how many there are; and of how many."""
    rows: list[tuple[str, str, float]] = []
    views, non_zero, total = links_of(algebra, atoms), 0, 0
    for output in algebra.outputs:
        if isinstance(output.value, np.ndarray):
            numbers, leaders = atoms[output.value], algebra.atom_levels[output.value] == LEADER
            chosen = np.flatnonzero(
                leaders & (np.abs(numbers) > 1e-9 * np.abs(numbers).max(initial=0))
            )
            non_zero, total = non_zero + len(chosen), total + int(leaders.sum())
            places = _place_of(views, output, by_ids) if len(chosen) else []
            rows += [
                (output.family.element(k), places[k], float(numbers[k]))
                for k in chosen[:most].tolist()
            ]
    return rows[:most], non_zero, total
