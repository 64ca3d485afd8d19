"""One line on a terminal that follows the search."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ndplang.report.terminal import number, percent

_INTERVAL = 0.2
_CLEAR_LINE = "\r\x1b[K"


@contextmanager
def live_progress() -> Iterator[Callable[[float, float | None, float | None], None] | None]:
    """None where standard error is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    shown_at = 0.0

    def show(seconds: float, best: float | None, bound: float | None) -> None:
        nonlocal shown_at
        if seconds >= shown_at + _INTERVAL:
            shown_at = seconds
            gap = None if best is None or bound is None else abs(best - bound) / max(1, abs(best))
            line = f"{seconds:5.1f} s  incumbent {number(best)}  bound {number(bound)}  gap {percent(gap)}"
            print(_CLEAR_LINE + line, end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if shown_at:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)
