"""The best few plans, with what sets each apart from the first."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ndplang.answers.answer import Alternative, Answer
from ndplang.answers.compiled import Compiled
from ndplang.answers.outcomes import atoms_at, cut_short, objective_at, saying
from ndplang.answers.values import named_values
from ndplang.core.arrays import Ints
from ndplang.core.clock import Clock
from ndplang.core.program import Program
from ndplang.solver.alternatives import Ranked


def free_integers(model: Compiled, program: Program) -> Ints:
    """The atoms of the leader's declared integers that are free."""
    atoms = model.algebra.decision_atoms
    is_free = program.integer & (program.lower < program.upper)
    return np.asarray(atoms[is_free[model.algebra.columns[atoms]]])


def with_alternatives(
    answer: Answer, ranked: Ranked, integers: Ints, count: int, clock: Clock
) -> Answer:
    if answer.atoms is None:
        return replace(answer, alternatives=[])
    model, best, names = answer.model, answer.atoms, answer.model.algebra.atom_names
    every, plans = [best, *(atoms_at(model, point) for point in ranked.points[1:])], []
    for atoms in every:
        moved = integers[atoms[integers] != best[integers]].tolist()
        changes = [(names[k], float(best[k]), float(atoms[k])) for k in moved]
        plans.append(
            Alternative(
                objective=objective_at(model, atoms),
                changes=changes,
                values=named_values(model.algebra, atoms),
            )
        )
    shared = integers[np.all([atoms[integers] != 0 for atoms in every], axis=0)].tolist()
    answer = replace(answer, alternatives=plans, in_every_alternative=[names[k] for k in shared])
    if ranked.status != "optimal":
        return cut_short(
            answer, clock, "The alternatives are the best so far, and better ones may exist."
        )
    if not len(integers) and count > 1:
        return saying(
            answer, "Alternatives differ in the leader's integers, and it has none to choose."
        )
    return saying(answer, "No other plan is feasible." if len(plans) < count else None)
