"""Labels: integers and texts, each stored once and known to arrays by a code."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from ndplang.core.arrays import Floats, Ints, Mask

Label: TypeAlias = int | str

BLANK = 0  # the code of the empty text

# Python refuses to convert more than 4,300 digits.
_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,4000})(?:\.0*)?|-(0)(?:\.0*)?")
_NUMBER = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?|inf|infinity)", re.I)
_ZERO_PADDED = re.compile(r"0[0-9]")


def read_number(text: str) -> float:
    """The number that a text spells, or NaN. Stricter than `float`, which takes `1_2`."""
    return float(text) if _NUMBER.fullmatch(text) else math.nan


def read_label(text: str) -> Label:
    text = unicodedata.normalize("NFC", text.strip())
    whole = _WHOLE.fullmatch(text)
    return int(whole[1] or whole[2]) if whole else text


def spell(number: float) -> str:
    """The shortest text that reads back as the number."""
    return str(int(number)) if abs(number) < 1e16 and number == int(number) else repr(number)


def _distinct(numbers: Floats) -> tuple[Floats, Ints]:
    """As `np.unique`, but with no sorting for whole numbers that lie close together."""
    if len(numbers) > 1000 and np.abs(numbers).max() < 2**52:
        low = numbers.min()
        if numbers.max() - low < len(numbers) and (numbers == np.floor(numbers)).all():
            steps = (numbers - low).astype(np.int64)
            is_there = np.bincount(steps) > 0
            return np.flatnonzero(is_there) + float(low), (np.cumsum(is_there) - 1)[steps]
    return np.unique(numbers, return_inverse=True)


class LabelPool:
    """The labels of one model."""

    def __init__(self) -> None:
        self.labels: list[Label] = [""]
        self._codes: dict[Label, int] = {"": BLANK}
        self._facts = np.zeros(0, dtype=[("number", float), ("text", bool), ("padded", bool)])
        self._known = 0

    def code(self, label: Label) -> int:
        code = self._codes.setdefault(label, len(self.labels))
        if code == len(self.labels):
            self.labels.append(label)
        return code

    def from_texts(self, texts: list[str]) -> Ints:
        codes = {text: self.code(read_label(text)) for text in dict.fromkeys(texts)}
        return np.fromiter(map(codes.__getitem__, texts), np.int32, len(texts))

    def from_numbers(self, numbers: Floats) -> Ints:
        distinct, inverse = _distinct(numbers)
        labels = (int(n) if n.is_integer() else repr(n) for n in distinct.tolist())
        return np.fromiter(map(self.code, labels), np.int32, len(distinct))[inverse]

    def decode(self, codes: Iterable[int]) -> list[Label]:
        return [self.labels[code] for code in codes]

    def numbers(self, codes: Ints) -> Floats:
        """What each label means in arithmetic: NaN where it is not a number."""
        return self._fact("number")[codes]

    def is_text(self, codes: Ints) -> Mask:
        return self._fact("text")[codes]

    def is_zero_padded(self, codes: Ints) -> Mask:
        return self._fact("padded")[codes]

    def _fact(self, name: str) -> np.ndarray:
        count = len(self.labels)
        if self._known < count:
            if len(self._facts) < count:
                self._facts = np.resize(self._facts, 2 * count)
            self._facts[self._known : count] = [
                (read_number(label), True, bool(_ZERO_PADDED.match(label)))
                if isinstance(label, str)
                else (float(str(label)), False, False)
                for label in self.labels[self._known :]
            ]
            self._known = count
        return self._facts[name]
