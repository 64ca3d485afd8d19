"""What the token under the cursor means: for hover and for going to a definition."""

from __future__ import annotations

import os
import re
import textwrap
from collections.abc import Mapping
from typing import NamedTuple

from ndplang.editor import words
from ndplang.editor.buffers import Place
from ndplang.editor.models import Declaration, Model, block_name
from ndplang.editor.records import Fact
from ndplang.editor.scanning import Piece, Token, piece_at
from ndplang.editor.scopes import Binding, bindings, in_force, index_of
from ndplang.errors import counted, listed

_MOST_LINES, _MOST_COLUMNS = 12, 30


class Hover(NamedTuple):
    code: str
    about: str  # Markdown, with the user's own text in code spans


def _code(text: str) -> str:
    text = " ".join(text.split())
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}" if len(fence) > 1 else f"`{text}`"


class Cursor:
    def __init__(self, model: Model, facts: Mapping[str, Fact], offset: int) -> None:
        self.model, self.facts, self.offset = model, facts, offset

    def _token(self) -> tuple[Piece, Token] | None:
        """The word that the cursor is in, or else just after."""
        for offset in (self.offset + 1, self.offset):
            if piece := piece_at(self.model.pieces, offset):
                for token in piece.tokens:
                    if token.start < offset <= token.end and token.kind != "sign":
                        return piece, token
        return None

    def _meaning(self, piece: Piece, token: Token) -> Binding | Declaration | Fact | None:
        """A column's meaning is the fact of its table."""
        position = piece.tokens.index(token)
        if token.kind == "column":
            return self.row_before(piece, position - 1)
        if piece.keyword == "table" and piece.name and token in index_of(piece):
            return self.facts.get(piece.name.text)
        if token.kind != "name" or piece.keyword in words.BLOCKS:
            return None
        if token is piece.name:
            return Declaration(self.model.buffer, piece)
        if piece.keyword == "drop":
            return self.model.inherited.get(token.text)
        is_option = [t.mark for t in piece.tokens[position + 1 : position + 2]] == ["="]
        if is_option and piece.keyword in ("table", "flow"):
            return None
        own = next((binding for binding in bindings(piece) if binding.name is token), None)
        bound = own or in_force(piece, token.start).get(token.text)
        return bound or self.model.declared.get(token.text)

    def row_before(self, piece: Piece, dot: int, may_guess: bool = False) -> Fact | None:
        """The table of the row that stands before a dot: `a`, `links[i]` or `(a)`."""
        tokens, position, depth = piece.tokens, dot - 1, 0
        while position >= 0 and (depth or tokens[position].mark in (")", "]")):
            mark = tokens[position].mark
            depth += (mark in (")", "]")) - (mark in ("(", "["))
            position -= 1
            if not depth and mark == "(":
                return self._rows(piece, tokens[position + 2])
        if position < 0 or tokens[position].kind != "name":
            return None
        name, found = tokens[position], self._rows(piece, tokens[position])
        if isinstance(meaning := self._meaning(piece, name), Declaration):
            is_whole = meaning.piece.keyword in ("table", "set") and position == dot - 1
            return None if is_whole else found
        if meaning is None and may_guess:
            # In `sum(a.` the `for` is yet to come, so `a` is taken as the model last used it.
            nearest = sorted(self.model.pieces, key=lambda other: abs(other.start - piece.start))
            for other in [*nearest, *(found.piece for found in self.model.inherited.values())]:
                if any(token.text == name.text for token in other.tokens):
                    for binding in bindings(other):
                        if binding.name.text == name.text:
                            return self._rows(other, binding.name)
        return found

    def _rows(self, piece: Piece, token: Token) -> Fact | None:
        """Follow `a` to `{b for b in links}`, and so on, to a name that the compiler knows."""
        seen = set[Token]()
        while token.kind == "name" and token not in seen:
            seen.add(token)
            meaning = self._meaning(piece, token)
            if not isinstance(meaning, Binding):
                fact = self.facts.get(token.text) if meaning else None
                return fact if fact and fact.table else None
            source = meaning.source
            if meaning.binder[0] is not meaning.name or not source:
                return None  # a part of a key is a label
            if source[0].mark == "{" and len(source) > 2 and source[2].mark != ".":
                source = source[1:2]
            elif len(source) > 1 and source[1].mark in (".", ".."):
                return None
            token = source[0]
        return None

    def definition(self) -> Place | None:
        if not (found := self._token()):
            return None
        (piece, token), model = found, self.model
        for _, mention, path in model.named(model.buffer) if token.kind == "text" else ():
            if mention is token:
                return Place(path) if os.path.isfile(path) else None  # noqa: PTH113
        meaning = self._meaning(piece, token)
        if isinstance(meaning, Binding):
            return model.buffer.place(meaning.name.start, meaning.name.end)
        if isinstance(meaning, Fact):
            meaning = model.declared.get(meaning.table or "")
        elif token is piece.name:
            meaning = model.inherited.get(token.text, meaning)  # what it replaces
        return meaning.place if meaning else None

    def hover(self) -> tuple[Hover, Place] | None:
        if not (found := self._token()):
            return None
        piece, token = found
        meaning, place = (
            self._meaning(piece, token),
            self.model.buffer.place(token.start, token.end),
        )
        if isinstance(meaning, Declaration):
            return self.described(meaning), place
        if isinstance(meaning, Binding):
            return self.described_index(piece, meaning), place
        if isinstance(meaning, Fact):
            fold = {header.casefold().replace("_", " "): header for header in meaning.columns}
            header = fold.get(token.word.casefold().replace("_", " "))
            about = f"A column of {_code(meaning.table or '')}."
            return (Hover(header, about), place) if header else None
        if token.kind == "name" and token.text in words.FUNCTIONS:
            return described_function(token.text), place
        return None

    def described(self, declaration: Declaration) -> Hover:
        buffer, piece = declaration
        assert piece.name
        level = piece.block and (block_name(piece) or piece.block.keyword)
        about = words.DECLARING[piece.keyword].capitalize() + (
            f" of {_code(level)}" if level else ""
        )
        if index := index_of(piece)[1:-1]:
            by = "keyed" if piece.keyword == "table" else "indexed"
            about += f", {by} by {_code(buffer.text[index[0].start : index[-1].end])}"
        if members := [b.binder for b in bindings(piece) if b.depth == 0 and b.name not in index]:
            binders = (buffer.text[binder[0].start : binder[-1].end] for binder in members)
            about += f", for each {listed([*map(_code, dict.fromkeys(binders))])}"
        fact = self.facts.get(piece.name.text)
        if fact and fact.declaration == declaration.text:
            about += _size(piece, fact, bool(index))
        about += "." + (_columns(fact) if fact else "")
        if buffer is not self.model.buffer:
            about += f"\n\nFrom {_code(buffer.path.name)}."
        return Hover(_excerpt(declaration), about)

    def described_index(self, piece: Piece, binding: Binding) -> Hover:
        code = self.model.buffer.text[binding.binder[0].start : binding.binder[-1].end]
        about, source = "Index", binding.source
        if len(source) == 1 and (fact := self.facts.get(source[0].text)):
            about += f" over {counted(fact.size, 'row' if fact.table else 'member')}"
        rows = self._rows(piece, binding.name)
        return Hover(code, f"{about}.{_columns(rows) if rows else ''}")


