"""The values of `dual(row)` at a decision, from each follower solved afresh.

Those that the leader uses are its favourites among the follower's multipliers. Given them, one that is
only reported is the rate as the row's limit rises, or failing that as it falls.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ndplang.answers.fresh import Optimum, best_response, minimum
from ndplang.answers.journeys import Journeys
from ndplang.core import tolerances
from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra
from ndplang.core.arrays import NO_INTS, Floats, Ints, Mask, entry_rows
from ndplang.core.intervals import Polyhedron
from ndplang.core.names import Family, Names
from ndplang.core.program import LEADER
from ndplang.core.tolerance_scale import excess
from ndplang.lp.highs import Ending, Lp
from ndplang.rewrites.fixed_leader import duals_alone

_MOST_LPS = 2_000  # past which the reported duals are those of one multiplier vector


class Prices(NamedTuple):
    """One follower's multipliers. The atom `atoms[k]` is `units[k]` times column `columns[k]`."""

    multipliers: Polyhedron
    atoms: Ints
    columns: Ints
    units: Floats

    def add_to(self, single: Algebra) -> None:
        """As rows on those of the atoms that are variables of a model."""
        rows, used = self.multipliers, np.flatnonzero(single.columns[self.atoms] >= 0)

        def family(name: str, count: int) -> Family:
            return Names.numbered(name, count).families[0]

        own = single.add_variable(
            family("multiplier", len(rows.lower)), rows.lower, rows.upper, LEADER
        )
        body = Affine(
            entry_rows(rows.matrix),
            own[rows.matrix.indices],
            rows.matrix.data,
            np.zeros(len(rows.row_lower)),
        )
        single.add_constraint(
            family("optimal", len(body)), body, rows.row_lower, rows.row_upper, LEADER
        )
        ties = Affine.of_columns(self.atoms[used]) - Affine.of_columns(
            own[self.columns[used]]
        ).times(self.units[used])
        single.add_constraint(family("dual", len(used)), ties, 0.0, 0.0, LEADER)

    def as_limits_rise(self, which: Ints, given: Ints, atoms: Floats) -> Floats:
        """Of some atoms, where the `given` ones have their values. NaN where no rate is finite."""
        lp, found = (
            Lp(self.multipliers, np.zeros(len(self.multipliers.lower))),
            np.full(len(which), np.nan),
        )
        for k in given.tolist():
            lp.set_bound(int(self.columns[k]), *[atoms[self.atoms[k]] / self.units[k]] * 2)
        if len(which) > _MOST_LPS:
            is_found = lp.solve() is Ending.OPTIMAL
            return lp.point[self.columns[which]] * self.units[which] if is_found else found
        lp.prefer_primal_simplex()
        for place, k in enumerate(which.tolist()):
            for way in (-1.0, 1.0):
                lp.set_cost(way * (np.arange(lp.width) == self.columns[k]))
                if lp.solve() is Ending.OPTIMAL:
                    found[place] = way * lp.objective * self.units[k]
                    break
        return found

    def highest(self, which: Ints) -> Floats | None:
        """The values of some atoms in the one multiplier vector that makes their sum greatest."""
        cost = np.zeros(len(self.multipliers.lower))
        cost[self.columns[which]] = -1
        lp = Lp(self.multipliers, cost)
        return (
            lp.point[self.columns[which]] * self.units[which]
            if lp.solve() is Ending.OPTIMAL
            else None
        )


def _is_used(algebra: Algebra, atoms: Ints) -> Mask:
    return np.asarray(algebra.columns[atoms] >= 0)


def _prices(algebra: Algebra, level: int, best: Optimum, tolerance: float) -> Prices | None:
    duals = [dual for dual in algebra.duals if dual.level == level]
    names = best.program.row_names
    starts = {
        f.name: start
        for f, start in zip(names.families, names.starts, strict=False)
        if not f.suffix
    }
    rows = np.concatenate([starts[dual.rows.name] + dual.elements for dual in duals])
    multipliers, units = Journeys(best.program, best.point).multipliers(LEADER, tolerance)
    atoms = np.concatenate([dual.atoms for dual in duals])
    return None if multipliers is None else Prices(multipliers, atoms, rows, units[rows])


def prices_at(
    algebra: Algebra, atoms: Floats, tolerance: float, *, used_only: bool = False
) -> list[Prices]:
    """Of each follower that is asked for duals, if it has an optimum."""
    found = []
    for level in sorted(
        {d.level for d in algebra.duals if not used_only or _is_used(algebra, d.atoms).any()}
    ):
        best = best_response(algebra, atoms, level, is_read=True)
        if best and (prices := _prices(algebra, level, best, tolerance)):
            found.append(prices)
    return found


def _favourites(algebra: Algebra, atoms: Floats, every: list[Prices]) -> Floats:
    """If no choice meets the leader's rows, or none is best, this is one that comes near."""
    leader = algebra.levels[LEADER].objective
    used = np.concatenate([NO_INTS, *(p.atoms[_is_used(algebra, p.atoms)] for p in every)])
    for objective, room in (
        (leader, 0.0),
        (leader, tolerances.VERIFY / 2),
        (leader.times(np.zeros(1)), tolerances.VERIFY / 2),
        (leader.times(np.zeros(1)), np.inf),
    ):
        single = duals_alone(algebra, atoms, used, objective, room)
        for prices in every:
            prices.add_to(single)
        if best := minimum(single, may_be_infeasible=True):
            atoms = atoms.copy()
            atoms[used] = best.atoms[used]
            break
    return algebra.with_terms(atoms)


def _is_as_good(algebra: Algebra, other: Floats, atoms: Floats) -> bool:
    objective = algebra.levels[LEADER].objective
    noise = tolerances.ROUNDING * np.abs(objective.weights) @ np.abs(atoms[objective.columns])
    misses = (
        excess(row.body.at(other), row.lower, row.upper)
        > excess(row.body.at(atoms), row.lower, row.upper)
        for row in algebra.constraints
    )
    return bool(objective.at(other)[0] <= objective.at(atoms)[0] + noise) and not any(
        map(np.any, misses)
    )


def with_duals(algebra: Algebra, atoms: Floats, tolerance: float) -> Floats:
    """They depend on nothing but the declared variables, so `verify` finds the same."""
    atoms = atoms.copy()
    atoms[np.concatenate([dual.atoms for dual in algebra.duals])] = np.nan
    every = prices_at(algebra, algebra.with_terms(atoms), tolerance)
    if any(_is_used(algebra, prices.atoms).any() for prices in every):
        atoms = _favourites(algebra, atoms, every)
    for prices in every:
        used, reported = (
            np.flatnonzero(_is_used(algebra, prices.atoms) == way) for way in (True, False)
        )
        # Where the leader does not mind, the definition decides.
        if len(used) and (highest := prices.highest(used)) is not None:
            other = atoms.copy()
            other[prices.atoms[used]] = highest
            other = algebra.with_terms(other)
            atoms = other if _is_as_good(algebra, other, atoms) else atoms
        atoms[prices.atoms[reported]] = prices.as_limits_rise(reported, used, atoms)
    return algebra.with_terms(atoms)
