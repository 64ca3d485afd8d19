"""Read free and fixed MPS."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from ndplang.core.labels import read_number
from ndplang.errors import DataError, NdpError, Source, UnsupportedError, suggest

_FIXED_FIELDS = [(1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)]
_SECTIONS = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_BEYOND_LINEAR = {
    **dict.fromkeys(["SOS", "SETS"], "SOS sets"),
    **dict.fromkeys(["QSECTION", "QMATRIX", "QUADOBJ", "QCMATRIX"], "quadratic terms"),
    **dict.fromkeys(["LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS"], "a pool of further rows"),
    **dict.fromkeys(["PWLOBJ", "PWLNAM", "PWLCON"], "piecewise-linear terms"),
    "CSECTION": "a cone",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
}
_OBJECTIVE = -1


@dataclass
class Mps:
    """A file's content. Rows and columns are in its order, without the objective row."""

    rows: dict[str, int] = field(default_factory=dict)
    columns: dict[str, int] = field(default_factory=dict)
    kinds: list[str] = field(default_factory=list)
    entries: dict[tuple[int, int], float] = field(default_factory=dict)  # the objective is row -1
    sides: dict[int, float] = field(default_factory=dict)
    ranges: dict[int, float] = field(default_factory=dict)
    lower: dict[int, float] = field(default_factory=dict)
    upper: dict[int, float] = field(default_factory=dict)
    integer: set[int] = field(default_factory=set)
    sense: int = 1
    comments: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _fixed_fields(line: str) -> list[str]:
    return [text for start, stop in _FIXED_FIELDS if (text := line[start:stop].strip())]


def read_mps(source: Source) -> Mps:
    """Only fixed format allows spaces in names, so it is tried when free format fails."""
    free = _Reader(source, str.split)
    try:
        return free.read()
    except DataError as error:
        fixed = _Reader(source, _fixed_fields)
        try:
            return fixed.read()
        except DataError as other:
            raise (other if fixed.number > free.number and fixed.has_spaces else error) from None


