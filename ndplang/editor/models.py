"""A model as its files' tokens show it: its names, with those that it inherits."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ndplang import files, limits
from ndplang.editor.buffers import Buffer, Place
from ndplang.editor.scanning import Piece, Token, scan
from ndplang.errors import NdpError, Source, Span
from ndplang.syntax import tree
from ndplang.syntax.inheritance import find_base


def identity(path: Path | str) -> Path:
    """One spelling for each file."""
    return Path(path if "\0" in str(path) else os.path.realpath(path))


class Declaration(NamedTuple):
    buffer: Buffer
    piece: Piece

    @property
    def text(self) -> str:
        return self.buffer.text[self.piece.start : self.piece.end]

    @property
    def place(self) -> Place:
        assert self.piece.name
        return self.buffer.place(self.piece.name.start, self.piece.name.end)


class Model:
    """`opened` holds the editor's buffers by identity. They stand in for the files on disk."""

    def __init__(self, buffer: Buffer, opened: Mapping[Path, Buffer]) -> None:
        self.buffer, self.opened, self.pieces = buffer, opened, scan(buffer.text)

    @cached_property
    def chain(self) -> list[Buffer]:
        """This file, its base, and so on, as far as they can be read."""
        chain = [self.buffer]
        while len(chain) <= limits.EXTENDS.value:
            named = (path for piece, _, path in self.named(chain[-1]) if piece.keyword == "extends")
            path = next(named, None)
            if not path or identity(path) in (identity(other.path) for other in chain):
                break
            if not (base := self.read(path)):
                break
            chain.append(base)
        return chain

    def read(self, path: Path) -> Buffer | None:
        if buffer := self.opened.get(identity(path)):
            return buffer
        with suppress(NdpError):
            if os.path.isfile(path):  # noqa: PTH113
                source = files.decode(files.read_bytes(path), path.name, help="", notes=[])
                return Buffer(path, source.text, self.buffer.encoding)
        return None

    def named(self, buffer: Buffer) -> Iterator[tuple[Piece, Token, Path]]:
        """The files that a buffer names: its base, its tables and its outlines."""
        for piece in scan(buffer.text):
            for token in piece.paths:
                path = buffer.path.parent / token.word.replace("\\", "/")
                if piece.keyword == "extends" and identity(path) not in self.opened:
                    mention = tree.Text(Span(Source("", ""), 0, 0), token.word)
                    with suppress(NdpError):
                        path = find_base(mention, buffer.path.parent, [])
                elif path.suffix.lower().startswith((".xlsx#", ".xlsm#")):
                    path = path.with_suffix(path.suffix[:5])
                yield piece, token, path

    @cached_property
    def inherited(self) -> dict[str, Declaration]:
        """The base's names, before this file drops or replaces any."""
        names: dict[str, Declaration] = {}
        for buffer in self.chain[:0:-1]:
            names = _amended(names, buffer)
        return names

    @cached_property
    def declared(self) -> dict[str, Declaration]:
        return _amended(self.inherited, self.buffer)


def _amended(inherited: dict[str, Declaration], buffer: Buffer) -> dict[str, Declaration]:
    pieces, own = scan(buffer.text), dict[str, Declaration]()
    for piece in pieces:
        if piece.name:
            own.setdefault(piece.name.text, Declaration(buffer, piece))
    dropped = {t.text for piece in pieces if piece.keyword == "drop" for t in piece.tokens[1:]}
    followers = dropped - inherited.keys()
    kept = {
        name: found
        for name, found in inherited.items()
        if name not in dropped and block_name(found.piece) not in followers
    }
    return kept | own


def block_name(piece: Piece) -> str | None:
    names = (
        (token.text for token in piece.block.tokens[1:2] if not token.mark) if piece.block else ()
    )
    return next(iter(names), None)
