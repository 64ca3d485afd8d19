"""TNTP network, trip, node and flow files, recognised by their content."""

import re
from array import array
from collections.abc import Sequence

from ndplang.errors import DataError, Source
from ndplang.tables.table import Table, header_key
from ndplang.tables.tntp_headers import LINK_COLUMNS, Header, kind_of, read_header

_OPENING = re.compile(r"(\s*~.*\n)*\s*(<[A-Z][A-Z ]+>|Origin\s+\d+\s*\n)", re.IGNORECASE)
_NODE_HEADER = re.compile(r"\s*~?\s*node(?:_?id)?[ \t]+x[ \t]+y[ \t]*;?[ \t]*\n", re.IGNORECASE)
_NODE_ROW = re.compile(r"[0-9]+([ \t]+[-+.0-9eE]+){2}[ \t]*;?")
_TRIP = re.compile(r"([^\s:;]+)\s*:\s*([^\s:;]+)")
_ORIGIN = re.compile(r"origin\s+([^\s:]+)", re.IGNORECASE)
_LONGEST_HEADER = 1000
_ALWAYS_THERE = 7  # link columns, up to the power
_END_NAMES = (("init_node", "tail", "from"), ("term_node", "head", "to"))

Lines = list[tuple[int, str]]


def is_tntp(text: str, keys: Sequence[str]) -> bool:
    """`keys` settle it for a file with no metadata, which could be any table."""
    if _OPENING.match(text, 0, 10_000) or _NODE_HEADER.match(text):
        return True
    wanted = set(map(header_key, keys))
    for line in filter(None, map(str.strip, text[:_LONGEST_HEADER].split("\n"))):
        if wanted <= set(map(header_key, re.split("[\t;]", line))) or "," in line:
            return False  # delimited text, which has what is asked for
        if kind_of(read_header(line)) in ("nodes", "flows"):
            return True
        if not line.startswith("~"):
            return wanted == {"node"} and bool(_NODE_ROW.fullmatch(line))
    return False


def read_tntp(source: Source) -> Table:
    metadata: dict[str, str] = {}
    lines: Lines = []
    header: Header = []
    for number, line in enumerate(source.text.split("\n"), start=1):
        tag = re.match(r"\s*<([^>]*)>([^~]*)", line)
        # The header is the last line above the data that reads as one, in a comment or not.
        if not lines and kind_of(
            own := read_header(line[tag.end(1) + 1 if tag else 0 :][:_LONGEST_HEADER])
        ):
            header = own
        elif tag:
            metadata[" ".join(tag[1].upper().split())] = tag[2].strip()
        elif text := line.partition("~")[0].replace(";", " ").strip():
            lines.append((number, text))
    if "TOTAL OD FLOW" in metadata or (lines and lines[0][1].lower().startswith("origin")):
        return _trips(source, lines)
    if kind_of(header) == "flows":
        return _flows(source, lines, header)
    if kind_of(header) == "nodes" or not (header or metadata):
        table = _table(source, ["node", "x", "y"], _rows(source, lines, 3, 3), lines)
        for column, (_, own_name) in enumerate(header):
            _also_called(table, column, [own_name])
        return table
    return _links(source, lines, metadata, header)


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
            allowed = least if least == most else f"{least} to {most}"
            wanted = len(rows[0]) if least <= len(rows[0]) <= most else allowed
            raise _error(source, number, f"there are {len(row)} values", f"each row needs {wanted}")
    return rows


def _also_called(table: Table, column: int, names: Sequence[str]) -> None:
    for name in names:
        table.added["_".join(name.split())] = table.columns[column].copy


def _flows(source: Source, lines: Lines, header: Header) -> Table:
    lines = [(number, text.replace(":", " ")) for number, text in lines]
    rows = _rows(source, lines, len(header), len(header))
    table = _table(source, [own for _, own in header], rows, lines)
    for column, names in enumerate([*_END_NAMES, ["volume"]]):
        _also_called(table, column, names)
    return table


def _link_names(source: Source, header: Header, width: int, notes: list[str]) -> list[str]:
    """The header is believed. Where it says nothing that is known, columns go by position."""
    is_usual = all(
        usual in (None, name) for (usual, _), name in zip(header, LINK_COLUMNS, strict=False)
    )
    if len(header) != width and not is_usual:
        notes.append(
            f"{source.name}: its header names {len(header)} columns but its rows have {width}, so "
            f"they are read in the usual order: {', '.join(LINK_COLUMNS[:width])}"
        )
        header = []
    claimed = {usual for usual, _ in header[:width]}
    names = []
    for k in range(max(width, len(LINK_COLUMNS) - 1)):
        usual, own = header[k] if k < min(width, len(header)) else (None, "")
        placed = LINK_COLUMNS[k] if k < len(LINK_COLUMNS) and LINK_COLUMNS[k] not in claimed else ""
        if own and not usual and placed and k < _ALWAYS_THERE:
            notes.append(f'{source.name}: the column "{own}" is read as {placed}, by its position')
            own = ""
        names.append(usual or own or placed)
    return names


def _links(source: Source, lines: Lines, metadata: dict[str, str], header: Header) -> Table:
    rows, notes = _rows(source, lines, 5, max(len(LINK_COLUMNS), len(header))), list[str]()
    names = _link_names(source, header, len(rows[0]) if rows else len(header), notes)
    first_thru = metadata.get("FIRST THRU NODE", "1")
    rows = [[str(k), first_thru, *row] for k, row in enumerate(rows, start=1)]
    table = _table(source, ["link", "first_thru_node", *names], rows, lines)
    table.notes.extend(notes)
    counts = [metadata.get(f"NUMBER OF {kind}LINKS", "") for kind in ("", "NEW ")]
    stated = [int(count) for count in counts if re.fullmatch("[0-9]{1,15}", count)]
    if stated and len(rows) not in (stated[0], sum(stated)):
        table.notes.append(
            f"{source.name} says that it has {sum(stated):,} links, but has {len(rows):,}"
        )
    return table


def _trips(source: Source, lines: Lines) -> Table:
    """A table may have millions of trips, so equal cells share one text."""
    origins: list[str] = []
    destinations: list[str] = []
    volumes: list[str] = []
    numbers, texts, origin = array("i"), dict[str, str](), None
    for number, text in lines:
        if opening := _ORIGIN.match(text):
            origin, text = opening[1], text[opening.end() :]
        cells = text.replace(":", " ").split()
        if origin is None or len(cells) != 2 * len(_TRIP.findall(text)):
            raise _error(
                source, number, "this is not a list of trips", "write `Origin 1`, then `2 : 100.0;`"
            )
        cells = list(map(texts.setdefault, cells, cells))
        destinations += cells[::2]
        volumes += cells[1::2]
        origins += [origin] * (len(cells) // 2)
        numbers.extend([number] * (len(cells) // 2))
    columns = [origins, destinations, volumes]
    return Table(source.name, ["origin", "destination", "volume"], columns, numbers, source)
