"""The solution files of HiGHS, SCIP, CBC, GLPK, Gurobi and CPLEX."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple
from xml.parsers import expat

from ndplang.core.labels import read_number
from ndplang.errors import DataError, Source

_CBC_HEAD = re.compile(r"(.*) - objective value.*")
_CBC_LINE = re.compile(r"(?:\*\*)?\s*(?P<index>\d+)\s+(?P<name>\S+)\s+(?P<value>\S+)(\s+\S+)?")
_PLAIN_LINE = re.compile(r"(?P<name>\S+)\s+(?P<value>\S+)(\s+(\(obj:.*\)|\d+))?")
_HIGHS_TABLE_LINE = re.compile(r"\d+(\s+[A-Z]{2})?(\s+\S+){2}\s+(?P<value>\S+).*\s(?P<name>\S+)")
_GLPK_HEAD = re.compile(r"s (bas|ipt|mip) \d+ (?P<columns>\d{1,12}) .*")
_GLPK_ENTRY = re.compile(r" *\d+ (?P<name>\S+)\s+((\*|B|N[LUFS]) +)?(?P<value>\S+).*")
_NO_SOLUTION = re.compile(
    r"^(no solution available|# Primal solution values\nNone|(Integer )?infeasible -|Unbounded -)"
    r"|no integer solution"
    r"|^(c )?Status: +(UNDEFINED|UNBOUNDED|INFEASIBLE|EMPTY|INTEGER (EMPTY|UNDEFINED))",
    re.IGNORECASE | re.MULTILINE,
)


class SolverFile(NamedTuple):
    source: Source
    columns: dict[str, tuple[float, int]]  # value and line, by name
    omits_zeros: bool
    is_rounded: bool = False  # to six digits
    is_by_position: bool = False  # its columns are numbered, and have no names


Lines = list[tuple[int, str]]
Entry = tuple[int, str, str]  # a line's number, a name and a value


def read_solver_file(source: Source) -> SolverFile:
    if found := _NO_SOLUTION.search(source.text):
        place = source.line(source.text.count("\n", 0, found.end()) + 1)
        raise DataError(f"{source.name} holds no solution", place, help="see the solver's log")
    lines = [
        (n, text) for n, line in enumerate(source.text.split("\n"), 1) if (text := line.strip())
    ]
    if source.text.lstrip().startswith("<"):
        return _cplex(source)
    if any(_GLPK_HEAD.fullmatch(text) for _, text in lines[:20]):
        return _glpk_solution(source, lines)
    if lines and lines[0][1].startswith("Problem:"):
        return _glpk_report(source, lines)
    listed, pattern, omits_zeros = _entries(lines)
    matches = [(number, _matched(source, number, pattern, text)) for number, text in listed]
    if pattern is _CBC_LINE:  # asked for everything, CBC lists the rows and then starts again
        order = [int(match["index"]) for _, match in matches]
        matches = matches[
            max((k for k in range(1, len(order)) if order[k] <= order[k - 1]), default=0) :
        ]
    entries = [(number, match["name"], match["value"]) for number, match in matches]
    return SolverFile(source, _columns(source, entries), omits_zeros)


def _unreadable(source: Source, number: int) -> DataError:
    return DataError(
        f"{source.name}, line {number} is not a name and a value",
        source.line(number),
        help="give a result.json, or a solution file of HiGHS, SCIP, CBC, GLPK, Gurobi or CPLEX",
    )


def _matched(source: Source, number: int, pattern: re.Pattern[str], text: str) -> re.Match[str]:
    if not (match := pattern.fullmatch(text)):
        raise _unreadable(source, number)
    return match


def _columns(source: Source, entries: Iterable[Entry]) -> dict[str, tuple[float, int]]:
    columns: dict[str, tuple[float, int]] = {}
    for number, name, text in entries:
        if not name or not math.isfinite(value := read_number(text)):
            raise _unreadable(source, number)
        if name in columns:
            raise DataError(
                f'{source.name} gives "{name}" twice', source.line(number), help="keep one"
            )
        columns[name] = (value, number)
    return columns


def _glpk_solution(source: Source, lines: Lines) -> SolverFile:
    """What `glpsol -w` writes: `j`, a column's number, its status in a basis, and its value."""
    head = next(filter(None, (_GLPK_HEAD.fullmatch(text) for _, text in lines)))
    pattern = re.compile(rf"j (\d+) {'[a-z] ' * (head[1] == 'bas')}(\S+)( \S+)?")
    listed = ((n, _matched(source, n, pattern, text)) for n, text in lines if text.startswith("j"))
    columns = _columns(source, ((number, match[1], match[2]) for number, match in listed))
    count = int(head["columns"])
    if len(columns) != count or list(columns) != [str(k + 1) for k in range(count)]:
        message = f"{source.name} does not list its {count:,} columns in order"
        raise DataError(message, help="it may be cut short")
    return SolverFile(source, columns, omits_zeros=False, is_by_position=True)


