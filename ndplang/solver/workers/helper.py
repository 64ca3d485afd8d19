"""The life of a helper process: work on the shares that it is sent, and report.

It has no time limit, since the main process ends it. Any error ends it too. The main process then
does its shares again, and so meets the error where the user can see it.
"""

from __future__ import annotations

import math
import os
import pickle
import time
from queue import SimpleQueue
from typing import IO

from ndplang.core.clock import Clock
from ndplang.lp.highs import use_one_thread
from ndplang.solver.incumbent import Incumbent, Unbounded
from ndplang.solver.workers.packing import Packer, unpack
from ndplang.solver.workers.processes import Message, connect
from ndplang.solver.workers.work import Work, next_of

_REPORT_SECONDS = 0.05


def serve() -> None:
    inbox, sink = connect()
    use_one_thread()
    try:
        clock = Clock()
        _Helper(unpack(inbox.get()[1], (clock,)), inbox, sink).run()
    finally:
        os._exit(1)


class _Helper:
    def __init__(self, incumbent: Incumbent, inbox: SimpleQueue[Message], sink: IO[bytes]) -> None:
        self._incumbent, self._inbox, self._sink = incumbent, inbox, sink
        self._packer = Packer(incumbent)
        self._searches: dict[int, dict[int, Work]] = {}  # by search, and then by share
        self._works: dict[int, Work] = {}  # of the search that the main process is in
        self._is_asked, self._next_report, self._counted = False, 0.0, incumbent.nodes
        incumbent.clock.on_tick = self._tell  # a step can be long, and may be cut short

    def run(self) -> None:
        try:
            while True:
                while not (self._works and self._inbox.empty()):
                    self._obey(*self._inbox.get())
                self._work()
        except Unbounded as proof:
            self._send("unbounded", proof.ray, proof.reason)

    def _obey(self, kind: str, *parts: object) -> None:
        match kind, parts:
            case "point", (bytes(news),):
                self._packer.hear(news)
            case "rehearse", (bytes(content),):
                # Modules and kernels load now, while no share is kept waiting.
                self._packer.unpacked(content)[0].step()
                self._tell()
                self._send("ready")
            case "turn to", (int(search),):
                self._works, self._is_asked = self._searches.setdefault(search, {}), False
            case "share", (int(number), bytes(content)):
                self._works[number], nodes = self._packer.unpacked(content)
                ahead = max(0, nodes - self._incumbent.nodes)
                self._incumbent.nodes += ahead
                self._counted += ahead
            case "divide", ():
                self._is_asked = bool(self._works)

    def _work(self) -> None:
        works = self._works
        if (work := next_of([*works.values()])) is not None:
            work.step()
            self._tell()  # the point goes ahead of any bound that was closed by it
            if self._is_asked and (share := self._packer.half_of(work)):
                self._is_asked = False
                self._send("half", next(k for k in works if works[k] is work), *share)
        if work is None or work.open_bound == math.inf or time.monotonic() >= self._next_report:
            bounds = {k: (work.open_bound, work.closed_bound) for k, work in works.items()}
            best = self._incumbent
            self._send("bounds", bounds, best.nodes - self._counted, best.obstacle)
            self._counted, self._next_report = best.nodes, time.monotonic() + _REPORT_SECONDS
            for number in [k for k, (left, _) in bounds.items() if left == math.inf]:
                del works[number]
            self._is_asked &= bool(works)

    def _tell(self) -> None:
        if news := self._packer.news():
            self._send("point", news)

    def _send(self, *message: object) -> None:
        pickle.dump(message, self._sink)
        self._sink.flush()
