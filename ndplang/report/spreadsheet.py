"""CSV that a spreadsheet opens as it was meant."""

import csv
import io
from collections.abc import Iterable, Sequence

from ndplang.labels import spell


def _cell(value: object) -> object:
    if isinstance(value, float):
        return spell(value + 0.0)
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"  # or it would run as a formula
    return value


def csv_bytes(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, headers))
    writer.writerows(map(_cell, row) for row in rows)
    # Excel needs a byte-order mark to see UTF-8. Plain ASCII needs none, and scripts prefer that.
    content = text.getvalue()
    return content.encode("ascii" if content.isascii() else "utf-8-sig")