def _glpk_report(source: Source, lines: Lines) -> SolverFile:
    """What `glpsol -o` prints. A long name has a line to itself."""

    def entries() -> Iterator[Entry]:
        rest = iter(lines)
        next((text for _, text in rest if re.match(r"No\. +Column name", text)), None)
        next(rest, None)
        for number, text in rest:
            if not text[0].isdigit():
                return
            whole = f"{text} {next(rest, (0, ''))[1]}" if len(text.split()) == 2 else text
            match = _matched(source, number, _GLPK_ENTRY, whole)
            yield number, match["name"], match["value"]

    columns = _columns(source, entries())
    # %g drops closing zeros, so a value with five digits is as likely to be rounded as one with six.
    is_rounded = any(float(f"{value:.4g}") != value for value, _ in columns.values())
    return SolverFile(source, columns, omits_zeros=False, is_rounded=is_rounded)


def _cplex(source: Source) -> SolverFile:
    """XML. Of several solutions the first is the incumbent."""
    parser, entries, headers = expat.ParserCreate(), list[Entry](), list[dict[str, str]]()

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag == "CPLEXSolution":
            headers.append({})
        elif tag == "header" and headers:
            headers[-1] = attributes
        elif tag == "variable" and len(headers) == 1:
            name = attributes.get("name", "")
            with suppress(UnicodeError):  # CPLEX takes an MPS file for Latin-1
                name = name.encode("latin-1").decode()
            entries.append((parser.CurrentLineNumber, name, attributes.get("value", "")))

    def refuse(*_: object) -> None:
        raise _unreadable(source, parser.CurrentLineNumber)

    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse
    try:
        parser.Parse(source.text, True)
    except expat.ExpatError as error:
        raise DataError(
            f"{source.name} is not valid XML", source.line(error.lineno), help="it may be cut short"
        ) from None
    if not headers:
        raise DataError(
            f"{source.name} holds no solution", help="give a .sol file that CPLEX wrote"
        )
    # Level 3 is all non-zero columns. Levels 2 and 4 leave out the continuous ones.
    return SolverFile(source, _columns(source, entries), headers[0].get("writeLevel") == "3")


def _entries(lines: Lines) -> tuple[Lines, re.Pattern[str], bool]:
    """The lines that hold columns, their layout, and whether zeros are left out."""
    texts = [text for _, text in lines]
    if texts and _CBC_HEAD.fullmatch(texts[0]):
        return lines[1:], _CBC_LINE, True
    if texts[:1] == ["Columns"]:  # HiGHS, as a table
        return lines[2 : texts.index("Rows") if "Rows" in texts else None], _HIGHS_TABLE_LINE, False
    for k, text in enumerate(texts):
        if count := re.fullmatch(r"# Columns (-?)(\d{1,12})( sparse)?", text):  # HiGHS
            return (
                lines[k + 1 : k + 1 + int(count[2])],
                _PLAIN_LINE,
                bool(count[1]) or count[2] == "0",
            )
    headings = ("solution status:", "objective value:", "=obj=")  # SCIP
    entries = [line for line in lines if not line[1].startswith(("#", *headings))]
    return entries, _PLAIN_LINE, any(text.startswith(headings) for text in texts)
