"""Find the cuts that a relaxation's point breaks."""

from __future__ import annotations

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, group_sum
from ndplang.solver.pricing.catalogue import Catalogue
from ndplang.solver.pricing.cuts import best_rates, lifted
from ndplang.solver.pricing.menus import Menus, runner
from ndplang.solver.pricing.relaxation import Cut, Relaxation

_RIVALS = 48  # of a trip's cheapest paths, among which a cut's are sought
_TRIPS = 100  # on each side of the pairs that are tried in one round
_CUTS = 60  # in one round
_WORTH_A_CUT = 2e-3  # of a trip's surplus


def path_cuts(relaxation: Relaxation, menus: Menus) -> list[Cut]:
    """A trip's cost is at most that of each path."""
    book, charges = relaxation.book, menus.charges
    tolls, claimed = (
        relaxation.values[: book.width],
        relaxation.values[book.first_cost : book.first_path],
    )
    cuts = []
    for path in menus.undercutting(tolls, claimed).tolist():
        own = slice(charges.indptr[path], charges.indptr[path + 1])
        columns = np.append(charges.indices[own], book.first_cost + menus.trips[path])
        cuts.append(Cut(columns, np.append(-charges.data[own], 1.0), menus.cost[path]))
    return cuts


def pair_cuts(relaxation: Relaxation) -> list[Cut]:
    """Those of `cuts.py` that are broken by most."""
    book, values, ranges = relaxation.book, relaxation.values, relaxation.ranges
    tolls, costs = values[: book.width], values[book.first_cost : book.first_path]
    shares = values[book.first_path + ranges.paths]
    used = np.flatnonzero(shares > tolerances.INTEGRALITY)
    firsts = np.searchsorted(ranges.paths[used], book.starts)
    surplus = book.dearest - np.minimum.reduceat(book.cost, book.starts[:-1])
    order = np.argsort(-book.weight * surplus, kind="stable")
    others = order[:_TRIPS]
    rivals = _cheapest(relaxation, tolls)[others]
    search, found = runner(best_rates, book.market), []
    for trip in order[np.diff(firsts)[order] > 1][:_TRIPS].tolist():
        mixed = used[firsts[trip] : firsts[trip + 1]]
        slots, floors, z = relaxation.slots[mixed], ranges.floors[mixed], shares[mixed]
        is_same, pays = slots[:, None] == slots, slots >= book.first_slot
        paid = values[slots] * pays
        y = np.where(pays, paid, tolls - (paid / is_same.sum(axis=0)).sum(axis=0))
        excess = np.maximum(y - (is_same * (z[:, None] * floors)).sum(axis=1), 0.0)
        widths = ranges.caps[mixed] - floors
        spans = z[:, None] * widths
        seen = floors + excess * widths / np.maximum(
            (is_same * spans).sum(axis=1), tolerances.TINY
        ).clip(excess)
        mix = z, is_same.argmax(axis=0), excess, floors, spans, seen
        violations, rates = search(book.lists, mix, rivals, costs[others])
        for k in np.flatnonzero(
            violations > _WORTH_A_CUT * surplus[others] + tolerances.SIGNIFICANT
        ):
            score = violations[k] * (book.weight[trip] + book.weight[others[k]])
            found.append((score, trip, int(others[k]), slots, rates[k]))
    found.sort(key=lambda entry: -entry[0])
    return [_cut(relaxation, *entry[1:]) for entry in found[:_CUTS]]


def _cheapest(relaxation: Relaxation, tolls: Floats) -> Ints:
    """A row for each trip, with its listed paths from the cheapest on, and then -1."""
    book = relaxation.book
    costs = book.lists[2] + book.charges @ tolls
    order = np.lexsort((costs, book.trips))
    ranks = np.arange(len(order)) - book.starts[book.trips]
    kept = (ranks < _RIVALS) & (costs[order] < np.inf)
    table = np.full((len(book.weight), ranks[kept].max() + 1), -1)
    table[book.trips[kept], ranks[kept]] = order[kept]
    return table


def _by_promise(book: Catalogue, trip: int, rates: Floats, caps: Floats) -> tuple[Ints, Floats]:
    """A trip's listed paths, by their cost with what the highest rates leave of the lowest caps."""
    _, _, cost, first, tolls, charges = book.lists
    paths = np.arange(book.starts[trip], book.rests[trip])
    own, ends = slice(first[paths[0]], first[paths[-1] + 1]), first[paths[0] : paths[-1] + 2]
    unrated = np.maximum(charges[own] - rates[tolls[own]], 0.0) * caps[tolls[own]]
    at_best = cost[paths] + group_sum(paths.repeat(np.diff(ends)) - paths[0], unrated, len(paths))
    order = np.argsort(at_best)
    return paths[order], at_best[order]


def _cut(relaxation: Relaxation, trip: int, other: int, slots: Ints, given: Floats) -> Cut:
    """The slots that the point leaves empty get the rate of their toll, which adds no entry."""
    book, (paths, floors, caps) = relaxation.book, relaxation.ranges
    own = slice(*np.searchsorted(paths, book.starts[trip : trip + 2]))
    rates = np.zeros(book.first_cost)
    rates[: book.width] = given[0]
    rates[slots] = given
    mine = book.first_slot + np.arange(*np.searchsorted(book.slot_trip, [trip, trip + 1]))
    tolls = book.slot_toll[mine - book.first_slot]
    rates[mine] = rates[tolls]
    rates[slots] = given
    lift = runner(lifted, book.market)
    rivals = _by_promise(
        book, other, rates[relaxation.slots[own]].max(axis=0), caps[own].min(axis=0)
    )
    limits = lift(book.lists, rivals, relaxation.slots[own], floors[own], caps[own], rates)
    most = limits.max()
    columns = [
        np.arange(book.width),
        mine,
        np.array([book.first_cost + other]),
        book.first_path + paths[own],
    ]
    values = np.concatenate(
        [-rates[: book.width], rates[tolls] - rates[mine], [1.0], most - limits]
    )
    real = np.abs(values) > tolerances.SMALLEST_ENTRY
    return Cut(np.concatenate(columns)[real], values[real], most)
