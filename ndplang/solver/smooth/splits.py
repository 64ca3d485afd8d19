"""Where to split a box whose point is not a best response. Any choice is valid; these are quick.

Each candidate is scored by its part in the point's error, in the unit of the follower's objective.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask, group_sum
from ndplang.solver.branch_and_bound import Change
from ndplang.solver.smooth.box_relaxation import BoxRelaxation

# One branch ends a side's error for good, while a ratio's also shrinks without any.
_SIDE_WEIGHT, _RATIO_WEIGHT, _PRODUCT_WEIGHT = 100.0, 0.1, 10.0


class Split(NamedTuple):
    score: float
    changes: tuple[Change, ...]  # one for each child


class Splits:
    def __init__(self, lp: BoxRelaxation, designs: Ints, integer: Mask, weights: Floats) -> None:
        """`weights` say how much each product's error counts."""
        self._lp, self._designs, self._weights = lp, designs, weights
        self._integer = np.append(integer, np.zeros(lp.width - len(integer), dtype=bool))
        self._widest = np.zeros(len(designs))  # finite range that each design has had

    def by_error(self, values: Floats) -> Split | None:
        lp, found = self._lp, list[Split | None]()
        if len(lp.too_wide()):
            return None
        lower, upper = lp.box()
        for conditions in lp.conditions:
            positions, slacks = conditions.slacks(values, lp.width)
            errors = _SIDE_WEIGHT * slacks * values[conditions.multipliers]
            if errors.any():
                k = int(errors.argmax())
                unpriced = int(conditions.multipliers[k]), -np.inf, 0.0
                limit = conditions.sides.limits[k]
                found.append(Split(errors[k], (unpriced, (int(positions[k]), limit, limit))))
            errors = _RATIO_WEIGHT * conditions.errors(values)
            found.append(self._worst(conditions.ratios, errors, values, lower, upper))
        for cuts in lp.cuts:
            errors = cuts.errors(values, lower, upper)
            if cuts.stand_alone and len(errors):
                # Secants miss what a design does through rows, so such a column takes its turn.
                shares = self._shares(lower, upper)[np.searchsorted(self._designs, cuts.seen)]
                is_due = cuts.in_rows & (shares > shares[errors.argmax()])
                errors = np.where(is_due, errors.max() * (1 + shares), errors)
            found.append(self._worst(cuts.seen, errors, values, lower, upper))
        found.append(self._by_products(values, lower, upper))
        best = max(filter(None, found), default=None)
        return best if best and best.score > tolerances.UNEXPLAINED else None

    def _by_products(self, values: Floats, lower: Floats, upper: Floats) -> Split | None:
        """On a design where there is one, since narrowing the designs narrows the responses."""
        products = self._lp.products
        if not len(products.results):
            return None
        factors = np.array(products[1:])
        is_open = (upper - lower)[factors] > tolerances.NARROWEST_BOX * (
            1 + np.abs(values[factors])
        )
        is_design = np.isin(factors, self._designs) & is_open
        is_chosen = np.where(is_design.any(axis=0), is_design, is_open)
        widths = np.nan_to_num(upper - lower, posinf=tolerances.HUGE)[factors] * is_chosen
        chosen = np.take_along_axis(factors, widths.argmax(axis=0)[None], axis=0)[0]
        columns, which = np.unique(chosen, return_inverse=True)
        errors = _PRODUCT_WEIGHT * self._weights * np.abs(products.errors(values))
        return self._worst(columns, group_sum(which, errors, len(columns)), values, lower, upper)

    def by_width(self, values: Floats) -> Split | None:
        """Of the design whose range has shrunk least, unless one is too wide for any planes."""
        lower, upper = self._lp.box()
        if len(wide := self._lp.too_wide()):
            widths, nearest = (upper - lower)[wide], np.abs(np.clip(0, lower[wide], upper[wide]))
            widths[np.isinf(widths) & (nearest > tolerances.WIDEST_CAPACITY)] = 0.0
            return self._worst(wide, widths, values, lower, upper)
        return self._worst(self._designs, self._shares(lower, upper), values, lower, upper)

    def _shares(self, lower: Floats, upper: Floats) -> Floats:
        widths = upper[self._designs] - lower[self._designs]
        self._widest = np.maximum(self._widest, np.where(np.isinf(widths), 0.0, widths))
        with np.errstate(all="ignore"):
            return np.asarray(np.nan_to_num(widths / self._widest, posinf=2.0))

    def _worst(
        self, columns: Ints, errors: Floats, values: Floats, lower: Floats, upper: Floats
    ) -> Split | None:
        low, high, at = lower[columns], upper[columns], values[columns]
        is_open = high - low > tolerances.NARROWEST_BOX * (1 + np.abs(at)) * ~self._integer[columns]
        # An endless range is given up far out, where no plane over it could be used.
        is_open &= np.isfinite(high - low) | (np.abs(at) < tolerances.LARGEST_CUT_BOUND)
        if not (is_open & (errors > 0)).any():
            return None
        k = int(np.where(is_open, errors, 0.0).argmax())
        column, place = int(columns[k]), _place(low[k], at[k], high[k])
        below, above = (
            (np.floor(place), np.floor(place) + 1) if self._integer[column] else (place,) * 2
        )
        return Split(errors[k], ((column, -np.inf, below), (column, above, np.inf)))


def _place(low: float, value: float, high: float) -> float:
    """Between the point and the middle. An endless range is cut beyond the point."""
    value = min(max(value, low), high)
    if np.isfinite(high - low):
        return (value + (low + high) / 2) / 2
    return value + (1 + abs(value)) * (1 if np.isinf(high) else -1)
