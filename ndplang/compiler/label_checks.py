"""Warnings about labels that were probably meant to match, and do not.

Compiling only records what is compared with what. Whole columns are judged afterwards, once each,
so that a filter cannot make a label look unmatched.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ndplang.compiler.sets import Set, Sheet
from ndplang.compiler.spellings import likely_meant, plain_forms
from ndplang.compiler.values import Cells, Labels, Members, Tuples, Value
from ndplang.core.arrays import Ints, combine, first
from ndplang.core.labels import BLANK, LabelPool
from ndplang.errors import counted

_MOST_SHOWN = 5  # for one network or join
_MOST_SEARCHED = 2_000  # labels among which to look for the one that was meant
_NONE = ("", 0, -1, "-", "none", "n/a", "na", "null")  # a reference to nothing


class _Columns(NamedTuple):
    """The columns of one table that a test reads."""

    sheet: Sheet
    columns: tuple[int, ...]

    @property
    def codes(self) -> list[Ints]:
        return [self.sheet.codes(column) for column in self.columns]

    @property
    def is_whole_key(self) -> bool:
        return set(self.columns) == set(self.sheet.key)

    @property
    def is_in_key(self) -> bool:
        return set(self.columns) <= set(self.sheet.key)


# A column, or else the distinct labels of something that was worked out.
_Side = _Columns | frozenset[int]


class LabelChecks:
    def __init__(self, pool: LabelPool) -> None:
        self._pool = pool
        self._networks: list[list[_Side]] = []
        self._comparisons: dict[tuple[_Side, _Side], None] = {}
        self._partners: dict[_Columns, dict[_Columns, None]] = {}
        self._sheets: list[Sheet] = []
        self._forms: dict[_Side, dict[int, str]] = {}
        self._named: set[int] = set()  # labels that a warning has shown beside their twin

    def connected(self, ends: Sequence[Labels]) -> None:
        """Record the two ends of a network's links."""
        self._networks.append([side for end in ends for side in _sides(end) if side is not None])

    def compared(self, left: Value, right: Value, is_join: bool = True) -> None:
        """Record a test for equality. In a join, one side is expected to be among the other."""
        joined: dict[tuple[Sheet, Sheet], list[tuple[int, int]]] = {}
        if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
            return
        for one, other in zip(_sides(left), _sides(right), strict=True):
            if one is None or other is None:
                continue
            self._comparisons[one, other] = None
            if is_join and isinstance(one, _Columns) and isinstance(other, _Columns):
                pair = one.columns[0], other.columns[0]
                joined.setdefault((one.sheet, other.sheet), []).append(pair)
        for sheets, pairs in joined.items():
            for own in (0, 1) if sheets[0] is not sheets[1] else ():
                pairs.sort(key=lambda pair: pair[own])
                columns = tuple(zip(*pairs, strict=True))
                side, partner = (_Columns(sheets[k], columns[k]) for k in (own, 1 - own))
                self._partners.setdefault(side, {})[partner] = None

    def twin_among_nodes(self, code: int) -> str | None:
        """The node of the latest network that a label is another spelling of, and its place."""
        ends = self._networks[-1]
        form = self._plain(frozenset([code])).get(code)
        twins = (other for end in ends for other, its in self._plain(end).items() if its == form)
        return next((self._placed(twin, ends) for twin in twins), None)

    def warnings(self, definitions: Iterable[object]) -> list[str]:
        self._sheets = [d.sheet for d in definitions if isinstance(d, Set) and d.sheet]
        found: list[str] = []
        for ends in self._networks:
            found += self._twins(ends, "are different nodes", across=False)
        for sides in self._comparisons:
            found += self._twins(sides, "do not match", across=True)
        for side, partners in self._partners.items():
            found += self._unmatched(side, list(partners))
        return found

    def _plain(self, side: _Side) -> dict[int, str]:
        """The plain form of each label that is a text."""
        if side not in self._forms:
            codes = _distinct(side.codes[0]) if isinstance(side, _Columns) else sorted(side)
            labels = self._pool.labels
            texts = {code: label for code in codes if isinstance(label := labels[code], str)}
            forms = zip(texts, plain_forms(list(texts.values())), strict=True)
            self._forms[side] = {code: form for code, form in forms if form}
        return self._forms[side]

    def _twins(self, sides: Sequence[_Side], outcome: str, across: bool) -> Iterator[str]:
        """With `across`, a name must be on both sides for its spellings to matter."""
        each = sorted(map(self._plain, sides), key=len)
        if across:
            shared = set(each[0].values()).intersection(each[1].values())
            each = [{c: form for c, form in own.items() if form in shared} for own in each]
        forms = {code: form for own in each for code, form in own.items()}
        firsts: dict[str, int] = {}
        pairs = [
            (firsts[form], code)
            for code, form in forms.items()
            if firsts.setdefault(form, code) != code and not {firsts[form], code} <= self._named
        ]
        self._named.update(code for pair in pairs for code in pair)
        for one, other in map(sorted, pairs[:_MOST_SHOWN]):
            yield (
                f"{self._placed(one, sides)} and {self._placed(other, sides)} differ only in case, "
                f"accents or punctuation, and {outcome}; spell them alike if they are the same"
            )
        if rest := len(pairs[_MOST_SHOWN:]):
            yield f"and so for {counted(rest, 'more pair')} of labels"

    def _placed(self, code: int, sides: Sequence[_Side]) -> str:
        """A label and a cell that holds it: in the columns at hand, or else in any that is used."""
        near = [side for side in sides if isinstance(side, _Columns)]
        far = [_Columns(sheet, (k,)) for sheet in self._sheets for k in sheet.used_columns]
        for side in near + far:
            if (row := first(side.codes[0] == code)) is not None:
                return (
                    f'"{self._pool.labels[code]}" ({side.sheet.table.place(row, side.columns[0])})'
                )
        return f'"{self._pool.labels[code]}" (in the model)'

    def _unmatched(self, side: _Columns, partners: list[_Columns]) -> Iterator[str]:
        """Most links have no project, but each project has a link: only one side must match."""
        refers_to_key = any(partner.is_whole_key for partner in partners)
        if not side.is_in_key and not refers_to_key:
            return
        stacked = zip(side.codes, *(partner.codes for partner in partners), strict=True)
        codes, size = combine([np.concatenate(column) for column in stacked]), len(side.sheet.table)
        is_lost = ~np.isin(codes[:size], codes[size:])
        for column in side.codes:
            is_lost &= column != BLANK
        if not is_lost.any():
            return
        rows = np.flatnonzero(is_lost)
        rows = np.sort(rows[np.unique(codes[rows], return_index=True)[1]])
        own = len(np.unique(codes[:size]))
        theirs = max(len(np.unique(combine(partner.codes))) for partner in partners)
        is_mostly_matched = 2 * len(rows) <= own
        must_match = own < theirs or (own == theirs and refers_to_key)
        must_match |= (
            is_mostly_matched and refers_to_key and side.is_in_key and not side.is_whole_key
        )
        if len(side.columns) > 1:
            must_match &= is_mostly_matched or (side.is_whole_key and own <= 2)
        elif not must_match and not (is_mostly_matched and refers_to_key):
            return

        spare = self._spare_texts(side, partners)
        lost: list[tuple[int, list[int], str | None]] = []
        for row in rows[:_MOST_SEARCHED].tolist():
            found = [int(column[row]) for column in side.codes]
            label = self._pool.labels[found[0]]
            is_none = not side.is_in_key and (label in _NONE or str(label).lower() in _NONE)
            if is_none or self._named.intersection(found):
                continue
            meant = None
            if (
                isinstance(label, str)
                and len(lost) < _MOST_SHOWN
                and (must_match or len(rows) < 20)
            ):
                meant = likely_meant(label, list(spare))
            if must_match or meant:
                lost.append((row, found, meant))
        names = " or ".join(dict.fromkeys(partner.sheet.table.name for partner in partners))
        for row, found, meant in lost[:_MOST_SHOWN]:
            shown = ", ".join(f'"{label}"' for label in self._pool.decode(found))
            place = side.sheet.table.place(row, side.columns[0] if len(found) == 1 else None)
            hint = f"; did you mean {self._placed(spare[meant], partners)}?" if meant else ""
            self._named.update([spare[meant]] if meant else [])
            yield f"{place}: {shown} matches nothing in {names}{hint}"
        if len(lost) > _MOST_SHOWN:
            rest = len(lost) - _MOST_SHOWN + len(rows[_MOST_SEARCHED:])
            yield f"and so for {counted(rest, 'more label')} of {side.sheet.table.name}"

    def _spare_texts(self, side: _Columns, partners: list[_Columns]) -> dict[str, int]:
        """The texts that a lost label may stand for. A key cannot be one that it holds already."""
        if len(side.columns) > 1:
            return {}
        codes = {code for partner in partners for code in self._plain(partner)}
        if side.is_whole_key:
            codes -= self._plain(side).keys()
        return {str(self._pool.labels[code]): code for code in sorted(codes)[:_MOST_SEARCHED]}


def _distinct(codes: Ints) -> list[int]:
    found: list[int] = np.flatnonzero(np.bincount(codes)).tolist()
    return found


def _sides(value: Value) -> list[_Side | None]:
    """Where each label of a value comes from. None stands for numbers."""
    if isinstance(value, Tuples):
        return [side for part in value.parts for side in _sides(part)]
    if isinstance(value, Cells):
        return [_Columns(value.sheet, (value.column,))]
    if isinstance(value, Members) and value.set.origins:
        return [_Columns(sheet, (column,)) for sheet, column in value.set.origins]
    if isinstance(value, Members):
        return [frozenset(_distinct(key)) for key in value.set.keys]
    return [frozenset(_distinct(value.codes)) if isinstance(value, Labels) else None]
