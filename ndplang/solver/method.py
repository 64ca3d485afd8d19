"""What the driver knows of a method."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ndplang.core.arrays import Ints
from ndplang.core.program import Program
from ndplang.core.rewrite import Rewrite
from ndplang.solver.incumbent import Evaluation, Incumbent

# The driver itself, for a method that has reduced its problem to a simpler one.
Solve: TypeAlias = Callable[[Program], Evaluation]


class Method(NamedTuple):
    name: str
    proves: str
    accepts: Callable[[Program], bool]
    rewrites: list[Rewrite]  # of the program, before the search
    search: Callable[[Incumbent, Solve], None]  # reports points and bounds to the incumbent
    takes_products: bool = False  # or else it is never offered a bilinear program
    plan_columns: Callable[[Program], Ints] | None = None  # if it tries their values one by one
