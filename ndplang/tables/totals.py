"""Tell a row of totals from a row of data that resembles one."""

import math
import re
from collections.abc import Sequence
from enum import Enum

from ndplang.tables.footnotes import SAMPLE, Rows, cell_at, holds_numbers
from ndplang.tables.numbers import as_number, is_numeric

_TOTAL = re.compile(
    r"(grand |sub-?|sous-)?(tota(l|ls|ux|al|le|les|is|lt)|sum|somme|summe|summa|suma|soma|somma)"
    r"( g[eé]n[eé]rale?| geral)?|(ins)?gesamt(summe|ergebnis)?|razem|ogółem|łącznie|celkem|spolu"
    r"|ukupno|skupaj|összesen|yhteensä|kokku|i alt|(genel )?toplam|jumlah|jumla|tổng( cộng)?"
    r"|итого|всего|сумма|всього|разом|общо|σ[υύ]νολο|(ال)?(مجموع|[إا]جمالي|جملة)( العام)?|جمع( کل)?"
    r"|סה.?כ|कुल|योग|รวม|[合总總総小][计計]|합계|총계|[σ∑]",
    re.I,
)
_ALL = re.compile(r"all|overall|tous|toutes|ensemble|alle|todos|tutti", re.I)
_STATISTIC = re.compile(
    r"average|avg|mean|median|min(imum)?|max(imum)?|count|moyenne|mittelwert|media|promedio", re.I
)
_SURE = 4  # points of evidence; see `_Comparison.evidence`


class Verdict(Enum):
    DATA = "data"
    DOUBTFUL = "doubtful"
    TOTALS = "totals"


def _bare(cell: str) -> str:
    return re.sub(r"\(.*\)|[*:=.：]", "", cell).strip(" -–—_")


def says_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(_bare(cell)))


def _says_all(cell: str) -> bool:
    return bool(_ALL.fullmatch(_bare(cell)))


def says_statistic(row: Sequence[str]) -> bool:
    label = next(filter(None, row))
    return says_total(label) or bool(_STATISTIC.fullmatch(_bare(label)))


def adds_up(row: Sequence[str], others: Rows, key: Sequence[int]) -> bool:
    found = _Comparison(row, others, key)
    return found.evidence > 0 and not found.has_data


def judge(row: Sequence[str], others: Rows, key: Sequence[int]) -> Verdict:
    """A word for "total" needs one sum to bear it out. Any other name needs more than chance gives."""
    labels = [cell for cell in row if cell and not is_numeric(cell)]
    keys = [cell_at(row, k) for k in key]
    if not others or all(map(is_numeric, keys)):
        return Verdict.DATA
    sample = others[:SAMPLE]
    is_odd = any(
        not cell or (not is_numeric(cell) and all(is_numeric(cell_at(o, k)) for o in sample))
        for k, cell in zip(key, keys, strict=True)
    )
    if any(map(says_total, labels if is_odd else keys)):
        found = _Comparison(row, others, key)
        if found.sums or (is_odd and not any(map(is_numeric, row))):
            return Verdict.TOTALS
        is_category = any(says_total(cell_at(other, k)) for other in sample for k in key)
        return Verdict.DATA if is_category and not is_odd else Verdict.DOUBTFUL

    words = [word for label in labels for word in label.split()]
    hint = 3 * any(map(_says_all, keys)) or any(says_total(w) or _says_all(w) for w in words)
    is_code = any(re.search(r"\d|\A[A-Za-z]{1,2}\Z", cell) for cell in keys if cell in labels)
    if is_code and not hint:
        return Verdict.DATA
    found = _Comparison(row, others, key)
    if not found.evidence:
        return Verdict.DATA
    points = found.evidence + hint + 2 * (is_odd or found.has_gaps) + (not any(keys))
    if points >= _SURE:
        return Verdict.DOUBTFUL if found.has_data else Verdict.TOTALS
    return Verdict.DOUBTFUL if points == _SURE - 1 and not found.has_data else Verdict.DATA


class _Comparison:
    """One row's cells, held against the same columns of the others."""

    def __init__(self, row: Sequence[str], others: Rows, key: Sequence[int]) -> None:
        self.sums: list[list[float]] = []  # the terms of each column that it adds up
        self.has_data = False  # a label that others have too, or a number that sums up nothing
        self.has_gaps = False  # a blank where the others have none
        sample = others[:SAMPLE]
        for k in range(max(map(len, sample))):
            cell, cells = cell_at(row, k), [cell_at(other, k) for other in sample]
            if not cell:
                self.has_gaps |= all(cells)
            elif not is_numeric(cell) or not holds_numbers(sample, k):
                self.has_data |= cell in cells
            elif k not in key:
                self.has_data |= not any(self._sums_up(cell, others, k, mark) for mark in ".,")

    def _sums_up(self, cell: str, others: Rows, column: int, mark: str) -> bool:
        """Is the cell the column's sum, or its mean? A sum is recorded."""
        total = as_number(cell, mark)
        if not math.isfinite(total):
            return False
        terms = _numbers(others[:SAMPLE], column, mark)
        if len(others) > SAMPLE:
            if min(terms, default=0) >= 0 and sum(terms) > 1.01 * total + SAMPLE:
                return min(terms, default=0) <= total <= max(terms, default=0)  # spares a long pass
            terms = _numbers(others, column, mark)
        # Each figure may have been rounded for show, and those errors add up like a random walk.
        places = len(cell.rpartition(mark)[2]) if mark in cell else 0
        unit, whole = 10.0**-places, sum(terms)
        share = 0.005 * (len(terms) > 3) if all(term.is_integer() for term in terms) else 0.02
        slack = min(unit * math.sqrt(len(terms)), share * abs(total))
        if math.isclose(total, whole, rel_tol=1e-9, abs_tol=slack):
            if total:
                self.sums.append([term for term in terms if term])
            return True
        return bool(terms) and abs(total - whole / len(terms)) <= unit / 2

    @property
    def evidence(self) -> int:
        """A point for each addition that comes out right, less those that a pattern explains."""
        shapes = {
            tuple(round(term / terms[0], 6) for term in terms)  # proportional columns count once
            for terms in self.sums
            if len(terms) > 1
            and not (len(terms) > 2 and terms[-1] == sum(terms[:-1]) == 2 * terms[-2])
        }
        return sum(
            len(shape) - 1 if len(set(shape)) > 1 else min(len(shape) - 1, 2) for shape in shapes
        )


def _numbers(rows: Rows, column: int, mark: str) -> list[float]:
    numbers = (as_number(cell_at(row, column), mark) for row in rows)
    return [number for number in numbers if math.isfinite(number)]
