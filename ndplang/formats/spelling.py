"""Names for MPS and LP files, as arrays of bytes. Distinct rows and columns always get distinct names.

`added[3]` is written as it stands in MPS, and as `added(3)` in LP, where brackets open a quadratic.
A character that would break a reader, or blur two labels, is written as in a URL: `flow[Le%20Kef]`.
"""

import re
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndplang.core.names import Family, Names

Words = NDArray[np.bytes_]

_ROOM_FOR_TWINS = 12


class Spelling(NamedTuple):
    brackets: str
    longest: int  # bytes that every reader takes, before twins are told apart
    unsafe_in_label: re.Pattern[str]
    unsafe_in_name: re.Pattern[str]
    keywords: re.Pattern[str]  # these get a `~` after them
    misread_starts: re.Pattern[str] | None = None  # and these get one before them


MPS = Spelling(
    "[]",
    150,
    re.compile(r"[\s\x00-\x1f\x7f%,\[\]'\"$~]"),
    re.compile(r"[\s\x00-\x1f\x7f'\"~]|^[$*@]"),
    re.compile(
        "NAME|ROWS|COLUMNS|RHS|RANGES|BOUNDS?|ENDATA|OBJSENSE|OBJSENS|OBJNAME|SOS|SETS|MARKER|FREE"
        "|MAX|MIN|MAXIMIZE|MINIMIZE|QSECTION|QMATRIX|QUADOBJ|QCMATRIX|CSECTION|INDICATORS|GENCONS"
        "|PWLOBJ|PWLNAM|PWLCON|USERCUTS|LAZYCONS|DELAYEDROWS|MODELCUTS|S1|S2",
        re.IGNORECASE,
    ),
)
# If one name is over 100 bytes or is not ASCII, CBC drops them all. HiGHS reads the start of
# `inflow` or `nantes` as a number, and CPLEX may take `e1` for an exponent.
LP = Spelling(
    "()",
    100 - _ROOM_FOR_TWINS,
    re.compile(r"[^A-Za-z0-9_.#&!?@{}]"),
    re.compile(r"[^A-Za-z0-9_.#&!?@{}(),%]|^[@#]"),
    re.compile(
        r"M(IN|AX)(IMI[SZ]E|IMUM)?|SUBJECT|SUCH|ST\.?|S\.T\.?|BOUNDS?|FREE|BIN|BINARY|BINARIES|GEN"
        "|GENERALS?|INT|INTEGERS?|SEMIS?|SOS[12]?|S1|S2|LAZY|USER|PWLOBJ|END",
        re.IGNORECASE,
    ),
    re.compile(r"[\d.]|INF|NAN|E([\dE]|$)", re.IGNORECASE),
)


def _percent(match: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in match[0].encode())


def _opening(name: str, spelling: Spelling) -> str:
    name = spelling.unsafe_in_name.sub(_percent, name)
    return f"~{name}" if spelling.misread_starts and spelling.misread_starts.match(name) else name


def _whole_name(name: str, spelling: Spelling) -> bytes:
    name = _opening(name, spelling)
    return (f"{name}~" if spelling.keywords.fullmatch(name) else name).encode()


def _words(texts: Sequence[bytes]) -> Words:
    return np.array(texts, dtype=np.bytes_)


def _family_words(family: Family, spelling: Spelling) -> Words:
    if not family.name:
        names = [f"{family.labels[code]}{family.suffix}" for code in family.keys[0].tolist()]
        if not any("(" in str(label) for label in family.labels):
            brackets = str.maketrans("[]", spelling.brackets)
            names = [name.translate(brackets) for name in names]
        return _words([_whole_name(name, spelling) for name in names])
    if not family.keys:
        return _words([_whole_name(family.name + family.suffix, spelling)] * family.size)
    words, (left, right), unsafe = None, tuple(spelling.brackets), spelling.unsafe_in_label
    suffix, cut = spelling.unsafe_in_name.sub(_percent, family.suffix), 2 * spelling.longest
    for k, key in enumerate(family.keys):
        opening = "" if k else _opening(family.name, spelling) + left
        closing = "," if k + 1 < len(family.keys) else right + suffix
        used = np.flatnonzero(np.bincount(key))
        texts = (unsafe.sub(_percent, str(family.labels[code])) for code in used.tolist())
        table = _words([f"{opening}{text}{closing}".encode()[:cut] for text in texts])
        part = table[np.searchsorted(used, key)]
        words = part if words is None else np.strings.add(words, part)
    assert words is not None
    return words


def spelled(names: Names, spelling: Spelling) -> Words:
    families, longest = (family for family in names.families if family.size), spelling.longest
    words = np.concatenate([_words([]), *(_family_words(f, spelling) for f in families)])
    if words.itemsize > longest:
        for position in np.flatnonzero(np.strings.str_len(words) > longest).tolist():
            kept = words[position][: longest - 20].decode(errors="ignore").encode()
            words[position] = b"%s~%x.%08x" % (kept, position, zlib.crc32(words[position]))
    if any(not family.name for family in names.families):
        _separate_twins(words := words.astype(f"S{words.itemsize + _ROOM_FOR_TWINS}"))
    return words.astype(f"S{max(1, np.strings.str_len(words).max(initial=0))}", copy=False)


def _separate_twins(words: Words) -> None:
    """Names from another file may look like our escapes, or like the names that we derive."""
    repeated = np.ones(len(words), dtype=bool)
    repeated[np.unique(words, return_index=True)[1]] = False
    for position in np.flatnonzero(repeated).tolist():
        words[position] += b"~%x" % position
