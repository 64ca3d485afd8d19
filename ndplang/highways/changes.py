"""Read a user's assumptions file, as typed or as pasted from a page."""

import math
import re
import tomllib
from pathlib import Path
from typing import Any

from ndplang import files
from ndplang.core.labels import read_number
from ndplang.errors import DataError, Source

# Every value is a number or a truth, so none of these can be part of one.
_PASTED = str.maketrans("\xa0\u2007\u2009\u202f\u3000−–“”‘’", "     --\"\"''", "\u200b\u200e\u200f")
_FENCE = re.compile(r"^ *```\w* *$", re.MULTILINE)
_EXAMPLE = "write a heading such as [money], and under it lines such as `interest = 0.08`"


def read_changes(path: Path, notes: list[str]) -> tuple[Source, dict[str, Any]]:
    name = files.display(path)
    # Only comments can hold letters outside ASCII, so a guess at the code page needs no warning.
    source = files.decode(files.read_bytes(path), name, help="save it as UTF-8", notes=[])
    text = _FENCE.sub("", source.text.translate(_PASTED))
    if not text.strip():
        hint = f"{_EXAMPLE}; or name no file, to use Tunisia's prices of the 1980s"
        raise DataError(f"{name} is empty", help=hint)
    try:
        changes = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        number = int(line[1]) if line else text.rstrip().count("\n") + 1
        raise DataError(
            f"{name} is not TOML: {error}", source.line(number), help=_hint(text, number)
        ) from None
    if all(values == {} for values in changes.values()):
        notes.append(f"{name} sets nothing, so Tunisia's prices of the 1980s are used")
    return source, changes


def _hint(text: str, line: int) -> str:
    value = text.split("\n")[line - 1].partition("#")[0].partition("=")[2].strip()
    if re.match(r"-?[\d.]", value):
        return "write a number like 0.08 or 1234.5, with no unit, no % and no thousands separator"
    if value.lower() in ("true", "false", "yes", "no"):
        return "write true or false, in small letters"
    return _EXAMPLE


def unquoted(value: Any) -> Any:
    """A number or truth in quotes means what it spells."""
    if isinstance(value, list):
        return [unquoted(item) for item in value]
    if not isinstance(value, str):
        return value
    word = value.strip().lower()
    if word == "nan" or not math.isnan(read_number(word)):
        return float(word)
    return {"true": True, "false": False}.get(word, value)
