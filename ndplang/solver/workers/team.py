"""The main process's side of a shared search: it works like any helper, and keeps the books.

Everything that is left to do is in the search itself, or in one of the shares in the books. A share
stays there, with its content and the last bounds reported for it, until it is reported done. A
process sends a half that it gives up before it sends bounds that leave the half out. So the least
bound in the books is true at every moment. If a helper dies, its shares are dealt again.

Whoever has nothing to do gets half of another's list. Now and then, those whose bounds are lowest
also give half to those whose bounds are highest, so that all work where the proof is held back.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from queue import Empty, SimpleQueue
from typing import Any

from ndplang.solver.incumbent import Incumbent, Unbounded
from ndplang.solver.workers.packing import Packer, Share, pack
from ndplang.solver.workers.processes import Message, Process
from ndplang.solver.workers.work import Work, next_of

_DEAL_SECONDS = 0.02
_HIRES_PER_SECOND = 4  # so that a short search does not start dozens of interpreters
_MOST_BYTES = 1 << 28  # of the first copies of all helpers together; each grows tenfold in use


@dataclass(eq=False)
class _Seat:
    process: Process | None = None  # none for the main process
    is_asked: bool = False  # for half of its list


@dataclass(eq=False)
class _Lent:
    content: bytes
    open_bound: float
    closed_bound: float = math.inf
    holder: _Seat | None = None


@dataclass(eq=False)
class _Books:
    """Of one search."""

    number: int
    own: list[Work]  # in the main process: the search itself, and then the shares that came back
    lent: dict[int, _Lent] = field(default_factory=dict)
    closed_bound: float = math.inf  # of the shares that are done

    @property
    def bound(self) -> float:
        parts: list[Work | _Lent] = [*self.own, *self.lent.values()]
        return min(self.closed_bound, *(min(part.open_bound, part.closed_bound) for part in parts))


class Team:
    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, self._packer = incumbent, Packer(incumbent)
        self._inbox: SimpleQueue[tuple[_Seat, Message]] = SimpleQueue()
        self._main, self._hired = _Seat(), list[_Seat]()
        self._seats = [self._main]  # those that are ready for work
        self._most = incumbent.clock.threads - 1
        self._searches: dict[int, _Books] = {}
        self._numbers, self._turned_to = count(), -1
        self._start = time.monotonic()
        self._next_deal, self._next_mix = 0.0, 1.0

    def steps(self, search: Work) -> Iterator[float]:
        books = self._searches.setdefault(id(search), _Books(len(self._searches), [search]))
        while True:
            is_idle = books.lent and not next_of(books.own)
            self._listen(_DEAL_SECONDS if is_idle else 0.0)
            if not next_of(books.own) or time.monotonic() >= self._next_deal:
                self._deal(books)
            if work := next_of(books.own):
                work.step()
                if news := self._packer.news():
                    self._tell(news)
                if self._main.is_asked and (share := self._packer.half_of(work)):
                    self._enter(books, share, self._main)
                if work is not search and work.open_bound == math.inf:
                    books.closed_bound = min(books.closed_bound, work.closed_bound)
                    books.own = [other for other in books.own if other is not work]
            yield books.bound
            if not books.lent and not next_of(books.own):
                return
            self._incumbent.clock.tick()

    def has_shares_of(self, search: Work) -> bool:
        books = self._searches.get(id(search))
        return bool(books and (books.lent or books.own[1:]))

    def disband(self) -> None:
        """End the helpers, and take the points that they found last."""
        for seat in self._hired:
            assert seat.process
            seat.process.end()
        while not self._inbox.empty():
            if (message := self._inbox.get()[1])[0] == "point":
                self._packer.hear(message[1])

    def _listen(self, patience: float) -> None:
        if patience:
            with suppress(Empty):
                self._hear(*self._inbox.get(timeout=patience))
        while not self._inbox.empty():
            self._hear(*self._inbox.get())

    def _hear(self, seat: _Seat, message: Message) -> None:
        kind, *parts = message
        if kind == "point":
            if self._packer.hear(parts[0]):
                self._tell(parts[0])
        elif kind == "ready":
            self._seats.append(seat)
            self._turned_to = -1
        elif kind == "half":
            self._enter(self._books_of(parts[0]), Share(*parts[1:]), seat)
        elif kind == "bounds":
            self._note(*parts)
        elif kind == "unbounded":
            raise Unbounded(*parts)
        else:  # it is gone, perhaps for lack of memory, so no other takes its place
            self._most, self._seats = 0, [other for other in self._seats if other is not seat]
            for books in self._searches.values():
                for lent in books.lent.values():
                    lent.holder = None if lent.holder is seat else lent.holder

    def _books_of(self, share: int) -> _Books:
        return next(books for books in self._searches.values() if share in books.lent)

    def _note(self, bounds: dict[int, Any], nodes: int, obstacle: str | None) -> None:
        self._incumbent.nodes += nodes
        self._incumbent.obstacle = self._incumbent.obstacle or obstacle
        for number, (open_bound, closed_bound) in bounds.items():
            books = self._books_of(number)
            books.lent[number].open_bound = open_bound
            books.lent[number].closed_bound = closed_bound
            if open_bound == math.inf:
                books.closed_bound = min(books.closed_bound, closed_bound)
                del books.lent[number]
                self._next_deal = 0.0

    def _enter(self, books: _Books, share: Share, giver: _Seat) -> None:
        books.lent[next(self._numbers)] = _Lent(*share)
        giver.is_asked, self._next_deal = False, 0.0

    def _tell(self, news: bytes) -> None:
        for seat in self._hired:
            assert seat.process
            seat.process.send("point", news)

    def _deal(self, books: _Books) -> None:
        self._next_deal = time.monotonic() + _DEAL_SECONDS
        self._hire(books)
        if self._turned_to != books.number:
            self._turned_to = books.number
            for seat in self._seats:
                seat.is_asked = False
                if seat.process:
                    seat.process.send("turn to", books.number)
        bounds = dict.fromkeys(self._seats, math.inf)
        bounds[self._main] = min(work.open_bound for work in books.own)
        for lent in books.lent.values():
            if lent.holder:
                bounds[lent.holder] = min(bounds[lent.holder], lent.open_bound)
        for number, lent in [*books.lent.items()]:
            if lent.holder is None:
                taker = lent.holder = max(bounds, key=bounds.__getitem__)
                bounds[taker] = min(bounds[taker], lent.open_bound)
                if taker.process:
                    taker.process.send("share", number, lent.content)
                else:
                    books.own.append(self._packer.unpacked(lent.content)[0])
                    del books.lent[number]
        self._ask(bounds)

    def _ask(self, bounds: dict[_Seat, float]) -> None:
        busy = sorted((seat for seat in bounds if bounds[seat] < math.inf), key=bounds.__getitem__)
        for seat in bounds.keys() - busy:
            seat.is_asked = False
        wanted = len(bounds) - len(busy)
        if not wanted and time.monotonic() - self._start >= self._next_mix:
            self._next_mix = 2 * (time.monotonic() - self._start)
            wanted = sum(bounds[seat] < bounds[busy[-1]] for seat in busy[: len(busy) // 2])
        for seat in [seat for seat in busy if not seat.is_asked][:wanted]:
            seat.is_asked = True
            if seat.process:
                seat.process.send("divide")

    def _hire(self, books: _Books) -> None:
        """Only for a search that can be divided and copied, which a trial shows."""
        seconds = 1 + int(time.monotonic() - self._start)
        if len(self._hired) >= min(self._most, _HIRES_PER_SECOND * seconds):
            return
        work = next_of(books.own)
        if not (work and (trial := self._packer.half_of(work, as_a_trial=True))):
            return
        incumbent = pack(self._incumbent, (self._incumbent.clock,))
        size = len(incumbent) + len(trial.content) if incumbent else math.inf
        self._most = min(self._most, int(_MOST_BYTES / size))
        while len(self._hired) < min(self._most, _HIRES_PER_SECOND * seconds):
            try:
                process = self._start_one()
            except OSError:
                self._most = 0
                return
            process.send("start", incumbent)
            process.send("rehearse", trial.content)

    def _start_one(self) -> Process:
        seat = _Seat()
        seat.process = Process(lambda message: self._inbox.put((seat, message)))
        self._hired.append(seat)
        return seat.process
