"""Run scenarios on the local cores, or on a Dask cluster. Each yields (position, outcome) as it ends."""

import functools
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool

from ndplang.core.threads import core_count
from ndplang.errors import NdpError
from ndplang.sweep.jobs import Solved, Study, failure, solve_scenario

Scenarios = Mapping[int, Mapping[str, str]]

_MOST_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more there


def _serve_the_client_alone() -> None:
    """Leave Ctrl-C to the client, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    client = multiprocessing.parent_process()
    assert client

    def follow() -> None:
        client.join()
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def pool_size(workers: int | None, platform: str = sys.platform) -> int:
    size = workers or core_count()
    return min(size, _MOST_ON_WINDOWS) if platform == "win32" else size


def run_locally(
    study: Study, scenarios: Scenarios, workers: int | None
) -> Iterator[tuple[int, Solved]]:
    waiting, size = dict(scenarios), pool_size(workers)
    study = study._replace(threads=max(1, core_count() // max(1, min(size, len(waiting)))))
    while waiting:
        # A forked copy of a process that has used HiGHS's threads can hang.
        context = multiprocessing.get_context("spawn")
        others = set(multiprocessing.active_children())
        pool = ProcessPoolExecutor(min(size, len(waiting)), context, _serve_the_client_alone)
        try:
            futures = {
                pool.submit(solve_scenario, study, settings): k for k, settings in waiting.items()
            }
            for future in as_completed(futures):
                if not isinstance(error := future.exception(), BrokenProcessPool):
                    del waiting[futures[future]]
                    yield futures[future], failure(repr(error)) if error else future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for child in set(multiprocessing.active_children()) - others:
                child.kill()
        if waiting and size == 1:  # one at a time, the first that is left is the one that crashed
            del waiting[culprit := next(iter(waiting))]
            yield culprit, failure("the worker died, perhaps for lack of memory")
        size = 1


def run_on_cluster(
    study: Study, scenarios: Scenarios, address: str
) -> Iterator[tuple[int, Solved]]:
    try:
        import distributed
    except ImportError:
        raise NdpError(
            "--scheduler needs Dask", help='install the cluster extra: pip install ".[cluster]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise NdpError(
            f"cannot reach a Dask scheduler at {address}: {error}", help="check its address"
        ) from None
    with client:
        # Each task carries the study: data that is scattered would die with the worker that holds it.
        futures = {
            client.submit(functools.partial(solve_scenario, study, settings), pure=False): k
            for k, settings in scenarios.items()
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                solved = future.result()
            except Exception as error:  # Dask has already retried it on other workers
                solved = failure(repr(error))
            yield futures[future], solved
