"""A result as seen link by link: whatever the model indexes as it does its flow."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ndplang.compiler.sets import KeyIndex
from ndplang.core.algebra import Algebra, Flow, Output
from ndplang.core.arrays import Floats, Ints, Mask
from ndplang.core.program import LEADER


class Links:
    def __init__(self, algebra: Algebra, flow: Flow, atoms: Floats) -> None:
        self.algebra, self.flow, self.atoms, self.count = algebra, flow, atoms, flow.family.size
        self._index = KeyIndex(flow.family.keys, self.count)
        self._headers = next(o.headers for o in algebra.outputs if o.family is flow.family)
        graph, places = flow.graph, flow.geography.names
        dash = "–" if graph.two_way else " → "
        self.names = [
            f"{places[t]}{dash}{places[h]}" for t, h in zip(graph.tails, graph.heads, strict=True)
        ]
        self.labels = [", ".join(map(str, flow.family.index(k))) for k in range(self.count)]
        self.flows = np.maximum(atoms[flow.atoms], 0)

    def positions(self, output: Output) -> Ints | None:
        """The link of each of an output's elements, if it is indexed by the links."""
        if output.headers != self._headers or not output.family.size:
            return None
        found = self._index.find(output.family.keys)
        return found if (found >= 0).all() else None

    def _spread(self, positions: Ints, values: Floats) -> Floats:
        column = np.full(self.count, np.nan)
        largest = np.abs(values[np.isfinite(values)]).max(initial=0)
        noise = max(1e-9 * largest, 1e-13 * self.flows.max())
        column[positions] = np.where(np.abs(values) < noise, 0, values)
        return column

    def _indexed(self, outputs: list[Output]) -> Iterator[tuple[Output, Ints]]:
        return (
            (output, found) for output in outputs if (found := self.positions(output)) is not None
        )

    def decisions(self) -> Iterator[tuple[Output, Ints]]:
        leaders = [o for o in self.algebra.outputs if o.keyword == "var" and o.level == LEADER]
        return self._indexed(leaders)

    @property
    def improved(self) -> Mask:
        """Where a decision of the leader's is not zero; failing those, a `let` of such decisions."""
        changes = [self._spread(found, output.at(self.atoms)) for output, found in self.decisions()]
        for output, found in self._indexed(self.algebra.outputs) if not changes else ():
            body = output.value
            if (
                not isinstance(body, np.ndarray)
                and self.flow.level != LEADER
                and (self.algebra.atom_levels[body.columns] == LEADER).all()
            ):
                idle = body.at(self.algebra.with_terms(0 * self.atoms))
                changes.append(self._spread(found, body.at(self.atoms) - idle))
        return np.asarray(np.nan_to_num(np.array(changes).reshape(-1, self.count)).any(axis=0))

    def columns(self) -> dict[str, Floats]:
        """The flow, what the links were like, the decisions with their limits, and what follows."""
        columns = {self.flow.family.name: self.flows}
        if self.flow.capacities is not None and all(
            o.family.name != "capacity" for o in self.algebra.outputs
        ):
            columns["existing capacity"] = self.flow.capacities
        for output, found in self._indexed(self.algebra.params):
            columns[output.family.name] = self._spread(found, output.at(self.atoms))
        for output, found in self.decisions():
            columns[output.family.name] = self._spread(found, output.at(self.atoms))
            variable = next(v for v in self.algebra.variables if v.family is output.family)
            if np.isfinite(variable.upper).any() and not (
                np.all(variable.integer) and (variable.upper == 1).all()
            ):
                columns[f"limit on {output.family.name}"] = self._spread(found, variable.upper)
        for output, found in self._indexed(self.algebra.outputs):
            columns.setdefault(output.family.name, self._spread(found, output.at(self.atoms)))
        return columns

    def geojson(self) -> dict[str, Any]:
        graph = self.flow.graph
        where = self.flow.geography.coordinates
        columns = self.columns()
        improved = self.improved
        ends, features = np.stack([where[graph.tails], where[graph.heads]], axis=1), []
        for k in range(self.count):
            facts: dict[str, Any] = {
                name: float(values[k]) if np.isfinite(values[k]) else None
                for name, values in columns.items()
            }
            facts = {
                **dict(zip(self._headers, self.flow.family.index(k), strict=True)),
                "name": self.names[k],
                "improved": bool(improved[k]),
                **facts,
            }
            line = (
                {"type": "LineString", "coordinates": ends[k].tolist()}
                if np.isfinite(ends[k]).all()
                else None
            )
            features.append({"type": "Feature", "geometry": line, "properties": facts})
        return {
            "type": "FeatureCollection",
            "description": self.algebra.description,
            "features": features,
        }


def links_of(algebra: Algebra, atoms: Floats | None) -> list[Links]:
    if atoms is None:
        return []
    return [Links(algebra, flow, atoms) for flow in algebra.flows if flow.family.size]
