"""A model's shape, before any data: its levels, its names, and the order to compile them in."""

from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from ndplang.errors import ModelError, NdpError, Span, listed
from ndplang.syntax.tree import OBJECTIVES, Block, Call, Document, Statement

_IN_A_BLOCK = ("var", "flow", "subject to", *OBJECTIVES)


class Outline(NamedTuple):
    level_names: list[str]
    declared: dict[str, Statement]
    statements: list[Statement]  # as written
    order: list[Statement]  # each after all that it uses, without those on a cycle


def outline(document: Document, errors: list[NdpError]) -> Outline:
    blocks = sorted(document.blocks, key=lambda block: block.keyword != "upper")
    errors += _block_errors(document, blocks)
    statements = list(document.statements)
    for statement in statements:
        if statement.keyword in _IN_A_BLOCK:
            statement.level = 0  # so that its users can still be checked
            message = f"`{statement.keyword}` must stand inside a block"
            hint = "move it into `upper { ... }`, or `lower { ... }` if it is the follower's"
            errors.append(ModelError(message, statement.place, help=hint))
    for level, block in enumerate(blocks):
        for statement in block.statements:
            statement.level = level
        statements += block.statements
    statements.sort(key=lambda statement: statement.rank)

    declared: dict[str, Statement] = {}
    for statement in list(statements):
        if statement.name and declared.setdefault(statement.name.text, statement) is not statement:
            statements.remove(statement)
            errors.append(
                ModelError(
                    f'"{statement.name.text}" is declared twice',
                    statement.place,
                    declared[statement.name.text].place,
                    help="rename one: tables, sets, params, variables and constraints share names",
                )
            )
    return Outline(_level_names(blocks), declared, statements, _order(statements, declared, errors))


def _level_names(blocks: list[Block]) -> list[str]:
    names: list[str] = []
    for level, block in enumerate(blocks):
        name = block.name or block.keyword
        unnamed_twin = not block.name and len(blocks) > 2 and level > 0
        names.append(f"{name}{level}" if unnamed_twin or name in names else name)
    return names


def _block_errors(document: Document, blocks: list[Block]) -> list[NdpError]:
    errors: list[NdpError] = []
    uppers = [block for block in blocks if block.keyword == "upper"]
    if not uppers:
        place = blocks[0].span if blocks else Span(document.source, 0, 1)
        hint = "put the leader's variables and objective in `upper { ... }`"
        errors.append(ModelError("the model has no `upper` block", place, help=hint))
    for extra in uppers[1:]:
        hint = "join the two, or make this one `lower`"
        errors.append(ModelError("a model has one `upper` block", extra.span, help=hint))
    for block in blocks:
        objectives = [s for s in block.statements if s.keyword in OBJECTIVES]
        if not objectives:
            hint = "add `minimize ...` or `maximize ...`; `minimize 0` accepts any feasible point"
            errors.append(ModelError("this block has no objective", block.span, help=hint))
        for second in objectives[1:]:
            hint = "add the two together, or move one to its own `lower` block"
            errors.append(ModelError("a block has one objective", second.place, help=hint))
    return errors


def uses(statement: Statement, declared: dict[str, Statement]) -> list[Statement]:
    """A constraint has no value, so only `dual` can use one."""
    names = statement.free_names()
    priced = _priced(statement) if "dual" in names else ()
    used = ((name, declared[name]) for name in sorted(names) if name in declared)
    return [other for name, other in used if other.keyword != "subject to" or name in priced]


def _priced(statement: Statement) -> set[str]:
    found, waiting = set[str](), [*statement.index, *statement.members, *statement.expressions()]
    waiting += (item for clause in statement.flow for item in (*clause.items, *clause.clauses))
    while waiting:
        if isinstance(node := waiting.pop(), Call) and node.name.text == "dual":
            found |= node.names
        waiting += (part for part in node.parts() if "dual" in part.names)
    return found


def needed_lets(
    statements: list[Statement], declared: dict[str, Statement]
) -> dict[Statement, Statement]:
    """The `let`s that are not only reported, each with its user on a shortest way to the model."""
    users: dict[Statement, Statement] = {}
    reached = [statement for statement in statements if statement.keyword != "let"]
    for user in reached:  # which grows
        for used in uses(user, declared):
            if used.keyword == "let" and used not in users:
                users[used] = user
                reached.append(used)
    return users


def why_needed(let: Statement, users: dict[Statement, Statement]) -> str:
    between, user = [], users[let]
    while user in users:
        between.append(f'"{user.place.text}"')
        user = users[user]
    kind = "constraint" if user.keyword == "subject to" else user.keyword
    who = "the objective" if kind in OBJECTIVES else f"the {kind}"
    who += f' "{user.name.text}"' if user.name else ""
    through = f", through {listed(between[::-1])}" if between else ""
    return f'{who} on {user.place.where} uses "{let.place.text}"{through}'


def _order(
    statements: list[Statement], declared: dict[str, Statement], errors: list[NdpError]
) -> list[Statement]:
    sorter: TopologicalSorter[Statement] = TopologicalSorter(dict.fromkeys(statements, ()))
    for statement in statements:
        sorter.add(statement, *uses(statement, declared))
    try:
        sorter.prepare()
    except CycleError as cycle:
        loop: list[Statement] = cycle.args[1][::-1]
        path = " -> ".join(statement.place.text for statement in loop)
        hint = "break the cycle; to relate a variable to its other elements, use `subject to`"
        message = f'"{loop[0].place.text}" is defined in terms of itself: {path}'
        errors.append(ModelError(message, loop[0].place, help=hint))
    order: list[Statement] = []
    while ready := sorter.get_ready():
        order += ready
        sorter.done(*ready)
    return order
