"""Where each index name of a statement is in force, even if its brackets are still open."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from ndplang.editor import words
from ndplang.editor.scanning import OPENERS, Piece, Token

Stretch = tuple[int, int]  # of offsets, with both ends, since a cursor stands between characters


class Binding(NamedTuple):
    name: Token
    binder: list[Token]  # `a in links`, or `(o, d) in pairs`
    stretches: list[Stretch]
    depth: int

    @property
    def source(self) -> list[Token]:
        return self.binder[[token.mark for token in self.binder].index("in") + 1 :]


@dataclass
class _Segment:
    """What lies between two commas or brackets, or one line of a flow."""

    opener: Token | None
    depth: int
    start: int
    end: int = 0
    own: list[int] = field(default_factory=list)  # its tokens outside inner brackets, by position
    stop: int = 0  # the position of the token after it


def _segments(piece: Piece) -> Iterator[_Segment]:
    stack = [_Segment(None, 0, piece.start)]

    def close(position: int) -> _Segment:
        segment, is_last = stack.pop(), position == len(piece.tokens)
        segment.stop, segment.end = (
            position,
            piece.limit if is_last else piece.tokens[position].start,
        )
        return segment

    for position, token in enumerate(piece.tokens):
        mark = token.mark
        if mark in words.CLAUSES:
            while len(stack) > 2:
                yield close(position)
        if mark in words.CLAUSES or (mark == "," and len(stack) > 1):
            yield (ended := close(position))
            stack.append(_Segment(ended.opener, ended.depth, token.end))
            continue
        if mark in OPENERS and any(s.opener and s.opener.text == OPENERS[mark] for s in stack):
            while True:
                yield (ended := close(position))
                if ended.opener and ended.opener.text == OPENERS[mark]:
                    break
        stack[-1].own.append(position)
        if mark in OPENERS.values():
            stack.append(_Segment(token, len(stack), token.end))
    while stack:
        yield close(len(piece.tokens))


def index_of(piece: Piece) -> list[Token]:
    """A statement's index or a table's key, from its opening bracket to its closing one."""
    first = piece.tokens.index(piece.name) + 1 if piece.name else 1
    opening = piece.tokens[first : first + 1]
    if not (piece.name or piece.keyword == "check") or [t.mark for t in opening] != ["["]:
        return []
    stop = max(segment.stop for segment in _segments(piece) if segment.opener is opening[0])
    return piece.tokens[first : stop + 1]


def _of_index(piece: Piece, start: int, index_end: int) -> list[Stretch]:
    """A flow's index holds in its `link` and `routes` lines, but not in those about trips."""
    if piece.keyword != "flow":
        return [(start, piece.limit)]
    lines = [token for token in piece.tokens if token.mark in words.CLAUSES]
    ends = [*(token.start for token in lines[1:]), piece.limit]
    return [(start, index_end)] + [
        (token.end, end)
        for token, end in zip(lines, ends, strict=False)
        if token.text in ("link", "routes")
    ]


@lru_cache(256)
def bindings(piece: Piece) -> list[Binding]:
    found, tokens, index = list[Binding](), piece.tokens, index_of(piece)
    for segment in _segments(piece):
        is_index = bool(index) and segment.opener is index[0]
        fors = [k for k in segment.own if tokens[k].mark == "for"]
        ends = ("for", "if", "{") if segment.opener is None else ("for", "if")
        for first in segment.own[:1] if is_index else [k + 1 for k in fors]:
            later = [k for k in segment.own if k >= first]
            joint = next((k for k in later[:3] if tokens[k].mark == "in"), None)
            if joint is None:
                continue
            stop = next(
                (k for k in later if k > joint + 1 and tokens[k].mark in ends), segment.stop
            )
            after = tokens[stop].end if stop < len(tokens) else piece.limit + 1
            if is_index:
                stretches, depth = _of_index(piece, after, index[-1].end), 0
            else:
                body = (segment.start, tokens[fors[0]].start)
                stretches, depth = [body, (after, segment.end)], segment.depth
            found += (
                Binding(name, tokens[first:stop], stretches, depth)
                for name in tokens[first:joint]
                if name.kind == "name"
            )
    return sorted(found, key=lambda binding: (binding.depth, binding.name.start))


def in_force(piece: Piece, offset: int) -> dict[str, Binding]:
    """An inner index hides an outer one of the same name."""
    return {
        binding.name.text: binding
        for binding in bindings(piece)
        if any(start <= offset <= end for start, end in binding.stretches)
    }
