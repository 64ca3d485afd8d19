"""Replace every cost term that the model uses by columns and rows, level by level."""

from dataclasses import replace
from itertools import product

import numpy as np

from ndplang.core.algebra import Algebra, Variable
from ndplang.core.arrays import Ints, Mask, group_any
from ndplang.core.program import LEADER
from ndplang.core.rewrite import Rewrite, WayBack
from ndplang.core.terms import Congestion, Piecewise, Product, Term
from ndplang.rewrites.congestion import require_convex_use, require_non_negative
from ndplang.rewrites.convex_terms import constant_floor, hold_by_lines
from ndplang.rewrites.curvature import Holds, holds_by_level
from ndplang.rewrites.held_down import (
    decided_by_integers,
    leave_bends_to_the_solver,
    leave_curves_to_the_solver,
    leave_maxima_to_the_solver,
)
from ndplang.rewrites.maximum_by_binaries import hold_maximum_down
from ndplang.rewrites.piecewise_by_binaries import hold_by_steps, wrong_bends
from ndplang.rewrites.piecewise_by_follower import hold_by_follower
from ndplang.rewrites.ranges import Ranges


def cost_terms(by_follower: bool) -> Rewrite:
    def apply(declared: Algebra) -> tuple[Algebra, WayBack]:
        # On the way back, terms are worked out from their formulas, since their columns may be slack.
        linear = _without_terms(declared, by_follower)
        return linear, lambda atoms: declared.with_terms(atoms[: declared.atom_count])

    return Rewrite("cost terms as columns and rows", lambda algebra: algebra.terms, apply)


def _without_terms(declared: Algebra, by_follower: bool) -> Algebra:
    require_non_negative(declared)
    algebra, holds = declared.copy(), holds_by_level(declared)
    is_decided = decided_by_integers(declared)
    for term, (level, hold) in product(declared.terms, enumerate(holds)):
        if isinstance(term, Congestion):
            is_excused = is_decided[term.atoms] & (level == LEADER)
            require_convex_use(term, hold.down[term.atoms] & ~is_excused)
    leaders_atom = _leaders_own_copies(algebra, holds)
    algebra.constraints = [
        row._replace(body=row.body.renumbered(leaders_atom)) if np.all(row.level == LEADER) else row
        for row in declared.constraints
    ]
    leader, *followers = declared.levels
    algebra.levels = [
        leader._replace(objective=leader.objective.renumbered(leaders_atom)),
        *followers,
    ]

    for level, hold in enumerate(holds):
        ranges = Ranges(declared, level)
        for term in declared.terms:
            up, down = hold.up[term.atoms], hold.down[term.atoms]
            if not (up | down).any():
                continue
            own, may_wait = term, is_decided[term.atoms] & (level == LEADER)
            if level == LEADER:
                atoms, arguments = leaders_atom[term.atoms], term.arguments.renumbered(leaders_atom)
                family = term.family.tagged("upper") if (atoms != term.atoms).any() else term.family
                own = replace(term, family=family, atoms=atoms, arguments=arguments)
            if isinstance(own, Congestion):
                _add_columns(algebra, own, up | down, np.zeros(len(up)), level)
                algebra.curves.append(own.only(up | down))
                leave_curves_to_the_solver(algebra, own.atoms[down])
            elif isinstance(own, Product):
                _add_columns(algebra, own, up | down, np.full(len(up), -np.inf), level)
                algebra.products.append((own, up | down))
            elif isinstance(own, Piecewise):
                leaders = by_follower & (declared.atom_levels[term.atoms] == LEADER)
                _hold_piecewise(algebra, own, term, up, down, ranges, level, leaders, may_wait)
            else:
                _hold_maximum(algebra, own, term, up, down, ranges, level, may_wait)
    _mark_whole_terms(algebra, declared, holds[LEADER])
    return algebra


