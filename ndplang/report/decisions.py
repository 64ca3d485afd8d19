"""The leader's decisions as a list, each with its place."""

from __future__ import annotations

import numpy as np

from ndplang.core.algebra import Algebra, Output
from ndplang.core.arrays import Floats
from ndplang.core.program import LEADER
from ndplang.report.links import Links, link_key, links_of


def _place_of(views: list[Links], output: Output, by_ids: bool) -> list[str]:
    """For each element of an output, the places at its link's ends, and the names that it and its
    link have in the data. `by_ids` accepts the labels of nodes that have no names.
    """
    parts = np.full((3, output.family.size), "", dtype=object)
    for view in reversed(views):
        if match := view.match(output):
            if by_ids or view.flow.geography.is_named:
                parts[0, match.elements] = np.array(view.names, dtype=object)[match.links]
            parts[2, match.elements] = np.array(view.given_names, dtype=object)[match.links]
    if output.names:
        parts[1] = output.names.texts()
    return [", ".join(dict.fromkeys(filter(None, names))) for names in parts.T.tolist()]


def link_titles(algebra: Algebra) -> dict[str, str]:
    """By `link_key`, for the links that have a name in the data, or a project that has."""
    titles = {}
    for view in links_of(algebra, np.zeros(algebra.atom_count)):
        names = [[name] for name in view.given_names]
        for output, elements, links in view.decisions():
            for k, link in zip(elements.tolist(), links.tolist(), strict=True):
                names[link].insert(0, output.names.text(k) if output.names else "")
        for link, own in enumerate(names):
            if any(own):
                key = link_key(view, link)
                titles[key] = ", ".join(dict.fromkeys(filter(None, [*own, key])))
    return titles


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
