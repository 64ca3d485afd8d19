"""A proof that the leader can gain without end.

Along a ray of the other columns, each product is a polynomial in the distance, and so is each row. Far
enough out, a polynomial has the sign of its leading term. So the ray is a proof if that term keeps each
row within its limits and lowers the cost, and one member of each pair is zero all along.
"""

from __future__ import annotations

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Matrix
from ndplang.duality.bilinear import BilinearForm

_DEGREE = 8


def _times(matrix: Matrix | Floats, polynomials: Floats) -> Floats:
    values = np.asarray(matrix @ polynomials)
    return np.where(
        np.abs(values) > tolerances.LP * (abs(matrix) @ np.abs(polynomials)), values, 0.0
    )


def _polynomials(form: BilinearForm, point: Floats, ray: Floats) -> Floats | None:
    """Of the model's columns and the multipliers, with the constant first."""
    original, products = form.original, form.original.products
    found = np.zeros((original.width + form.conditions.count, _DEGREE + 1))
    found[:, 0], found[:, 1] = point[: len(found)], ray[: len(found)]
    found[np.abs(found) <= [tolerances.CHECK, *[tolerances.LP] * _DEGREE]] = 0
    for _ in range(_DEGREE if products else 0):
        assert products
        left, right = (
            _times(side, found[: original.width]) for side in (products.left, products.right)
        )
        left[:, 0], right[:, 0] = (
            left[:, 0] + products.left_constant,
            right[:, 0] + products.right_constant,
        )
        whole = np.array([*map(np.convolve, left, right)]) * products.weight[:, None]
        if whole[:, _DEGREE + 1 :].any():
            return None
        found[products.columns] = whole[:, : _DEGREE + 1]
    return found


def _far_signs(polynomials: Floats) -> Floats:
    """Of each one's change far out."""
    moving = polynomials[:, :0:-1]
    return np.asarray(np.sign(moving[np.arange(len(moving)), (moving != 0).argmax(axis=1)]))


def endless_gain(form: BilinearForm, point: Floats, ray: Floats) -> Floats | None:
    """How the model's columns move far out, if this is a proof. Integer followers are not looked at."""
    original, conditions = form.original, form.conditions
    if (own := _polynomials(form, point, ray)) is None:
        return None
    single = conditions.with_multipliers(
        original.without_followers(original.integer_followers), conditions.least_multipliers, np.inf
    )
    every = np.vstack([own, _times(single.matrix, own)])
    lower, upper = (
        np.append(single.lower, single.row_lower),
        np.append(single.upper, single.row_upper),
    )
    signs, at = _far_signs(every), every[:, 0]
    room = tolerances.CHECK * (1 + np.abs(at))
    holds = np.where(
        signs == 0,
        (lower - room <= at) & (at <= upper + room),
        np.isinf(np.where(signs > 0, upper, lower)),
    )
    slacks, multipliers = form.pairs(single.width)
    is_zero = [
        (signs[m.positions] == 0) & (m.at(at) <= room[m.positions]) for m in (slacks, multipliers)
    ]
    # With rational data, a ray from a whole point meets whole points for ever.
    whole = own[single.integer, 0]
    is_proof = (
        holds.all()
        and (is_zero[0] | is_zero[1]).all()
        and (np.abs(whole - np.round(whole)) <= tolerances.NEARLY_WHOLE).all()
    )
    if curves := single.curves:  # each stays under its column, if that keeps it from rising
        x, c = (_far_signs(_times(side, own)) for side in (curves.x, curves.c))
        is_above = curves.at(own[:, 0]) <= own[curves.columns, 0] + room[curves.columns]
        is_proof = is_proof and ((x == 0) & (c >= 0) & is_above).all()
    cost = _times(single.cost[None], own)
    # A slower gain may come from the point's own rounding error.
    is_proof = is_proof and (cost[0, 1:] < -tolerances.PLACED).any()
    if not (is_proof and _far_signs(cost)[0] < 0):
        return None
    return signs[: original.width]
