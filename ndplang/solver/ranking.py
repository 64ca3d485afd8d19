"""An incumbent that holds the best few plans, for a method that tries plans one by one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats, Ints
from ndplang.core.clock import Clock
from ndplang.core.program import Program
from ndplang.solver.check import Check
from ndplang.solver.incumbent import Evaluation, Incumbent


class Wanted(NamedTuple):
    """So many answers, which differ in some integer columns."""

    columns: Ints
    how_many: int


class _Entry(NamedTuple):
    value: float
    point: Floats
    check: Check
    error: float


class Ranking(Incumbent):
    """A search sees the last of the list as the answer to beat, and none until the list is full. Its
    bound covers the plans that are not listed.
    """

    def __init__(
        self, program: Program, gap: float, clock: Clock, abs_gap: float, wanted: Wanted
    ) -> None:
        super().__init__(program, gap, clock, abs_gap)
        self._wanted, self._entries = wanted, dict[bytes, _Entry]()

    def _key(self, point: Floats) -> bytes:
        return (np.round(point[self._wanted.columns]) + 0.0).tobytes()

    def has_ranked(self, point: Floats) -> bool:
        return self._key(point) in self._entries

    @property
    def best(self) -> float:
        return next((entry.value for entry in self._entries.values()), np.inf)

    @property
    def is_exact(self) -> bool:
        return all(entry.error <= self.allowance(entry.value) for entry in self._entries.values())

    def improves(self, point: Floats, *, or_ties: bool = False) -> bool:
        rival = self._entries.get(self._key(point))
        return bool(self.program.cost @ point < (rival.value if rival else self.value))

    def keep(self, point: Floats, verdict: Check, error: float = 0.0) -> bool:
        if verdict.passed:
            self._entries[self._key(point)] = _Entry(
                float(self.program.cost @ point), point, verdict, error
            )
            kept = sorted(self._entries.items(), key=lambda item: item[1].value)[
                : self._wanted.how_many
            ]
            self._entries, last = dict(kept), kept[-1][1]
            if len(kept) == self._wanted.how_many:
                super().keep(last.point, last.check, last.error)
            self._note(always=True)
        return False  # so that no paths are kept, since they need not be the best plan's

    def evaluations(self) -> list[Evaluation]:
        """The best first. Each bound covers that plan and all that follow it."""
        return [
            Evaluation(
                min(self.bound, value - np.nan_to_num(max(error, 0.0), posinf=0.0)),
                point,
                check,
                False,
                self.is_exact,
            )
            for value, point, check, error in self._entries.values()
        ]

    def evaluation(self) -> Evaluation:
        return next(iter(self.evaluations()), Evaluation(self.bound))
