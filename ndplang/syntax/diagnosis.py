"""Explain a syntax error by recognising the slip behind it."""

import re
import unicodedata

from lark import UnexpectedInput, UnexpectedToken

from ndplang.errors import ModelError, Source, Span, listed, suggest
from ndplang.syntax.common_mistakes import SLIPS, SYNONYMS, UNFINISHED
from ndplang.syntax.implications import implication

_KEYWORDS = {
    "UPPER": "upper",
    "LOWER": "lower",
    "MINIMIZE": "minimize",
    "MAXIMIZE": "maximize",
    "INTEGER": "integer",
    "BINARY": "binary",
    "_SUBJECT": "subject to",
}
_SYMBOLS = {
    "NAME": "a name",
    "TEXT": "a text in double quotes",
    "ARROW": '"->"',
    "COLON": '":"',
    "EQUAL": '"="',
    "COMMA": '","',
    "LSQB": '"["',
    "RSQB": '"]"',
    "RPAR": '")"',
    "LBRACE": '"{"',
    "RBRACE": '"}"',
}
_NO_OPERAND = "nothing follows this sign"
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def explain(source: Source, text: str, error: UnexpectedInput) -> tuple[ModelError, str | None]:
    """The error, and `text` with the fault blanked out if the rest can be parsed for more."""
    at_end = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    code = re.sub(r'"[^"\n]*"|#.*', lambda match: _blanked(match[0]), text)
    position = len(code.rstrip()) if at_end else error.pos_in_stream or 0
    report = _recognise(source, code, position, at_end, error)
    if text[position : position + 1] == ";":
        return report, _without(text, code, ";")
    start = position - len(_statement_before(code, position))
    if start < position and _NEXT.match(code, position) and "never closed" not in report.message:
        stretch = code[start:position]  # it stops short, and what follows may well be right
        is_whole = _STATEMENT.match(stretch) and not re.search("[{}]", stretch)
        blank = re.sub(r"[^\n]", " ", stretch)
        return report, text[:start] + blank + text[position:] if is_whole else None
    starts_line = "\n" in code[start:position] and not code[:position].rpartition("\n")[2].strip()
    if starts_line and {"_VAR", "_DEMAND"} & _expected(error):
        start = position  # the line before is complete
    following = _STATEMENT.search(code, position + 1)
    stop = following.start() if following else len(code)
    stop = start + len(
        re.sub(r"(\s*(\}|\b(upper|lower)\b[^{\n]*\{))*\s*\Z", "", code[start:stop][:5000])
    )
    stretch = code[start:stop]
    if (
        at_end
        or stop <= position
        or stretch.count("{") != stretch.count("}")
        or "never closed" in report.message
        or report.message == _NO_OPERAND
    ):
        return report, None
    return report, text[:start] + re.sub(r"[^\n]", " ", stretch) + text[stop:]


def _without(text: str, code: str, sign: str) -> str:
    return "".join(
        " " if other == sign else letter for letter, other in zip(text, code, strict=True)
    )


