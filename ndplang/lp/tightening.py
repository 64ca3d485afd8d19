"""Find the big Ms of a MILP, and shrink those that its other rows make needless.

Take a row `a x <= b` that can exceed its limit by at most `E` within proven bounds. If an integer has
`a[j] > E`, the row holds by itself wherever that integer is below its upper bound `u`. So `a[j]` can
fall to `E`, and `b` by `(a[j] - E) u`: at `u` the row is the same, and below it the row still holds
by itself. A negative entry is the mirror image. This is coefficient tightening, and it keeps every
whole point.
"""

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Mask, entry_rows, group_any, group_sum
from ndplang.core.intervals import Polyhedron, Rows, propagate


def _big_entries(rows: Rows) -> Mask:
    matrix, is_whole = rows.matrix, rows.integer[rows.matrix.indices]
    owners = entry_rows(matrix)
    is_mixed = group_any(owners, ~is_whole, matrix.shape[0])[owners]
    safe = np.where(is_mixed, tolerances.SAFE_ENTRY, tolerances.SAFE_WHOLE_ENTRY)
    return np.asarray(is_whole & (np.abs(matrix.data) > safe))


def has_big_m(rows: Rows) -> bool:
    return bool(_big_entries(rows).any())


def capped(rows: Polyhedron, cost: Floats, most: float) -> Polyhedron:
    """With one more row, which limits the cost."""
    return rows._replace(
        matrix=csr_array(vstack([rows.matrix, csr_array(cost[None])], format="csr")),
        row_lower=np.append(rows.row_lower, -np.inf),
        row_upper=np.append(rows.row_upper, most),
    )


def without_big_m(rows: Polyhedron, cost: Floats, most: float = np.inf) -> Polyhedron | None:
    """Rows with no big M and the same whole points up to a cost, if such rows can be found.

    Beyond that cost they may have fewer points, but never more.
    """
    lower, upper = propagate(capped(rows, cost, most) if most < np.inf else rows)
    if (lower > upper).any():
        return None
    # HiGHS fixes a column whose range is within its tolerance, and may then find no point at all.
    room = np.where(rows.integer, 0.0, tolerances.IMPLIED_BOUND_ROOM)
    lower, upper = np.maximum(lower - room, rows.lower), np.minimum(upper + room, rows.upper)
    matrix, height, is_big = rows.matrix, len(rows.row_lower), _big_entries(rows)
    owners, columns = entry_rows(matrix), matrix.indices
    is_changed = group_any(owners, is_big, height)
    has_lower, has_upper = np.isfinite(rows.row_lower), np.isfinite(rows.row_upper)
    if (is_changed & (has_lower == has_upper)).any():
        return None
    entries = np.flatnonzero(is_changed[owners])
    owners, columns, is_big = owners[entries], columns[entries], is_big[entries]
    signs = np.where(has_upper, 1.0, -1.0)
    weights, limits = (
        signs[owners] * matrix.data[entries],
        np.where(has_upper, rows.row_upper, -rows.row_lower),
    )
    worst = np.where(weights > 0, upper[columns], lower[columns])
    if np.isinf(worst).any():
        return None
    # The big terms go first, since they cancel against the limit.
    rest = limits - group_sum(owners, weights * worst * is_big, height)
    excess = group_sum(owners, weights * worst * ~is_big, height) - rest
    excess += tolerances.ROUNDING * group_sum(owners, np.abs(weights * worst), height)
    reach = np.maximum(np.ceil(excess), 1.0)[owners]
    weights = np.where(is_big, weights.clip(-reach, reach), weights)
    limits = rest + group_sum(owners, weights * worst * is_big, height)

    data, width = matrix.data.copy(), len(lower)
    data[entries] = signs[owners] * weights
    tighter = Polyhedron(
        csr_array((data, matrix.indices, matrix.indptr), matrix.shape),
        np.where(is_changed & has_lower, -limits, rows.row_lower),
        np.where(is_changed & has_upper, limits, rows.row_upper),
        np.where(group_any(columns, weights < 0, width), lower, rows.lower),
        np.where(group_any(columns, weights > 0, width), upper, rows.upper),
        rows.integer,
    )
    return None if has_big_m(tighter) else tighter
