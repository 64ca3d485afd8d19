"""Copy a search, or the best point, for another process.

Each process has one incumbent, with its program and clock. A copy refers to those of the process that
unpacks it, and has its own of everything else.
"""

from __future__ import annotations

import io
import pickle
import time
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ndplang.solver.incumbent import Incumbent
from ndplang.solver.workers.work import Work

# Before the next copy, a process works so many times as long as the last one took.
_WORK_PER_COPY, _WORK_PER_FAILURE = 4.0, 200.0


class Share(NamedTuple):
    content: bytes
    bound: float  # of all that is left to do in it


def _view(whole: Any, offset: int, shape: Any, strides: Any, kind: Any) -> Any:
    return np.ndarray(shape, kind, whole.ravel("K"), offset, strides)


def _common(place: int) -> object:
    raise NotImplementedError("`unpack` puts its own in the place of this")


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    places: dict[int, int]

    def reducer_override(self, item: Any) -> Any:
        if id(item) in self.places:
            return _common, (self.places[id(item)],)
        if type(item) is np.ndarray:
            whole = item.base  # what is written through a view must still reach its array
            if (
                type(whole) is np.ndarray
                and whole.flags.forc
                and item.size
                and item.dtype != object
            ):
                offset = item.ctypes.data - whole.ctypes.data
                return _view, (whole, offset, item.shape, item.strides, item.dtype)
        elif hasattr(type(item), "enable_caching"):  # a copy of a kernel would be compiled again
            return item.__qualname__
        return super().reducer_override(item)


def pack(item: object, common: tuple[object, ...]) -> bytes | None:
    """None if it holds something that cannot be copied, such as a thread or a generator."""
    pickler = _Pickler(stream := io.BytesIO(), protocol=4)
    pickler.places = {id(one): k for k, one in enumerate(common)}
    try:
        pickler.dump(item)
    except Exception:  # each such thing has an error of its own
        return None
    return stream.getvalue()


def unpack(content: bytes, common: tuple[object, ...]) -> Any:
    class Unpickler(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            found = super().find_class(module, name)
            return common.__getitem__ if found is _common else found

    return Unpickler(io.BytesIO(content)).load()


class Packer:
    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, self._known = incumbent, incumbent.point
        self._common = incumbent, incumbent.program, incumbent.clock
        self._rested = 0.0

    def half_of(self, work: Work, *, as_a_trial: bool = False) -> Share | None:
        """The work goes on without that half, unless this is a trial."""
        start, made = time.thread_time(), list[Share]()

        def send() -> bool:
            content = pack((work, self._incumbent.nodes), self._common)
            rest = (time.thread_time() - start) * (_WORK_PER_COPY if content else _WORK_PER_FAILURE)
            self._rested = time.monotonic() + rest
            if content:
                made.append(Share(content, work.open_bound))
            return bool(content) and not as_a_trial

        if time.monotonic() >= self._rested:
            work.divide(send)
        return made[0] if made else None

    def unpacked(self, content: bytes) -> tuple[Work, int]:
        """With the sender's count of nodes, by which a search may have planned its heuristics."""
        work, nodes = unpack(content, self._common)
        return work, nodes

    def news(self) -> bytes | None:
        """The best point, if this process has found one that the others do not know."""
        best = self._incumbent
        if best.point is self._known:
            return None
        self._known = best.point
        facts = best.point, best.check, best.error, best.is_polished
        return pack((*facts, best.paths), self._common) or pack((*facts, {}), self._common)

    def hear(self, news: bytes) -> bool:
        """A point has passed the check in the process that found it, and brings the verdict.

        A gain of mere rounding error counts too: that process now closes nodes at the point's cutoff,
        which would leave a hair of a gap under any higher one.
        """
        best = self._incumbent
        point, check, error, is_polished, paths = unpack(news, self._common)
        if not (best.program.cost @ point < best.value and best.keep(point, check, error)):
            return False
        self._known, best.is_polished, best.paths = point, is_polished, paths
        return True
