"""How many cores there are, and keeping numpy's linear algebra to one of them."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


@lru_cache(maxsize=1)
def _libraries(module_count: int) -> ThreadpoolController:
    """Finding them takes as long as a small solve, and only an import brings a new one."""
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """On these small systems BLAS's threads only wait for each other: 30 times slower when busy."""
    with _libraries(len(sys.modules)).limit(limits=1, user_api="blas"):
        yield


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
