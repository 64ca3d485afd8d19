"""What to write in place of logic, or of a function, that holds variables."""

from collections.abc import Mapping
from itertools import takewhile
from typing import NamedTuple

from ndplang.errors import ModelError
from ndplang.syntax import tree
from ndplang.syntax.common_mistakes import MOST, SWITCHED_ROW
from ndplang.syntax.tree import Expression, Statement

Declared = Mapping[str, Statement]

_TESTS = tree.Comparison | tree.All | tree.Any | tree.Not | tree.Member
_INDICATOR = (
    f"for `x > 0`, declare `var on binary`, and add `x <= most * on`, {MOST}; that is exact where "
    "`on` is better at 0"
)
_ROUNDINGS = {
    "ceil": "add `n >= {}`, and use `n`; that is exact where a smaller `n` is better",
    "floor": "add `n <= {}`, and use `n`; that is exact where a larger `n` is better",
    "round": "add `-0.5 <= {} - n <= 0.5`, and use `n`; a half may then go either way",
}
_STATEMENTS = {
    "param": ("a param", "write `let` in place of `param`"),
    "check": ("a check", "a check tests the data; write `subject to name: ...` for variables"),
    "var": ("a bound", "write it as a constraint: `subject to name: ...`"),
}
_SETTLED = (
    "sets, labels, points and powers are settled before solving; say things about variables in a "
    "`let` or a `subject to`"
)


class _Switch(NamedTuple):
    """Two expressions, of which the first is 1 where a test holds, and the second where it fails."""

    on: str
    off: str


def _operand(node: Expression) -> str:
    loose = isinstance(node, tree.Sum | tree.Conditional | _TESTS)
    return f"({node.span.brief})" if loose else node.span.brief


def _switch(test: Expression, declared: Declared) -> _Switch | None:
    """For a test of binaries: `y`, `not y`, `y == 1`, `y > 0.5` and the like."""
    if isinstance(test, tree.Not):
        inner = _switch(test.items[0], declared)
        return inner and _Switch(inner.off, inner.on)
    if isinstance(test, tree.All | tree.Any):
        parts = [switch for item in test.items if (switch := _switch(item, declared))]
        is_all = isinstance(test, tree.All)
        product = " * ".join(part.on if is_all else part.off for part in parts)
        pair = [product, f"(1 - {product})"][:: 1 if is_all else -1]
        return _Switch(*pair) if len(parts) == len(test.items) else None
    if isinstance(test, tree.Comparison):
        left, right, *others = test.items
        if others or not isinstance(right, tree.Number) or not (inner := _switch(left, declared)):
            return None
        limit, sign = float(right.span.text), test.operators[1]
        meets = sign.replace("!=", "<>")
        holds = [("<" if k < limit else ">" if k > limit else "=") in meets for k in (0, 1)]
        return None if holds[0] == holds[1] else inner if holds[1] else _Switch(inner.off, inner.on)
    name = test.name if type(test) is tree.Subscript else test
    statement = declared.get(name.text) if isinstance(name, tree.Name) else None
    if statement and any(attribute.word == "binary" for attribute in statement.attributes):
        return _Switch(test.span.brief, f"(1 - {test.span.brief})")
    return None


def _ancestors(statement: Statement, node: Expression) -> list[Expression]:
    """The node, then the expression that holds it, and so on outwards."""
    waiting = [*statement.index, *statement.members, *statement.expressions()]
    waiting += [part for line in statement.flow for part in (*line.items, *line.clauses)]
    parents: dict[Expression, Expression] = {}
    while waiting:
        parent = waiting.pop()
        parents |= dict.fromkeys(parts := parent.parts(), parent)
        waiting += parts
    path = [node]
    while path[-1] in parents:
        path.append(parents[path[-1]])
    return path


def not_data(
    node: Expression, variable: str, statement: Statement | None, declared: Declared
) -> ModelError:
    """The error for a variable where data is needed. Its help depends on where that is."""
    place, hint = (statement and _advice(node, statement, declared)) or ("", _SETTLED)
    message = f"{place} must be data, but this" if place else "this must be data, but it"
    return ModelError(f'{message} depends on the variable "{variable}"', node.span, help=hint)


def _advice(node: Expression, statement: Statement, declared: Declared) -> tuple[str, str] | None:
    """What the place of a node is called, and what to write instead."""
    path = _ancestors(statement, node)
    if statement.keyword in _STATEMENTS and path[-1] not in statement.index:
        return _STATEMENTS[statement.keyword]
    tests = [node, *takewhile(lambda outer: isinstance(outer, _TESTS), path[1:])]
    whole, (parent, outer, *_) = tests[-1], [*path[len(tests) :], None, None]
    switch = conjunct = _switch(whole, declared)
    if not switch and isinstance(whole, tree.All) and whole is not node:
        conjunct = _switch(tests[-2], declared)  # the other parts may be data, and stay

    if isinstance(parent, tree.Conditional) and whole is parent.items[1]:
        return "the condition of an `if`", _choice(parent, switch)
    if isinstance(parent, tree.Generator) and whole in parent.clauses:
        return "a filter", _filter(parent, outer, conjunct)
    on, off = conjunct or ("on", "(1 - on)")
    if whole in statement.index and statement.keyword == "subject to":
        row = SWITCHED_ROW.format(off=off)
        return "a filter", f"leave this test out, and let a binary lift the constraint: {row}"
    if whole in statement.index and statement.name and statement.keyword in ("var", "flow"):
        row = f"`{statement.name.text}[...] <= most * {on}`"
        return "a filter", f"leave this test out, and add the constraint {row}, {MOST}"
    if any(line.keyword == "link" and whole in line.items[2:] for line in statement.flow):
        assert statement.name
        return "the `if` of a link", (
            "to let a binary close a link, add a constraint on it to this block: "
            f"`{statement.name.text}[...] <= most * {on}`, "
            "where `most` is the sum of all trips"
        )
    if isinstance(whole, _TESTS):
        hint = f"write `{switch.on}`" if switch else _INDICATOR
        return "a test", hint
    return _argument(node, parent, declared)


