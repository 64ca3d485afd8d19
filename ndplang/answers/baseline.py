"""A plan against doing nothing, which is every declared variable of the leader's at 0."""

from typing import NamedTuple

import numpy as np

from ndplang.answers.answer import Answer
from ndplang.answers.outcomes import atoms_at, objective_at
from ndplang.core import tolerances
from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra
from ndplang.core.arrays import Floats, Ints
from ndplang.core.clock import Clock
from ndplang.core.program import LEADER
from ndplang.errors import NdpError
from ndplang.solver import driver

NEGLIGIBLE = 0.01  # a gap's share of the saving
_QUICK = 1.0  # seconds, of a solve that a second one would noticeably slow
_MOST_BUDGETS = 6  # in one statement. More are rules about each project, and not purses.
_GRACE = 2.0  # seconds past the time limit, for the summary's line on the saving


class Baseline(NamedTuple):
    objective: float | None = None
    atoms: Floats | None = None
    why_not: str = ""  # ends the sentence "Doing nothing ..."


class Budget(NamedTuple):
    """A row on the leader's decisions alone. `use` and `limit` count from doing nothing."""

    name: str
    use: float
    limit: float
    committed: float  # what doing nothing uses
    body: Affine


def undone(algebra: Algebra, atoms: Floats, decisions: Ints) -> Floats:
    """Some decisions at 0, before any follower has responded."""
    idle = atoms.copy()
    idle[decisions] = 0
    with np.errstate(all="ignore"):
        return algebra.with_terms(idle)


def spending_limits(algebra: Algebra) -> list[tuple[str, Affine, float]]:
    """The leader's few rows of the form `body <= limit` on its own decisions."""
    is_own = algebra.atom_levels == LEADER
    for flow in algebra.flows:
        is_own[flow.atoms] = False
    found = []
    for family, bodies, lower, upper, level in algebra.constraints:
        if family.size > _MOST_BUDGETS or not np.all(level == LEADER):
            continue
        for row in range(family.size):
            body, limit = bodies[np.array([row])], upper[row]
            if np.isinf(limit):
                body, limit = -body, -lower[row]
            is_rule = limit <= 0 and (body.weights < 0).any()  # such as "at least one"
            is_rule |= family.size > 1 and lower[row] == upper[row]  # a balance
            if len(body.columns) and is_own[body.columns].all() and limit < np.inf and not is_rule:
                found.append((family.element(row), body, float(limit)))
    return found


def budgets(algebra: Algebra, atoms: Floats) -> list[Budget]:
    idle, found = undone(algebra, atoms, algebra.decision_atoms), []
    for name, body, limit in spending_limits(algebra):
        before, after = (float(body.at(point)[0]) for point in (idle, atoms))
        if before <= limit:
            found.append(Budget(name, after - before, limit - before, before, body))
    return found


def own_cost(algebra: Algebra) -> Affine:
    """The part of the leader's objective that is its alone."""
    objective = algebra.levels[LEADER].objective
    return objective.only(algebra.atom_levels[objective.columns] == LEADER)


def outlay(algebra: Algebra) -> Affine | None:
    """The leader's own cost; or else its first budget."""
    own = own_cost(algebra)
    return (
        own if len(own.columns) else next((body for _, body, _ in spending_limits(algebra)), None)
    )


def find_baseline(answer: Answer, seconds: float | None = None) -> Baseline:
    algebra, program = answer.model.algebra, answer.model.program
    if seconds is None:
        seconds = _GRACE if answer.status == "interrupted" else max(30.0, answer.seconds)
    decisions = algebra.decision_atoms
    columns = algebra.columns[decisions]
    if answer.atoms is None or not program.is_bilevel or not len(columns):
        return Baseline()
    if not answer.atoms[decisions].any():
        return Baseline(answer.objective, answer.atoms)
    if (program.lower[columns] > 0).any() or (program.upper[columns] < 0).any():
        return Baseline(why_not="is not allowed by the bounds")
    clock, idle = Clock(seconds), program.with_columns_fixed(columns, np.zeros(len(columns)))
    try:
        with clock.catching_interrupts():
            outcome = driver.solve(idle, tolerances.FINE_GAP, clock)
        if outcome.status == "infeasible":
            return Baseline(why_not="is not feasible")
        if outcome.status != "optimal" or outcome.point is None:
            return Baseline(why_not="could not be solved in time")
        atoms = atoms_at(answer.model, outcome.point)
    except NdpError:
        return Baseline(why_not="could not be solved")
    return Baseline(objective_at(answer.model, atoms), atoms)


def quick_baseline(answer: Answer) -> Baseline:
    """Only if a gap is left to compare with the saving, and in a small share of the solve's time."""
    objective, bound, atoms = answer.objective, answer.bound, answer.atoms
    if objective is None or bound is None or atoms is None or not answer.model.program.is_bilevel:
        return Baseline()
    if (gap := abs(objective - bound)) <= tolerances.VERIFY * abs(objective):
        return Baseline()
    if answer.appraisal and answer.appraisal.nothing is not None:
        return Baseline(answer.appraisal.nothing)
    if answer.status == "optimal" and answer.seconds < _QUICK:
        # The saving if no follower responded is free to work out, and seldom 100 times too large.
        algebra = answer.model.algebra
        cost, idle = (
            algebra.levels[LEADER].objective,
            undone(algebra, atoms, algebra.decision_atoms),
        )
        with np.errstate(invalid="ignore"):
            if 100 * gap / NEGLIGIBLE < cost.at(idle)[0] - cost.at(atoms)[0] < np.inf:
                return Baseline()
    return find_baseline(answer, min(max(0.25, answer.seconds / 2), answer.spare + _GRACE))


def cost_curve(
    algebra: Algebra, atoms: Floats, atom: int, low: float, high: float
) -> tuple[Floats, Floats] | None:
    """The outlay as one decision moves and the others stay, above its level at `low`."""
    if (spent := outlay(algebra)) is None:
        return None
    places, trial, costs = np.union1d(np.linspace(low, high, 81), [atoms[atom]]), atoms.copy(), []
    is_linear = (algebra.columns[spent.columns] >= 0).all()
    for trial[atom] in places:
        costs.append(spent.at(trial if is_linear else algebra.with_terms(trial))[0])
    return (places, np.array(costs) - costs[0]) if np.ptp(costs) > 0 else None
