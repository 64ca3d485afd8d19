"""What formulas do with numbers. NaN is undefined or unknown, and a truth is 1, 0 or NaN."""

from collections.abc import Callable, Sequence

import numpy as np

from ndplang.core import curves, tolerances
from ndplang.core.affine import add_up
from ndplang.core.arrays import Floats, Ints, Mask, group_any, group_max, group_sum
from ndplang.core.terms import Pieces

_SIGNS = {"<": [-1], "<=": [-1, 0], "==": [0], "!=": [-1, 1], ">=": [0, 1], ">": [1]}


def round_half_away(numbers: Floats) -> Floats:
    """Halves go away from zero, as in a spreadsheet."""
    whole = np.trunc(numbers)
    return np.where(np.abs(numbers - whole) >= 0.5, whole + np.sign(numbers), whole)


def log(numbers: Floats) -> Floats:
    return np.log(np.where(numbers > 0, numbers, np.nan))


def _are_equal(left: Floats, right: Floats | float) -> Mask:
    return np.isclose(left, right, rtol=tolerances.REPORTED_NOISE, atol=tolerances.REPORTED_NOISE)


def _not_negative(numbers: Floats) -> Floats:
    return np.where(numbers >= -tolerances.REPORTED_NOISE, np.maximum(numbers, 0), np.nan)


def _not_zero(numbers: Floats) -> Floats:
    return np.where(numbers == 0, np.nan, numbers)


def sqrt(numbers: Floats) -> Floats:
    return np.sqrt(_not_negative(numbers))


def stepped(function: Callable[[Floats], Floats], numbers: Floats) -> Floats:
    """Rounding, which jumps at whole numbers or at halves."""
    nearest = np.round(2 * numbers) / 2
    return function(np.where(_are_equal(numbers, nearest), nearest, numbers))


def add(signs: Sequence[str], *parts: Floats) -> Floats:
    return add_up([-p if sign == "-" else p for sign, p in zip(signs, parts, strict=True)])


def multiply(operators: Sequence[str], product: Floats, *factors: Floats) -> Floats:
    for operator, factor in zip(operators[1:], factors, strict=True):
        product = product / _not_zero(factor) if operator == "/" else product * factor
    return product


def power(base: Floats, exponent: Floats) -> Floats:
    base = np.where(exponent % 1 > 0, _not_negative(base), base)
    is_undefined = np.isnan(base) | np.isnan(exponent) | ((base == 0) & (exponent < 0))
    return np.where(is_undefined, np.nan, base**exponent)


def congestion(x: Floats, c: Floats, powers: Floats) -> Floats:
    hair = tolerances.STRAY_FLOW * x[np.isfinite(x)].max(initial=1.0)
    values = curves.congestion(np.where((c <= 0) & (x < hair), 0.0, x), c, powers)
    is_defined = (x >= -hair) & (c >= -hair) & (powers > 0)
    return np.where(powers == 0, x, np.where(is_defined, values, np.nan))


def piecewise(pieces: Pieces, is_line: Mask, constants: Floats, z: Floats) -> Floats:
    """A function that is no line has one point, and so is constant."""
    values, is_finite = constants.copy(), np.isfinite(z)
    values[is_line] = pieces.at(np.where(is_finite, z, 0.0)[is_line])
    return np.where(is_finite, values, np.nan)


def compare(operator: str, left: Floats, right: Floats) -> Floats:
    signs = np.where(_are_equal(left, right), 0, np.sign(left - right))
    return np.where(np.isnan(signs), np.nan, np.isin(signs, _SIGNS[operator]))


def truth(numbers: Floats) -> Floats:
    return np.where(np.isnan(numbers), np.nan, ~_are_equal(numbers, 0.0))


def negate(truths: Floats) -> Floats:
    return 1 - truths


def connect(decisive: int, rows: Ints, earlier: Floats, later: Floats) -> Floats:
    """`or` if 1 is decisive, and `and` if 0 is. `later` is for the rows that may need it."""
    result, before = earlier.copy(), earlier[rows]
    undecided = np.where(np.isnan(before), np.nan, later)
    result[rows] = np.where((before == decisive) | (later == decisive), decisive, undecided)
    return result


def choose(rows: Sequence[Ints], condition: Floats, *branches: Floats) -> Floats:
    """Each branch is for the rows that may need it."""
    result = np.full(len(condition), np.nan)
    for wanted, own, values in zip((1, 0), rows, branches, strict=True):
        taken = condition[own] == wanted
        result[own[taken]] = values[taken]
    return result


def take(positions: Ints, numbers: Floats) -> Floats:
    return numbers[positions]


def join(*parts: Floats) -> Floats:
    return np.concatenate([np.zeros(0), *parts])


def total(owners: Ints, size: int, values: Floats, kept: Floats) -> Floats:
    return group_sum(owners, np.where(kept == 0, 0.0, values * kept), size)


def extreme(sign: int, owners: Ints, size: int, values: Floats, kept: Floats) -> Floats:
    """`max`, or with a sign of -1 `min`."""
    rows = kept != 0
    largest = group_max(owners[rows], (sign * values * kept)[rows], size)
    return np.where(group_any(owners, rows, size), sign * largest, np.nan)
