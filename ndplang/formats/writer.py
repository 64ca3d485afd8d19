"""What MPS and LP files share: names, comments, the name-based AUX file, and a start solution.

Lines are built a block at a time as a table of bytes, padded with zeros that are then dropped.
"""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from ndplang.core.arrays import Floats, Ints, Mask
from ndplang.core.labels import spell
from ndplang.core.program import LEADER, Program
from ndplang.formats.spelling import Spelling, Words, spelled

BLOCK = 1 << 16
_LONGEST_COMMENT = 240  # bytes


def numbers(values: Floats) -> Words:
    distinct, inverse = np.unique(values, return_inverse=True)
    return np.array(list(map(spell, distinct.tolist())), dtype=np.bytes_)[inverse]


def joined(*fields: Words | bytes) -> bytes:
    """All the fields in turn, for each element of the arrays among them."""
    count = next(len(field) for field in fields if not isinstance(field, bytes))
    parts = [np.asarray(field) for field in fields]
    table = np.empty(count, dtype=[(f"f{k}", part.dtype) for k, part in enumerate(parts)])
    for k, part in enumerate(parts):
        table[f"f{k}"] = part
    return table.tobytes().translate(None, b"\0")


def lines(*fields: Words | bytes) -> bytes:
    return joined(*fields, b"\n")


def blocks(chosen: Mask) -> Iterator[Ints]:
    positions = np.flatnonzero(chosen)
    for start in range(0, len(positions), BLOCK):
        yield positions[start : start + BLOCK]


class Writer(ABC):
    """The program must be `portable`."""

    spelling: ClassVar[Spelling]
    aux_key: ClassVar[str]
    comment_sign: ClassVar[bytes]

    def __init__(self, program: Program, title: str) -> None:
        self.program, self.title = program, re.sub(r"[^\w.+-]", "_", title)[:60] or "model"
        self.columns = spelled(program.names, self.spelling)
        self.rows = spelled(program.row_names, self.spelling)
        self.objective = b"objective"
        while (self.rows == self.objective).any():
            self.objective += b"_"

    @abstractmethod
    def sections(self) -> Iterator[bytes]: ...

    def model(self, comments: Sequence[str]) -> Iterator[bytes]:
        if self.program.sense < 0:
            comments = [*comments, "The model maximises. This file minimises the negative."]
        for comment in comments:
            # GLPK refuses a control character even here.
            text = " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", comment).split())
            whole = text.encode()[:_LONGEST_COMMENT].decode(errors="ignore")
            yield b"%s %s\n" % (self.comment_sign, whole.encode())
        yield from self.sections()

    def aux(self, model_file: str) -> Iterator[bytes]:
        """Independent followers are one follower with the sum of their objectives."""
        program = self.program
        owned, rows = program.level != LEADER, program.row_level != LEADER
        yield f"@NUMVARS\n{owned.sum()}\n@NUMCONSTRS\n{rows.sum()}\n@VARSBEGIN\n".encode()
        for columns in blocks(owned):
            yield lines(self.columns[columns], b" ", numbers(program.follower_cost[columns]))
        yield b"@VARSEND\n@CONSTRSBEGIN\n"
        for block in blocks(rows):
            yield lines(self.rows[block])
        yield f"@CONSTRSEND\n@NAME\n{self.title}\n{self.aux_key}\n".encode()
        yield os.fsencode(model_file) + b"\n"

    def solution(self, point: Floats) -> Iterator[bytes]:
        """In MIPLIB's layout, which both HiGHS and SCIP read."""
        yield f"=obj= {spell(float(self.program.cost @ point))}\n".encode()
        for columns in blocks(np.ones(len(point), dtype=bool)):
            yield lines(self.columns[columns], b" ", numbers(point[columns]))
