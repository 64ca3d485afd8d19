"""TNTP network, trip and node files, recognised by their content."""

import re

from ndplang.errors import DataError, Source
from ndplang.tables.table import Table

# Headers vary from file to file, so link columns go by position.
_LINK_COLUMNS = (
    "init_node",
    "term_node",
    "capacity",
    "length",
    "free_flow_time",
    "b",
    "power",
    "speed",
    "toll",
    "link_type",
    "cost",
)
_OPENING = re.compile(r"(\s*~.*\n)*\s*(<[A-Z][A-Z ]+>|Origin\s+\d+\s*\n)", re.IGNORECASE)
_NODE_HEADER = re.compile(r"\s*~?\s*node(?:_?id)?[ \t]+x[ \t]+y[ \t]*;?[ \t]*\n", re.IGNORECASE)
_TRIP = re.compile(r"([^\s:;]+)\s*:\s*([^\s:;]+)")

Lines = list[tuple[int, str]]


def is_tntp(text: str) -> bool:
    return bool(_OPENING.match(text, 0, 10_000) or _NODE_HEADER.match(text))


def read_tntp(source: Source) -> Table:
    metadata: dict[str, str] = {}
    lines: Lines = []
    for number, line in enumerate(source.text.split("\n"), start=1):
        if tag := re.match(r"\s*<([^>]*)>([^~]*)", line):
            metadata[" ".join(tag[1].upper().split())] = tag[2].strip()
        elif text := line.partition("~")[0].replace(";", " ").strip():
            lines.append((number, text))
    if _NODE_HEADER.match(source.text):
        body = [line for line in lines if not line[1].lower().startswith("node")]
        return _table(source, ["node", "x", "y"], _rows(source, body, 3, 3), body)
    if "TOTAL OD FLOW" in metadata or (lines and lines[0][1].lower().startswith("origin")):
        return _trips(source, lines)
    return _links(source, lines, metadata)


def _error(source: Source, number: int, message: str, help: str) -> DataError:
    return DataError(f"{source.name}, row {number}: {message}", source.line(number), help=help)


def _table(source: Source, headers: list[str], rows: list[list[str]], lines: Lines) -> Table:
    columns = [[row[k] if k < len(row) else "" for row in rows] for k in range(len(headers))]
    return Table(source.name, headers, columns, [number for number, _ in lines], source)


def _rows(source: Source, lines: Lines, least: int, most: int) -> list[list[str]]:
    """Cells go by position, so one too few would shift the rest."""
    rows = [text.split() for _, text in lines]
    for (number, _), row in zip(lines, rows, strict=True):
        if len(row) != len(rows[0]) or not least <= len(row) <= most:
            wanted = len(rows[0]) if least <= len(rows[0]) <= most else f"{least} to {most}"
            raise _error(source, number, f"there are {len(row)} values", f"each row needs {wanted}")
    return rows


def _links(source: Source, lines: Lines, metadata: dict[str, str]) -> Table:
    rows = _rows(source, lines, 5, len(_LINK_COLUMNS))
    first_thru = metadata.get("FIRST THRU NODE", "1")
    rows = [[str(k), first_thru, *row] for k, row in enumerate(rows, start=1)]
    headers = ["link", "first_thru_node", *_LINK_COLUMNS][: max(12, len(rows[0]) if rows else 0)]
    table = _table(source, headers, rows, lines)
    counts = [metadata.get(f"NUMBER OF {kind}LINKS", "") for kind in ("", "NEW ")]
    stated = [int(count) for count in counts if re.fullmatch("[0-9]{1,15}", count)]
    if stated and len(rows) not in (stated[0], sum(stated)):
        table.notes.append(
            f"{source.name} says that it has {sum(stated):,} links, but has {len(rows):,}"
        )
    return table


def _trips(source: Source, lines: Lines) -> Table:
    rows: list[list[str]] = []
    places: Lines = []
    origin = None
    for number, text in lines:
        if opening := re.match(r"origin\s+([^\s:]+)", text, re.IGNORECASE):
            origin, text = opening[1], text[opening.end() :]
        trips = _TRIP.findall(text)
        if origin is None or len(text.replace(":", " ").split()) != 2 * len(trips):
            raise _error(
                source, number, "this is not a list of trips", "write `Origin 1`, then `2 : 100.0;`"
            )
        rows += [[origin, *trip] for trip in trips]
        places += [(number, text)] * len(trips)
    return _table(source, ["origin", "destination", "volume"], rows, places)