def described_function(name: str) -> Hover:
    arguments, about = words.FUNCTIONS[name]
    return Hover(f"{name}({arguments})", about)


def _size(piece: Piece, fact: Fact, is_indexed: bool) -> str:
    if isinstance(fact.value, str):
        return f", equal to {_code(fact.value)}" if fact.value else ""
    if fact.value is not None:
        return f", equal to {fact.value:,.12g}"
    noun = {"table": "row", "set": "member", "subject": "row"}.get(piece.keyword, "element")
    return f": {counted(fact.size, noun)}" if is_indexed or piece.keyword == "set" else ""


def _columns(fact: Fact) -> str:
    shown = listed([*map(_code, fact.columns)], _MOST_COLUMNS)
    return f"\n\nColumns: {shown}." if shown else ""


def _excerpt(declaration: Declaration) -> str:
    """With the comment that ends its line, which often gives the unit."""
    text, piece = declaration.buffer.text, declaration.piece
    indent = " " * (piece.start - text.rfind("\n", 0, piece.start) - 1)
    comment = re.compile(r"[ \t]*#.*").match(text, piece.end)
    whole = indent + declaration.text + (comment[0] if comment else "")
    lines = textwrap.dedent(whole).split("\n")
    lines[0] = lines[0].lstrip()
    return "\n".join(lines[:_MOST_LINES] + ["  ..."] * (len(lines) > _MOST_LINES))
