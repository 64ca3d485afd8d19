"""A model's opening comment as a heading of one sentence, and the rest."""

import re

_ABBREVIATION = re.compile(r"(?:\b(?:St|Ste|Mt|Ft|Dr|Rd|Ave|Hwy|No|Fig|vs|al|[a-z])|\.\w|^\w)\.$")
_BREAK = re.compile(r"(?<=[.?!])\s+|(?<=[。？！])|\n")
_LONGEST = 160  # characters, past which a sentence is no heading


def split_headline(description: str) -> tuple[str, str]:
    text = description.strip()
    ends = (
        found
        for found in _BREAK.finditer(text)
        if not text[found.end() : found.end() + 1].islower()
        and not text[: found.start()].endswith(",")
        and ("\n" in found[0] or not _ABBREVIATION.search(text[: found.start()]))
    )
    cut = next((found.start() for found in ends), len(text))
    cut = cut if cut <= _LONGEST else 0
    return " ".join(text[:cut].split()).removesuffix("."), " ".join(text[cut:].split())
