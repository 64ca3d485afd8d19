"""What may be typed at the cursor, the likeliest first. The editor filters it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ndplang.editor import words
from ndplang.editor.buffers import Place
from ndplang.editor.cursor import Cursor, Hover, described_function
from ndplang.editor.models import Declaration
from ndplang.editor.records import Fact
from ndplang.editor.scanning import Piece, Token, is_name, piece_at
from ndplang.editor.scopes import in_force, index_of

_MOST_DESCRIBED = 200  # names; a longer list comes bare, so that it comes at once


class Choice(NamedTuple):
    text: str
    kind: str  # a declaring keyword, or else column, index, function, constant, option or keyword
    hover: Hover | None = None


def complete(cursor: Cursor, columns_only: bool) -> tuple[list[Choice], Place]:
    """The choices, and the stretch that one of them would replace."""
    model, offset = cursor.model, cursor.offset
    piece = piece_at(model.pieces, offset)
    before = [token for token in piece.tokens if token.start < offset] if piece else []
    typed = None
    if before and before[-1].kind != "sign" and before[-1].end >= offset:
        typed = before.pop()
    is_quoted = typed is not None and typed.word != typed.text
    place = model.buffer.place(
        typed.start if typed else offset, typed.end if typed and is_quoted else offset
    )
    last = typed or (before[-1] if before else None)
    if "#" in model.buffer.text[last.end if last else 0 : offset].rpartition("\n")[2]:
        return [], place
    if piece and before and before[-1].mark == ".":
        return _columns(cursor.row_before(piece, len(before) - 1, may_guess=True)), place
    if piece and piece.keyword == "table" and piece.name and not columns_only:
        key = index_of(piece)
        if before and before[-1] in key and before[-1].mark in ("[", ","):
            return _columns(cursor.facts.get(piece.name.text)), place
    if columns_only or is_quoted or (typed and typed.kind == "number"):
        return [], place
    if typed and not before:  # it may yet grow into a word that continues the statement above
        piece = piece_at(model.pieces, typed.start)
        before = piece.tokens if piece else []
    return list(_words(cursor, piece, before)), place


def _columns(fact: Fact | None) -> list[Choice]:
    headers = (header for header in fact.columns if not {'"', "\n"} & set(header)) if fact else ()
    return [Choice(header if is_name(header) else f'"{header}"', "column") for header in headers]


def _words(cursor: Cursor, piece: Piece | None, before: list[Token]) -> Iterator[Choice]:
    mark = before[-1].mark if before else ""
    if piece and (piece.keyword == "drop" and mark in ("drop", ",")):
        yield from _names(cursor, cursor.model.inherited)
    elif mark == "subject":
        yield Choice("to", "keyword")
    elif mark in (*words.DECLARING, "to"):
        keyword, inherited = piece and piece.keyword, cursor.model.inherited.items()
        yield from _names(cursor, {n: d for n, d in inherited if d.piece.keyword == keyword})
    elif piece and (options := _options(before)):
        yield from (Choice(option, "option") for option in options)
    elif mark not in ("for", "from", "extends", "outline", *words.BLOCKS):
        keywords = [Choice(word, "keyword") for word in _keywords(piece, before)]
        opens_body = mark == "{" and piece and piece.keyword in (*words.BLOCKS, "flow")
        if not before or before[-1].ends_operand or opens_body:
            yield from keywords
            yield from _operands(cursor, piece, before)
        else:
            yield from _operands(cursor, piece, before)
            yield from keywords


def _options(before: list[Token]) -> tuple[str, ...]:
    """Those of `with` or `routes`, where one would start."""
    depth = 0
    for token in reversed(before) if before[-1].mark in ("with", "routes", ",") else ():
        depth += (token.mark in (")", "]", "}")) - (token.mark in ("(", "[", "{"))
        if depth < 0 or token.mark in ("with", *words.CLAUSES):
            return words.OPTIONS.get(token.mark, ())
    return ()


def _keywords(piece: Piece | None, before: list[Token]) -> list[str]:
    marks = [token.mark for token in before]
    barred = words.ONLY_OUTSIDE_BLOCKS if piece and piece.block else words.ONLY_IN_BLOCKS
    starts = [word + " to" * (word == "subject") for word in words.STATEMENTS if word not in barred]
    if piece is None or piece.keyword in ("}", *words.BLOCKS):
        return starts
    if piece.keyword == "flow" and marks.count("{") > marks.count("}"):
        starts = [*words.CLAUSES]
    return [*starts, *words.SEQUELS.get(piece.keyword, ()), *words.OPERATORS]


def _operands(cursor: Cursor, piece: Piece | None, before: list[Token]) -> Iterator[Choice]:
    bound = in_force(piece, cursor.offset) if piece else {}
    for name, binding in bound.items():
        assert piece
        yield Choice(name, "index", cursor.described_index(piece, binding))
    declared = cursor.model.declared
    wants_row = [token.text for token in before[-2:]] == ["dual", "("]
    usable = {
        name: found
        for name, found in declared.items()
        if name not in bound and (found.piece.keyword == "subject") == wants_row
    }
    yield from _names(cursor, usable)
    for name in (*words.FUNCTIONS, *words.CONSTANTS):
        if name not in declared and name not in bound and not wants_row:
            is_function = name in words.FUNCTIONS
            hover = described_function(name) if is_function else None
            yield Choice(name, "function" if is_function else "constant", hover)


def _names(cursor: Cursor, declared: Mapping[str, Declaration]) -> Iterator[Choice]:
    is_short = len(declared) <= _MOST_DESCRIBED
    for name, found in declared.items():
        yield Choice(name, found.piece.keyword, cursor.described(found) if is_short else None)
