"""When to stop: the time limit and Ctrl-C."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


class OutOfTime(Exception):
    """Unwinds a search once the time limit has passed, or the user has interrupted."""


class Clock:
    def __init__(self, limit: float | None = None, threads: int = 1) -> None:
        self.threads = threads  # that a search may spend its time on
        self._start = time.monotonic()
        self._limit = math.inf if limit is None else limit
        self.interrupted = False
        self.on_tick: Callable[[], None] | None = None
        self.steps = 0  # the work so far, in about the time of a small LP, and the same in each run
        self._last_step = math.inf

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self._limit - self.elapsed)

    def shorten(self, seconds: float) -> None:
        """Leave at most this long from now."""
        self._limit = min(self._limit, self.elapsed + seconds)

    @contextmanager
    def keeping_back(self, share: float) -> Iterator[None]:
        """End a step early, so that there is time to use what it found."""
        limit = self._limit
        self.shorten((1 - share) * self.remaining)
        try:
            with suppress(OutOfTime):
                yield
        finally:
            self._limit = limit

    @contextmanager
    def allowing(self, steps: float) -> Iterator[None]:
        """End a search after some work, so that another can have its turn."""
        last = self._last_step
        self._last_step = min(last, self.steps + steps)
        try:
            with suppress(OutOfTime):
                yield
        finally:
            self._last_step = last

    def is_up(self) -> bool:
        self.steps += 1
        if self.on_tick:
            self.on_tick()
        return self.remaining <= 0 or self.steps > self._last_step

    def tick(self) -> None:
        if self.is_up():
            raise OutOfTime

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Let the first Ctrl-C stop the search cleanly. A second one raises as usual."""
        in_main = threading.current_thread() is threading.main_thread()
        if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def stop(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
