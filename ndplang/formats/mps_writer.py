"""Write MPS that HiGHS, GLPK, CBC, SCIP, Gurobi and CPLEX read alike, and name-based AUX.

Lines are built a block at a time as a table of bytes, padded with zeros that are then dropped.
"""

import os
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core.arrays import Floats, Ints, Mask
from ndplang.core.labels import spell
from ndplang.core.program import LEADER, Program
from ndplang.formats.mps_names import Words, mps_names

_BLOCK = 1 << 16


def _numbers(values: Floats) -> Words:
    distinct, inverse = np.unique(values, return_inverse=True)
    return np.array(list(map(spell, distinct.tolist())), dtype=np.bytes_)[inverse]


def _lines(*fields: Words | bytes) -> bytes:
    """One line for each element of the arrays among the fields."""
    count = next(len(field) for field in fields if not isinstance(field, bytes))
    parts = [np.asarray(field) for field in (*fields, b"\n")]
    table = np.empty(count, dtype=[(f"f{k}", part.dtype) for k, part in enumerate(parts)])
    for k, part in enumerate(parts):
        table[f"f{k}"] = part
    return table.tobytes().translate(None, b"\0")


def _blocks(chosen: Mask) -> Iterator[Ints]:
    positions = np.flatnonzero(chosen)
    for start in range(0, len(positions), _BLOCK):
        yield positions[start : start + _BLOCK]


def _one_word(text: str) -> str:
    return re.sub(r"[^\w.+-]", "_", text)[:60] or "model"


class MpsWriter:
    """The program must be `portable`."""

    def __init__(self, program: Program, title: str) -> None:
        self.program, self.title = program, _one_word(title)
        self.columns, self.rows = mps_names(program.names), mps_names(program.row_names)
        self.objective = b"objective"
        while (self.rows == self.objective).any():
            self.objective += b"_"

    def mps(self, comments: Sequence[str] = (), sos1: Ints | None = None) -> Iterator[bytes]:
        """`sos1` lists pairs of columns of which at most one may be non-zero."""
        if self.program.sense < 0:
            comments = [*comments, "The model maximises. This file minimises the negative."]
        for comment in comments:
            yield f"* {' '.join(comment.split())[:200]}\n".encode()
        yield f"NAME {self.title} FREE\nROWS\n N ".encode() + self.objective + b"\n"
        lower, upper = self.program.row_lower, self.program.row_upper
        kinds = np.where(lower == upper, b" E ", np.where(np.isinf(lower), b" L ", b" G "))
        for rows in _blocks(np.ones(len(kinds), dtype=bool)):
            yield _lines(kinds[rows], self.rows[rows])
        yield b"COLUMNS\n"
        yield from self._entries()
        yield b"RHS\n"
        sides = np.where(np.isinf(lower), upper, lower)
        for rows in _blocks(sides != 0):
            yield _lines(b" ~rhs ", self.rows[rows], b" ", _numbers(sides[rows]))
        if (ranged := np.isfinite(upper - lower) & (lower != upper)).any():
            yield b"RANGES\n"
        for rows in _blocks(ranged):
            yield _lines(b" ~range ", self.rows[rows], b" ", _numbers(upper[rows] - lower[rows]))
        yield b"BOUNDS\n"
        yield from self._bounds()
        if sos1 is not None and len(sos1):
            numbers = np.arange(1, len(sos1) + 1).astype(np.bytes_)
            one, other = self.columns[sos1[:, 0]], self.columns[sos1[:, 1]]
            yield b"SOS\n" + _lines(b" S1 pair", numbers, b"\n    ", one, b" 1\n    ", other, b" 2")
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
        edges = np.unique([*changes, *range(0, program.width, _BLOCK // 4), program.width])
        for start, stop in pairwise(edges):
            entries = slice(matrix.indptr[start], matrix.indptr[stop])
            columns = np.repeat(self.columns[start:stop], np.diff(matrix.indptr[start : stop + 1]))
            values = _numbers(matrix.data[entries])
            block = _lines(b" ", columns, b" ", rows[matrix.indices[entries]], b" ", values)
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
            for columns in _blocks(chosen):
                value = () if values is None else (b" ", _numbers(values[columns]))
                yield _lines(b" %s ~bound " % kind, self.columns[columns], *value)

    def aux(self, mps_file: str) -> Iterator[bytes]:
        """Independent followers are one follower with the sum of their objectives."""
        program = self.program
        owned, rows = program.level != LEADER, program.row_level != LEADER
        yield f"@NUMVARS\n{owned.sum()}\n@NUMCONSTRS\n{rows.sum()}\n@VARSBEGIN\n".encode()
        for columns in _blocks(owned):
            yield _lines(self.columns[columns], b" ", _numbers(program.follower_cost[columns]))
        yield b"@VARSEND\n@CONSTRSBEGIN\n"
        for block in _blocks(rows):
            yield _lines(self.rows[block])
        yield f"@CONSTRSEND\n@NAME\n{self.title}\n@MPS\n".encode() + os.fsencode(mps_file) + b"\n"
