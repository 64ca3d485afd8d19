"""Errors as records: a message, the places that it is about, and what to do."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

_WIDEST_EXCERPT = 110
_WIDEST_QUOTE = 70


class Source(NamedTuple):
    """A text file that errors can quote."""

    name: str
    text: str
    is_base: bool = False  # of the model that the user named

    def line(self, number: int) -> Span:
        """The whole of a line, counted from 1."""
        pieces = self.text.split("\n", number)
        start = sum(len(piece) + 1 for piece in pieces[: min(number, len(pieces)) - 1])
        return Span(self, start, start + len(pieces[min(number, len(pieces)) - 1]))


class Span(NamedTuple):
    """A stretch of a source, as character offsets."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def where(self) -> str:
        """For the middle of a sentence."""
        return f"line {self.line}" + (f" of {self.source.name}" if self.source.is_base else "")

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    @property
    def brief(self) -> str:
        """Its text on one line, for quoting in a message."""
        text = " ".join(re.sub(r'("[^"\n]*")|#.*', r"\1", self.text).split())
        return text if len(text) <= _WIDEST_QUOTE else f"{text[: _WIDEST_QUOTE - 4]} ..."

    def through(self, last: Span) -> Span:
        return Span(self.source, self.start, last.end)

    def excerpt(self) -> str:
        """The place, its line, and carets under the span."""
        offset = self.column - 1
        line = self.source.text[self.start - offset :].partition("\n")[0]
        if len(line) > _WIDEST_EXCERPT:
            skipped = max(0, offset - _WIDEST_EXCERPT // 2)
            line, offset = line[skipped : skipped + _WIDEST_EXCERPT], offset - skipped
        line = "".join(letter if letter.isprintable() else " " for letter in line).rstrip()
        carets = "^" * max(1, min(self.end - self.start, len(line) - offset))
        margin = " " * len(str(self.line))
        return (
            f"{margin}--> {self.source.name}:{self.line}:{self.column}\n"
            f"{self.line} | {line}\n"
            f"{margin} | {' ' * offset}{carets}"
        )


class NdpError(Exception):
    """Something that the user can fix. `str(error)` is the full report.

    `message` says what is wrong and `help` what to do. `file`, `line` and `column` give the
    place, where there is one. `others` holds independent errors found in the same pass.
    """

    def __init__(self, message: str, *spans: Span | None, help: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.help = help
        self.others: list[NdpError] = []
        self._spans = [span for span in spans if span is not None]

    @property
    def file(self) -> str | None:
        return self._spans[0].source.name if self._spans else None

    @property
    def line(self) -> int | None:
        return self._spans[0].line if self._spans else None

    @property
    def column(self) -> int | None:
        return self._spans[0].column if self._spans else None

    def __str__(self) -> str:
        lines = [self.message, *(span.excerpt() for span in self._spans)]
        if self.help:
            lines.append(f"help: {self.help}")
        return "\n\nerror: ".join(["\n".join(lines), *map(str, self.others)])


class ModelError(NdpError):
    """A mistake in a model's text."""


class DataError(NdpError):
    """A mistake in a table or another input file."""


class LimitError(NdpError):
    """An input that is larger than a stated limit."""


class UnsupportedError(NdpError):
    """A valid model that cannot be solved or exported exactly."""


def spans_of(error: NdpError) -> list[Span]:
    """The place of the mistake, and then those that bear on it."""
    return error._spans  # noqa: SLF001


def raise_together(errors: Sequence[NdpError]) -> None:
    """Raise the first error, if any, carrying the other distinct ones."""
    distinct = list({(e.message, e.file, e.line): e for e in reversed(errors)}.values())[::-1]
    if distinct:
        distinct[0].others = distinct[1:]
        raise distinct[0]


def suggest(name: str, known: Iterable[str], kind: str = "names") -> str:
    """Help for an unknown name: the nearest known one, or else a list."""
    from difflib import get_close_matches

    by_lower_case = {candidate.lower(): candidate for candidate in known}
    if close := get_close_matches(name.lower(), by_lower_case, n=1):
        return f'did you mean "{by_lower_case[close[0]]}"?'
    if not by_lower_case:
        return f"there are no {kind}"
    return f"the {kind} are {listed(list(by_lower_case.values()), most=12)}"


def listed(items: Sequence[str], most: int = 6) -> str:
    """`a, b and c`, cut short when long."""
    shown = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else list(items)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
