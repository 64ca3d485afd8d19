"""Write MPS that HiGHS, GLPK, CBC, SCIP, Gurobi and CPLEX read alike."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.formats.spelling import MPS
from ndplang.formats.writer import BLOCK, Writer, blocks, lines, numbers


class MpsWriter(Writer):
    spelling, aux_key, comment_sign = MPS, "@MPS", b"*"

    def sections(self) -> Iterator[bytes]:
        yield f"NAME {self.title} FREE\nROWS\n N ".encode() + self.objective + b"\n"
        lower, upper = self.program.row_lower, self.program.row_upper
        kinds = np.where(lower == upper, b" E ", np.where(np.isinf(lower), b" L ", b" G "))
        for rows in blocks(np.ones(len(kinds), dtype=bool)):
            yield lines(kinds[rows], self.rows[rows])
        yield b"COLUMNS\n"
        yield from self._entries()
        yield b"RHS\n"
        sides = np.where(np.isinf(lower), upper, lower)
        for rows in blocks(sides != 0):
            yield lines(b" ~rhs ", self.rows[rows], b" ", numbers(sides[rows]))
        if (ranged := np.isfinite(upper - lower) & (lower != upper)).any():
            yield b"RANGES\n"
        for rows in blocks(ranged):
            yield lines(b" ~range ", self.rows[rows], b" ", numbers(upper[rows] - lower[rows]))
        yield b"BOUNDS\n"
        yield from self._bounds()
        if (sos1 := self.program.sos1) is not None and len(sos1):
            sets = np.arange(1, len(sos1) + 1).astype(np.bytes_)
            one, other = self.columns[sos1[:, 0]], self.columns[sos1[:, 1]]
            yield b"SOS\n" + lines(b" S1 pair", sets, b"\n    ", one, b" 1\n    ", other, b" 2")
        yield b"ENDATA\n"

    def _entries(self) -> Iterator[bytes]:
        program = self.program
        # A column in no row still needs a line, so it keeps its cost even if that is zero.
        listed = np.flatnonzero(
            (program.cost != 0)
            | (np.bincount(program.matrix.indices, minlength=program.width) == 0)
        ).astype(np.int32)
        costs = csr_array((program.cost[listed], listed, [0, len(listed)]), (1, program.width))
        matrix = vstack([costs, program.matrix], format="csr").tocsc()
        rows = np.concatenate([np.array([self.objective]), self.rows])
        changes = np.flatnonzero(np.diff(program.integer)) + 1
        edges = np.unique([*changes, *range(0, program.width, BLOCK // 4), program.width])
        for start, stop in pairwise(edges):
            entries = slice(matrix.indptr[start], matrix.indptr[stop])
            columns = np.repeat(self.columns[start:stop], np.diff(matrix.indptr[start : stop + 1]))
            values = numbers(matrix.data[entries])
            block = lines(b" ", columns, b" ", rows[matrix.indices[entries]], b" ", values)
            if program.integer[start]:
                block = b" MARKER 'MARKER' 'INTORG'\n%s MARKER 'MARKER' 'INTEND'\n" % block
            yield block

    def _bounds(self) -> Iterator[bytes]:
        lower, upper, integer = self.program.lower, self.program.upper, self.program.integer
        fixed, free = lower == upper, np.isinf(lower) & np.isinf(upper)
        # Readers make an integer column binary unless both its bounds are given. MI goes before
        # UP, since some drop a lower bound of zero when the upper one is negative.
        for kind, chosen, values in (
            (b"FX", fixed, lower),
            (b"FR", free, None),
            (b"MI", np.isinf(lower) & ~free, None),
            (b"LO", np.isfinite(lower) & ~fixed & ((lower != 0) | integer), lower),
            (b"UP", np.isfinite(upper) & ~fixed, upper),
            (b"PL", np.isinf(upper) & ~free & integer, None),
        ):
            for columns in blocks(chosen):
                value = () if values is None else (b" ", numbers(values[columns]))
                yield lines(b" %s ~bound " % kind, self.columns[columns], *value)
