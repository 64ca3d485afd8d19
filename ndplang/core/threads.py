"""How many cores there are, and keeping numpy's linear algebra to one of them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


@contextmanager
def one_thread() -> Iterator[None]:
    """On these small systems BLAS's threads only wait for each other: 30 times slower when busy."""
    with threadpool_limits(limits=1, user_api="blas"):
        yield


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
