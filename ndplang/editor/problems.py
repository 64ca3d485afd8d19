"""Give each error and warning a place in the file that is being edited."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path

from ndplang import files
from ndplang.editor.buffers import Place, units
from ndplang.editor.models import Model, identity
from ndplang.editor.records import Problem
from ndplang.errors import NdpError, Span, spans_of


class Placer:
    def __init__(self, model: Model, paths: Iterable[str]) -> None:
        """`paths` are the files that the compiler asked for."""
        self.model, self.buffer = model, model.buffer
        self._paths = {files.display(Path(path)): identity(path) for path in paths}
        self._own = identity(self.buffer.path)
        # A warning is plain text, in which a place is `model.ndp:3` or `links.csv, row 3`.
        names = "|".join(map(re.escape, sorted(self._paths, key=len, reverse=True))) or "(?!)"
        self._mention = re.compile(
            rf"(?<![\w/\\.])({names})(?!\w)(?:(?::|(?:#[^,]*)?, rows? )(\d+))?"
        )

    def error(self, error: NdpError, preface: str = "") -> Problem:
        """With a preface, it is a warning."""
        places = [*map(self._of_span, spans_of(error))]
        quoted = {place.path for place in places}
        named = [place for place in self._mentioned(error.message) if place.path not in quoted]
        # A workbook has no lines to quote, so the message alone says that the fault is in its row.
        opening = self._mention.match(error.message)
        places = named + places if opening and opening[2] else places + named
        message = preface + error.message + (f"\nhelp: {error.help}" if error.help else "")
        return self._problem(not preface, message, places)

    def warning(self, message: str) -> Problem:
        places = self._mentioned(message)
        subject = self.model.declared.get(message.partition(":")[0])
        if not places and subject:
            places = [subject.place._replace(path=identity(subject.buffer.path))]
        return self._problem(False, message, places)

    def _problem(self, is_error: bool, message: str, places: list[Place]) -> Problem:
        places = list(dict.fromkeys(places))
        if places and places[0].path == self._own:
            place, related = places[0], [(other, "related to this") for other in places[1:]]
        else:
            place = self._naming(places[0].path if places else None)
            headline = message.partition("\n")[0]
            related = [(p, "related to this" if k else headline) for k, p in enumerate(places)]
        there = [self._own, *self.model.opened]
        related = [(p, note) for p, note in related if p.path in there or os.path.isfile(p.path)]  # noqa: PTH113
        return Problem(is_error, message, place, tuple(related))

    def _naming(self, path: Path | None) -> Place:
        """Where this file names another, or the base that does. GMNS tables bring their neighbours."""
        named = [
            (buffer, piece, token, identity(file))
            for buffer in self.model.chain
            for piece, token, file in self.model.named(buffer)
        ]
        base = [t for b, piece, t, _ in named if b is self.buffer and piece.keyword == "extends"]
        exact = [(buffer, token) for buffer, _, token, file in named if file == path]
        beside = [
            (buffer, token)
            for buffer, piece, token, file in named
            if path and piece.keyword == "table" and file.parent == path.parent
        ]
        for buffer, token in exact or beside:
            token = token if buffer is self.buffer else base[0]
            return self.buffer.place(token.start, token.end)
        first = self.model.pieces[0].tokens[0] if self.model.pieces else None
        return self.buffer.place(first.start, first.end) if first else Place(self._own)

    def _of_span(self, span: Span) -> Place:
        path = self._paths.get(span.source.name, identity(span.source.name))
        for buffer in self.model.chain:
            if identity(buffer.path) == path:
                return buffer.place(span.start, span.end)._replace(path=path)
        line, width = span.line - 1, units(span.text.partition("\n")[0], self.buffer.encoding)
        column = units(
            span.source.text[span.start - span.column + 1 : span.start], self.buffer.encoding
        )
        return Place(path, (line, column), (line, column + width))

    def _mentioned(self, message: str) -> list[Place]:
        places = []
        for match in self._mention.finditer(message):
            path, line = self._paths[match[1]], max(int(match[2] or 1) - 1, 0)
            places.append(Place(path, (line, 0), (line, 0)))
            for buffer in self.model.chain:
                if match[2] and identity(buffer.path) == path:
                    start, end = buffer.offset(line, 0), buffer.offset(line, len(buffer.text) * 4)
                    stretch = _subject(buffer.text[start:end], message[: match.start()])
                    places[-1] = buffer.place(*(start + k for k in stretch))._replace(path=path)
        return places


def _subject(line: str, words: str) -> tuple[int, int]:
    """What the words before a mention of this line quote from it, or else all of its code."""
    quoted = re.search(r'["`]([^"`]+)["`] \($', words)
    found = quoted and re.search(rf"(?<!\w){re.escape(quoted[1])}(?!\w)", line)
    return found.span() if found else (len(line) - len(line.lstrip()), len(line.rstrip()))
