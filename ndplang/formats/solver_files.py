"""The solution files of HiGHS, SCIP, CBC and Gurobi."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from ndplang.core.labels import read_number
from ndplang.errors import DataError, Source

_CBC_HEAD = re.compile(r"(.*) - objective value.*")
_CBC_LINE = re.compile(r"(?:\*\*)?\s*(?P<index>\d+)\s+(?P<name>\S+)\s+(?P<value>\S+)(\s+\S+)?")
_PLAIN_LINE = re.compile(r"(?P<name>\S+)\s+(?P<value>\S+)(\s+(\(obj:.*\)|\d+))?")
_HIGHS_TABLE_LINE = re.compile(r"\d+(\s+[A-Z]{2})?(\s+\S+){2}\s+(?P<value>\S+).*\s(?P<name>\S+)")
_NO_SOLUTION = re.compile(
    r"^(no solution available|# Primal solution values\nNone|(Integer )?infeasible -|Unbounded -)"
    r"|no integer solution",
    re.IGNORECASE | re.MULTILINE,
)


class SolverFile(NamedTuple):
    source: Source
    columns: dict[str, tuple[float, int]]  # value and line, by MPS name
    omits_zeros: bool


def read_solver_file(source: Source) -> SolverFile:
    if found := _NO_SOLUTION.search(source.text):
        place = source.line(source.text.count("\n", 0, found.end()) + 1)
        raise DataError(f"{source.name} holds no solution", place, help="see the solver's log")
    lines = [
        (n, text) for n, line in enumerate(source.text.split("\n"), 1) if (text := line.strip())
    ]
    entries, pattern, omits_zeros = _entries(lines)
    columns: dict[str, tuple[float, int]] = {}
    previous = -1
    for number, text in entries:
        match = pattern.fullmatch(text)
        if not match or not math.isfinite(value := read_number(match["value"])):
            hint = "give a result.json, or a solution file of HiGHS, SCIP, CBC or Gurobi"
            raise DataError(
                f"{source.name}, line {number} is not a name and a value",
                source.line(number),
                help=hint,
            )
        if pattern is _CBC_LINE:  # asked for everything, CBC lists the rows and then starts again
            if int(match["index"]) <= previous:
                columns.clear()
            previous = int(match["index"])
        if match["name"] in columns:
            raise DataError(
                f'{source.name} gives "{match["name"]}" twice', source.line(number), help="keep one"
            )
        columns[match["name"]] = (value, number)
    return SolverFile(source, columns, omits_zeros)


def _entries(lines: list[tuple[int, str]]) -> tuple[list[tuple[int, str]], re.Pattern[str], bool]:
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
