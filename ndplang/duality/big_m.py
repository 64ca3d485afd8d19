"""Bounds on a follower's slacks and multipliers that cut off no bilevel feasible decision.

Cheap proofs come first. What they leave unbounded goes to LPs, and multipliers also to the vertices
of the dual polyhedron: it is the same for every leader decision, and some vertex is always optimal.
"""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array

from ndplang.core.arrays import Floats, Ints, Mask, one_per_row, scaled
from ndplang.core.intervals import activity_range
from ndplang.core.names import Family, Names
from ndplang.core.program import Program
from ndplang.duality.kkt import KktConditions, kkt_conditions
from ndplang.duality.proven_bounds import multiplier_bounds, response_bounds
from ndplang.lp.extremes import extreme_values
from ndplang.lp.scaling import equilibrate

_MOST_BASES = 200_000
_MOST_LPS = 2_000


def pair_bounds(program: Program, conditions: KktConditions) -> tuple[Floats, Floats]:
    """The most that each side's slack and multiplier need be; infinite where that is not proven."""
    scaling = equilibrate(program)
    slacks, multipliers = _scaled_bounds(scaling.program, kkt_conditions(scaling.program))
    units = np.concatenate([scaling.column_units, scaling.row_units])[conditions.positions]
    levels = np.concatenate([program.level, program.row_level])[conditions.positions]
    multipliers = multipliers * scaling.objective_units[levels] / units
    return _rounded_up(slacks * units), _rounded_up(multipliers)


def _rounded_up(bounds: Floats) -> Floats:
    """To four digits, which also leaves room for the proofs' rounding error."""
    real = np.isfinite(bounds) & (bounds > 0)
    rounded = np.maximum(bounds, 0.0)
    rounded[real] = [float(f"{bound * 1.001:.4g}") for bound in bounds[real]]
    return rounded


def _scaled_bounds(program: Program, conditions: KktConditions) -> tuple[Floats, Floats]:
    nothing = np.zeros(conditions.count)
    lower, upper = response_bounds(program)
    if (lower > upper).any():
        return nothing + 1, nothing + 1  # with no feasible decision, there is none to cut off
    least, most = multiplier_bounds(program, conditions, lower, upper)
    if (least > most).any():
        return nothing + 1, nothing + 1
    slacks = activity_range(conditions.sides, lower, upper)[1] - conditions.limits
    is_pair = ~conditions.is_equality

    if (is_pair & np.isinf(most)).any():
        most = np.minimum(most, _vertex_bounds(program, conditions, is_pair & np.isinf(most)))
    if 0 < len(missing := np.flatnonzero(is_pair & np.isinf(most))) <= _MOST_LPS:
        single = _dual_region(program, conditions, lower, upper)
        multipliers = one_per_row(program.width + missing, 1.0, single.width)
        most[missing] = extreme_values(single, multipliers)[1]
    if 0 < len(missing := np.flatnonzero(is_pair & np.isinf(slacks) & (most > 0))) <= _MOST_LPS:
        boxed = replace(program, lower=lower, upper=upper)
        slacks[missing] = (
            extreme_values(boxed, conditions.sides[missing])[1] - conditions.limits[missing]
        )
    # A bound of zero drops a pair, so one that is merely tiny must not round to it, or to noise.
    slacks, most = (np.where(bound > 0, np.maximum(bound, 1e-3), 0) for bound in (slacks, most))
    return slacks, most


def _dual_region(
    program: Program, conditions: KktConditions, lower: Floats, upper: Floats
) -> Program:
    """The multipliers' rows and, if the leader's part of each side has a least value, the
    inequality `d y <= u (h - least)`, which every optimal pair meets.
    """
    boxed = replace(program, lower=lower, upper=upper)
    single = conditions.with_multipliers(
        boxed, conditions.least_multipliers, np.full(conditions.count, np.inf)
    )
    is_given = np.ones(program.width)
    is_given[conditions.chosen] = 0
    low, high = activity_range(
        scaled(conditions.sides, np.ones(conditions.count), is_given), lower, upper
    )
    if (np.abs(low) > 1e6).any() or (conditions.is_equality & (low < high)).any():
        return single
    row = np.append(program.follower_cost * (1 - is_given), low - conditions.limits)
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
    # The two sides of one row or column share a signed multiplier.
    _, firsts, signed = np.unique(
        conditions.positions[sides], return_index=True, return_inverse=True
    )
    unknown = np.full(len(sides), np.inf)
    if len(firsts) > 200:
        return unknown
    signs = conditions.signs[sides]
    system = conditions.sides[sides[firsts]][:, columns].toarray().T * signs[firsts]
    basis, strengths, _ = np.linalg.svd(system, full_matrices=False)
    rank = int((strengths > 1e-12 * strengths.max()).sum())
    if math.comb(len(firsts), rank) * rank**2 > 100 * _MOST_BASES:
        return unknown
    system, costs = basis[:, :rank].T @ system, basis[:, :rank].T @ program.follower_cost[columns]

    picks = np.array(list(combinations(range(len(firsts)), rank)))
    bases = system.T[picks].transpose(0, 2, 1)
    spectrum = np.linalg.svd(bases, compute_uv=False)
    regular = spectrum[:, -1] > 1e-12 * spectrum[:, 0]
    vertices = np.zeros((regular.sum(), len(firsts)))
    np.put_along_axis(vertices, picks[regular], np.linalg.solve(bases[regular], costs), axis=1)

    may_rise, may_fall = np.zeros((2, len(firsts)), dtype=bool)
    may_rise[signed[signs > 0]] = True
    may_fall[signed[(signs < 0) | conditions.is_equality[sides]]] = True
    noise = 1e-7 * (1 + np.abs(vertices).max(axis=1, keepdims=True))
    feasible = ((may_rise | (vertices <= noise)) & (may_fall | (vertices >= -noise))).all(axis=1)
    return np.asarray((vertices[feasible][:, signed] * signs).max(axis=0, initial=0.0))
