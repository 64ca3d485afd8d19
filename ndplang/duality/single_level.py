"""A bilevel program as one level: the followers' KKT conditions join the rows.

Each complementary pair of a multiplier `u` and a slack `s` becomes either a set `SOS1(u, s)`, or

    s <= S * loose,    u <= U * (1 - loose)

with a binary `loose` and proven bounds S and U. Most of a follower's columns rest on a bound, and an
LP starts with its binaries at zero, so this way round it leaves few of them fractional.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask, first, one_per_row, shifted
from ndplang.core.program import LEADER, Program
from ndplang.core.rewrite import Rewrite, appending
from ndplang.duality.big_m import in_users_units, pair_bounds
from ndplang.duality.exported_cuts import with_cuts
from ndplang.duality.kkt import KktConditions, kkt_conditions
from ndplang.duality.proven_bounds import response_bounds
from ndplang.duality.settled_pairs import MOST_ENTRIES, proven_bounds
from ndplang.errors import UnsupportedError, counted
from ndplang.lp.scaling import equilibrate


def continuous_conditions(program: Program) -> KktConditions:
    if (
        column := first(
            program.integer & (program.level != LEADER) & (program.lower < program.upper)
        )
    ) is not None:
        raise UnsupportedError(
            f"the follower's {program.names.mention(column)} is integer, so no optimality conditions "
            "describe its response",
            program.names.span(column),
            help="write the `bilevel` form, which MibS reads",
        )
    return kkt_conditions(program)


def kkt_reformulation(form: str, big_m: float | None) -> Rewrite:
    change = _as_sos1 if form == "sos1" else partial(_as_milp, big_m=big_m)
    return Rewrite(
        "KKT conditions",
        lambda program: program.is_bilevel and form != "bilevel",
        appending(change),
    )


def _as_sos1(program: Program) -> Program:
    conditions = continuous_conditions(program)
    single = conditions.with_multipliers(program, conditions.least_multipliers, np.inf)
    # CBC gives up if the relaxation is unbounded, so state what is proven of the costly columns.
    lower, upper = response_bounds(program)
    falls = np.flatnonzero((program.cost > 0) & np.isinf(program.lower) & (lower <= upper))
    rises = np.flatnonzero((program.cost < 0) & np.isinf(program.upper) & (lower <= upper))
    single.lower[falls], single.upper[rises] = np.floor(lower[falls]), np.ceil(upper[rises])
    bounds = None
    if program.matrix.nnz <= MOST_ENTRIES:
        own = kkt_conditions(scaled := equilibrate(program))
        if proven := proven_bounds(scaled, own):
            single = with_cuts(single, scaled, own, proven)
            bounds = in_users_units(scaled, own, proven.slacks, proven.most)[:, ~own.is_equality]
    return with_sos1(single, program.width, conditions, bounds)


def _with_settled_pairs(
    single: Program, first: int, conditions: KktConditions, slacks: Floats, multipliers: Floats
) -> tuple[Program, Mask]:
    """Hold at zero each slack or multiplier that has no room. Gives which pairs are still open."""
    sides, is_open = np.flatnonzero(~conditions.is_equality), (slacks > 0) & (multipliers > 0)
    upper, tight = single.upper.copy(), sides[~is_open & (multipliers > 0)]
    upper[first + sides[multipliers <= 0]] = 0.0
    rows, names = shifted(conditions.sides[tight], 0, single.width), conditions.names.take(tight)
    single = replace(single, upper=upper).plus_rows(rows, -np.inf, conditions.limits[tight], names)
    return single, is_open


def with_sos1(
    single: Program, first: int, conditions: KktConditions, bounds: Floats | None = None
) -> Program:
    """For a program whose multipliers begin at column `first`. Any `bounds` may settle some pairs."""
    pairs = np.flatnonzero(~conditions.is_equality)
    if bounds is not None:
        single, is_open = _with_settled_pairs(single, first, conditions, *bounds)
        pairs = pairs[is_open]
    slacks = conditions.positions[pairs]
    # A continuous column with a lower bound of zero is its own slack.
    own = (slacks < first) & (conditions.signs[pairs] > 0) & (conditions.limits[pairs] == 0)
    sides, names = pairs[~own], conditions.names.take(pairs[~own])
    slacks[~own] = single.width + np.arange(len(sides))
    single = single.plus_columns(names.tagged("slack"), 0.0, np.inf)
    rows = shifted(conditions.sides[sides], 0, single.width) - one_per_row(
        slacks[~own], 1.0, single.width
    )
    single = single.plus_rows(
        csr_array(rows), conditions.limits[sides], conditions.limits[sides], names
    )
    return replace(single, sos1=np.column_stack([first + pairs, slacks]))


def _as_milp(program: Program, big_m: float | None) -> Program:
    conditions = continuous_conditions(program)
    single = conditions.with_multipliers(program, conditions.least_multipliers, np.inf)
    scaled = equilibrate(program)
    own = kkt_conditions(scaled)
    bounds: Floats = np.ones((2, conditions.count))
    if proven := proven_bounds(scaled, own):  # with no feasible decision, there is none to cut off
        bounds = pair_bounds(scaled, own, proven)
        single = with_cuts(single, scaled, own, proven)
    pairs = ~conditions.is_equality
    return with_stated_big_ms(program, single, conditions, bounds[:, pairs], big_m)


def with_stated_big_ms(
    program: Program,
    single: Program,
    conditions: KktConditions,
    bounds: Floats,
    big_m: float | None,
) -> Program:
    """`bounds` are on each pair's slack and multiplier. `big_m` stands in for those that are endless."""
    is_open = (bounds > 0).all(axis=0)
    unproven = np.isinf(bounds) & is_open
    if big_m is None and unproven.any():
        raise _refusal(program, conditions, np.flatnonzero(~conditions.is_equality), unproven)
    largest = bounds[:, is_open].max(initial=0)
    remark = f"Every big-M is proven from the model. The largest is {largest:.6g}."
    if big_m is not None and unproven.any():
        remark = f"{unproven.sum()} big-Ms are {big_m:g}, as given and not proven: the optimum may be cut off."
        bounds = np.where(unproven, big_m, bounds)
    # A limit within another solver's tolerance of zero would decide the binary.
    bounds = np.where(bounds > 0, np.maximum(bounds, tolerances.SMALLEST_BIG_M), 0)
    single = with_binaries(single, program.width, conditions, *bounds)
    return replace(single, remarks=(*single.remarks, remark))


