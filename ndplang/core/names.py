"""What each row and column is called, kept as label codes until someone asks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np

from ndplang.core.arrays import Ints
from ndplang.core.labels import Label
from ndplang.errors import Span


@dataclass(frozen=True, eq=False)
class Family:
    """The rows or columns that one statement makes: `name[keys]suffix`.

    A family with no name holds whole names as its one key, as an MPS file gives them.
    """

    name: str
    size: int = 1
    keys: tuple[Ints, ...] = ()
    labels: Sequence[Label] = ()  # what the codes in `keys` stand for
    span: Span | None = None
    suffix: str = ""
    headers: tuple[str, ...] | None = None  # of its first keys, if it comes from an expression

    @staticmethod
    def spelled_out(names: Sequence[str]) -> Family:
        return Family("", len(names), (np.arange(len(names)),), names)

    def take(self, positions: Ints) -> Family:
        return replace(self, size=len(positions), keys=tuple(key[positions] for key in self.keys))

    def tagged(self, tag: str) -> Family:
        """The same elements, naming something derived from them."""
        return replace(self, suffix=f"{self.suffix}.{tag}")

    def indexed_by(self, *keys: Ints) -> Family:
        return replace(self, keys=(*self.keys, *keys))

    def member(self, codes: tuple[int, ...], size: int, *keys: Ints) -> Family:
        """Other elements of the same statement: by some keys, and then by a member's labels."""
        return replace(self, size=size, keys=(*keys, *(np.full(size, code) for code in codes)))

    def index(self, position: int) -> tuple[Label, ...]:
        return tuple(self.labels[key[position]] for key in self.keys)

    def element(self, position: int) -> str:
        """One element's name, as the user would write it."""
        index = ", ".join(map(str, self.index(position)))
        return (f"{self.name}[{index}]" if self.name and self.keys else self.name or index) + (
            self.suffix
        )

    def name_and_index(self, position: int) -> tuple[str, tuple[Label, ...]]:
        """One element as results list it, where an MPS file's whole name has no index."""
        return (self.name, self.index(position)) if self.name else (self.element(position), ())

    def mention(self, position: int) -> str:
        """One element in a message. A cost term or a dual is given as the user wrote it."""
        if self.suffix == ".dual":
            return f"dual({self.element(position).removesuffix('.dual')})"
        if self.headers is None or self.span is None:
            return self.element(position)
        pairs = zip(self.headers, self.index(position), strict=False)
        where = ", ".join(f"{header} = {label}" for header, label in pairs)
        is_helper = self.suffix.removesuffix(".upper").count(".") > 1  # or else the term itself
        return "helper for " * is_helper + f"`{self.span.brief}`" + (f" ({where})" if where else "")


@dataclass(frozen=True, eq=False)
class Names:
    """Families laid end to end."""

    families: tuple[Family, ...] = ()

    @staticmethod
    def numbered(name: str, count: int, first: int = 1) -> Names:
        """For what a rewrite adds, and no statement of the model stands behind."""
        numbers = range(first, first + count)
        return Names((Family(name, count, (np.arange(count),), numbers, suffix=".added"),))

    @cached_property
    def starts(self) -> Ints:
        return np.array([0, *accumulate(family.size for family in self.families)])

    def __len__(self) -> int:
        return int(self.starts[-1])

    def __add__(self, other: Names) -> Names:
        return Names(self.families + other.families)

    def __getitem__(self, position: int) -> str:
        family, within = self.locate(position)
        return family.element(within)

    def mention(self, position: int) -> str:
        family, within = self.locate(position)
        return family.mention(within)

    def locate(self, position: int) -> tuple[Family, int]:
        which = int(np.searchsorted(self.starts, position, side="right")) - 1
        return self.families[which], int(position - self.starts[which])

    def span(self, position: int) -> Span | None:
        return self.locate(position)[0].span

    def take(self, positions: Ints) -> Names:
        """The names at some positions, which must be in increasing order."""
        cuts = np.searchsorted(positions, self.starts)
        return Names(
            tuple(
                self.families[k].take(positions[cuts[k] : cuts[k + 1]] - self.starts[k])
                for k in np.flatnonzero(np.diff(cuts))
            )
        )

    def reordered(self, positions: Ints) -> Names:
        """The names at all positions, in an order that keeps each family together."""
        filled = [k for k, family in enumerate(self.families) if family.size]
        places = np.argsort(positions)[self.starts[filled]]
        return Names(tuple(self.families[filled[k]] for k in np.argsort(places)))

    def tagged(self, tag: str) -> Names:
        return Names(tuple(family.tagged(tag) for family in self.families))
