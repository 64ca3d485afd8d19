"""Leave out the rows of a table that are not data, and say which they were."""

from collections.abc import Container, Sequence

from ndplang.tables.footnotes import SAMPLE, footnotes_start, is_units
from ndplang.tables.totals import Verdict, judge, says_statistic, says_total

_MOST_SUMMARIES = 5


class Body:
    """The rows under a header. `key` holds the positions of the key's columns."""

    def __init__(
        self, name: str, rows: list[list[str]], lines: list[int], key: Sequence[int]
    ) -> None:
        self.name, self.rows, self.lines, self.key = name, rows, lines, key
        self.notes: list[str] = []

    def skip_units(self) -> None:
        for _ in range(2):  # descriptions may stand above the units
            if len(self.rows) > 1 and is_units(self.rows[0], self.rows[1:SAMPLE], self.key):
                self._skip(0, 1, "units")

    def skip_footnotes(self) -> None:
        start = footnotes_start(self.rows, self.lines, self.key)
        if start < len(self.rows):
            self._skip(start, len(self.rows), "footnotes")

    def skip_totals(self, quoted: Container[str]) -> None:
        """`quoted` holds the labels that the model spells out, and so may need."""
        last = len(self.rows) - 1
        start = last
        while start > max(1, last - _MOST_SUMMARIES) and self._may_follow_totals(start):
            start -= 1
        for k in range(start, last + 1) if last > 0 else ():
            if self._skips_totals(k, last + 1, self.rows[:k], quoted):
                return
        if last > 1 and any(map(says_total, self.rows[0])):
            self._skips_totals(0, 1, self.rows[1:], quoted)

    def _may_follow_totals(self, k: int) -> bool:
        cells = list(filter(None, self.rows[k]))
        return says_statistic(cells) or (len(cells) == 1 and " " in cells[0])

    def _skips_totals(
        self, start: int, stop: int, others: list[list[str]], quoted: Container[str]
    ) -> bool:
        row = self.rows[start]
        verdict = judge(row, others, self.key)
        is_quoted = any(row[k] in quoted for k in self.key if k < len(row) and row[k])
        if verdict is Verdict.TOTALS and not is_quoted:
            self._skip(start, stop, "totals", "; if it is data, move it among the other rows")
            return True
        if verdict is not Verdict.DATA:
            why = "the model names it" if is_quoted else "its numbers leave a doubt"
            self.notes.append(
                f"{self._shown(start, start + 1)} may be a row of totals, but {why}, so it was "
                "read as data; delete it if it is not"
            )
        return False

    def _skip(self, start: int, stop: int, what: str, advice: str = "") -> None:
        verb = "was" if stop == start + 1 else "were"
        self.notes.append(f"{self._shown(start, stop)} {verb} skipped as {what}{advice}")
        del self.rows[start:stop], self.lines[start:stop]

    def _shown(self, start: int, stop: int) -> str:
        first, last = self.lines[start], self.lines[stop - 1]
        text = " ".join(", ".join(filter(None, self.rows[start])).split())
        text = text if len(text) <= 40 else f"{text[:37]}..."
        place = f"row {first}" if first == last else f"rows {first} to {last}"
        return f'{self.name}, {place} ("{text}")'
