"""Compile kernels once, keep them on disk, and say so when that takes a while."""

import inspect
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Notice(event.Listener):  # type: ignore[misc]
    """Numba raises this event only when it has found nothing in its cache."""

    is_given, is_cached = False, True

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if self.is_given or not module.startswith("ndplang."):
            return
        self.is_given = True
        if sys.stderr is not None and sys.stderr.isatty():
            then = "once" if self.is_cached else "each time, unless NUMBA_CACHE_DIR is writable"
            what = "traffic engine" if module.startswith(__package__) else "search for tolls"
            message = f"compiling the {what}, which takes about ten seconds ({then})"
            print(f"\r\x1b[K{message}", file=sys.stderr, flush=True)

    def on_end(self, compiling: Any) -> None:
        pass


_notice = _Notice()
event.register("numba:compile", _notice)


def kernel(function: Function) -> Function:
    """Numba caches in NUMBA_CACHE_DIR, or beside the source, or else in the user's cache folder."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # none of the three can be written
        _notice.is_cached = False
        return cast(Function, numba.njit(**_OPTIONS)(function))


def calling(*helpers: Callable[..., Any]) -> Callable[[Function], Function]:
    """Tie a kernel's cache to other files too. The cache goes by name, so the name gets a checksum."""
    sources = b"".join(Path(inspect.getfile(inspect.unwrap(h))).read_bytes() for h in helpers)

    def renamed(function: Function) -> Function:
        function.__qualname__ += f"_{zlib.crc32(sources):08x}"
        return function

    return renamed


def helper(function: Function) -> Function:
    """A function that only kernels call. It is cached as a part of them."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))
