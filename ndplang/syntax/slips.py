"""Explain a syntax error by recognising the slip behind it."""

import re
import unicodedata
from typing import NamedTuple

from lark import UnexpectedInput, UnexpectedToken

from ndplang.errors import ModelError, Source, Span, listed, suggest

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
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class _Slip(NamedTuple):
    """`here` matches the text at the fault, and `before` the statement up to it."""

    here: str
    message: str
    help: str
    before: str = ""


_CONSTRAINT = "write `subject to name: left <= right`"
_SLIPS = [
    _Slip(";", "statements do not end with a semicolon", 'delete the ";"'),
    _Slip(
        r"s\.t\.|st\b|subj\b|subject_to\b|constraints?\b|(?i:equations?)\b",
        "a constraint starts with `subject to`",
        _CONSTRAINT,
    ),
    _Slip(r"\*", '"**" is not an operator', 'write a power with "^"', before=r"\*\Z"),
    _Slip(r"[/*]", "a comment starts with #", 'write "#" before each line of it', before=r"/\Z"),
    _Slip(
        r"//|/\*|%|\*(?= +[A-Za-z]+ )",
        "a comment starts with #",
        'write "#" before each line of it',
        before=r"(\A|\n)\s*\Z",
    ),
    _Slip(r"%|mod\b", "there is no remainder operator", "write `a - b * floor(a / b)`"),
    _Slip(r"=[elgELG]=", "this is how GAMS compares", 'write "==", "<=" or ">="'),
    _Slip(r"=[<>]", "the signs of this comparison are the wrong way round", 'write "<=" or ">="'),
    _Slip(r">", '"<>" is not an operator', 'write "!="', before=r"<\Z"),
    _Slip(r":=", 'a name is defined with a plain "="', 'write "=" in place of ":="'),
    _Slip(r"&&?|\|\||!(?!=)", "logic is written in words", "write `and`, `or` or `not`"),
    _Slip(r"\|", "bars do not take an absolute value", "write abs(...)"),
    _Slip(
        r"=(?!=)",
        "a variable has bounds, not a value",
        "write `>= lo, <= hi`, or name an expression with `let`",
        before=r"^var\b[^\n]*\Z",
    ),
    _Slip(
        r"=(?!=)",
        'a single "=" defines a name; it does not compare',
        'write "==" to say that two things are equal',
        before=r"(^subject\s+to|^check)[^:]*:|\bif\b[^\]]*\Z",
    ),
    _Slip(
        r":",
        "an objective has no name",
        "write `minimize` and then the expression",
        before=r"^m..imize\s*\w*\s*\Z",
    ),
    _Slip(
        r":",
        "a block opens with a brace",
        "write `upper { ... }`",
        before=r"\b(upper|lower)\s*\w*\s*\Z",
    ),
    _Slip(
        r"[{(]",
        "an index goes in square brackets",
        "write `name[a in links]`",
        before=r"^(var|param|let|flow|table|subject\s+to)\s+\w+\s*\Z",
    ),
    _Slip(
        r"[\],]",
        "an index needs a name for its member",
        "write `[a in links]`",
        before=r"^(var|param|let|flow|subject\s+to)\s+\w+\s*\[\s*\w+\s*\Z",
    ),
    _Slip(
        r"\S+",
        "a constraint needs a name and a colon",
        _CONSTRAINT,
        before=r"^subject\s+to\s*\w*\s*(\[[^\]]*\]\s*)?\Z",
    ),
    _Slip(
        r"\{|\w+",
        "the set comes after the term",
        "write `sum(x[a] for a in links)`",
        before=r"\b(sum|max|min)\s*(\(\s*\w+\s+in\s+\w+\s*\)\s*)?\Z",
    ),
    _Slip(
        r"\[",
        "a list goes in braces, and a generator needs no brackets",
        "write `{1, 2, 3}`, or `sum(x[a] for a in links)`",
        before=r"(=|\(|\bin)\s*\Z",
    ),
    _Slip(
        r"\[", "several subscripts share one pair of brackets", "write `x[i, j]`", before=r"\]\Z"
    ),
    _Slip(
        r"(where|when|forall|with)\b|:|\$",
        "a filter starts with `if`",
        "write `for a in links if a.toll > 0`",
        before=r"\bin\s+\w+\s*\Z",
    ),
    _Slip(
        r"for(all)?\b",
        "a constraint's index goes after its name",
        "write `subject to name[a in links]: ...`",
        before=r"^subject\s+to",
    ),
    _Slip(
        r"from\b",
        "a table needs a key",
        'write `table links[link] from "links.csv"`',
        before=r"^table\s+\w+\s*\Z",
    ),
    _Slip(
        r"[^\s\"']+",
        "a path goes in double quotes",
        'write `from "links.csv"`',
        before=r"^table\b.*\bfrom\s*\Z",
    ),
    _Slip(
        r"in\b",
        "a variable's range is two bounds",
        "write `>= 0, <= 10`",
        before=r"^var\s+\w+\s*(\[[^\]]*\]\s*)?\Z",
    ),
    _Slip(
        r"\w+",
        "each variable has its own statement",
        "write `var x var y`; after a comma comes a bound, `integer` or `binary`",
        before=r"^var\s+\w+\s*,\s*\Z",
    ),
    _Slip(
        r"\"",
        "this text has no closing quote",
        "end it with a double quote on the same line",
        before=r"(\bfrom|[=(,{.\[])\s*\Z",
    ),
    _Slip(
        r"['‘’«][^'‘’»\n]*['‘’»]?",
        "a text goes in double quotes",
        'write "..." with straight double quotes',
    ),
    _Slip(
        r"[^\W\d]\w*|\(",
        "a product needs its sign",
        'write "*" between the two',
        before=r"((?<![\w.])[0-9.]+ ?|\))\Z",
    ),
    _Slip(
        r",[0-9]+|[0-9]+",
        "a number has a decimal point, and no thousands separator",
        "write it as 1234.5",
        before=r"[0-9][, ]?\Z",
    ),
    _Slip(r"\\", "a statement may run over several lines as it is", "delete the backslash"),
    _Slip(
        r"\w+(?= *=[^=])",
        "a definition starts with a keyword",
        "write `param name = ...` for data, or `let name = ...`",
        before=r"(\A|\n)\s*\Z",
    ),
]
_SYNONYMS = {
    "min": "minimize",
    "max": "maximize",
    "leader": "upper",
    "follower": "lower",
    "int": "integer",
    "bin": "binary",
    "bool": "binary",
    "variable": "var",
    "variables": "var",
    "parameter": "param",
    "scalar": "param",
    "sets": "set",
    "positive": ">= 0",
    "nonnegative": ">= 0",
}


