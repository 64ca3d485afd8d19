"""CSV that a spreadsheet opens as it was meant."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from itertools import chain

from ndplang.core.labels import read_number, spell


def _cell(value: object, keep_numbers: bool) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else spell(value + 0.0)
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        is_number = keep_numbers and not math.isnan(read_number(value))
        return value if is_number else f"'{value}"  # or it would run as a formula
    return value


def csv_bytes(
    headers: Sequence[str], rows: Iterable[Sequence[object]], *, keep_numbers: bool = False
) -> bytes:
    """`keep_numbers` is for cells of data, among which a text such as -3.50 is a number."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_cell(cell, keep_numbers) for cell in row] for row in chain([headers], rows))
    # Excel needs a byte-order mark to see UTF-8. Plain ASCII needs none, and scripts prefer that.
    content = text.getvalue()
    return content.encode("ascii" if content.isascii() else "utf-8-sig")
