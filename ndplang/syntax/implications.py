"""Recognise "if this, then that" in a constraint, which `=>` alone does not show: it may be `>=`."""

import re

from ndplang.errors import ModelError, Source, Span
from ndplang.syntax.common_mistakes import SWITCHED_ROW

_ARROW = re.compile(r"<==?>|<->|==?>|-->|->|[→⇒⟹↔⇔⟺]|\b(?:implies|iff|then)\b")
_BOTH_WAYS = ("<=>", "<==>", "<->", "↔", "⇔", "⟺", "iff")
_HEAD = re.compile(r"subject\s+to\b[^:]*:\s*(if\b)?")
_SWITCH = re.compile(
    r"(?P<denied>not\s+)?(?P<whole>(?P<name>[^\W\d]\w*)(\[[^]]*\])?)(\s*==?\s*(?P<value>[01]))?"
)
_COMPARES = re.compile(r"[<≤≥]|(?<!=)>|=(?!>)")
_MESSAGE = "a constraint has no sign or word for an implication"


def implication(source: Source, code: str, start: int, position: int) -> ModelError | None:
    """`code` is the text without its comments, and the statement at fault begins at `start`."""
    head = _HEAD.match(code, start, position + 1)
    end = code.find("\n", position)
    end = len(code) if end < 0 else end
    arrow = head and _ARROW.search(code, head.end(), end)
    if not head or not arrow or not (head[1] or arrow.start() <= position < arrow.end()):
        return None
    rest = re.match(r"(?:(?!\b(?:subject|m..imize|var|let)\b)[^}])*", code[arrow.end() : end])
    assert rest
    sides = [(head.end(), arrow.start()), (arrow.end(), arrow.end() + rest.end())]
    left, right = (_bare(source.text[a : a + len(code[a:b].rstrip())]) for a, b in sides)
    cause, effect = _switch(left, code), _switch(right, code)
    are_tests = (cause or _COMPARES.search(left)) and (effect or _COMPARES.search(right))
    if arrow[0] == "=>" and not are_tests:
        return None
    if cause and effect:
        hint = f"write `{cause[0]} {'==' if arrow[0] in _BOTH_WAYS else '<='} {effect[0]}`"
        if arrow[0] == "=>" and (left, right) == (cause[0], effect[0]):
            hint += ' for "if the first, then the second", or ">=" for "at least"'
    elif cause:
        hint = f"let the binary lift the constraint: {SWITCHED_ROW.format(off=cause[1])}"
    else:
        hint = (
            'between binaries, "if a, then b" is `a <= b`. Otherwise declare `var on binary`, '
            f"and let it lift the constraint: {SWITCHED_ROW.format(off='(1 - on)')}"
        )
    return ModelError(_MESSAGE, Span(source, *arrow.span()), help=hint)


def _bare(side: str) -> str:
    side = side.strip()
    return side[1:-1].strip() if re.fullmatch(r"\([^()]*\)", side) else side


def _switch(side: str, code: str) -> tuple[str, str] | None:
    """For a test of one binary, what is 1 where it holds, and what is 1 where it fails."""
    found = _SWITCH.fullmatch(side)
    if not found:
        return None
    declaration = rf"\bvar\s+{found['name']}\b(?:(?!\bvar\b)[^\n])*\bbinary\b"
    if not re.search(declaration, code):
        return None
    on, off = found["whole"], f"(1 - {found['whole']})"
    return (off, on) if bool(found["denied"]) != (found["value"] == "0") else (on, off)
