"""What a plan costs, and what it saves against doing nothing."""

from typing import NamedTuple

import numpy as np

from ndplang.answers.answer import Answer
from ndplang.core import tolerances
from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra
from ndplang.core.arrays import Floats
from ndplang.core.clock import Clock
from ndplang.core.program import LEADER
from ndplang.solver import driver


class Baseline(NamedTuple):
    cost: float | None  # more than doing nothing
    baseline: float | None  # the objective of doing nothing
    why_no_baseline: str = ""


def _decisions(algebra: Algebra) -> np.ndarray:
    declared = [
        o.value for o in algebra.outputs if o.keyword == "var" and isinstance(o.value, np.ndarray)
    ]
    atoms = np.concatenate([np.arange(0), *declared])
    return np.asarray(atoms[algebra.atom_levels[atoms] == LEADER])


def outlay(algebra: Algebra) -> Affine | None:
    """The part of the leader's objective that is its alone; or else its first budget-like row."""
    objective = algebra.levels[LEADER].objective
    own = objective.only(algebra.atom_levels[objective.columns] == LEADER)
    budgets = (
        row.body
        for row in algebra.constraints
        if row.family.size == 1
        and np.all(row.level == LEADER)
        and np.isinf(row.lower[0])
        and len(row.body.columns)
        and (algebra.atom_levels[row.body.columns] == LEADER).all()
    )
    return own if len(own.columns) else next(budgets, None)


def find_baseline(answer: Answer) -> Baseline:
    algebra, program, atoms = answer.model.algebra, answer.model.program, answer.atoms
    seconds = 2.0 if answer.status == "interrupted" else max(30.0, answer.seconds)
    decisions = _decisions(algebra)
    columns = algebra.columns[decisions]
    if atoms is None or not program.is_bilevel or not len(columns):
        return Baseline(None, None)
    idle = atoms.copy()
    idle[decisions] = 0
    spent = outlay(algebra)
    cost = (
        None if spent is None else float((spent.at(atoms) - spent.at(algebra.with_terms(idle)))[0])
    )
    if (program.lower[columns] > 0).any() or (program.upper[columns] < 0).any():
        return Baseline(cost, None, "is not allowed by the bounds")
    outcome = driver.solve(
        program.with_columns_fixed(columns, np.zeros(len(columns))),
        tolerances.FINE_GAP,
        Clock(seconds),
    )
    if outcome.status != "optimal" or outcome.point is None:
        return Baseline(
            cost,
            None,
            "is not feasible" if outcome.status == "infeasible" else "could not be solved in time",
        )
    leader = algebra.levels[LEADER]
    return Baseline(
        cost, leader.sense * float(leader.objective.at(answer.model.lowered.back(outcome.point))[0])
    )


def cost_curve(
    algebra: Algebra, atoms: Floats, atom: int, low: float, high: float
) -> tuple[Floats, Floats] | None:
    """The outlay as one decision moves and the others stay, above its level at `low`."""
    if (spent := outlay(algebra)) is None:
        return None
    places, trial, costs = np.union1d(np.linspace(low, high, 81), [atoms[atom]]), atoms.copy(), []
    for trial[atom] in places:
        costs.append(spent.at(algebra.with_terms(trial))[0])
    return (places, np.array(costs) - costs[0]) if np.ptp(costs) > 0 else None
