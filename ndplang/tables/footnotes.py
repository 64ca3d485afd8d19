"""Rows of words around the data: units under the header, and footnotes at the end."""

import re
from collections.abc import Sequence

from ndplang.tables.numbers import is_numeric

SAMPLE = 200  # rows that show what a column usually holds
_MOST_FOOTNOTES = 50
_DASHES = re.compile(r"[\[(]?[-–—_=: ]*[\])]?")
_MISSING = re.compile(r"[-–—?.]*|[\[(]?(#?n[/.]?[ad]\.?|nan|none|null|tb[acd])[\])]?|#.+[!?]", re.I)
_UNIT = re.compile(
    r"\(.+\)|\[.+\]|(.*\W)?("
    r"k?m|mi|ft|feet|miles?|(kilo)?met(er|re)s?|s|sec(ond)?s?|min(ute)?s?|h|hrs?|hours?|days?"
    r"|years?|[km]ph|vph|vpd|veh(icle)?s?|pcu|trips|lanes|t|kg|ton(ne)?s?|percent|thousands?"
    r"|millions?|[km]?(usd|eur|gbp|tnd|td|dt)|dinars?|dollars?|euros?|units?|unités?|einheit"
    r"|unidad|км|كم|دينار)(\W.*)?|[^\d]*[%$€£¥][^\d]*",
    re.I,
)
_HEADING = re.compile(
    r"((data )?sources?|(foot)?notes?|n\.?b\.?|remarks?|remarques?|quellen?|anmerkung(en)?"
    r"|hinweis|fuentes?|fonte|notas?|bron|źródło|источник|примечание|المصدر|ملاحظة|注|出典|来源)"
    r"( \d+)?\s*[:：]|```\Z|\(\d+ rows?( affected)?\)\Z",
    re.I,
)
_MARK = re.compile(r"([*†‡©¹²³]+|#+ |//|[\[(]?\w[\])] )\s*\w")

Rows = Sequence[Sequence[str]]


def cell_at(row: Sequence[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def holds_numbers(rows: Rows, column: int) -> bool:
    cells = [cell for row in rows if not _MISSING.fullmatch(cell := cell_at(row, column))]
    return 2 * sum(map(is_numeric, cells)) > len(cells)


def is_units(row: Sequence[str], below: Rows, key: Sequence[int]) -> bool:
    """Words over columns of numbers. A row with a key of its own must name a known unit too."""
    filled = {k: cell for k, cell in enumerate(row) if not _DASHES.fullmatch(cell)}
    if not filled:
        return True
    if any(
        is_numeric(cell) or any(cell == cell_at(other, k) for other in below)
        for k, cell in filled.items()
    ):
        return False
    words = {
        k: cell
        for k, cell in filled.items()
        if holds_numbers(below, k) and not _MISSING.fullmatch(cell)
    }
    if not any(k in filled for k in key):
        return bool(words)
    return any(_UNIT.fullmatch(cell) for k, cell in words.items() if k not in key)


def footnotes_start(rows: Rows, lines: Sequence[int], key: Sequence[int]) -> int:
    """The first of the closing rows that are remarks, or else the number of rows."""
    start = len(rows)
    for k in range(len(rows) - 1, max(0, len(rows) - 1 - _MOST_FOOTNOTES), -1):
        row, above = rows[k], rows[: min(k, SAMPLE)]
        if _HEADING.match(next(filter(None, row))) or all(map(_DASHES.fullmatch, row)):
            start = k
        elif not _is_only_words(row, above):
            break
        elif _reads_as_remark(row, above, key, is_apart=lines[k] > lines[k - 1] + 1):
            start = k
    return start


def _is_only_words(row: Sequence[str], above: Rows) -> bool:
    """A sentence may have been cut at its commas, and then runs into the columns of numbers."""
    (_, opening), *rest = [(k, cell) for k, cell in enumerate(row) if cell]
    if is_numeric(opening) or any(is_numeric(cell) or _MISSING.fullmatch(cell) for _, cell in rest):
        return False
    if not rest:
        return " " in opening or not opening.isascii() or bool(_MARK.match(opening))
    width = max(map(len, above))
    return " " in opening and any(k >= width or holds_numbers(above, k) for k, _ in rest)


def _reads_as_remark(row: Sequence[str], above: Rows, key: Sequence[int], is_apart: bool) -> bool:
    """A long name with nothing beside it is no remark, unless the keys above are quite unlike it."""
    column, opening = next((k, cell) for k, cell in enumerate(row) if cell)
    others = [cell_at(other, column) for other in above]
    if _MARK.match(opening):
        return not _MARK.match(others[0]) and others[0][:1] != opening[0]
    text = " ".join(filter(None, row))
    words = len(text.split())
    if not any(cell_at(row, k) for k in key):
        return sum(map(bool, row)) == 1 and words > 2
    if holds_numbers(above, column):
        return words > (1 if is_apart else 3) or text.endswith((".", "。")) or ": " in opening
    usual = max(len(other.split()) for other in others if other == others[0] or len(other) < 30)
    is_sentence = text.endswith((".", "。")) or ": " in opening
    return words > usual + 5 or (words > usual + 2 and (is_apart or is_sentence))
