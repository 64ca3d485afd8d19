"""Cut any text, however unfinished, into statements of tokens.

As in the grammar, a keyword opens a statement if it follows a complete operand. It also does if it
opens a line and is followed as a keyword would be, so that a half-typed line spoils only itself.
"""

from __future__ import annotations

import re
from bisect import bisect_left
from dataclasses import dataclass, field
from functools import cache, lru_cache

from ndplang.editor import words
from ndplang.syntax.parser import pattern_of

OPENERS = {")": "(", "]": "[", "}": "{"}
_INFIXES = {*words.OPERATORS, *(word for sequels in words.SEQUELS.values() for word in sequels)}


@dataclass(eq=False, slots=True)
class Token:
    kind: str  # name, column, keyword, text, number or sign
    text: str
    start: int
    end: int
    opens_line: bool = False

    @property
    def word(self) -> str:
        """Without its quotes."""
        return re.sub('^["“”]|["“”]$', "", self.text)

    @property
    def mark(self) -> str:
        """Its text if that is the language's own, and not the user's."""
        return self.text if self.kind in ("keyword", "sign") else ""

    @property
    def ends_operand(self) -> bool:
        return not self.mark or self.text in OPENERS or self.text in words.SEQUELS["var"]


@dataclass(eq=False)
class Piece:
    """A statement, a block's opening or its `}`. Stray text makes a piece with no keyword."""

    keyword: str
    block: Piece | None
    tokens: list[Token] = field(default_factory=list)
    limit: int = 0  # where the next piece starts

    @property
    def start(self) -> int:
        return self.tokens[0].start

    @property
    def end(self) -> int:
        return self.tokens[-1].end

    def after(self, *marks: str) -> list[Token]:
        """The tokens that directly follow any of these keywords."""
        return [b for a, b in zip(self.tokens, self.tokens[1:], strict=False) if a.mark in marks]

    @property
    def name(self) -> Token | None:
        """The name that it declares."""
        named = self.tokens[1 + (self.keyword == "subject") :][:1]
        is_named = self.keyword in words.DECLARING and named and named[0].kind == "name"
        return named[0] if is_named else None

    @property
    def paths(self) -> list[Token]:
        return [token for token in self.after("from", "outline", "extends") if token.kind == "text"]


def piece_at(pieces: list[Piece], offset: int) -> Piece | None:
    """The last that starts before the offset."""
    count = bisect_left(pieces, offset, key=lambda piece: piece.start)
    return pieces[count - 1] if count else None


@cache
def _pattern() -> re.Pattern[str]:
    unclosed = r'["“”](?:(?! for | if )[\w ./-])*'
    return re.compile(
        r"(?P<skip>#.*|[\s\u200b\u200e\u200f\ufeff]+)"
        f"|(?P<name>{pattern_of('NAME')})|(?P<text>{pattern_of('TEXT')}|{unclosed})"
        rf"|(?P<number>{pattern_of('NUMBER')})|(?P<sign>\.\.|[<>=!]=|.)"
    )


def is_name(text: str) -> bool:
    return re.fullmatch(pattern_of("NAME"), text) is not None


def _tokens(text: str) -> list[Token]:
    tokens, opens_line = [], True
    for match in _pattern().finditer(text):
        if match.lastgroup == "skip":
            opens_line |= "\n" in match[0]
        else:
            tokens.append(Token(match.lastgroup or "", match[0], *match.span(), opens_line))
            opens_line = False
    return tokens


def _opens(token: Token, follows_operand: bool, ahead: list[Token]) -> bool:
    """Whether a word that could open a statement, or a line of a flow, does so here."""
    if follows_operand or not token.opens_line:
        return follows_operand
    word, texts = token.text, [other.text for other in ahead]
    if word in words.BLOCKS:
        return "{" in texts[:2] and texts[0] not in _INFIXES
    if not ahead or ahead[0].opens_line:
        return word in words.OBJECTIVES
    if word == "check":
        return texts[0] == ":" or (texts[0] == "[" and ("(" in texts[1:2] or "in" in texts[2:3]))
    if ahead[0].kind == "sign":
        return word in words.OBJECTIVES and texts[0] in "(-+−–"
    return texts[0] not in _INFIXES


class _Scanner:
    def __init__(self) -> None:
        self.pieces: list[Piece] = []
        self._piece: Piece | None = None  # that the next token may continue
        self._block: Piece | None = None
        self._brackets: list[str] = []

    def take(self, token: Token, ahead: list[Token]) -> None:
        piece = self._piece
        last = piece.tokens[-1] if piece else None
        is_free = last is None or last.ends_operand
        if token.text in words.STATEMENTS and _opens(token, is_free, ahead):
            token.kind = "keyword"
            return self._open(token.text, token)
        if token.text == "}" and "{" not in self._brackets:
            self._block = None
            self._open("}", token)
            self._piece = None
            return None
        if piece is None or last is None:
            return self._open("", token)
        token.kind = self._kind(token, ahead, piece)
        if token.kind == "name" and token.opens_line and is_free and not self._brackets:
            return self._open("", token)
        piece.tokens.append(token)
        if token.text == "{" and piece.keyword in words.BLOCKS:
            self._piece = None
        elif token.mark in OPENERS.values():
            self._brackets.append(token.text)
        elif OPENERS.get(token.mark) in self._brackets:
            while self._brackets.pop() != OPENERS[token.text]:
                pass
        return None

    def _kind(self, token: Token, ahead: list[Token], piece: Piece) -> str:
        last, word = piece.tokens[-1], token.text
        if token.kind != "name":
            return "column" if token.kind == "text" and last.mark == "." else token.kind
        if word in words.CLAUSES and piece.keyword == "flow" and "{" in self._brackets:
            is_free = last.ends_operand or (last.mark == "{" and len(self._brackets) == 1)
            if _opens(token, is_free, ahead):
                return "keyword"
        if last.mark == ".":
            return "keyword" if word in words.OPERATORS and last.end < token.start else "column"
        if word in words.SEQUELS.get(piece.keyword, ()):
            is_attribute = piece.keyword == "var" and last.mark == "," and not self._brackets
            return "keyword" if last.ends_operand or is_attribute else "name"
        is_keyword = word in words.OPERATORS or (word == "to" and last.mark == "subject")
        return "keyword" if is_keyword else "name"

    def _open(self, keyword: str, token: Token) -> None:
        self._piece, self._brackets = Piece(keyword, self._block, [token]), []
        if keyword in words.BLOCKS:
            self._block = self._piece.block = self._piece
        if self.pieces:
            self.pieces[-1].limit = token.start
        self.pieces.append(self._piece)


@lru_cache(32)
def scan(text: str) -> list[Piece]:
    scanner, tokens = _Scanner(), _tokens(text)
    for count, token in enumerate(tokens, start=1):
        scanner.take(token, tokens[count : count + 3])
    if scanner.pieces:
        scanner.pieces[-1].limit = len(text)
    return scanner.pieces