def explain(source: Source, text: str, error: UnexpectedInput) -> tuple[ModelError, str | None]:
    """The error, and `text` with the fault blanked out if the rest can be parsed for more."""
    at_end = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    code = re.sub(r'"[^"\n]*"|#.*', lambda match: _blanked(match[0]), text)
    position = len(code.rstrip()) if at_end else error.pos_in_stream or 0
    report = _recognise(source, code, position, at_end, error)
    if text[position : position + 1] == ";":
        return report, _without(text, code, ";")
    start = position - len(_statement_before(code, position))
    if "\n" in code[start:position] and not code[:position].rpartition("\n")[2].strip():
        start = position  # the line before may well be complete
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
    before = before if len(before) < 400 else f"{before[:200]} {before[-200:]}"
    for slip in _SLIPS if not at_end else ():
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
    if at_end:
        return ModelError("the model ends too soon", span, help=_describe(expected))
    if not word.isascii() and not word[0].isalnum():
        name = unicodedata.name(word, f"U+{ord(word):04X}").lower()
        return ModelError(f'unexpected character "{word}" ({name})', span, help="retype it")
    keywords = [_KEYWORDS.get(name, name[1:].lower()) for name in expected if _is_keyword(name)]
    near = suggest(word, keywords) if word.isidentifier() else ""
    near = f'did you mean "{_SYNONYMS[word.lower()]}"?' if word.lower() in _SYNONYMS else near
    hint = near if near.startswith("did you mean") else _describe(expected)
    return ModelError(f'unexpected "{word}"', span, help=hint)


def _blanked(text_or_comment: str) -> str:
    filler = " " * len(text_or_comment)
    return filler if text_or_comment[0] == "#" else f'"{filler[2:]}"'


_STATEMENT = re.compile(
    r"(?<![.\w])(subject(?=\s+to\b|$)|(?:table|set|param|var|let|flow)(?=\s+\w|$)|check\b"
    r"|minimize\b|maximize\b)"
)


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
