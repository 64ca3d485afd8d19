"""The leader's decisions as the page lists them: by name, and numbered where they are on a map."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ndplang.core.algebra import Algebra, Output
from ndplang.report.links import Links
from ndplang.report.sites import sites_of

MOST_LISTED = 200


class Entry(NamedTuple):
    atom: int
    title: str  # the best name that the data has
    detail: str  # its place and the model's name for it, where the title is not those
    number: int | None


def element_name(name: str, index: Sequence[object]) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if index else name


def atoms_named(algebra: Algebra, names: Iterable[str]) -> dict[str, int]:
    """Those of the names that are the leader's decisions."""
    if not (wanted := set(names)):
        return {}
    every = algebra.atom_names
    named = ((every[atom], atom) for atom in algebra.decision_atoms.tolist())
    return {name: atom for name, atom in named if name in wanted}


class Plan:
    """`marked` holds the atoms to show on the maps. Those and the `others` can be looked up."""

    def __init__(
        self, algebra: Algebra, views: list[Links], marked: list[int], others: list[int]
    ) -> None:
        self.marked, known = marked, np.array([*marked, *others], dtype=int)
        self._sites = {view: sites_of(view, known) for view in views}
        self._elements: dict[int, tuple[Output, int]] = {}
        for output in algebra.decisions:
            assert isinstance(output.value, np.ndarray)
            for k in np.flatnonzero(np.isin(output.value, known)).tolist():
                self._elements[int(output.value[k])] = output, k
        self._numbers: dict[int, int] = {}
        places: dict[
            tuple[Links, frozenset[int]], int
        ] = {}  # decisions at one place share a number
        for atom in self.marked[:MOST_LISTED]:
            if site := self._site(atom):
                key = site[0], frozenset(site[1])
                self._numbers[atom] = places.setdefault(key, len(places) + 1)

    def _site(self, atom: int) -> tuple[Links, list[int]] | None:
        return next(((view, own[atom]) for view, own in self._sites.items() if atom in own), None)

    def entry(self, atom: int) -> Entry:
        output, k = self._elements[atom]
        names = [output.names.text(k) if output.names else ""]
        if site := self._site(atom):
            view, links = site
            ends = {frozenset((view.flow.graph.tails[j], view.flow.graph.heads[j])) for j in links}
            if len(ends) == 1:
                given = view.given_names[links[0]]
                is_plain = given and not view.flow.geography.is_named
                names += [given, "" if is_plain else view.names[links[0]]]
            else:
                names.append(f"{len(links):,} links" if names[0] else "")
        title, *rest = dict.fromkeys(filter(None, [*names, output.family.element(k)]))
        return Entry(atom, title, " · ".join(rest), self._numbers.get(atom))

    @property
    def entries(self) -> list[Entry]:
        return list(map(self.entry, self.marked[:MOST_LISTED]))

    @property
    def unlisted(self) -> int:
        return max(0, len(self.marked) - MOST_LISTED)

    def links(self, view: Links) -> list[int]:
        sites = self._sites[view]
        return list(dict.fromkeys(link for atom in self.marked for link in sites.get(atom, ())))

    def pins(self, views: list[Links]) -> list[tuple[int, str, list[int]]]:
        """The number, title and links of each place, on the map that some members share."""
        pins: dict[int, tuple[int, str, list[int]]] = {}
        for atom, number in self._numbers.items():
            if links := next(filter(None, (self._sites[view].get(atom) for view in views)), None):
                pins.setdefault(number, (number, self.entry(atom).title, links))
        return list(pins.values())
