"""Keep the open files checked: one compile at a time, the latest edit first.

The compiler has a process of its own. So the server goes on answering while it works, and a long
compile that an edit has overtaken can be ended.
"""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ndplang.editor.buffers import Buffer, Place
from ndplang.editor.models import Model, identity
from ndplang.editor.records import Fact, Problem, Stamp, stamp
from ndplang.solver.workers.processes import Message, Process

_PATIENCE_SECONDS = 1.0  # with an overtaken compile: about what a new process takes to start
_WATCH_SECONDS = 1.0
_STOPPED = "the compiler stopped on this model\nhelp: run `ndp check` on it to see why"


@dataclass(eq=False)
class Document:
    uri: str
    buffer: Buffer
    version: int
    facts: dict[str, Fact] = field(default_factory=dict)
    stamps: dict[str, Stamp] = field(default_factory=dict)  # of each file that its check asked for


@dataclass
class _Job:
    document: Document
    facts: dict[str, Fact] = field(default_factory=dict)
    started: float | None = None
    is_overtaken: bool = False  # by an edit of any file
    is_stale: bool = False  # by an edit that changes its own result


class Checker:
    def __init__(self, publish: Callable[[Document, list[Problem]], None]) -> None:
        self.documents: dict[str, Document] = {}
        self._publish = publish
        self._waiting: list[Document] = []  # the last goes first
        self._job: _Job | None = None
        self._process: Process | None = None

    def start(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._watch()
        with suppress(OSError):  # the first check reports it
            self._worker()  # it loads its libraries while the editor opens the file

    def stop(self) -> None:
        process, self._process, self._job = self._process, None, None
        if process:
            process.end()

    def opened(self) -> dict[Path, Buffer]:
        return {identity(other.buffer.path): other.buffer for other in self.documents.values()}

    def is_pending(self, document: Document) -> bool:
        return document in self._waiting or bool(self._job and self._job.document is document)

    def put(self, uri: str, buffer: Buffer, version: int) -> None:
        document = self.documents.setdefault(uri, Document(uri, buffer, version))
        document.buffer, document.version = buffer, version
        self._request([*self._heirs(document), document])

    def close(self, uri: str) -> None:
        if document := self.documents.pop(uri, None):
            self._publish(document, [])
            self._request([*self._heirs(document), document])

    def _heirs(self, base: Document) -> list[Document]:
        path, opened = identity(base.buffer.path), self.opened()
        return [
            other
            for other in self.documents.values()
            if other is not base and path in (identity(file) for file in self._needs(other, opened))
        ]

    def _needs(self, document: Document, opened: dict[Path, Buffer]) -> list[Path]:
        model = Model(document.buffer, opened)
        return [*map(Path, document.stamps), *(buffer.path for buffer in model.chain)]

    def _watch(self) -> None:
        """Not every editor reports changes on disk, and none does outside its project."""
        self._loop.call_later(_WATCH_SECONDS, self._watch)
        changed = [
            document
            for document in self.documents.values()
            if not self.is_pending(document)
            and any(stamp(path) != old for path, old in document.stamps.items())
        ]
        if changed:
            self._request(changed)

    def _request(self, documents: list[Document]) -> None:
        self._waiting = [other for other in self._waiting if other not in documents]
        self._waiting += (other for other in documents if other.uri in self.documents)
        if job := self._job:
            job.is_stale |= job.document in documents
            job.is_overtaken = job.is_stale or bool(self._waiting)
        self._advance()

    def _advance(self) -> None:
        if (job := self._job) and job.is_overtaken and job.started is not None:
            if (left := job.started + _PATIENCE_SECONDS - self._loop.time()) > 0:
                self._loop.call_later(left, self._advance)
                return
            self.stop()
            self._waiting[:0] = [] if job.is_stale else [job.document]
        if not self._job and self._waiting:
            self._job = _Job(self._waiting.pop())
            try:
                self._worker().send("check", self._job.document.buffer, self.opened())
            except OSError:
                self._hear(("gone",))

    def _worker(self) -> Process:
        def hear(message: Message) -> None:
            if self._process is process:
                self._hear(message)

        def deliver(message: Message) -> None:
            with suppress(RuntimeError):  # the server has ended
                self._loop.call_soon_threadsafe(hear, message)

        if self._process is None:
            self._process = process = Process(deliver, "ndplang.editor.compiling")
        return self._process

    def _hear(self, message: Message) -> None:
        job = self._job
        if message == ("gone",):
            self.stop()
            if job and not job.is_stale:
                job.document.stamps = {path: stamp(path) for path in job.document.stamps}
                place = Place(job.document.buffer.path)
                self._publish(job.document, [Problem(True, _STOPPED, place)])
        elif job:
            document = job.document
            match message:
                case ("started",):
                    job.started = self._loop.time()
                case "fact", name, fact:
                    job.facts[name] = document.facts[name] = fact
                    return
                case "problems", problems if not job.is_stale:
                    self._publish(document, problems)
                case "done", stamps, is_whole:
                    self._job, document.stamps = None, stamps
                    # Of a name that failed, the size is unknown, but the columns are still of use.
                    old = {} if is_whole else document.facts
                    kept = {n: f._replace(declaration="") for n, f in old.items() if f.table}
                    document.facts = kept | job.facts
        self._advance()
