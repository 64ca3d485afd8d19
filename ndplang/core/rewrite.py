"""The one contract of every reformulation: whether it applies, the new problem, and the way back."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from ndplang.core.arrays import Floats
from ndplang.core.program import Program

WayBack: TypeAlias = Callable[[Floats], Floats]  # from a point of the new problem to one of the old


class Rewrite(NamedTuple):
    """A problem is an `Algebra` until it is assembled, and a `Program` from then on."""

    name: str
    applies: Callable[[Any], object]
    apply: Callable[[Any], tuple[Any, WayBack]]


class Rewritten(NamedTuple):
    program: Program
    names: list[str]  # of the rewrites that applied
    ways_back: list[WayBack]

    def back(self, point: Floats) -> Floats:
        for way_back in reversed(self.ways_back):
            point = way_back(point)
        return point


def rewritten(problem: object, chain: Sequence[Rewrite]) -> Rewritten:
    names, ways_back = [], []
    for rewrite in chain:
        if rewrite.applies(problem):
            problem, way_back = rewrite.apply(problem)
            names.append(rewrite.name)
            ways_back.append(way_back)
    assert isinstance(problem, Program)
    return Rewritten(problem, names, ways_back)


def appending(change: Callable[[Program], Program]) -> Callable[[Program], tuple[Program, WayBack]]:
    """For a change that keeps the columns, and adds any new ones after them."""

    def apply(program: Program) -> tuple[Program, WayBack]:
        width = program.width
        return change(program), lambda point: point[:width]

    return apply
