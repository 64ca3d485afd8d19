"""Terms that take one value from a list, as a link's added capacity does if at most one work is built.

A *menu* is a row `sum(b) <= 1` over binaries that holds every column of a term. The term is then
the entry of the one binary that is 1, or zero if none is. So a range for the term rules out the
binaries whose entries lie outside it, and it shrinks to the entries that are left. Splitting that
range parts the binaries evenly, where a branch on one of them would barely change the LP.
"""

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, entry_rows, group_any, group_max, group_min, group_sum
from ndplang.core.program import Program
from ndplang.duality.strong_duality import PrimalDual


class Menus:
    def __init__(self, program: Program, form: PrimalDual) -> None:
        matrix, owners = program.matrix, entry_rows(program.matrix)
        is_binary = program.integer & (program.lower == 0) & (program.upper == 1)
        fits = is_binary[matrix.indices] & (matrix.data == program.row_upper[owners])
        is_choice = (program.row_upper > 0) & ~group_any(owners, ~fits, program.height)
        choices = np.flatnonzero(is_choice)
        shared = ((form.terms != 0) * 1.0 @ (matrix[choices] != 0).T).tocoo()
        is_whole = shared.data == np.diff(form.terms.indptr)[shared.row]
        terms, firsts = np.unique(shared.row[is_whole], return_index=True)
        rows = choices[shared.col[is_whole][firsts]]
        items = matrix[rows]
        self.terms: Ints = form.products.rights[terms]
        self.binaries: Ints = items.indices
        self.owners = entry_rows(items)
        self._entries = np.zeros(0)
        if len(terms):
            self._entries = form.terms[terms[self.owners], self.binaries]
        self._rows, self._full = len(form.cost) + rows, program.row_upper[rows]

    def __len__(self) -> int:
        return len(self.terms)

    def narrow(self, box: Floats) -> None:
        """Make the limits of the terms and the binaries agree. They cross if nothing is left."""
        (lower, upper), owners, count = box, self.owners, len(self)
        margin = tolerances.SIGNIFICANT * (1 + np.abs(box[:, self.terms]).max(axis=0))
        low, high = lower[self.terms] - margin, upper[self.terms] + margin
        is_taken = lower[self.binaries] > 0
        is_decided = group_any(owners, is_taken, count)
        is_out = (self._entries < low[owners]) | (self._entries > high[owners])
        upper[self.binaries[is_out | (is_decided[owners] & ~is_taken)]] = 0
        must_take = (low > 0) | (high < 0) | is_decided
        lower[self._rows[must_take]] = self._full[must_take]
        is_left = upper[self.binaries] > 0
        least = group_min(owners[is_left], self._entries[is_left], count)
        most = group_max(owners[is_left], self._entries[is_left], count)
        may_skip = lower[self._rows] < self._full
        least = np.where(may_skip, np.minimum(least, 0), least)
        most = np.where(may_skip, np.maximum(most, 0), most)
        is_empty = least > most
        lower[self.terms], upper[self.terms] = np.where(is_empty, [[1.0], [0.0]], [least, most])

    def spreads(self, values: Floats) -> Floats:
        """How far each menu's entries lie from its term, on average over a point's binaries."""
        shares, terms = values[self.binaries], values[self.terms]
        taken = group_sum(self.owners, shares, len(self))
        distances = shares * np.abs(self._entries - terms[self.owners])
        return group_sum(self.owners, distances, len(self)) + (1 - taken) * np.abs(terms)

    def around(self, column: int, value: float) -> tuple[float, float]:
        """The nearest values that a column can take, up to a value and above it."""
        entries = self._entries[self.terms[self.owners] == column]
        if not len(entries):
            return value, value
        entries = np.append(entries, 0.0)
        below, above = entries[entries <= value], entries[entries > value]
        return below.max(initial=entries.min() - 1), above.min(initial=entries.max() + 1)