def _recognise(
    source: Source, code: str, position: int, at_end: bool, error: UnexpectedInput
) -> ModelError:
    text, before = source.text, _statement_before(code, position)
    start = position - len(before)
    if not at_end and (implied := implication(source, code, start, position)):
        return implied
    if dangling := _DANGLING.search(code, max(0, position - 400), position):
        hint = "finish the expression, or delete this sign"
        return ModelError(_NO_OPERAND, Span(source, *dangling.span(1)), help=hint)
    before = before if len(before) < 400 else f"{before[:200]} {before[-200:]}"
    for slip in SLIPS if not at_end else ():
        found = re.compile(slip.here).match(text, position)
        if found and not _starts_statement(found[0]) and re.search(slip.before, before):
            return ModelError(slip.message, Span(source, *found.span()), help=slip.help)

    token = re.compile(r"\w+|.?").match(text, position)
    assert token
    word, span = "" if at_end else token[0], Span(source, *token.span())
    expected = _expected(error)
    opener = _innermost_open_bracket(code[:position])
    if opener is not None:
        bracket = code[opener]
        closer_fits = {"(": "RPAR", "[": "RSQB", "{": "RBRACE"}[bracket] in expected
        starts_anew = word in ("upper", "lower") or (bracket != "{" and _starts_statement(word))
        if closer_fits and (at_end or word in _CLOSERS.values() or starts_anew):
            return ModelError(
                f'this "{bracket}" is never closed',
                Span(source, opener, opener + 1),
                span,
                help=f'add "{_CLOSERS[bracket]}" {"at the end" if at_end else f"before `{word}`"}',
            )
    if word in _CLOSERS.values() and opener is None:
        return ModelError(
            f'this "{word}" closes nothing', span, help="delete it, or open it earlier"
        )
    if at_end or _NEXT.match(code, position):
        whole = Span(source, start, len(code[:position].rstrip()))
        for slip in UNFINISHED:
            if re.search(slip.before, before):
                return ModelError(slip.message, whole, help=slip.help)
    if at_end:
        return ModelError("the model ends too soon", span, help=_describe(expected))
    if quoted := re.compile(r'"[^"\n]*"').match(text, position):
        place = Span(source, *quoted.span())
        return ModelError(f"unexpected text {quoted[0]}", place, help=_describe(expected))
    if not word.isascii() and not word[0].isalnum():
        name = unicodedata.name(word, f"U+{ord(word):04X}").lower()
        return ModelError(f'unexpected character "{word}" ({name})', span, help="retype it")
    keywords = [_KEYWORDS.get(name, name[1:].lower()) for name in expected if _is_keyword(name)]
    near = suggest(word, keywords) if word.isidentifier() else ""
    near = f'did you mean "{SYNONYMS[word.lower()]}"?' if word.lower() in SYNONYMS else near
    hint = near if near.startswith("did you mean") else _describe(expected)
    return ModelError(f'unexpected "{word}"', span, help=hint)


def _blanked(text_or_comment: str) -> str:
    filler = " " * len(text_or_comment)
    return filler if text_or_comment[0] == "#" else f'"{filler[2:]}"'


_STATEMENT = re.compile(
    r"(?<![.\w])(subject(?=\s+to\b|$)|(?:table|set|param|var|let|flow|drop)(?=\s+\w|$)|check\b"
    r'|extends(?=\s+"|$)'
    r"|minimize\b|maximize\b)"
)
# Statement keywords are free as names, so one is taken for the operand that the line before lacks.
_DANGLING = re.compile(r"([-+*/^]|[<>=]?=)\s*\n\s*(subject|m..imize|var|let|param)[ \t]+\Z")
_NEXT = re.compile(rf"{_STATEMENT.pattern}|\}}|(upper|lower)\b")


def _starts_statement(word: str) -> bool:
    return bool(_STATEMENT.fullmatch(word))


def _statement_before(code: str, position: int) -> str:
    starts = [match.start(1) for match in _STATEMENT.finditer(code, 0, position)]
    return code[starts[-1] if starts else 0 : position]


def _innermost_open_bracket(code: str) -> int | None:
    openers: list[int] = []
    for bracket in re.finditer(r"[][(){}]", code):
        if bracket[0] in _CLOSERS:
            openers.append(bracket.start())
        elif openers:
            openers.pop()
    return openers[-1] if openers else None


def _expected(error: UnexpectedInput) -> set[str]:
    parser = getattr(error, "interactive_parser", None)
    return set(parser.accepts() if parser else getattr(error, "allowed", ()))


def _is_keyword(terminal: str) -> bool:
    return terminal in _KEYWORDS or (terminal.startswith("_") and not terminal.startswith("__"))


def _describe(expected: set[str]) -> str:
    if "NUMBER" in expected:
        return "a number, a name or a bracket must come here"
    wanted = [symbol for name, symbol in _SYMBOLS.items() if name in expected]
    if "SIGN" in expected:
        wanted = ["an operator", *(symbol for symbol in wanted if symbol != '"["')]
    if "_VAR" in expected:
        wanted.append("a new statement, such as `var`, `param` or `subject to`,")
    elif "_DEMAND" in expected:
        wanted.append("`link`, `demand`, `no_through`, `routes`, `place` or `outline`")
    elif "SIGN" not in expected:
        words = (_KEYWORDS.get(name, name[1:].lower()) for name in expected if _is_keyword(name))
        wanted += sorted(f"`{word}`" for word in words)
    return f"{listed(wanted).replace(' and ', ' or ')} must come here"
