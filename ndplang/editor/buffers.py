"""A file as the editor holds it and as the compiler reads it, and positions between the two.

The editor counts code units of its own encoding in the raw text. The compiler counts characters
of the text in NFC, with plain line ends.
"""

import re
from bisect import bisect_right
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

nfc = partial(normalize, "NFC")

_UNIT_BYTES = {"utf-8": 1, "utf-16": 2, "utf-32": 4}

Position = tuple[int, int]  # a line and a column, from 0


class Place(NamedTuple):
    path: Path
    start: Position = (0, 0)
    end: Position = (0, 0)


def units(text: str, encoding: str) -> int:
    codec = encoding if encoding == "utf-8" else f"{encoding}-le"
    return len(text.encode(codec, "surrogatepass")) // _UNIT_BYTES[encoding]


class Buffer:
    def __init__(self, path: Path, raw: str, encoding: str) -> None:
        self.path, self.encoding = path, encoding
        self._raw = re.split("\r\n|\r|\n", raw)
        lines = [nfc(line) for line in self._raw]
        self._starts = [0, *accumulate(len(line) + 1 for line in lines)]
        # The compiler would drop a byte-order mark, and so shift the first line.
        self.text = re.sub("^\ufeff+", lambda marks: " " * len(marks[0]), "\n".join(lines))

    def offset(self, line: int, column: int) -> int:
        """A position past the end of its line, or of the file, stands for that end."""
        if line >= len(self._raw):
            return len(self.text)
        raw = self._raw[line]
        fits = bisect_right(range(len(raw) + 1), column, key=lambda n: self._units(raw[:n]))
        return self._starts[line] + len(nfc(raw[: fits - 1]))

    def position(self, offset: int) -> Position:
        offset = min(offset, len(self.text))
        line = bisect_right(self._starts, offset) - 1
        raw, column = self._raw[line], offset - self._starts[line]
        fits = bisect_right(range(len(raw) + 1), column, key=lambda n: len(nfc(raw[:n])))
        return line, self._units(raw[: fits - 1])

    def place(self, start: int, end: int) -> Place:
        return Place(self.path, self.position(start), self.position(end))

    def _units(self, text: str) -> int:
        return units(text, self.encoding)
