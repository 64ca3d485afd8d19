"""Which labels are probably one name, spelt in two ways."""

import re
import unicodedata
from collections.abc import Sequence

_BETWEEN = "\x1e"
# Accents, and the optional vowels of Hebrew and Arabic. Other scripts' marks make other words.
_ACCENTS = re.compile("[\u0300-\u036f\u0591-\u05c7\u0640\u064b-\u065f\u0670]")
_STROKES = str.maketrans({"ł": "l", "ø": "o", "đ": "d", "ı": "i", "œ": "oe", "æ": "ae"})
_SIGNS = "\\x00-\\x1d\\x1f !\"'(),./:;?\\[\\]_`\\-\u2010-\u201f«»·،。、"
# A sign between digits tells 1-23 from 12-3, and a leading minus often marks the way back.
_SEPARATOR = re.compile(rf"[{_SIGNS}](?<=\d.)[{_SIGNS}]*(?=\d)", re.DOTALL)
_PUNCTUATION = re.compile(rf"[{_SIGNS}]+")


def plain_forms(texts: Sequence[str]) -> list[str]:
    """Each text without its case, accents and punctuation. They are worked as one, for speed."""
    whole = _BETWEEN.join(["", *texts])
    if whole.count(_BETWEEN) != len(texts):
        return plain_forms([text.replace(_BETWEEN, " ") for text in texts])
    if not whole.isascii():
        whole = _ACCENTS.sub("", unicodedata.normalize("NFKD", whole)).casefold()
        whole = whole.translate(_STROKES)
    whole = _SEPARATOR.sub("|", whole.lower().replace(f"{_BETWEEN}-", f"{_BETWEEN}~"))
    return _PUNCTUATION.sub("", whole).split(_BETWEEN)[1:]


def likely_meant(text: str, known: Sequence[str]) -> str | None:
    """The known text that this is a slip of the fingers away from. Other digits are no slip."""
    from difflib import get_close_matches

    digits = re.findall(r"\d+", text)
    close = get_close_matches(text, known, n=3, cutoff=0.8)
    return next((other for other in close if re.findall(r"\d+", other) == digits), None)
