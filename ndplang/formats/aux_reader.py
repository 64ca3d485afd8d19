"""Read AUX, which says what in an MPS file is the follower's, in each of its dialects."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from ndplang.core.labels import read_number
from ndplang.errors import DataError, Source, Span, suggest

_SYNONYMS = {
    "@NUMVARS": "N",
    **dict.fromkeys(["@NUMCONSTRS", "@NUMCONSTR", "@NUMCONSTS"], "M"),
    **dict.fromkeys(["@CONSTRBEGIN", "@CONSTSBEGIN"], "@CONSTRSBEGIN"),
    **dict.fromkeys(["@VARSEND", "@CONSTRSEND", "@CONSTREND", "@CONSTSEND"], "@END"),
}
_ONCE = ("N", "M", "OS", "IB", "@OBJSENSE")
_REPEATED = ("LC", "LR", "LO", "IC")
_KEYS = (*_ONCE, *_REPEATED, "@VARSBEGIN", "@CONSTRSBEGIN", "@NAME", "@MPS", "@LP", *_SYNONYMS)


def _error(word: Span, message: str, help: str) -> DataError:
    return DataError(f"{word.source.name}, line {word.line}: {message}", word, help=help)


def number_at(word: Span) -> float:
    if not math.isfinite(value := read_number(word.text)):
        raise _error(word, f'"{word.text}" is not a number', "write one such as -1.5")
    return value


@dataclass
class Aux:
    """The file's words by key. Sections are filed under the keys of the older form."""

    source: Source
    once: dict[str, Span] = field(default_factory=dict)
    lists: dict[str, list[Span]] = field(default_factory=lambda: {key: [] for key in _REPEATED})
    by_name: set[str] = field(default_factory=set)  # the lists that came from sections

    @property
    def sense(self) -> int:
        if word := self.once.get("@OBJSENSE"):
            return -1 if word.text.upper().startswith("MAX") else 1
        if (word := self.once.get("OS")) and abs(number_at(word)) != 1:
            raise _error(word, f"OS cannot be {word.text}", "write 1 to minimise, -1 to maximise")
        return int(number_at(word)) if word else 1

    def positions(self, key: str, known: Mapping[str, int], kind: str) -> list[int]:
        """LC or LR as positions. They are indexes if all are whole numbers, else names."""
        words, found = self.lists[key], dict[int, None]()
        indexed = key not in self.by_name and all(
            re.fullmatch(r"-?[0-9]{1,18}", w.text) for w in words
        )
        for word in words:
            if indexed and not 0 <= int(word.text) < len(known):
                hint = f"indexes run from 0 to {len(known) - 1}" + ", without the objective" * (
                    kind == "row"
                )
                raise _error(word, f"there is no {kind} {word.text}", hint)
            if not indexed and word.text not in known:
                hint = suggest(word.text, known, f"{kind}s")
                raise _error(word, f'the MPS file has no {kind} "{word.text}"', hint)
            if (position := int(word.text) if indexed else known[word.text]) in found:
                raise _error(word, f'the {kind} "{word.text}" is listed twice', "keep one")
            found[position] = None
        return list(found)


def read_aux(source: Source) -> Aux:
    words = [Span(source, *match.span()) for match in re.finditer(r"\S+", source.text)][::-1]
    aux = Aux(source)
    while words:
        word = words.pop()
        key = _SYNONYMS.get(word.text.upper(), word.text.upper())
        if key in ("@VARSBEGIN", "@CONSTRSBEGIN"):
            _section(aux, key, words)
        elif key in ("@NAME", "@MPS", "@LP"):
            _skip_line(words)
        elif key in (*_ONCE, *_REPEATED):
            if not words:
                raise _error(word, f"{word.text} has no value", "the file may have been cut short")
            if key in aux.once:
                raise _error(word, f"{word.text} is given twice", "keep one")
            if key in _ONCE:
                aux.once[key] = words.pop()
            else:
                aux.lists[key].append(words.pop())
        elif key != "@END":
            raise _error(
                word, f'"{word.text}" is no AUX keyword', suggest(word.text, _KEYS, "keywords")
            )
    _require_counts(aux)
    return aux


def _skip_line(words: list[Span]) -> None:
    """A title or a file name may hold spaces."""
    last = None
    while words and not words[-1].text.startswith("@"):
        if last and "\n" in last.source.text[last.end : words[-1].start]:
            return
        last = words.pop()


def _section(aux: Aux, key: str, words: list[Span]) -> None:
    """A section runs to the next @ tag. Without an end tag, older keys may follow its last entry."""
    columns = key == "@VARSBEGIN"
    names = aux.lists["LC" if columns else "LR"]
    aux.by_name.add("LC" if columns else "LR")
    count = aux.once.get("N" if columns else "M")
    while words and not words[-1].text.startswith("@"):
        if count and len(names) >= number_at(count) and words[-1].text in (*_ONCE, *_REPEATED):
            return
        names.append(words.pop())
        if columns and (not words or math.isnan(read_number(words[-1].text))):
            raise _error(
                names[-1], f'"{names[-1].text}" has no cost', "write it after the name, even if 0"
            )
        if columns:
            aux.lists["LO"].append(words.pop())


def _require_counts(aux: Aux) -> None:
    counts = [("N", "LC", "columns"), ("N", "LO", "costs"), ("M", "LR", "rows")]
    if "IB" in aux.once or aux.lists["IC"]:
        counts.append(("N", "IC", "interdiction costs"))
        if "IB" not in aux.once:
            raise _error(aux.lists["IC"][0], "IC needs a budget", "add a line such as `IB 10`")
    for key, listing, things in counts:
        if key not in aux.once:
            tag = "@NUMVARS" if key == "N" else "@NUMCONSTRS"
            raise _error(
                aux.source.line(1),
                f"the follower's {things} are not counted",
                f"add {tag} or {key}",
            )
        if number_at(count := aux.once[key]) != len(aux.lists[listing]):
            message = (
                f"the count is {count.text}, but {len(aux.lists[listing])} {things} are listed"
            )
            raise _error(count, message, "correct the count or the list")
