"""A convex use of `congestion` or of a power stays smooth: a column, and a curve that holds it up."""

from dataclasses import replace

import numpy as np

from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra
from ndplang.core.arrays import Floats, Ints, Mask, first, group_max, scaled
from ndplang.core.curves import Curves
from ndplang.core.program import LEADER, Program
from ndplang.core.terms import Congestion
from ndplang.errors import ModelError
from ndplang.rewrites.ranges import Ranges


def require_convex_use(term: Congestion, down: Mask) -> None:
    if (element := first(down)) is not None:
        raise ModelError(
            f"{term.family.element(element)} is convex, and this model does not use it that way",
            term.family.span,
            help="it may be minimised, or stand on the small side of <=; a term of the leader's "
            "variables alone cannot stand in a follower's constraint",
        )


def require_non_negative(algebra: Algebra) -> None:
    """The curves' arguments must be so already: making them so would be a hidden constraint."""
    for term in algebra.terms:
        if (
            not isinstance(term, Congestion)
            or (low := algebra.evident_range(term.arguments)[0]).min() >= 0
        ):
            continue
        level = max(LEADER, int(algebra.atom_levels[term.atoms].max()))
        doubtful = (low[::2] < 0) | (low[1::2] < 0)
        low = np.maximum(low, Ranges(algebra, level).of(term, doubtful, exact=True)[0])
        if (argument := first(low < -1e-8)) is not None:
            raise ModelError(
                f"an argument of {term.family.element(argument // 2)} may be negative",
                term.family.span,
                help="bound its variables so that it cannot be, or write max(0, ...) around it",
            )


def with_curves(program: Program, terms: list[Congestion], columns: Ints) -> Program:
    """Each column is rescaled to weigh 1 in its heaviest use: real data has 1e-71 times x^17."""
    own = columns[np.concatenate([term.atoms for term in terms])]
    arguments = Affine.stack([term.arguments for term in terms]).renumbered(columns)
    x, c = (arguments[np.arange(side, len(arguments), 2)] for side in (0, 1))
    matrices = [part.matrix(program.width) for part in (x, c)]

    heaviest: Floats = np.maximum(np.abs(program.cost), np.abs(program.follower_cost))
    for matrix in (program.matrix, *matrices):
        heaviest = np.maximum(
            heaviest, group_max(matrix.indices, np.abs(matrix.data), program.width)
        )
    units = np.ones(program.width)
    units[own] = 1 / np.where(heaviest[own] > 1e-290, heaviest[own], 1.0)
    powers = np.concatenate([term.powers for term in terms])
    curves = Curves(
        own, matrices[0], x.constant, matrices[1], c.constant, powers, np.ones(len(own))
    )
    return replace(
        program,
        matrix=scaled(program.matrix, np.ones(program.height), units),
        cost=program.cost * units,
        follower_cost=program.follower_cost * units,
        curves=curves.in_units(units),
    )
