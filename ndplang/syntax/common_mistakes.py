"""What people write out of habit from AMPL, GAMS, Python or prose, and what to write instead."""

from typing import NamedTuple


class Mistake(NamedTuple):
    """`here` matches the text at the fault, and `before` the statement up to it."""

    here: str
    message: str
    help: str
    before: str = ""


_CONSTRAINT = "write `subject to name: left <= right`"
ONE_FOR_EACH = "each index of a generator has its own `for`"
FOR_FOR = "write `for a in A for b in B`, with no comma"
MOST = "where `most` is a bound that is sure to hold"
SWITCHED_ROW = f"`left <= right + most * {{off}}`, {MOST} on left - right"
ONE_VALUE_EACH = (
    "read a value for each member from a `table`, or choose among them: "
    '`param cost[p in plants] = 20 if p == "coal" else 35`'
)
_UNNAMED = "a constraint needs a name and a colon"
_OWN_KEYWORD = "each constraint has its own `subject to`"
_NEXT_INDEX = r",\s*(\w+|\([\w\s,]+\))\s+in\b"
SLIPS = [
    Mistake(";", "statements do not end with a semicolon", 'delete the ";"'),
    Mistake(
        r"s\.t\.|st\b|subj\b|subject_to\b|constraints?\b|(?i:equations?)\b",
        "a constraint starts with `subject to`",
        _CONSTRAINT,
    ),
    Mistake(r"\*", '"**" is not an operator', 'write a power with "^"', before=r"\*\Z"),
    Mistake(r"[/*]", "a comment starts with #", 'write "#" before each line of it', before=r"/\Z"),
    Mistake(
        r"//|/\*|%|\*(?= +[A-Za-z]+ )",
        "a comment starts with #",
        'write "#" before each line of it',
        before=r"(\A|\n)\s*\Z",
    ),
    Mistake(
        r"%(?! *[\w(])|%(?= +(?:for|if|else|subject|var|param|let)\b)",
        "a number has no per cent sign",
        "write 5% as 0.05",
        before=r"[0-9] ?\Z",
    ),
    Mistake(r"[$€£¥](?= ?[0-9])", "a number has no unit", "delete the sign"),
    Mistake(r"[$€£¥](?! *[\w(])", "a number has no unit", "delete the sign", before=r"[0-9] ?\Z"),
    Mistake(r"%|mod\b", "there is no remainder operator", "write `a - b * floor(a / b)`"),
    Mistake(r"=[elgELG]=", "this is how GAMS compares", 'write "==", "<=" or ">="'),
    Mistake(r"=[<>]", "the signs of this comparison are the wrong way round", 'write "<=" or ">="'),
    Mistake(r">", '"<>" is not an operator', 'write "!="', before=r"<\Z"),
    Mistake(r":=", 'a name is defined with a plain "="', 'write "=" in place of ":="'),
    Mistake(r"&&?|\|\||!(?!=)", "logic is written in words", "write `and`, `or` or `not`"),
    Mistake(r"\|", "bars do not take an absolute value", "write abs(...)"),
    Mistake(
        r"=(?!=)",
        "a variable has bounds, not a value",
        "write `>= lo, <= hi`, or name an expression with `let`",
        before=r"^var\b[^\n]*\Z",
    ),
    Mistake(
        r"=(?!=)",
        'a single "=" defines a name; it does not compare',
        'write "==" to say that two things are equal',
        before=r"(^subject\s+to|^check)[^:]*:|\bif\b[^\]]*\Z",
    ),
    Mistake(
        r":|=(?!=)",
        "an objective has no name",
        "write `minimize` and then the expression",
        before=r"^m..imize\s*\w*\s*\Z",
    ),
    Mistake(
        r":",
        "a block opens with a brace",
        "write `upper { ... }`",
        before=r"\b(upper|lower)\s*\w*\s*\Z",
    ),
    Mistake(
        r"[\[(]|for\b",
        "a block takes no index",
        "followers that share no constraint may be one block: index its variables, and add up "
        "their objectives. Otherwise write a `lower` block for each",
        before=r"\b(upper|lower)\s*\w*\s*\Z",
    ),
    # With no colon before the comparison, what looks like a name and an index is the left side.
    Mistake(
        r"(?=[^:]{0,2000}?([<>=]=|[≤≥])[^:\n]*?(\n|\Z|subject\b))\S",
        _UNNAMED,
        _CONSTRAINT,
        before=r"^subject\s+to\s*\w*\s*(\[[^]:]*)?\Z",
    ),
    Mistake(
        r"[{(]",
        "an index goes in square brackets",
        "write `name[a in links]`",
        before=r"^(var|param|let|flow|table|subject\s+to)\s+\w+\s*\Z",
    ),
    Mistake(
        r",(?=\s*\w+\s+in\b)",
        "each index has its own `in`",
        "write `[i in nodes, j in nodes]`, or for a set of pairs `[(i, j) in arcs]`",
        before=r"^(var|param|let|flow|subject\s+to)\s+\w+\s*\[\s*\w+\s*\Z",
    ),
    Mistake(
        r"[<>!=]=?|[≤≥≠.]",
        "a filter starts with `if`, and no comma",
        "write `[t in periods if t > 1]`",
        before=r"^(var|param|let|flow|check|subject\s+to)\s*\w*\s*\[[^]]*\bin\b[^]]*,\s*\w+\s*\Z",
    ),
    Mistake(
        r"[\],]",
        "an index needs a name for its member",
        "write `[a in links]`",
        before=r"^(var|param|let|flow|subject\s+to)\s+\w+\s*\[\s*\w+\s*\Z",
    ),
    Mistake(_NEXT_INDEX, ONE_FOR_EACH, FOR_FOR, before=r"\bfor\b"),
    Mistake(r",\s*for\b", ONE_FOR_EACH, FOR_FOR, before=r"\bfor\b"),
    Mistake(r"\w+", ONE_FOR_EACH, FOR_FOR, before=r"(?s)\bfor\b.*,\s*for\s*\Z"),
    Mistake(
        r"[)},]|for\b",
        ONE_FOR_EACH,
        FOR_FOR,
        before=rf"(?s)\bfor\b.*{_NEXT_INDEX}[^,]*\bif\b(?!.*\belse\b)",
    ),
    Mistake(
        r'[-/.\w][^],"\n]*(?=[],])',
        "a header that is not a name goes in double quotes",
        'write `table tolls["from node", "to-node"] from "tolls.csv"`',
        before=r"^table\s+\w+\s*\[[^]]*\Z",
    ),
    Mistake(
        r"\S+",
        _UNNAMED,
        _CONSTRAINT,
        before=r"^subject\s+to\s*\w*\s*(\[[^\]]*\]\s*)?\Z",
    ),
    Mistake(
        r"\{|\w+",
        "the set comes after the term",
        "write `sum(x[a] for a in links)`",
        before=r"\b(sum|max|min)\s*(\(\s*\w+\s+in\s+\w+\s*\)\s*)?\Z",
    ),
    Mistake(
        r"\[|:",
        "a param is one formula, not a list of values",
        ONE_VALUE_EACH,
        before=r"^param\s+\w+\s*(\[[^]]*\]\s*)?=\s*(\{[^{},]*)?\Z",
    ),
    Mistake(
        r"\[",
        "a list goes in braces, and a generator needs no brackets",
        "write `{1, 2, 3}`, or `sum(x[a] for a in links)`",
        before=r"(=|\(|\bin)\s*\Z",
    ),
    Mistake(
        r"\[", "several subscripts share one pair of brackets", "write `x[i, j]`", before=r"\]\Z"
    ),
    Mistake(
        r"(where|when|forall|with)\b|:|\$",
        "a filter starts with `if`",
        "write `for a in links if a.toll > 0`",
        before=r"\bin\s+\w+\s*\Z",
    ),
    Mistake(
        r"for(all)?\b",
        "a constraint's index goes after its name",
        "write `subject to name[a in links]: ...`",
        before=r"^subject\s+to",
    ),
    Mistake(
        r"\w+",
        "a constraint's index goes after its name",
        "write `subject to name[a in links]: ...`",
        before=r"^subject\s+to[^:]*:\s*(for\s*all|for\s*each|for)\s+\Z",
    ),
    Mistake(
        r"[-0-9.]+(?=\s*(<=?|≤))",
        "a variable's name comes before its bounds",
        "write `var x >= 0, <= 1`",
        before=r"\bvar\s+\Z",
    ),
    Mistake(
        r"(?i:continuous|real|float|free)\b",
        "a variable is continuous unless it is `integer` or `binary`",
        "delete this word",
        before=r"^var\b[^\n]*\Z",
    ),
    Mistake(
        r"from\b",
        "a table needs a key",
        'write `table links[link] from "links.csv"`',
        before=r"^table\s+\w+\s*\Z",
    ),
    Mistake(
        r"[^\s\"']+",
        "a path goes in double quotes",
        'write `from "links.csv"`',
        before=r"^table\b.*\bfrom\s*\Z",
    ),
    Mistake(
        r"in\b",
        "a variable's range is two bounds",
        "write `>= 0, <= 10`",
        before=r"^var\s+\w+\s*(\[[^\]]*\]\s*)?\Z",
    ),
    Mistake(
        r"[<>]=|[≤≥]|(integer|binary)\b",
        "a comma goes between a variable's attributes",
        "write `var x integer, >= 0`",
        before=r"^var\b[^\n]*[\w)\]]\s*\Z",
    ),
    Mistake(
        r"\w+",
        "each variable has its own statement",
        "write `var x var y`; after a comma comes a bound, `integer` or `binary`",
        before=r"^var\s+\w+\s*,\s*\Z",
    ),
    Mistake(
        r'"(?![^"\n]*")',
        "this text has no closing quote",
        "end it with a double quote on the same line",
        before=r"(\bfrom|[=(,{.\[])\s*\Z",
    ),
    Mistake(
        r"['‘’«][^'‘’»\n]*['‘’»]?",
        "a text goes in double quotes",
        'write "..." with straight double quotes',
    ),
    Mistake(
        r"[^\W\d]\w*|\(",
        "a product needs its sign",
        'write "*" between the two',
        before=r"((?<![\w.])[0-9.]+ ?|\))\Z",
    ),
    Mistake(
        r",[0-9]+|[0-9]+",
        "a number has a decimal point, and no thousands separator",
        "write it as 1234.5",
        before=r"[0-9][, ]?\Z",
    ),
    Mistake(
        r"[^\W\d]\w*(?=[^\n]*([<>=]=|[≤≥]))",
        _OWN_KEYWORD,
        _CONSTRAINT,
        before=r"(?s)^subject\s+to[^:]*:.*([<>=]=|[≤≥]).*[\w)\]] *\r?\n\s*\Z",
    ),
    Mistake(
        r",(?=[^\n]*([<>=]=|[≤≥]))",
        _OWN_KEYWORD,
        _CONSTRAINT,
        before=r"(?s)^subject\s+to[^:]*:.*([<>=]=|[≤≥]).*[\w)\]]\s*\Z",
    ),
    Mistake(r"\\", "a statement may run over several lines as it is", "delete the backslash"),
    Mistake(
        r"\w+(?= *=[^=])",
        "a definition starts with a keyword",
        "write `param name = ...` for data, or `let name = ...`",
        before=r"(\A|\n)\s*\Z",
    ),
]
# For a statement that stops short. `here` is not used: the fault is what follows it.
UNFINISHED = [
    Mistake(
        "",
        "a param needs a value",
        "write `param name = 5`; `--set name=VALUE` can then replace it",
        before=r"^param\s+\w+\s*(\[[^]]*\]\s*)?\Z",
    ),
    Mistake(
        "",
        "a constraint takes no `if` at its end",
        "a condition on data goes in the index: `name[a in links if a.toll > 0]`. A binary `on` "
        f"lifts a constraint thus: {SWITCHED_ROW.format(off='(1 - on)')}",
        before=r"(?s)^subject\s+to[^:]*:.*([<>=]=|[≤≥]).*\bif\b(?!.*\belse\b)",
    ),
]
SYNONYMS = {
    "min": "minimize",
    "max": "maximize",
    "leader": "upper",
    "follower": "lower",
    "int": "integer",
    "bin": "binary",
    "bool": "binary",
    "boolean": "binary",
    "variable": "var",
    "variables": "var",
    "parameter": "param",
    "scalar": "param",
    "sets": "set",
    "positive": ">= 0",
    "nonnegative": ">= 0",
}
