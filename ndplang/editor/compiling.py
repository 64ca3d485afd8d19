"""The life of the process that compiles: it does what `ndp check` does, to the editor's buffers.

For each job it sends `started`, a `fact` for each name, its `problems`, and `done`.
"""

from __future__ import annotations

import gc
import os
import pickle
from collections.abc import Callable
from contextlib import ExitStack, chdir, suppress
from functools import lru_cache
from pathlib import Path

from ndplang import files
from ndplang.answers.compiled import compile_model
from ndplang.answers.sources import Origin, read_model
from ndplang.compiler.evaluator import Evaluator
from ndplang.compiler.sets import Set
from ndplang.compiler.values import Members
from ndplang.core import reuse
from ndplang.editor import words
from ndplang.editor.buffers import Buffer, nfc
from ndplang.editor.models import Model, identity
from ndplang.editor.problems import Placer
from ndplang.editor.records import Fact, Problem, Stamp, stamp
from ndplang.editor.scanning import scan
from ndplang.errors import NdpError, Source
from ndplang.lp.highs import use_one_thread
from ndplang.solver.driver import choose_method
from ndplang.solver.workers.processes import connect
from ndplang.syntax.parser import parse
from ndplang.syntax.tree import Statement
from ndplang.tables.table import header_key

_REFUSAL = "`ndp solve` will refuse this model: "


class _Contents(dict[str, bytes]):
    """Files for `files.through`: these texts under any spelling of their paths, and then the disk."""

    def __init__(self, texts: dict[Path, str], stamps: dict[str, Stamp]) -> None:
        self._texts, self._stamps = texts, stamps

    def __contains__(self, key: object) -> bool:
        assert isinstance(key, str)
        if key not in self._stamps:
            self._stamps[key] = stamp(key)
        if (text := self._texts.get(identity(key))) is not None:
            self[key] = text.encode(errors="replace")
        return super().__contains__(key)


def serve() -> None:
    inbox, sink = connect()

    def send(*message: object) -> None:
        pickle.dump(message, sink)
        sink.flush()

    use_one_thread()
    reuse.start()
    gc.freeze()  # modules hold no garbage
    try:
        while True:
            _, buffer, opened = inbox.get()
            send("started")
            with ExitStack() as stack:
                with suppress(OSError, ValueError):  # so that messages name files briefly
                    stack.enter_context(chdir(buffer.path.parent))
                _check(Model(buffer, opened), send)
    finally:
        os._exit(1)


def _check(model: Model, send: Callable[..., None]) -> None:
    def observe(statement: Statement, evaluator: Evaluator) -> None:
        if statement.name:
            facts.append(statement)
            send("fact", statement.name.text, _fact(statement, evaluator))

    path, stamps = model.buffer.path, dict[str, Stamp]()
    origin = Origin(path.stem, path, None, {}, {})
    texts = {key: buffer.text for key, buffer in model.opened.items()}
    texts[identity(path)] = model.buffer.text
    warnings, errors, refusal, facts = list[str](), list[NdpError](), None, list[Statement]()
    try:
        with files.through(_Contents(texts, stamps)):
            compiled = compile_model(origin, "binary", observe)
        warnings = compiled.warnings
        try:
            choose_method(compiled.program)
        except NdpError as error:
            refusal = error
    except NdpError as error:
        errors = [error, *error.others]
    except MemoryError:
        errors = [NdpError("the model does not fit in memory", help="make its sets smaller")]
    placer = Placer(model, stamps)
    problems: list[Problem] = [*map(placer.error, errors), *map(placer.warning, warnings)]
    send("problems", problems + ([placer.error(refusal, _REFUSAL)] if refusal else []))

    # Sizes and columns are most wanted in the middle of a line, so what does parse is compiled.
    if errors and not facts:
        texts |= {identity(buffer.path): _salvaged(buffer) for buffer in model.chain}
        with suppress(NdpError, MemoryError), files.through(_Contents(texts, stamps)):
            read_model(origin, observe)
    send("done", stamps, not errors)


@lru_cache(4096)
def _parses(text: str) -> bool:
    try:
        parse(Source("", text))
    except NdpError:
        return False
    return True


def _salvaged(buffer: Buffer) -> str:
    """The statements that parse, each in its block."""
    lines, block = list[str](), None
    for piece in scan(buffer.text):
        if piece.block is not block:
            lines += ["}"] * bool(block)
            block = piece.block
            if block:
                names = [token.text for token in block.tokens[1:2] if token.kind == "name"]
                lines.append(" ".join([block.keyword, *names, "{"]))
        text = buffer.text[piece.start : piece.end]
        if piece.keyword not in ("", "}", *words.BLOCKS) and _parses(text):
            lines.append(text)
    return "\n".join(lines + ["}"] * bool(block))


def _fact(statement: Statement, evaluator: Evaluator) -> Fact:
    assert statement.name
    name, text = statement.name.text, statement.span.text
    if (definition := evaluator.definitions.get(name)) is None:
        return Fact(text, evaluator.algebra.constraints[-1].family.size)
    if isinstance(definition, Set):
        size, sheet = len(definition), definition.sheet
    else:
        size, value = definition.family.size, definition.value
        sheet = value.set.sheet if isinstance(value, Members) else None
    fact = Fact(text, size, evaluator.algebra.settings.get(name))
    if sheet is None:
        return fact
    own = [nfc(header) for header in sheet.table.headers if header]
    added = [
        header for header in sheet.table.added if header_key(header) not in map(header_key, own)
    ]
    return fact._replace(table=sheet.name, columns=tuple(dict.fromkeys(own + added)))
