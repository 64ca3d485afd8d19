"""Proven big-M values, for writing a follower's KKT conditions as a MILP.

With a binary `z`, complementarity becomes `slack <= M z` and `multiplier <= M' (1 - z)`. A guessed M
that is too small cuts off the optimum without warning, so each one here is proved. Cheap proofs by
propagation come first. What they leave unbounded goes to LPs, and multipliers also to the vertices
of the dual polyhedron: it is the same for every leader decision, and some vertex is always optimal.

`pair_bounds` takes a Program with continuous followers, and makes M and M' for each side.
"""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask, one_per_row
from ndplang.core.intervals import activity_range
from ndplang.core.names import Family, Names
from ndplang.core.program import Program
from ndplang.duality.kkt import KktConditions
from ndplang.duality.potentials import flow_multipliers
from ndplang.duality.proven_bounds import by_reduced_costs, multiplier_bounds
from ndplang.duality.settled_pairs import ProvenBounds
from ndplang.lp.extremes import extreme_values

_MOST_LPS = 2_000  # each missing bound costs LPs of its own, and more would stall an export
_MOST_MULTIPLIERS = 200  # in a part whose vertices are listed, since its matrix is made dense
_MOST_ENTRIES = 20_000_000  # in all the bases of such a part, which are in memory at once


def pair_bounds(program: Program, conditions: KktConditions, proven: ProvenBounds) -> Floats:
    """The most that each side's slack and multiplier need be; infinite where that is not proven.

    The program is scaled, and the bounds are in the user's units.
    """
    bounds = in_users_units(program, conditions, *_scaled_bounds(program, conditions, proven))
    # Propagation allows for its own rounding error. With no margin on top, a column that takes all
    # that it can leaves its binary whole, and so another solver has far fewer to branch on.
    is_exact = np.isfinite(proven.slacks)
    return np.array([np.where(is_exact, bounds[0], rounded_up(bounds[0])), rounded_up(bounds[1])])


def in_users_units(
    program: Program, conditions: KktConditions, slacks: Floats, most: Floats
) -> Floats:
    """A bound of zero drops a pair, so one that is merely tiny must not round to it, or to noise."""
    bounds = np.array([slacks, most])
    bounds = np.where(bounds > 0, np.maximum(bounds, tolerances.SMALLEST_BIG_M), 0)
    return np.asarray(bounds * multiplier_units(program, conditions))


def multiplier_units(program: Program, conditions: KktConditions) -> tuple[Floats, Floats]:
    """Of each side's slack and of its multiplier, in a scaled program."""
    assert program.units
    units = np.concatenate([program.units.columns, program.units.rows])[conditions.positions]
    levels = np.concatenate([program.level, program.row_level])[conditions.positions]
    return units, program.units.objectives[levels] / units


def rounded_up(bounds: Floats) -> Floats:
    """To four digits, which also leaves room for the proofs' rounding error."""
    real = np.isfinite(bounds) & (bounds > 0)
    rounded = np.maximum(bounds, 0.0)
    widened = bounds[real] * (1 + tolerances.BIG_M_MARGIN)
    rounded[real] = [float(f"{bound:.4g}") for bound in widened]
    return rounded


def _scaled_bounds(
    program: Program, conditions: KktConditions, proven: ProvenBounds
) -> tuple[Floats, Floats]:
    lower, upper, least, most, slacks = proven
    slacks, is_pair = slacks.copy(), ~conditions.is_equality
    # These choose among the multipliers, so no other bound that does may join them on the same sides.
    floors, ceilings = flow_multipliers(program, conditions, lower, upper, most)
    is_moved = ~np.isnan(ceilings)
    least, most = np.fmax(least, floors), np.fmin(most, ceilings)
    if is_moved.any() and (is_pair & np.isinf(most)).any():
        least, most = multiplier_bounds(program, conditions, lower, upper, known=(least, most))
    if (least > most).any():
        return np.ones(conditions.count), np.ones(conditions.count)  # no decision is feasible
    most = by_reduced_costs(program, conditions, least, most)
    if (wanted := is_pair & np.isinf(most)).any():
        at_vertices = np.minimum(most, _vertex_bounds(program, conditions, wanted))
        most = np.where(is_moved, most, at_vertices)
    boxed = replace(program, lower=lower, upper=upper)
    missing = np.flatnonzero(is_pair & np.isinf(most))
    if 0 < len(missing) <= _MOST_LPS:
        single = _dual_region(boxed, conditions)
        multipliers = one_per_row(program.width + missing, 1.0, single.width)
        most[missing] = extreme_values(single, multipliers)[1]
    missing = np.flatnonzero(is_pair & np.isinf(slacks) & (most > 0))
    if 0 < len(missing) <= _MOST_LPS:
        highest = extreme_values(boxed, conditions.sides[missing])[1]
        slacks[missing] = highest - conditions.limits[missing]
    return slacks, most


