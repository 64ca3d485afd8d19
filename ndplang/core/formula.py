"""Arrays of formulas that are worked out from an answer, and never optimised."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np

from ndplang.core.affine import Affine
from ndplang.core.arrays import NO_INTS, Floats, Ints


@dataclass(frozen=True, eq=False)
class Formula:
    """`function(*arguments)`, on whole arrays. NaN stands for what is undefined."""

    function: Callable[..., Floats]
    arguments: tuple[Formula | Affine, ...]

    def _steps(self) -> list[Formula | Affine]:
        """Each part once, after its arguments. A chain of `let`s may be too long to recurse on."""
        needs: dict[Formula | Affine, tuple[Formula | Affine, ...]] = {}
        waiting: list[Formula | Affine] = [self]
        while waiting:
            if isinstance(part := waiting.pop(), Formula) and part not in needs:
                needs[part] = part.arguments
                waiting += part.arguments
        return list(TopologicalSorter(needs).static_order())

    @property
    def columns(self) -> Ints:
        """The atoms that it reads."""
        leaves = (step.columns for step in self._steps() if isinstance(step, Affine))
        return np.concatenate([NO_INTS, *leaves])

    def at(self, atoms: Floats) -> Floats:
        values: dict[Formula | Affine, Floats] = {}
        with np.errstate(all="ignore"):
            for step in self._steps():
                values[step] = (
                    step.at(atoms)
                    if isinstance(step, Affine)
                    else step.function(*(values[argument] for argument in step.arguments))
                )
        return values[self]
