"""How far a nearly settled routing can be from the equilibrium, and what that can cost the leader.

Let `g` be a link's marginal cost and `e` the routing's gap. The equilibrium's flows differ from the
routing's by some `d`. Each is nearly a best answer to its own prices, and adding the two facts gives

    sum((g(x + d) - g(x)) * d) <= e,    |sum(g(x) * d)| <= e.

No term of the first sum is negative, so it bounds each `d`. The second lets any multiple of the
drivers' prices be taken off the leader's, which leaves little on links with no congestion. The
leader's worst error within the first sum is then bounded by Lagrangian relaxation.
"""

from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.core.curves import congestion
from ndplang.solver.smooth.traffic import Traffic

_ROUNDING = 2e-15  # of the total cost: how well the gap itself is known
_STEPS = 0.5 ** np.arange(56)[:, None]  # of all trips: the sizes of `d` that are told apart
_MULTIPLIERS = (0.0, 0.01, 0.03, 0.1, 0.3)  # in units of the error's box bound over the gap


class FlowError(NamedTuple):
    columns: Floats  # the most that each can be off, among those that the leader looks at
    objective: float


@np.errstate(all="ignore")
def flow_error(traffic: Traffic, follower_cost: Floats, point: Floats, gap: float) -> FlowError:
    program, totals = traffic.program, traffic.network.totals
    costs, flows = traffic.link_costs(follower_cost, point), np.maximum(point[totals], 0)
    prices, is_curved = costs.prices(flows), (costs.weight > 0) & ~costs.closed
    gap += _ROUNDING * float(prices @ flows)
    guide = costs.slope * (costs.weight == 0)  # links of constant cost must cancel exactly
    guide = guide if guide.any() else costs.slope
    share = float(program.cost[totals] @ guide / max(guide @ guide, 1e-300))

    def residual(x: Floats) -> Floats:
        return np.abs(_leaders_prices(traffic, point, x) - share * prices)

    steps = traffic.network.volumes.sum() * _STEPS
    inner = np.vstack([steps[1:], [[0.0]]])  # a cell holds the sizes from `inner` up to `steps`
    widths, errors, spent = np.zeros(len(flows)), [], []
    for sign in (1, -1):
        cost = (
            np.abs(costs.delays(np.maximum(flows + sign * inner, 0)) - costs.delays(flows)) * inner
        )
        is_possible = is_curved & (cost <= gap) & (flows + sign * inner >= 0)
        worst = np.maximum(residual(np.maximum(flows + sign * steps, 0)), residual(flows))
        widths = np.maximum(widths, (steps * is_possible).max(axis=0))
        errors.append(np.where(is_possible, steps * worst, 0.0))
        spent.append(np.where(is_possible, cost / gap, 0.0))
    error, used = np.vstack(errors), np.vstack(spent)
    box = float(error.max(axis=0).sum())
    objective = abs(share) * gap + min(
        m * box + float((error - m * box * used).max(axis=0).sum()) for m in _MULTIPLIERS
    )

    columns = _through_curves(traffic, point, widths)
    elsewhere = program.cost.copy()
    elsewhere[totals] = elsewhere[traffic.curves.columns] = 0
    objective += float(np.abs(elsewhere[elsewhere != 0]) @ columns[elsewhere != 0])
    return FlowError(columns, objective if np.isfinite(objective) else np.inf)


def _leaders_prices(traffic: Traffic, point: Floats, flows: Floats) -> Floats:
    """The leader's marginal cost on each link, for one row of flows or several."""
    cost, curves = traffic.program.cost, traffic.curves
    paid = np.flatnonzero(cost[curves.columns])
    links, factors, power = traffic.links[paid], traffic.factors[paid], curves.power[paid]
    ratios = flows[..., links] * factors / (curves.c @ point + curves.c_constant)[paid]
    rises = (cost[curves.columns] * curves.weight)[paid] * factors * (power + 1) * ratios**power
    prices = np.broadcast_to(cost[traffic.network.totals], flows.shape).copy()
    np.add.at(prices.T, links, rises.T)
    return prices


def _through_curves(traffic: Traffic, point: Floats, widths: Floats) -> Floats:
    """A convex curve moves most where its `x` rises and its `c` falls. Curves may be nested."""
    curves, columns = traffic.program.curves, np.zeros(len(point))
    assert curves
    columns[traffic.network.totals] = widths
    x, c = curves.arguments(point)
    for _ in range(len(curves)):
        highest = congestion(x + abs(curves.x) @ columns, c - abs(curves.c) @ columns, curves.power)
        moves = np.nan_to_num(np.abs(curves.weight * highest - curves.at(point)), posinf=1e30)
        if (moves == columns[curves.columns]).all():
            break
        columns[curves.columns] = moves
    return columns