def with_binaries(
    single: Program, first: int, conditions: KktConditions, slacks: Floats, multipliers: Floats
) -> Program:
    """For a program whose multipliers begin at column `first`, given the most for each pair."""
    single, is_open = _with_settled_pairs(single, first, conditions, slacks, multipliers)
    pairs = np.flatnonzero(~conditions.is_equality)[is_open]
    names, binaries = conditions.names.take(pairs), single.width + np.arange(len(pairs))
    single = single.plus_columns(names.tagged("loose"), 0.0, 1.0, integer=True)
    width, slacks, multipliers = single.width, slacks[is_open], multipliers[is_open]
    rows = one_per_row(first + pairs, 1.0, width) + one_per_row(binaries, multipliers, width)
    single = single.plus_rows(csr_array(rows), -np.inf, multipliers, names.tagged("priced"))
    rows = shifted(conditions.sides[pairs], 0, width) - one_per_row(binaries, slacks, width)
    return single.plus_rows(csr_array(rows), -np.inf, conditions.limits[pairs], names)


def _refusal(
    program: Program, conditions: KktConditions, pairs: Ints, unproven: Mask
) -> UnsupportedError:
    lacking = np.flatnonzero(unproven.any(axis=0))
    rows = lacking[conditions.positions[pairs[lacking]] >= program.width]
    pair = (rows if len(rows) else lacking)[0]
    position = conditions.positions[pairs[pair]]
    if position < program.width:
        what, span = f"the bound on {program.names.mention(position)}", program.names.span(position)
    else:
        row = position - program.width
        what, span = f"the row {program.row_names.mention(row)}", program.row_names.span(row)
    others = f", nor for {counted(len(lacking) - 1, 'other')}" if len(lacking) > 1 else ""
    return UnsupportedError(
        f"no big-M can be proven for the {'slack' if unproven[0, pair] else 'multiplier'} of {what}{others}",
        span,
        help="write `--form sos1`, which needs none; or bound the variables; or give `--big-m` "
        "at your own risk",
    )
