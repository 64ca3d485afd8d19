"""The same tree serves followers that the traffic engine answers, and any other smooth follower."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.core.program import Program
from ndplang.core.threads import one_thread
from ndplang.lp.scaling import SCALING
from ndplang.rewrites.conservation import CONSERVATION, FOR_THE_IDEAL
from ndplang.solver.incumbent import Incumbent
from ndplang.solver.method import Method, Solve
from ndplang.solver.responder import Responder
from ndplang.solver.smooth.design_tree import DesignTree
from ndplang.solver.smooth.response import ConvexResponder

if TYPE_CHECKING:
    from ndplang.solver.wardrop.level import TrafficLevel

_PROVES = "the optimum, though many continuous designs may leave a gap"
_FEW_TOLLS = 200  # combinations
WIDE = 30  # steps in an integer's range, past which cuts over a box beat trying each value


@one_thread()
def _search(responder: Responder, engines: Mapping[int, TrafficLevel]) -> None:
    program, deciding = responder.program, responder.deciding
    steps = (program.upper - program.lower)[deciding]
    if not len(deciding):
        responder.incumbent.prove(responder.evaluate(np.zeros(program.width)))
    elif (program.integer[deciding] & (steps <= WIDE)).all() and not _suits_planes(program, steps):
        DesignTree(responder).search()
    else:
        from ndplang.solver.smooth.box_tree import BoxTree

        BoxTree(responder, engines).search()


def _suits_planes(program: Program, steps: Floats) -> bool:
    """The ideal never sets a toll, so only planes spare trying every one. They need a small network."""
    from ndplang.solver.smooth.optimality import MOST_COLUMNS

    size = sum(network.size for network in program.networks)
    return bool(
        program.hessian is not None
        and np.log1p(steps).sum() > np.log(_FEW_TOLLS)
        and size <= MOST_COLUMNS
    )


def _search_over_traffic(incumbent: Incumbent, solve: Solve) -> None:
    from ndplang.solver.wardrop.response import TrafficResponder  # only traffic pays for the engine
    from ndplang.solver.wardrop.tolled import TolledResponder

    responder = (TolledResponder if incumbent.program.is_bilinear else TrafficResponder)(
        incumbent, solve
    )
    _search(responder, dict(zip(responder.levels, responder.followers, strict=True)))


TRAFFIC_FOLLOWER = Method(
    "a tree over the designs, with traffic at equilibrium",
    _PROVES,
    lambda program: bool(program.traffic_levels),
    [SCALING, FOR_THE_IDEAL],
    _search_over_traffic,
    takes_products=True,
)
SMOOTH_FOLLOWER = Method(
    "a tree over the designs, with each smooth follower solved as a convex program",
    _PROVES,
    lambda program: bool(program.curved_followers),
    [SCALING, CONSERVATION],  # scaled first, so that a network's flows share one unit
    lambda incumbent, solve: _search(ConvexResponder(incumbent, solve), {}),
    takes_products=True,
)
