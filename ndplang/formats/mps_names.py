"""Names for MPS files, as arrays of bytes. Distinct rows and columns always get distinct names.

`added[3]` is written as it stands. A character that would break a reader, or blur two labels, is
written as in a URL: `flow[Le%20Kef]`.
"""

import re
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ndplang.core.names import Family, Names

Words = NDArray[np.bytes_]

LONGEST = 150  # bytes that every reader takes
_KEYWORDS = re.compile(
    "NAME|ROWS|COLUMNS|RHS|RANGES|BOUNDS?|ENDATA|OBJSENSE|OBJSENS|OBJNAME|SOS|SETS|MARKER|FREE"
    "|MAX|MIN|MAXIMIZE|MINIMIZE|QSECTION|QMATRIX|QUADOBJ|QCMATRIX|CSECTION|INDICATORS|GENCONS"
    "|PWLOBJ|PWLNAM|PWLCON|USERCUTS|LAZYCONS|DELAYEDROWS|MODELCUTS|S1|S2",
    re.IGNORECASE,
)
_UNSAFE_IN_LABEL = re.compile(r"[\s\x00-\x1f\x7f%,\[\]'\"$~]")
_UNSAFE_IN_NAME = re.compile(r"[\s\x00-\x1f\x7f'\"~]|^[$*@]")


def _percent(match: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in match[0].encode())


def _whole_name(name: str) -> bytes:
    name = _UNSAFE_IN_NAME.sub(_percent, name)
    return (f"{name}~" if _KEYWORDS.fullmatch(name) else name).encode()


def _words(texts: Sequence[bytes]) -> Words:
    return np.array(texts, dtype=np.bytes_)


def _family_words(family: Family) -> Words:
    if not family.name:
        codes = family.keys[0].tolist()
        return _words([_whole_name(f"{family.labels[code]}{family.suffix}") for code in codes])
    if not family.keys:
        return _words([_whole_name(family.name + family.suffix)] * family.size)
    words = None
    for k, key in enumerate(family.keys):
        opening = "" if k else f"{family.name}["
        closing = "," if k + 1 < len(family.keys) else f"]{family.suffix}"
        used = np.flatnonzero(np.bincount(key))
        texts = (_UNSAFE_IN_LABEL.sub(_percent, str(family.labels[code])) for code in used.tolist())
        table = _words([f"{opening}{text}{closing}".encode()[: 2 * LONGEST] for text in texts])
        part = table[np.searchsorted(used, key)]
        words = part if words is None else np.strings.add(words, part)
    assert words is not None
    return words


def mps_names(names: Names) -> Words:
    words = np.concatenate([_words([]), *(_family_words(f) for f in names.families if f.size)])
    if words.itemsize > LONGEST:
        for position in np.flatnonzero(np.strings.str_len(words) > LONGEST).tolist():
            kept = words[position][: LONGEST - 20].decode(errors="ignore").encode()
            words[position] = b"%s~%x.%08x" % (kept, position, zlib.crc32(words[position]))
    if any(not family.name for family in names.families):
        _separate_twins(words := words.astype(f"S{words.itemsize + 12}"))
    return words.astype(f"S{max(1, np.strings.str_len(words).max(initial=0))}", copy=False)


def _separate_twins(words: Words) -> None:
    """Names from another file may look like our escapes, or like the names that we derive."""
    repeated = np.ones(len(words), dtype=bool)
    repeated[np.unique(words, return_index=True)[1]] = False
    for position in np.flatnonzero(repeated).tolist():
        words[position] += b"~%x" % position
