"""What `ndp check` says of a model: its size, and the rewrites and the method that it will get."""

from typing import NamedTuple

from ndplang.answers.compiled import Compiled
from ndplang.core.program import Program
from ndplang.core.rewrite import rewritten
from ndplang.errors import NdpError
from ndplang.lp.scaling import SCALING
from ndplang.solver.driver import choose_method


class Outline(NamedTuple):
    program: Program  # as large as the method will build it
    rewrites: list[str]
    method: str = "none"
    proves: str = "nothing"
    obstacles: tuple[str, ...] = ()  # why a level with a flow does not get the traffic engine
    refusal: str | None = None


def outline(model: Compiled) -> Outline:
    try:
        prepared, method = choose_method(model.program)
        own = [rewrite for rewrite in method.rewrites if rewrite.applies(prepared.program)]
        program = rewritten(model.program, [r for r in own if r is not SCALING]).program
    except NdpError as refusal:
        return Outline(model.program, model.lowered.names, refusal=str(refusal))
    names = [*model.lowered.names, *prepared.names, *(rewrite.name for rewrite in own)]
    obstacles = tuple(prepared.program.obstacles.values())
    return Outline(program, names, method.name, method.proves, obstacles)