def _mark_whole_terms(algebra: Algebra, declared: Algebra, leader: Holds) -> None:
    """Solvers for integer followers want the leader's columns in their rows to be marked integer."""
    whole = np.zeros(algebra.atom_count, dtype=bool)
    for variable in declared.variables:
        whole[variable.atoms] = variable.integer
    for term in declared.terms:
        inside, count = term.arguments, len(term.atoms)
        broken = group_any(
            term.owners[inside.rows], ~whole[inside.columns] | (inside.weights % 1 != 0), count
        )
        broken |= group_any(term.owners, inside.constant % 1 != 0, count)
        broken |= isinstance(term, Congestion)
        if isinstance(term, Piecewise):
            pieces = term.pieces
            broken |= group_any(
                pieces.owners, (pieces.slopes % 1 != 0) | (pieces.intercepts % 1 != 0), count
            )
        whole[term.atoms] = (
            ~broken
            & (leader.up & leader.down)[term.atoms]
            & (declared.atom_levels[term.atoms] == LEADER)
        )
    if any(np.any(v.integer & np.not_equal(v.level, LEADER)) for v in algebra.variables):
        algebra.variables = [
            v._replace(integer=v.integer | whole[v.atoms]) for v in algebra.variables
        ]


def _leaders_own_copies(algebra: Algebra, holds: list[Holds]) -> Ints:
    """The atom that the leader uses for each: a new one where a follower has its own column."""
    leaders_atom = np.arange(algebra.atom_count)
    taken = np.any([np.zeros_like(holds[LEADER].up), *(hold.used for hold in holds[1:])], axis=0)
    twice = taken & holds[LEADER].used
    for term in algebra.terms:
        if len(copied := np.flatnonzero(twice[term.atoms])):
            leaders_atom[term.atoms[copied]] = algebra.new_atoms(term.family.take(copied), LEADER)
    return leaders_atom


def _add_columns(algebra: Algebra, term: Term, used: Mask, lower: np.ndarray, level: int) -> None:
    elements = np.flatnonzero(used)
    bounds = lower[elements], np.full(len(elements), np.inf)
    family = term.family.take(elements)
    algebra.variables.append(Variable(family, term.atoms[elements], *bounds, False, level))


def _hold_maximum(
    algebra: Algebra,
    term: Term,
    declared: Term,
    up: Mask,
    down: Mask,
    ranges: Ranges,
    level: int,
    may_wait: Mask,
) -> None:
    _add_columns(algebra, term, up | down, constant_floor(term, up), level)
    if (may_wait := may_wait & down).any():
        low, high = ranges.of(declared, may_wait)
        may_wait &= group_any(term.owners, np.isinf(high - low), len(up))
        leave_maxima_to_the_solver(algebra, term, may_wait)
        up, down = up & ~may_wait, down & ~may_wait
    hold_by_lines(algebra, term, up, 1, level, floored=True)
    if down.any():
        hold_maximum_down(algebra, term, declared, down, ranges, level)


def _hold_piecewise(
    algebra: Algebra,
    term: Piecewise,
    declared: Term,
    up: Mask,
    down: Mask,
    ranges: Ranges,
    level: int,
    by_follower: Mask,
    may_wait: Mask,
) -> None:
    count = len(term.atoms)
    _add_columns(algebra, term, up | down, np.full(count, -np.inf), level)
    hard = group_any(term.pieces.owners, wrong_bends(term.pieces, up, down), count)
    if hard.any():
        # Bends outside the argument's range do no harm.
        low, high = ranges.of(declared, hard)
        low, high = np.where(hard, low, -np.inf), np.where(hard, high, np.inf)
        term = replace(term, pieces=term.pieces.within(low, high))
        hard = group_any(term.pieces.owners, wrong_bends(term.pieces, up, down), count)
        # The range may have been proved from the very pieces that were cut, so it has to be kept.
        left = hard & may_wait & ~by_follower & np.isinf(high - low)
        eased = np.flatnonzero(
            (~hard | by_follower | left) & (np.isfinite(low) | np.isfinite(high))
        )
        names = term.family.take(eased).tagged("range")
        algebra.add_constraint(names, term.arguments[eased], low[eased], high[eased], level)
        if (handed := hard & by_follower).any():
            hold_by_follower(algebra, term, handed, up, down)
            up, down, hard = up & ~handed, down & ~handed, hard & ~handed
        if left.any():
            leave_bends_to_the_solver(algebra, term, left)
            up, down, hard = up & ~left, down & ~left, hard & ~left
        ranges.require_finite(declared, np.flatnonzero(hard), high[hard], 1)
        ranges.require_finite(declared, np.flatnonzero(hard), low[hard], -1)
    if hard.any():
        hold_by_steps(algebra, term, hard, up, down, level)
    hold_by_lines(algebra, term, up & ~hard, 1, level)
    hold_by_lines(algebra, term, down & ~hard, -1, level)