def _choice(node: tree.Conditional, switch: _Switch | None) -> str:
    if not switch:
        return (
            "write max(...), min(...) or piecewise(...) if the value has no jump. Otherwise "
            f"multiply each branch by a binary: {_INDICATOR}"
        )
    weighted = [
        weight if branch.span.text == "1" else f"{_operand(branch)} * {weight}"
        for branch, weight in zip(node.items[::2], switch, strict=True)
        if branch.span.text != "0"
    ]
    return f"a binary is 0 or 1, so write `{' + '.join(weighted) or 0}`"


def _filter(node: tree.Generator, outer: Expression | None, switch: _Switch | None) -> str:
    function = outer.name.text if isinstance(outer, tree.Call) else ""
    if function in ("max", "min"):
        off, sign = switch.off if switch else "(1 - on)", "-" if function == "max" else "+"
        return (
            f"leave this test out, and let a binary push the term aside: "
            f"`{_operand(node.body)} {sign} most * {off}`, {MOST}"
        )
    if function not in ("sum", "count"):
        return _SETTLED
    if not switch:
        return f"leave this test out, and multiply the term by a binary: {_INDICATOR}"
    term = switch.on if function == "count" else f"{_operand(node.body)} * {switch.on}"
    return f"leave this test out, and write `sum({term} for ...)`"


def _argument(
    node: Expression, parent: Expression | None, declared: Declared
) -> tuple[str, str] | None:
    if isinstance(parent, tree.Power):
        base = [declared[name].keyword for name in parent.items[0].names & declared.keys()]
        if {"var", "flow", "let"}.intersection(base):
            return "an exponent", "make it a param, and compare its values with `ndp sweep`"
        return "an exponent", _sampled(node, f"{_operand(parent.items[0])}^k")
    if type(parent) is tree.Subscript:
        return "a subscript", (
            "declare `var pick[k in choices] binary`, make them add up to 1, and write "
            f"`sum({parent.name.text}[k] * pick[k] for k in choices)`"
        )
    if not isinstance(parent, tree.Call):
        return None
    function = parent.name.text
    if function in _ROUNDINGS:
        hint = f"declare `var n integer`, {_ROUNDINGS[function].format(node.span.brief)}"
    elif function == "sqrt":
        hint = (
            f"declare `var root >= 0`, add `root^2 <= {node.span.brief}`, and use `root`; that is "
            f"exact where a larger root is better. Otherwise {_sampled(node, 'sqrt(k)')}"
        )
    elif function in ("exp", "log"):
        hint = _sampled(node, f"{function}(k)")
    else:
        return None
    return f"the argument of {function}", hint


def _sampled(argument: Expression, value: str) -> str:
    return (
        "approximate it with points that cover its range, as in "
        f"`piecewise({argument.span.brief}, (k, {value}) for k in 1..10)`"
    )


def as_one_comparison(body: Expression, declared: Declared) -> str:
    """Help for a constraint that is a test, but not one that a row can state."""
    is_denied = isinstance(body, tree.Not)
    inner = body.items[0] if isinstance(body, tree.Not) else body
    parts = inner.items if isinstance(inner, tree.All | tree.Any) else [inner]
    switches = [switch for part in parts if (switch := _switch(part, declared))]
    if len(switches) == len(parts):
        total, is_all = " + ".join(switch.on for switch in switches), isinstance(inner, tree.All)
        if is_denied:
            return f"write `{total} <= {len(parts) - 1 if is_all else 0}`"
        return f"write `{total} >= {len(parts) if is_all else 1}`"
    if isinstance(body, tree.Any):
        return (
            "declare `var on binary`, and let it lift one part or the other: "
            f"`a <= b + most * on` and `c <= d + most * (1 - on)`, {MOST}"
        )
    if isinstance(body, tree.Member):
        element, members = (item.span.brief for item in body.items)
        return (
            f"declare `var pick[k in {members}] binary`, make them add up to 1, and write "
            f"`{element} == sum(k * pick[k] for k in {members})`"
        )
    if isinstance(body, tree.Comparison):
        return "write `lo <= e <= hi`, or one constraint for each comparison"
    if isinstance(body, tree.Conditional):
        return "put brackets around the choice: `x <= (a if condition else b)`"
    if isinstance(body, tree.All):
        return "write one `subject to` for each part"
    return "write `left <= right`, `left >= right` or `left == right`"


def as_unequal(sides: list[Expression], declared: Declared) -> str:
    """Help for `a != b`."""
    one, other = (_switch(side, declared) for side in sides)
    if one and other:
        return f"two binaries differ if `{one.on} + {other.on} == 1`"
    left, right = map(_operand, sides)
    return (
        f"for integers, declare `var on binary`, and write `{left} <= {right} - 1 + most * on` and "
        f"`{left} >= {right} + 1 - most * (1 - on)`, {MOST}"
    )
