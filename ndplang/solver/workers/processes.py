"""Start a helper process, and exchange messages with it.

A helper is a fresh interpreter. A fork could hang on the threads of HiGHS or numba, and
`multiprocessing` would run the user's script again, and is barred in Dask's workers. A helper ends
when its input does, so it cannot outlive the process that started it.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import IO, Any

Message = tuple[Any, ...]  # its kind, and then its parts

# Ctrl-C is left to the main process. The paths are its own too, so both load the same code.
_START = """import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:] = sys.argv[1:]
from {module} import serve
serve()"""


def read_messages(stream: IO[bytes], deliver: Callable[[Message], None]) -> None:
    """Until the other side has gone, perhaps in the middle of one."""
    with suppress(Exception), stream:
        while True:
            deliver(pickle.load(stream))


def connect() -> tuple[SimpleQueue[Message], IO[bytes]]:
    """In the helper: the messages that come to it, and where to write its own."""
    # Nothing else may touch the two pipes: a stray print would garble a message.
    source, sink = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for number in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), number)
    inbox: SimpleQueue[Message] = SimpleQueue()

    def listen() -> None:
        read_messages(source, inbox.put)
        os._exit(0)

    Thread(target=listen, daemon=True).start()
    return inbox, sink


class Process:
    """Its messages go to `deliver` on another thread, and the last is always `("gone",)`."""

    def __init__(
        self, deliver: Callable[[Message], None], module: str = "ndplang.solver.workers.helper"
    ) -> None:
        # In a program that embeds Python, such as QGIS, the executable is that program.
        if not Path(sys.executable or "").name.lower().startswith("python"):
            raise FileNotFoundError(sys.executable)
        root, paths = str(Path(__file__).parents[3]), [*map(str, sys.path)]
        start = _START.format(module=module)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", start, *(paths if root in paths else [root, *paths])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._outbox: SimpleQueue[Message | None] = SimpleQueue()
        self._reader = Thread(target=self._read, args=[deliver], daemon=True)
        self._reader.start()
        Thread(target=self._write, daemon=True).start()

    def send(self, *message: object) -> None:
        self._outbox.put(message)

    def end(self) -> None:
        """Afterwards, all that it had sent has been delivered."""
        self._outbox.put(None)
        self._process.kill()
        self._process.wait()
        self._reader.join(1.0)

    def _read(self, deliver: Callable[[Message], None]) -> None:
        assert self._process.stdout
        read_messages(self._process.stdout, deliver)
        deliver(("gone",))

    def _write(self) -> None:
        stream = self._process.stdin
        assert stream
        with suppress(OSError), stream:
            for message in iter(self._outbox.get, None):
                pickle.dump(message, stream)
                stream.flush()
