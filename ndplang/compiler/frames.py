"""A frame is the list of index combinations that an expression is evaluated for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ndplang.compiler.values import Labels, Members, Value
from ndplang.core.arrays import Ints
from ndplang.core.labels import LabelPool
from ndplang.errors import DataError, ModelError, NdpError, Span
from ndplang.syntax.tree import Binder


@dataclass(frozen=True, eq=False)
class Frame:
    pool: LabelPool
    size: int = 1
    bindings: tuple[tuple[Binder, Members], ...] = ()

    def __getitem__(self, rows: Ints) -> Frame:
        bindings = tuple((binder, members[rows]) for binder, members in self.bindings)
        return Frame(self.pool, len(rows), bindings)

    def binding(self, binder: Binder, members: Members) -> Frame:
        return Frame(self.pool, len(members.positions), (*self.bindings, (binder, members)))

    @property
    def names(self) -> frozenset[str]:
        return frozenset[str]().union(*(binder.bound for binder, _ in self.bindings))

    def lookup(self, name: str) -> Value | None:
        for binder, members in reversed(self.bindings):
            targets = [target.text for target in binder.targets]
            if targets == [name]:
                return members
            if name in targets:
                return Labels(members.keys[targets.index(name)], is_key=True)
        return None

    def keys(self) -> tuple[Ints, ...]:
        return tuple(key for _, members in self.bindings for key in members.keys)

    def headers(self) -> tuple[str, ...]:
        """A heading for each of `keys`."""
        headers: list[str] = []
        for binder, members in self.bindings:
            names, arity = [target.text for target in binder.targets], members.set.arity
            if len(names) == 1 and members.set.headers:
                headers += members.set.headers
            elif len(names) == arity:
                headers += names
            else:
                headers += [f"{names[0]}_{k + 1}" for k in range(arity)]
        return tuple(headers)

    def error(self, message: str, row: int, *spans: Span, help: str | None = None) -> NdpError:
        """An error about one combination, which names it and the file rows behind it."""
        places, lines = [], []
        for binder, members in self.bindings:
            one = members.set[members.positions[np.array([row])]]
            labels = ", ".join(str(self.pool.labels[key[0]]) for key in one.keys)
            places.append(f"{', '.join(target.text for target in binder.targets)} = {labels}")
            if one.sheet and one.rows is not None:
                places[-1] += f" ({one.sheet.table.place(one.rows[0])})"
                lines.append(one.sheet.table.span(one.rows[0]))
        if places:
            message += f", for {' and '.join(places)}"
        return (DataError if lines else ModelError)(message, *spans, *lines[-1:], help=help)
