"""One line on a terminal that follows the search."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ndplang.report.terminal import number, percent

_INTERVAL = 0.2
_CLEAR_LINE = "\r\x1b[K"


class Line:
    def __init__(self) -> None:
        self._shown_at, self._stage = 0.0, ""

    def announce(self, stage: str) -> None:
        self._stage = f"  {stage}"

    def __call__(self, seconds: float, best: float | None, bound: float | None) -> None:
        if abs(seconds - self._shown_at) >= _INTERVAL:
            self._shown_at = seconds
            gap = None if best is None or bound is None else abs(best - bound) / max(1, abs(best))
            line = f"{seconds:5.1f} s  incumbent {number(best)}  bound {number(bound)}  gap {percent(gap)}"
            print(_CLEAR_LINE + line + self._stage, end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._shown_at:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)


@contextmanager
def live_progress() -> Iterator[Line | None]:
    """None where standard error is not a terminal."""
    line = Line()
    try:
        yield line if sys.stderr.isatty() else None
    finally:
        line.clear()
