"""The LP of the search: both levels' rows, and a strong duality that a node can switch on.

While the leader's integers are fractional, the duality rows gain little and slow every solve. So
they have no limit at the root, and until a node sets one, the LP is just the ideal's.
"""

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.core.clock import Clock
from ndplang.duality.strong_duality import PrimalDual
from ndplang.lp.highs import Ending
from ndplang.lp.products import SiftedProductLp
from ndplang.lp.sifted import SiftedLp


class Relaxation(SiftedProductLp):
    def __init__(self, form: PrimalDual, clock: Clock) -> None:
        super().__init__(form.rows, form.cost, clock, form.products, form.offset)
        own = len(form.follower_cost)
        self.expect(np.where(form.expected < own, form.expected, form.expected - own + self.width))
        self._duality, self._dual = self.width + form.duality_rows, self.width + form.dual_rows
        self._limits = self.upper[self._duality]
        self.upper[self._duality] = np.inf

    def has_duality(self, upper: Floats) -> bool:
        return bool(upper[self._duality[0]] < np.inf)

    def switch_on(self, box: Floats) -> None:
        box[1, self._duality] = self._limits

    def solve(self, *, afresh: bool = False) -> Ending:
        if self.has_duality(self.upper):
            return super().solve(afresh=afresh)
        lower, upper = self.lower, self.upper
        limits = lower[self._dual], upper[self._dual]
        lower[self._dual] = lower[self.end :] = -np.inf
        upper[self._dual] = upper[self.end :] = np.inf
        try:
            return SiftedLp.solve(self, afresh=afresh)
        finally:
            lower[self._dual], upper[self._dual] = limits


class Regimes:
    """The sides whose multipliers follow from one price alone.

    A link's price is zero while it has room to spare, and at its highest while it is overloaded. So a
    range for the price settles those sides by complementarity, and a zero multiplier fixes the price.
    """

    def __init__(self, form: PrimalDual) -> None:
        self._form, matrix, width = form, form.rows.matrix, len(form.cost)
        positions, signs, limits = form.multipliers
        sizes = np.append(np.ones(width), np.diff(matrix.indptr))[positions]
        pairs = np.flatnonzero(sizes == 1)
        at = positions[pairs]
        entries = matrix.indptr[np.maximum(at - width, 0)]
        columns = np.where(at < width, at, matrix.indices[entries])
        rates = np.where(at < width, 1.0, matrix.data[entries])
        is_priced = np.isin(columns, form.products.lefts)
        self._pairs, self._prices = pairs[is_priced], columns[is_priced]
        self._multipliers = form.multipliers.take(self._pairs)
        # Each multiplier is zero at one price, and grows as the price goes its way from there.
        self._zeros = (limits[pairs] / rates)[is_priced]
        self._ways = (signs[pairs] * np.sign(rates))[is_priced]

    def ceilings(self, price: int) -> list[int]:
        """The sides whose multipliers are zero where a price is at its highest."""
        return [int(k) for k in self._pairs[(self._prices == price) & (self._ways < 0)]]

    def narrow(self, box: Floats) -> int:
        """Gives how many sides it has made tight."""
        (lower, upper), prices, slacks = box, self._prices, self._form.slacks
        is_zero = self._multipliers.are_closed(box)
        is_zero &= lower[prices] <= upper[prices]
        pinned = prices[is_zero]
        lower[pinned] = upper[pinned] = self._zeros[is_zero].clip(lower[pinned], upper[pinned])
        least = np.where(self._ways > 0, lower[prices] - self._zeros, self._zeros - upper[prices])
        tight = self._pairs[least > tolerances.SIGNIFICANT * (1 + np.abs(self._zeros))]
        count = int((box[0, slacks.positions[tight]] < box[1, slacks.positions[tight]]).sum())
        slacks.close(tight, box)
        return count
