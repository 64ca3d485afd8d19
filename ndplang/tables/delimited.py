"""CSV text to a table."""

import csv
import io
import re
import unicodedata

from ndplang.errors import DataError, Source
from ndplang.tables.table import Table


def read_delimited(source: Source, separator: str | None, decimal: str | None) -> Table:
    separator = separator or _separator_of(source.text.lstrip().partition("\n")[0])
    reader = csv.reader(io.StringIO(source.text), delimiter=separator, skipinitialspace=True)
    rows, lines, line = [], [], 1
    try:
        for row in reader:
            if any(map(str.strip, row)):
                rows.append(row)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"{source.name}, row {line}: {error}", source.line(line), help="look for a lone quote"
        ) from None
    if not rows:
        raise DataError(f"{source.name} is empty", help="its first row must name the columns")

    headers = [unicodedata.normalize("NFC", header.strip()) for header in rows[0]]
    for row, line in zip(rows, lines, strict=True):
        if len(row) > len(headers) and any(map(str.strip, row[len(headers) :])):
            raise DataError(
                f"{source.name}, row {line} has {len(row)} cells, but there are "
                f"{len(headers)} headers",
                source.line(line),
                help=f'put double quotes around any cell that holds "{separator}"',
            )
        row += [""] * (len(headers) - len(row))
    columns = [[_unguarded(row[k].strip()) for row in rows[1:]] for k in range(len(headers))]
    if decimal == ",":
        columns = [[_DECIMAL_COMMA.sub(r"\1.\2", cell) for cell in column] for column in columns]
    return Table(source.name, headers, columns, lines[1:], source)


def _unguarded(cell: str) -> str:
    """Undo the quote that keeps a spreadsheet from running a label as a formula."""
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


_DECIMAL_COMMA = re.compile(r"^([+-]?[0-9]*),([0-9]+(?:[eE][+-]?[0-9]+)?)$")


def _separator_of(header: str) -> str:
    return max(",;\t", key=re.sub(r'"[^"]*"', "", header).count)
