"""How far a nearly settled routing can be from the equilibrium, and what that can cost the leader.

Let `g` be the marginal cost of a curve, `x` its load and `e` the routing's gap. The equilibrium's
loads differ from the routing's by some `d`. Each is nearly a best answer to its own prices, and
adding those two variational inequalities gives

    sum((g(x + d) - g(x)) * d) <= e.

No term is negative, so this bounds each `d`. The follower's cost at the routing's prices also changes
by no more than `e`. So any multiple of those prices may be taken off the leader's, which leaves little
on links with no congestion. The leader's worst error is then bounded by Lagrangian relaxation. Each
curve on a pair's trips counts as one more load. Logit flows are bounded by Pinsker's inequality.
"""

from typing import NamedTuple

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, entry_rows, scaled
from ndplang.core.curves import Curves, congestion
from ndplang.solver.wardrop.level import Progress
from ndplang.solver.wardrop.part import Part
from ndplang.solver.wardrop.ties import Ties
from ndplang.traffic.problem import Costs

_STEPS = 0.5 ** np.arange(56)[:, None]  # of the largest `d`: the sizes that are told apart
_MULTIPLIERS = (0.0, 0.01, 0.03, 0.1, 0.3)  # in units of the error's box bound over the gap
_LARGEST_LOG = 50.0  # of a route's share that still counts, which bounds the entropy's slope


class FlowError(NamedTuple):
    curves: Curves
    widths: Floats  # the most that each curve's `x` can be off
    columns: (
        Floats  # likewise each column that is the same at all equilibria, or seen through a load
    )
    objective: float  # likewise the leader's cost on the part's own columns, if ties do not matter


@np.errstate(all="ignore")
def flow_error(part: Part, ties: Ties, cost: Floats, point: Floats, state: Progress) -> FlowError:
    """`cost` is the follower's."""
    curves, leader, share = part.curves.joined(part.benefits), part.program.cost, ties.share
    gap = state.gap + tolerances.ROUTING_ROUNDING * state.paid
    x, c = curves.arguments(point)
    x, is_open = np.maximum(x, 0), ~curves.has_no_capacity(point, point)
    choices = part.choices[part.curved]
    on_choices = (leader - share * cost)[choices] / (
        part.benefits.x @ np.isin(np.arange(len(point)), choices)
    )
    rates = np.append(ties.rates, on_choices)

    def residual(slope: Floats) -> Floats:
        return np.abs(rates + (leader - share * cost)[curves.columns] * slope)

    here = curves.slopes(x, c)
    steps = _STEPS * (1 + x + np.abs(part.trips.at(point)).sum() * abs(curves.x).sum(axis=1))
    inner = np.vstack([steps[1:], 0 * x])  # a cell holds the sizes from `inner` up to `steps`
    widths, errors, spent = np.zeros(len(x)), [], []
    for sign in (1, -1):
        ends = curves.slopes(x + sign * np.vstack([steps, 0 * x]), c)
        used = cost[curves.columns] * np.abs(ends[1:] - here) * inner / gap
        is_possible = is_open & (used <= 1) & (x + sign * inner >= 0)
        worst = np.maximum(residual(ends[:-1]), residual(here))
        widths = np.maximum(widths, (steps * is_possible).max(axis=0))
        errors.append(np.where(is_possible, steps * worst, 0.0))
        spent.append(np.where(is_possible, used, 0.0))
    error, used = np.vstack(errors), np.vstack(spent)
    box = float(error.max(axis=0).sum())
    worst_case = min(m * box + (error - m * box * used).max(axis=0).sum() for m in _MULTIPLIERS)
    columns = _column_errors(part, cost, point, curves, widths, gap)
    # What the leader pays for logit flows, other than through the loads that were counted above.
    left = leader - share * cost
    left[part.lanes] -= part.loads.on_lanes(ties.rates)
    direct = np.append(part.lanes[part.is_logit[part.lane_class]], part.entropies)
    total = abs(share) * gap + worst_case + np.abs(left[direct]) @ columns[direct]
    return FlowError(curves, widths, columns, float(np.nan_to_num(total, nan=np.inf)))


def _column_errors(
    part: Part, cost: Floats, point: Floats, curves: Curves, widths: Floats, gap: float
) -> Floats:
    """A row that sees a load through several flows is charged its error once for each."""
    is_own, errors = np.zeros((2, len(point)))
    is_own[part.lanes] = is_own[part.choices[part.elastic]] = 1
    x = scaled(curves.x, np.ones(len(widths)), is_own)
    errors[x.indices] = widths[entry_rows(x)] / np.abs(x.data)
    for network, weight in zip(part.networks, part.entropy_weights(cost), strict=True):
        if weight:
            errors[network.totals] = np.sqrt(2 * network.volumes.constant.sum() * gap / weight)
            errors[network.entropy] = _LARGEST_LOG * errors[network.totals].max()
    return errors


def trip_cost_errors(part: Part, costs: Costs, point: Floats, error: FlowError) -> Floats:
    """For each column. A pair's cost rises with every load, so the two extremes bound it."""
    errors = np.zeros(len(point))
    if any(map(part.program.uses_trip_costs, part.networks)):
        loads, widths = (
            costs.levels(part.loads, point[part.lanes]),
            error.widths[: len(part.curves)],
        )
        for extreme in (np.maximum(loads - widths, 0), loads + widths):
            prices, other = costs.slope + part.loads.on_lanes(costs.delays(extreme)), point.copy()
            part.fill_trip_costs(other, part.pair_costs(costs, prices))
            errors = np.maximum(errors, np.abs(other - point))
    return errors


@np.errstate(all="ignore")
def with_curve_errors(curves: Curves, point: Floats, errors: Floats) -> Floats:
    """Fill in the most that each curve's column can be off, given that of the other columns.

    A convex curve moves most where its `x` rises and its `c` falls. Curves may be nested.
    """
    (x, c), errors = curves.arguments(point), errors.copy()
    for _ in range(len(curves)):
        highest = congestion(x + abs(curves.x) @ errors, c - abs(curves.c) @ errors, curves.power)
        moves = np.nan_to_num(
            np.abs(curves.weight * highest - curves.at(point)), posinf=tolerances.LARGEST_BOUND
        )
        if (moves == errors[curves.columns]).all():
            break
        errors[curves.columns] = moves
    return errors