def _dual_region(program: Program, conditions: KktConditions) -> Program:
    """The stationarity rows and, if the leader's part of each side has a least value, the
    inequality `d y <= u (h - least)`. Strong duality makes that hold at every optimal pair.
    """
    unlimited = np.full(conditions.count, np.inf)
    single = conditions.with_multipliers(program, conditions.least_multipliers, unlimited)
    low, high = activity_range(conditions.leader_parts, program.lower, program.upper)
    is_fragile = np.abs(low) > tolerances.LARGEST_CUT_BOUND
    if (is_fragile | (conditions.is_equality & (low < high))).any():
        return single
    row = np.append(np.zeros(program.width), low - conditions.limits)
    row[conditions.chosen] = program.follower_cost[conditions.chosen]
    return single.plus_rows(csr_array(row[None]), -np.inf, 0.0, Names((Family("duality"),)))


def _vertex_bounds(program: Program, conditions: KktConditions, wanted: Mask) -> Floats:
    """The largest value of each multiplier at a vertex, for the independent parts that are small."""
    part_of_column, part_of_side = conditions.independent_parts()
    most = np.full(conditions.count, np.inf)
    for part in np.unique(part_of_side[wanted]):
        columns = np.flatnonzero(part_of_column == part)
        sides = np.flatnonzero(part_of_side == part)
        most[sides] = _largest_at_vertices(program, conditions, conditions.chosen[columns], sides)
    return most


def _largest_at_vertices(
    program: Program, conditions: KktConditions, columns: Ints, sides: Ints
) -> Floats:
    """Solve `G' u = d` for every basis, and keep the solutions whose signs are allowed."""
    # The two sides of one row or column share a signed multiplier.
    positions = conditions.positions[sides]
    _, firsts, signed = np.unique(positions, return_index=True, return_inverse=True)
    unknown = np.full(len(sides), np.inf)
    if len(firsts) > _MOST_MULTIPLIERS:
        return unknown
    signs = conditions.signs[sides]
    system = conditions.sides[sides[firsts]][:, columns].toarray().T * signs[firsts]
    basis, singular_values, _ = np.linalg.svd(system, full_matrices=False)
    rank = int((singular_values > tolerances.SINGULAR * singular_values.max()).sum())
    if math.comb(len(firsts), rank) * rank**2 > _MOST_ENTRIES:
        return unknown
    # Dependent rows would make every basis singular, so project onto `rank` independent ones.
    system, costs = basis[:, :rank].T @ system, basis[:, :rank].T @ program.follower_cost[columns]

    picks = np.array(list(combinations(range(len(firsts)), rank)))
    bases = system.T[picks].transpose(0, 2, 1)
    spectrum = np.linalg.svd(bases, compute_uv=False)
    regular = spectrum[:, -1] > tolerances.SINGULAR * spectrum[:, 0]
    vertices = np.zeros((regular.sum(), len(firsts)))
    np.put_along_axis(vertices, picks[regular], np.linalg.solve(bases[regular], costs), axis=1)

    may_rise, may_fall = np.zeros((2, len(firsts)), dtype=bool)
    may_rise[signed[signs > 0]] = True
    may_fall[signed[(signs < 0) | conditions.is_equality[sides]]] = True
    noise = tolerances.SIGNIFICANT * (1 + np.abs(vertices).max(axis=1, keepdims=True))
    feasible = ((may_rise | (vertices <= noise)) & (may_fall | (vertices >= -noise))).all(axis=1)
    return np.asarray((vertices[feasible][:, signed] * signs).max(axis=0, initial=0.0))
