"""Write the LP format of CPLEX, in the part of it that HiGHS, GLPK, CBC and SCIP read alike."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from ndplang.core.arrays import Floats, Matrix, entry_rows, one_per_row
from ndplang.core.labels import spell
from ndplang.formats.spelling import LP, Words
from ndplang.formats.writer import BLOCK, Writer, blocks, joined, lines, numbers

_WIDTH = 80  # a line ends with the term that passes this, so it stays under 255 bytes


def _factors(values: Floats) -> Words:
    distinct, inverse = np.unique(values, return_inverse=True)
    texts = [
        (" - " if value < 0 else " + ") + ("" if abs(value) == 1 else f"{spell(abs(value))} ")
        for value in distinct.tolist()
    ]
    return np.array(texts, dtype=np.bytes_)[inverse]


class LpWriter(Writer):
    """No row of the program may be a range, which this format has no common way to say."""

    spelling, aux_key, comment_sign = LP, "@LP", b"\\"

    def sections(self) -> Iterator[bytes]:
        program, width = self.program, self.program.width
        # Readers number the columns as they meet them, so all are listed here, even at no cost.
        costs = csr_array((program.cost, np.arange(width), [0, width]), (1, width))
        yield b"Minimize\n"
        yield from self._sums(np.array([self.objective]), costs, np.array([b""]))
        yield b"Subject To\n"
        lower, upper = program.row_lower, program.row_upper
        for rows in blocks(np.ones(program.height, dtype=bool)):
            low, high = lower[rows], upper[rows]
            signs = np.where(low == high, b" = ", np.where(np.isinf(low), b" <= ", b" >= "))
            limits = np.strings.add(signs, numbers(np.where(np.isinf(low), high, low)))
            yield from self._sums(self.rows[rows], program.matrix[rows], limits)
        if not program.height:  # GLPK needs a row
            yield b" ~none: 0 %s >= 0\n" % self.columns[0]
        yield from self._bounds()
        if program.integer.any():
            yield b"General\n"
        for columns in blocks(program.integer):
            yield lines(b" ", self.columns[columns])
        if program.sos1 is not None and len(program.sos1):
            sets = np.arange(1, len(program.sos1) + 1).astype(np.bytes_)
            one, other = self.columns[program.sos1.T]
            yield b"SOS\n" + lines(b" pair", sets, b": S1:: ", one, b":1 ", other, b":2")
        yield b"End\n"

    def _sums(self, names: Words, matrix: Matrix, endings: Words) -> Iterator[bytes]:
        """Each row between its name and its ending. An empty one is zero times the first column."""
        if (is_empty := np.diff(matrix.indptr) == 0).any():
            filler = one_per_row(np.zeros(len(names), dtype=int), 1.0, matrix.shape[1])
            matrix = csr_array(matrix + filler.multiply(is_empty[:, None]))
            matrix.data[matrix.indptr[:-1][is_empty]] = 0
        names, endings = np.strings.add(b" ", np.strings.add(names, b":")), endings + b"\n"
        owners = entry_rows(matrix)
        for start in range(0, matrix.nnz, BLOCK):
            entries = np.arange(start, min(start + BLOCK, matrix.nnz))
            rows = owners[entries]
            firsts = matrix.indptr[rows]
            factors, columns = _factors(matrix.data[entries]), self.columns[matrix.indices[entries]]
            heads = np.where(entries == firsts, names[rows], b"").astype(f"S{names.itemsize + 3}")
            sizes = sum(map(np.strings.str_len, (heads, factors, columns)))
            before = np.cumsum(sizes) - sizes
            line = (before - before[np.maximum(firsts - start, 0)]) // _WIDTH
            heads[(np.diff(line, prepend=-1) != 0) & (entries != firsts)] = b"\n  "
            tails = np.where(entries + 1 == matrix.indptr[rows + 1], endings[rows], b"")
            yield joined(heads, factors, columns, tails)

    def _bounds(self) -> Iterator[bytes]:
        """A column with no line lies between zero and infinity, even if it is integer."""
        lower, upper, names = self.program.lower, self.program.upper, self.columns
        has_lower, has_upper, fixed = np.isfinite(lower), np.isfinite(upper), lower == upper
        if (has_upper | (lower != 0)).any():
            yield b"Bounds\n"
        for own in blocks(fixed):
            yield lines(b" ", names[own], b" = ", numbers(lower[own]))
        for own in blocks(has_lower & has_upper & ~fixed):
            yield lines(
                b" ", numbers(lower[own]), b" <= ", names[own], b" <= ", numbers(upper[own])
            )
        for own in blocks(has_lower & ~has_upper & (lower != 0)):
            yield lines(b" ", names[own], b" >= ", numbers(lower[own]))
        for own in blocks(~has_lower & has_upper):
            yield lines(b" -inf <= ", names[own], b" <= ", numbers(upper[own]))
        for own in blocks(~has_lower & ~has_upper):
            yield lines(b" ", names[own], b" free")
