"""A program with products or duals as one level: linear rows, complementary pairs, and products.

A continuous follower's rates are `d + Q z`, so its stationarity `G' u = d + Q z` is linear (see kkt.py),
and a dual is a multiplier. Two kinds of product are then zero at every best response:

    y[j] (G' u - d - Q z)[j]    for each column that it chooses
    u[s] (G y + H x - h)[s]     for each side

The monomial `u[s] y[j]` stands in one of each kind, with the same weight. So take the columns and sides
as the nodes of a graph, with an edge for each such monomial that the model itself does not use. Over a
connected part, the first kind less the second loses all those monomials, and leaves an *identity*.

With no duals this is strong duality, which makes toll revenue linear (Labbé, Marcotte and Savard,
1998). A product of a dual and a quantity cuts the graph, and so gets its own identities, which make a
producer's revenue linear (Ruiz and Conejo, 2009). The identities are rows over the products' columns,
so an LP finds whatever follows from them.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ndplang.core.arrays import (
    NO_INTS,
    Floats,
    Ints,
    Matrix,
    entry_rows,
    group_max,
    scaled,
    shifted,
)
from ndplang.core.names import Names
from ndplang.core.products import ProductColumns
from ndplang.core.program import LEADER, Program
from ndplang.duality.kkt import KktConditions, kkt_conditions
from ndplang.duality.strong_duality import Distances
from ndplang.rewrites.convex_forms import blocks_of, hessian_roots, own_block
from ndplang.rewrites.factors import Factored, pair_codes

_LARGEST_ENTRY = 1e3  # an identity with a larger one is scaled down


class BilinearForm(NamedTuple):
    """`plain` is all that a point must meet, with the first `wanted` products. `table` goes on from it."""

    original: Program
    conditions: KktConditions
    plain: Program
    wanted: int
    table: Factored
    identities: Ints  # rows
    payments: dict[int, Floats]  # each integer follower's objective, over the plain columns

    @property
    def program(self) -> Program:
        return self.table.program

    @property
    def products(self) -> ProductColumns:
        return self.table.products

    def pairs(self, width: int) -> tuple[Distances, Distances]:
        """The slacks and the multipliers of the inequalities, in an LP with this many columns."""
        conditions, first = self.conditions, self.original.width
        sides = np.flatnonzero(~conditions.is_equality)
        positions, signs = conditions.positions[sides], conditions.signs[sides]
        positions = np.where(positions < first, positions, positions - first + width)
        slacks = Distances(positions, signs, signs * conditions.limits[sides])
        return slacks, Distances(first + sides, np.ones(len(sides)), np.zeros(len(sides)))


def bilinear_form(program: Program) -> BilinearForm:
    """Networks must be written out. Integer followers are left to choose as the leader likes."""
    continuous = program.without_followers(program.integer_followers)
    conditions = kkt_conditions(continuous)
    table = Factored(conditions.with_multipliers(continuous, conditions.least_multipliers, np.inf))
    if products := program.products:
        prices = conditions.in_multipliers(continuous)
        left, right = (csr_array(side @ prices) for side in (products.left, products.right))
        table.add(replace(products, left=left, right=right))
    payments = {level: table.payments(program, level) for level in program.integer_followers}
    sides, rates = _moving(program, conditions.sides), _rates(continuous)
    multipliers = program.width + entry_rows(sides)
    codes = np.append(
        pair_codes(multipliers, sides.indices), pair_codes(entry_rows(rates), rates.indices)
    )
    wanted, plain = len(table.products.results), table.program
    table.link(np.arange(wanted), codes)
    identities = (
        _with_identities(table, continuous, conditions, sides, rates)
        if sides.nnz + rates.nnz
        else NO_INTS
    )
    padded = {
        k: shifted(row, 0, plain.width).toarray()[0]
        + np.pad(program.cost_of(k), (0, plain.width - program.width))
        for k, row in payments.items()
    }
    return BilinearForm(program, conditions, plain, wanted, table, identities, padded)


def _moving(program: Program, matrix: Matrix) -> Matrix:
    return scaled(matrix, np.ones(matrix.shape[0]), (program.lower < program.upper) * 1.0)


def _rates(program: Program) -> Matrix:
    if program.hessian is None:
        return csr_array((program.width, program.width))
    return _moving(program, scaled(program.hessian, (program.lower < program.upper) * 1.0))


def _with_identities(
    table: Factored, program: Program, conditions: KktConditions, sides: Matrix, rates: Matrix
) -> Ints:
    width, chosen, count = program.width, conditions.chosen, conditions.count
    multipliers, columns = width + entry_rows(sides), sides.indices
    is_chosen = program.level[columns] != LEADER
    is_edge = is_chosen & ~table.knows(multipliers, columns)
    block = own_block(replace(program, hessian=rates), program.followers)
    ends = (
        np.append(multipliers[is_edge], entry_rows(block)),
        np.append(columns[is_edge], block.indices),
    )
    parts = blocks_of(np.concatenate(ends), np.tile(np.arange(len(ends[0])), 2), width + count)
    nodes = np.append(chosen, width + np.arange(count))
    parts[nodes] = np.unique(parts[nodes], return_inverse=True)[1]
    height = int(parts[nodes].max()) + 1

    is_cut = is_chosen & (parts[multipliers] != parts[columns])
    is_left, given, roots = is_cut | ~is_chosen, csr_array(rates - block), hessian_roots(block)
    given.eliminate_zeros()
    known = pair_codes(*table.products[1:])
    bases, sizes = table.as_columns(roots)
    terms = [
        (columns[is_cut], multipliers[is_cut], columns[is_cut], sides.data[is_cut]),
        (multipliers[is_left], multipliers[is_left], columns[is_left], -sides.data[is_left]),
        (entry_rows(given), entry_rows(given), given.indices, -given.data),
        (roots.indices[roots.indptr[:-1]], bases, bases, -(sizes**2)),
    ]
    owners, lefts, rights, weights = map(np.concatenate, zip(*terms, strict=True))
    products = table.summed(parts[owners], lefts, rights, weights, height)
    table.link(np.flatnonzero(np.isin(table.products.results, table.results(bases, bases))), known)

    fixed = np.where(program.lower == program.upper, program.lower, 0.0)
    limits = conditions.limits - conditions.sides @ fixed
    entries = np.append(-program.rates_at(fixed)[chosen], limits), (parts[nodes], nodes)
    rows = csr_array(entries, shape=(height, table.program.width))
    rows = csr_array(rows + shifted(products, 0, table.program.width))
    rows = rows[np.flatnonzero(np.diff(rows.indptr))]
    height, first = rows.shape[0], table.program.height
    largest = group_max(entry_rows(rows), np.abs(rows.data), height)
    rows = scaled(rows, 1 / np.maximum(1.0, largest / _LARGEST_ENTRY))
    table.program = table.program.plus_rows(rows, 0.0, 0.0, Names.numbered("identity", height))
    return first + np.arange(height)
