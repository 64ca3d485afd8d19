"""The same tree serves followers that the traffic engine answers, and any other smooth follower."""

import numpy as np

from ndplang.core.threads import one_thread
from ndplang.lp.scaling import SCALING
from ndplang.rewrites.conservation import CONSERVATION, FOR_THE_IDEAL
from ndplang.solver.incumbent import Incumbent
from ndplang.solver.method import Method, Solve
from ndplang.solver.responder import Responder
from ndplang.solver.smooth.design_tree import DesignTree
from ndplang.solver.smooth.response import ConvexResponder

_PROVES = (
    "the optimum if the followers see only integer decisions; otherwise just the ideal's bound"
)


@one_thread()
def _search(responder: Responder) -> None:
    if len(responder.deciding):
        DesignTree(responder).search()
    else:
        responder.incumbent.prove(responder.evaluate(np.zeros(responder.program.width)))


def _search_over_traffic(incumbent: Incumbent, solve: Solve) -> None:
    from ndplang.solver.wardrop.response import TrafficResponder  # only traffic pays for the engine

    _search(TrafficResponder(incumbent, solve))


TRAFFIC_FOLLOWER = Method(
    "a tree over the designs, with traffic at equilibrium",
    _PROVES,
    lambda program: bool(program.traffic_levels),
    [SCALING, FOR_THE_IDEAL],
    _search_over_traffic,
)
SMOOTH_FOLLOWER = Method(
    "a tree over the designs, with each smooth follower solved as a convex program",
    _PROVES,
    lambda program: bool(program.curved_followers),
    [SCALING, CONSERVATION],  # scaled first, so that a network's flows share one unit
    lambda incumbent, solve: _search(ConvexResponder(incumbent, solve)),
)
