"""What a model's structure says about each link: which decisions act on it, and what it can carry.

Both are read from the terms and rows that hold the flow of just one link, whatever their names.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra
from ndplang.core.arrays import Floats, Ints
from ndplang.core.terms import Congestion, Maximum
from ndplang.report.links import Links


def _sole_links(view: Links, groups: Ints, columns: Ints, count: int) -> Ints:
    """For each group of entries, its link if it has just one, and else -1."""
    link_of = np.full(view.algebra.atom_count, -1)
    link_of[view.flow.atoms] = np.arange(view.count)
    links = link_of[columns]
    least, most = np.full(count, view.count), np.full(count, -1)
    np.minimum.at(least, groups[links >= 0], links[links >= 0])
    np.maximum.at(most, groups, links)
    return np.where(least == most, most, -1)


def _neighbours(view: Links) -> Iterator[tuple[Ints, Ints]]:
    """Links, each with an atom that is indexed by it, or shares a term, row or `let` with it."""
    algebra = view.algebra
    for output in algebra.outputs:
        if output.keyword != "flow" and (match := view.match(output)):
            if isinstance(output.value, np.ndarray):
                yield match.links, output.value[match.elements]
            elif isinstance(output.value, Affine):
                body = output.value[match.elements]
                yield match.links[body.rows], body.columns
    groups = [
        (t.owners[t.arguments.rows], t.arguments.columns, len(t.atoms)) for t in algebra.terms
    ]
    groups += [(row.body.rows, row.body.columns, len(row.body)) for row in algebra.constraints]
    for rows, columns, count in groups:
        yield _sole_links(view, rows, columns, count)[rows], columns


def sites_of(view: Links, decisions: Ints) -> dict[int, list[int]]:
    """The links that each of some atoms acts on. One that acts on most of a network has no site."""
    found: dict[int, dict[int, None]] = defaultdict(dict)
    for links, atoms in _neighbours(view):
        wanted = (links >= 0) & np.isin(atoms, decisions)
        for link, atom in zip(links[wanted].tolist(), atoms[wanted].tolist(), strict=True):
            found[atom][link] = None
    return {atom: list(own) for atom, own in found.items() if len(own) <= max(2, view.count / 2)}


def _traffic(algebra: Algebra, body: Affine) -> Affine:
    is_flow = np.zeros(algebra.atom_count, dtype=bool)
    for flow in algebra.flows:
        is_flow[flow.atoms] = True
    kept = is_flow[body.columns]
    return Affine(body.rows[kept], body.columns[kept], body.weights[kept], np.zeros(len(body)))


def _loads(algebra: Algebra) -> Iterator[tuple[Affine, Affine]]:
    """Volumes and their capacities: in `congestion`, in `max(0, v - c)`, and in `v <= c`."""
    excesses = []
    for term in algebra.terms:
        firsts = np.arange(0, len(term.owners), 2)
        if isinstance(term, Congestion) and term.family.suffix.startswith(".congestion"):
            yield term.arguments[firsts], term.arguments[firsts + 1]
        elif (
            isinstance(term, Maximum)
            and term.family.suffix.startswith(".max")
            and np.array_equal(term.owners, np.arange(2 * len(term.atoms)) // 2)
        ):
            for zero, other in ((firsts, firsts + 1), (firsts + 1, firsts)):
                if not (len(term.arguments[zero].columns) or term.arguments.constant[zero].any()):
                    excesses.append(term.arguments[other])
    for row in algebra.constraints:
        capped = np.flatnonzero(np.isfinite(row.upper) & np.isinf(row.lower))
        excesses.append(row.body[capped].plus(-row.upper[capped]))
    for excess in excesses:
        volume = _traffic(algebra, excess)
        yield volume, volume - excess


def saturation(view: Links, atoms: Floats) -> Floats | None:
    """Volume over the capacity that the model itself uses, with all who share the link counted."""
    ratios, largest = np.full(view.count, np.nan), 0.0
    for volume, capacity in _loads(view.algebra):
        links = _sole_links(view, volume.rows, volume.columns, len(volume))
        links[volume.rows[volume.weights < 0]] = -1
        with np.errstate(all="ignore"):
            used, room = np.maximum(volume.at(atoms), 0), capacity.at(atoms)
            rows = np.flatnonzero((links >= 0) & (room > 0) & np.isnan(ratios[links]))
        ratios[links[rows]] = used[rows] / room[rows]
        is_switch = np.allclose(room[rows], 1)  # as in `path <= 1 - closed`
        largest = max(largest, 0.0 if is_switch else ratios[links[rows]].max(initial=0))
    return ratios if largest > 0 else None
