"""A model after reading and lowering, with what is known of where it came from."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ndplang import files
from ndplang.answers.sources import Origin, read_model, result_in
from ndplang.compiler.lints import lint
from ndplang.core.algebra import Algebra
from ndplang.core.program import Program
from ndplang.core.rewrite import Rewritten
from ndplang.errors import NdpError
from ndplang.rewrites.chain import lower
from ndplang.rewrites.duals import with_dual_columns
from ndplang.rewrites.networks import with_networks
from ndplang.version import VERSION

if TYPE_CHECKING:
    from ndplang.compiler.compile import Observer


@dataclass(frozen=True, eq=False)
class Compiled:
    origin: Origin
    piecewise: str
    contents: dict[str, bytes]  # of each file that was read
    algebra: Algebra
    lowered: Rewritten
    plans: tuple[Path, ...] = ()  # the files that fix its decisions

    @property
    def program(self) -> Program:
        return self.lowered.program

    @cached_property
    def warnings(self) -> list[str]:
        return [*self.algebra.notes, *lint(self.algebra, self.program)]

    @property
    def inputs(self) -> list[Path]:
        """The files that no output may replace."""
        return [*self.origin.files, *self.algebra.inputs.values(), *self.plans]

    def guarding(self, plans: Iterable[object]) -> Compiled:
        """With these among its inputs, if they are files or a result's folder."""
        found = tuple(result_in(Path(p)) for p in plans if isinstance(p, str | os.PathLike))
        return replace(self, plans=found) if found else self

    def provenance(self) -> dict[str, Any]:
        return {
            "model": self.origin.name,
            "description": self.algebra.description,
            **self.origin.settings(),
            "piecewise": self.piecewise,
            "warnings": self.warnings,
            "version": VERSION,
        }


def compile_model(origin: Origin, piecewise: str, observe: Observer | None = None) -> Compiled:
    if piecewise not in ("binary", "bilevel"):
        raise NdpError(f"piecewise cannot be {piecewise!r}", help='write "binary" or "bilevel"')
    contents = files.remembered()
    with files.through(contents):
        algebra = with_networks(with_dual_columns(read_model(origin, observe)))
    lowered = lower(algebra, by_follower=piecewise == "bilevel")
    return Compiled(origin, piecewise, contents, algebra, lowered)
