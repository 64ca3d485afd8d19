"""Array types, and the ragged-array operations that the whole package shares."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = csr_array

NO_INTS: Ints = np.zeros(0, dtype=np.int64)
NO_FLOATS: Floats = np.zeros(0)


def first(mask: Mask) -> int | None:
    """The position of the first true element."""
    return int(mask.argmax()) if mask.any() else None


def runs(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Lay the ranges `start, ..., start + count - 1` end to end: (which range, position)."""
    which = np.repeat(np.arange(len(counts)), counts)
    positions = np.repeat(starts - (np.cumsum(counts) - counts), counts)
    positions += np.arange(len(positions))
    return which, positions


def rank_in_group(groups: Ints) -> Ints:
    """0, 1, 2, ... within each run of a sorted array."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups)


def group_sum(groups: Ints, values: Floats, count: int) -> Floats:
    return np.bincount(groups, values, count).astype(float, copy=False)


def group_max(groups: Ints, values: Floats, count: int) -> Floats:
    largest = np.full(count, -np.inf)
    np.maximum.at(largest, groups, values)
    return largest


def group_min(groups: Ints, values: Floats, count: int) -> Floats:
    return -group_max(groups, -values, count)


def group_any(groups: Ints, mask: Mask, count: int) -> Mask:
    found = np.zeros(count, dtype=bool)
    found[groups[mask]] = True
    return found


def combine(columns: Sequence[Ints]) -> Ints:
    """One code for each row of several columns of codes; equal rows get equal codes."""
    code = columns[0].astype(np.int64)
    for column in columns[1:]:
        radix = int(column.max(initial=0)) + 1
        if int(code.max(initial=0)) * radix >= 2**62:
            code = np.unique(code, return_inverse=True)[1]
        code = code * radix + column
    return code


def first_appearances(columns: Sequence[Ints]) -> Ints:
    """The positions of the distinct rows, in order."""
    return np.sort(np.unique(combine(columns), return_index=True)[1])


def entry_rows(matrix: Matrix) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def shifted(matrix: Matrix, start: int, width: int) -> Matrix:
    """The same rows in a wider matrix, with their first column at `start`."""
    columns = matrix.indices + start if start else matrix.indices
    return csr_array((matrix.data, columns, matrix.indptr), shape=(matrix.shape[0], width))


def one_per_row(columns: Ints, weights: Floats | float, width: int) -> Matrix:
    """A matrix whose row `k` has the one entry `weights[k]`, in column `columns[k]`."""
    count = len(columns)
    values = np.broadcast_to(weights, count).astype(float)
    matrix = csr_array((values, columns.copy(), np.arange(count + 1)), shape=(count, width))
    matrix.eliminate_zeros()
    return matrix


def scaled(matrix: Matrix, rows: Floats, columns: Floats | None = None) -> Matrix:
    """Each entry times a factor for its row and one for its column."""
    values = matrix.data * rows[entry_rows(matrix)]
    if columns is not None:
        values *= columns[matrix.indices]
    result = csr_array((values, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)
    result.eliminate_zeros()
    return result