class _Reader:
    def __init__(self, source: Source, split: Callable[[str], list[str]]) -> None:
        self.source, self.split, self.mps = source, split, Mps()
        self.number = 0
        self.has_spaces = False
        self._objective: str | None = None
        self._objective_seen = self._in_integers = False
        self._vectors: dict[str, str] = {}

    def _error(self, message: str, help: str, kind: type[NdpError] = DataError) -> NdpError:
        place = self.source.line(self.number)
        return kind(f"{self.source.name}, line {self.number}: {message}", place, help=help)

    def read(self) -> Mps:
        section = ""
        for line in self.source.text.rstrip().split("\n"):
            self.number += 1
            if line.startswith("*") and not section:
                self.mps.comments.append(line[1:].strip())
            if line.startswith("*") or not (words := line.split()):
                continue
            word = words[0].upper()
            # Free format lets a data line start in the first column too.
            is_header = not line[0].isspace() and (
                len(words) == 1
                or section in ("", "NAME")
                or word in _SECTIONS[1:4]
                or (word in _BEYOND_LINEAR and self._is_no_data(section, words))
            )
            if is_header and word == "ENDATA":
                return self._finish()
            if is_header and word in _BEYOND_LINEAR:
                what = _BEYOND_LINEAR[word]
                advice = "use the `bilevel` form" if what == "SOS sets" else "restate it in a model"
                raise self._error(
                    f"a {word} section cannot be read: it holds {what}",
                    f"ndplang reads linear and mixed-integer MPS files; {advice}",
                    UnsupportedError,
                )
            if is_header and word in _SECTIONS:
                section = word
                if words[1:] and word in _SECTIONS[1:4]:
                    self._line(section, words[1:])
            elif section in ("", "NAME") or (is_header and section not in _SECTIONS[1:4]):
                raise self._error(
                    f'"{words[0]}" is no section', suggest(word, _SECTIONS, "sections")
                )
            else:
                self._line(section, words if section in _SECTIONS[1:4] else self.split(line))
        raise self._error("the file ends without ENDATA", "it may have been cut short")

    def _is_no_data(self, section: str, words: list[str]) -> bool:
        """`QSECTION goal` opens a section, but a column or a vector may have such a name too."""
        names_a_row = words[1] == self._objective or words[1] in self.mps.rows
        return section == "BOUNDS" or len(words) == 2 or not names_a_row

    def _line(self, section: str, words: list[str]) -> None:
        if (
            len(words) > 3
            and words[-1] != "$"
            and (cut := [k for k in (3, 5) if words[k:] and words[k][0] == "$"])
        ):
            words = words if words[cut[0]] in self.mps.rows else words[: cut[0]]
        if section == "COLUMNS":
            self._column(words)
        elif section == "ROWS":
            self._row(words)
        elif section in ("RHS", "RANGES"):
            self._vector(section, words)
        elif section == "BOUNDS":
            self._bound(words)
        elif section == "OBJNAME":
            self._objective = words[0]
        elif words[0].upper() in ("MAX", "MAXIMIZE", "MIN", "MINIMIZE"):
            self.mps.sense = -1 if words[0].upper().startswith("MAX") else 1
        else:
            raise self._error(f'"{words[0]}" is no sense', "write MIN or MAX")

    def _value(self, word: str, *, finite: bool = False) -> float:
        value = read_number(word)
        if math.isnan(value):
            value = read_number(word.upper().replace("D", "E"))  # Fortran's exponent
        if math.isnan(value) or (finite and abs(value) >= 1e20):
            raise self._error(
                f'"{word}" is not a {"finite " * finite}number', "write one such as 1.5e3"
            )
        return value

    def _row_of(self, name: str) -> int:
        if name == self._objective:
            return _OBJECTIVE
        if name not in self.mps.rows:
            raise self._error(f'there is no row "{name}"', suggest(name, self.mps.rows, "rows"))
        return self.mps.rows[name]

    def _row(self, words: list[str]) -> None:
        if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E"):
            raise self._error("this is not a row", "write N, L, G or E, and then a name")
        kind, name = words[0].upper(), words[1]
        self.has_spaces |= " " in name
        if name in self.mps.rows or (name == self._objective and self._objective_seen):
            raise self._error(f'the row "{name}" is declared twice', "rename one of them")
        if kind == "N" and self._objective in (None, name):
            self._objective, self._objective_seen = name, True
        else:
            self.mps.rows[name] = len(self.mps.kinds)
            self.mps.kinds.append(kind)

    def _column(self, words: list[str]) -> None:
        if (
            len(words) >= 2
            and words[-2].strip("'\"").upper() == "MARKER"
            and words[-2] not in self.mps.rows
        ):
            if (marker := words[-1].strip("'\"").upper()) not in ("INTORG", "INTEND"):
                raise self._error(f'"{words[-1]}" is no marker', "write 'INTORG' or 'INTEND'")
            self._in_integers = marker == "INTORG"
            return
        if len(words) not in (3, 5):
            raise self._error("this is not a column's line", "write a column, a row and a number")
        column = self.mps.columns.setdefault(words[0], len(self.mps.columns))
        if self._in_integers:
            self.mps.integer.add(column)
        for name, word in zip(words[1::2], words[2::2], strict=True):
            if (place := (self._row_of(name), column)) in self.mps.entries:
                raise self._error(f'"{words[0]}" has two entries in "{name}"', "add them up")
            self.mps.entries[place] = self._value(word, finite=True)

    def _one_vector(self, section: str, name: str) -> None:
        if self._vectors.setdefault(section, name) != name:
            hint = f'keep one: the first is called "{self._vectors[section]}"'
            raise self._error(f'"{name}" starts a second set of {section}', hint)

    def _vector(self, section: str, words: list[str]) -> None:
        if not 2 <= len(words) <= 5:
            raise self._error(
                f"this is not a line of {section}", "write a name, a row and a number"
            )
        if len(words) % 2:
            self._one_vector(section, words.pop(0))
        values = self.mps.sides if section == "RHS" else self.mps.ranges
        for name, word in zip(words[::2], words[1::2], strict=True):
            if (row := self._row_of(name)) in values:
                raise self._error(f'"{name}" is in {section} twice', "keep one")
            values[row] = self._value(word, finite=row == _OBJECTIVE)

    def _bound(self, words: list[str]) -> None:
        mps, kind, rest = self.mps, "".join(words[:1]).upper(), words[1:]
        takes_value = kind in ("LO", "UP", "FX", "LI", "UI")
        if kind in ("SC", "SI"):
            hint = "model it with a binary column"
            raise self._error("a semi-continuous bound cannot be read", hint, UnsupportedError)
        if (
            not (takes_value or kind in ("FR", "MI", "PL", "BV"))
            or not takes_value < len(rest) <= 3
        ):
            hint = "write LO, UP, FX, LI, UI, FR, MI, PL or BV, a name, a column and any number"
            raise self._error("this is not a bound", hint)
        unnamed = len(rest) == 1 + takes_value or (
            len(rest) == 2 and rest[0] in mps.columns and rest[1] not in mps.columns
        )
        name, *value = rest if unnamed else rest[1:]
        if name not in mps.columns:
            raise self._error(f'there is no column "{name}"', suggest(name, mps.columns, "columns"))
        column, number = mps.columns[name], self._value(value[0]) if takes_value else 0.0
        if kind in ("UP", "UI") and number < 0 and column not in mps.lower:
            mps.lower[column] = -math.inf
            mps.notes.append(f"{name} has a negative upper bound and no lower one: read as -inf")
        lower = {
            "LO": number,
            "LI": number,
            "FX": number,
            "FR": -math.inf,
            "MI": -math.inf,
            "BV": 0.0,
        }
        upper = {
            "UP": number,
            "UI": number,
            "FX": number,
            "FR": math.inf,
            "PL": math.inf,
            "BV": 1.0,
        }
        if lower.get(kind, 0) >= 1e20 or upper.get(kind, 0) <= -1e20:
            raise self._error("no finite value can meet this bound", "give a finite number")
        for bounds, by_kind in ((mps.lower, lower), (mps.upper, upper)):
            if kind in by_kind:
                bounds[column] = by_kind[kind]
        if kind in ("LI", "UI", "BV"):
            mps.integer.add(column)

    def _finish(self) -> Mps:
        mps = self.mps
        if self._objective is not None and not self._objective_seen:
            raise self._error(f'OBJNAME names "{self._objective}", which is no N row', "correct it")
        for column in mps.integer - mps.lower.keys() - mps.upper.keys():
            mps.upper[column] = 1.0
        return mps
