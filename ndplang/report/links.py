"""A result as seen link by link: whatever the model indexes as it does its flow."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ndplang.answers.values import distinct_headers, finite_or_none
from ndplang.compiler.sets import KeyIndex
from ndplang.core.algebra import Algebra, Flow, Output
from ndplang.core.arrays import Floats, Ints, Mask, first_appearances
from ndplang.core.program import LEADER


class Match(NamedTuple):
    """The elements of an output that belong to a flow, and the link of each."""

    output: Output
    elements: Ints
    links: Ints


def _output_of(algebra: Algebra, flow: Flow) -> Output:
    return next(output for output in algebra.outputs if output.family.name == flow.family.name)


def _link_keys(flow: Flow) -> tuple[Ints, ...]:
    return flow.family.keys[: len(flow.family.keys) - len(flow.member)]


def split_headers(algebra: Algebra, flow: Flow) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Those of a flow's links, and those of its member."""
    headers, count = _output_of(algebra, flow).headers, len(_link_keys(flow))
    return headers[:count], headers[count:]


def link_labels(flow: Flow) -> list[str]:
    columns = ([str(flow.family.labels[code]) for code in key.tolist()] for key in _link_keys(flow))
    return [", ".join(labels) for labels in zip(*columns, strict=True)]


class Links:
    """Of a flow, or of one member of an indexed flow."""

    def __init__(self, algebra: Algebra, flow: Flow, atoms: Floats) -> None:
        self.algebra, self.flow, self.atoms, self.count = algebra, flow, atoms, flow.family.size
        self._whole, self._width = _output_of(algebra, flow), len(_link_keys(flow))
        self._index = KeyIndex(_link_keys(flow), self.count)
        self.flows = np.maximum(atoms[flow.atoms], 0)

    @cached_property
    def names(self) -> list[str]:
        graph, places = self.flow.graph, self.flow.geography.names
        dash = "–" if graph.two_way else " → "
        ends = zip(graph.tails.tolist(), graph.heads.tolist(), strict=True)
        return [f"{places[tail]}{dash}{places[head]}" for tail, head in ends]

    @cached_property
    def given_names(self) -> list[str]:
        """From the links' table, and blank where it has none."""
        names = self.flow.captions.names
        return names.texts() if names else [""] * self.count

    @cached_property
    def labels(self) -> list[str]:
        return link_labels(self.flow)

    @cached_property
    def _every_link(self) -> KeyIndex:
        """Members may differ in their links."""
        keys = self._whole.family.keys[: self._width]
        rows = first_appearances(keys)
        return KeyIndex([key[rows] for key in keys], len(rows))

    def match(self, output: Output) -> Match | None:
        """If an output is indexed by the links, and by nothing else but what sets members apart."""
        headers, keys, width = output.headers, output.family.keys, self._width
        own = self._whole.headers[:width]
        start = next((k for k in range(len(headers)) if headers[k : k + width] == own), None)
        if start is None or not output.family.size:
            return None
        link_keys = keys[start : start + width]
        found = self._index.find(link_keys)
        is_own = found >= 0
        if not is_own.all() and (self._every_link.find(link_keys) < 0).any():
            return None
        free = list(range(width, len(self._whole.headers)))
        for k in [*range(start), *range(start + width, len(headers))]:
            if (place := self._member_place(headers[k], keys[k], free)) is None:
                return None
            free.remove(place)
            is_own &= keys[k] == self.flow.member[place - width]
        return Match(output, np.flatnonzero(is_own), found[is_own])

    def _member_place(self, header: str, key: Ints, free: list[int]) -> int | None:
        """The index of the flow that another stands for: of the same name, or the same labels."""
        codes, headers, keys = np.unique(key), self._whole.headers, self._whole.family.keys
        named = (k for k in free if headers[k] == header and np.isin(codes, keys[k]).any())
        alike = (k for k in free if np.array_equal(codes, np.unique(keys[k])))
        return next(named, next(alike, None))

    def _spread(self, match: Match, values: Floats) -> Floats:
        column, values = np.full(self.count, np.nan), values[match.elements]
        largest = np.abs(values[np.isfinite(values)]).max(initial=0)
        noise = max(1e-9 * largest, 1e-13 * self.flows.max())
        column[match.links] = np.where(np.abs(values) < noise, 0, values)
        return column

    def _column(self, match: Match) -> Floats:
        return self._spread(match, match.output.at(self.atoms))

    def _indexed(self, outputs: list[Output]) -> Iterator[Match]:
        return (match for match in map(self.match, outputs) if match and len(match.links))

    def decisions(self) -> Iterator[Match]:
        leaders = [o for o in self.algebra.outputs if o.keyword == "var" and o.level == LEADER]
        return self._indexed(leaders)

    @cached_property
    def improved(self) -> Mask:
        """Where a decision of the leader's is not zero; failing those, a `let` of such decisions."""
        changes = [self._column(match) for match in self.decisions()]
        for match in self._indexed(self.algebra.outputs) if not changes else ():
            body = match.output.value
            if (
                not isinstance(body, np.ndarray)
                and self.flow.level != LEADER
                and (self.algebra.atom_levels[body.columns] == LEADER).all()
            ):
                idle = match.output.at(self.algebra.with_terms(np.zeros(len(self.atoms))))
                with np.errstate(invalid="ignore"):
                    changes.append(self._spread(match, match.output.at(self.atoms) - idle))
        return np.asarray(np.nan_to_num(np.array(changes).reshape(-1, self.count)).any(axis=0))

    def columns(self) -> dict[str, Floats]:
        """The flow, what the links were like, the decisions with their limits, and what follows."""
        columns = {self.flow.family.name: self.flows}
        if self.flow.capacities is not None and all(
            o.family.name != "capacity" for o in self.algebra.outputs
        ):
            columns["existing capacity"] = self.flow.capacities
        for match in self._indexed(self.algebra.params):
            columns[match.output.family.name] = self._column(match)
        for match in self.decisions():
            family = match.output.family
            columns[family.name] = self._column(match)
            variable = next(v for v in self.algebra.variables if v.family is family)
            if np.isfinite(variable.upper).any() and not (
                np.all(variable.integer) and (variable.upper == 1).all()
            ):
                columns[f"limit on {family.name}"] = self._spread(match, variable.upper)
        for match in self._indexed(self.algebra.outputs):
            columns.setdefault(match.output.family.name, self._column(match))
        return columns

    def features(self) -> Iterator[dict[str, Any]]:
        """For GeoJSON."""
        graph, where, columns = self.flow.graph, self.flow.geography.coordinates, self.columns()
        ends = np.stack([where[graph.tails], where[graph.heads]], axis=1)
        headers = distinct_headers(list(self._whole.headers))
        for k in range(self.count):
            facts = {
                **dict(zip(headers, self.flow.family.index(k), strict=True)),
                "name": self.names[k],
                "improved": bool(self.improved[k]),
                **{name: finite_or_none(values[k]) for name, values in columns.items()},
            }
            line = (
                {"type": "LineString", "coordinates": ends[k].tolist()}
                if np.isfinite(ends[k]).all()
                else None
            )
            yield {"type": "Feature", "geometry": line, "properties": facts}


def links_of(algebra: Algebra, atoms: Floats | None) -> list[Links]:
    if atoms is None:
        return []
    return [Links(algebra, flow, atoms) for flow in algebra.flows if flow.family.size]


def link_key(view: Links, link: int) -> str:
    """How a sweep's results name a link."""
    return f"{view.names[link]} (link {view.labels[link]})"


def improved_links(views: list[Links]) -> list[str]:
    """Each once, however many flows use it."""
    names = (link_key(view, k) for view in views for k in np.flatnonzero(view.improved).tolist())
    return list(dict.fromkeys(names))
