"""Keep numpy's linear algebra on one core."""

from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


@contextmanager
def one_thread() -> Iterator[None]:
    """On these small systems BLAS's threads only wait for each other: 30 times slower when busy."""
    with threadpool_limits(limits=1, user_api="blas"):
        yield
