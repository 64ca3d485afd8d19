"""Find an MPS file's AUX file: by its name, as MibS does, or by its `@MPS` line, as idol does."""

from __future__ import annotations

import os
import re
from pathlib import Path

from ndplang import files
from ndplang.errors import DataError, listed

LP_ENDINGS = (".lp", ".lp.gz")
_ENDINGS = (".aux", ".aux.gz", ".txt", ".txt.gz")
_OPENING = re.compile(r"\s*(@[A-Z]+|(N|M|LC|LR|LO|OS|IC|IB)\s+-?\d+)\s", re.IGNORECASE)
_MPS_LINE = re.compile(r"^\s*@MPS\s+(\S.*)", re.MULTILINE)
_LP_LINE = re.compile(r"^\s*@LP\s+(\S.*)", re.MULTILINE)
_KEYWORD = re.compile(r"@|(^|\s)(N|M|LC|LR|LO|OS|IC|IB)\s|[\r\n]|^\s")


def name_in_aux(name: str) -> str:
    """MibS reads an AUX file word by word, so a name that holds a keyword has its words joined."""
    return "_".join(name.split()) if _KEYWORD.search(name) else name


def _text(path: Path) -> str:
    try:
        return files.decode(files.read_bytes(path), path.name, help="", notes=[]).text
    except DataError:
        return ""


def _stem(name: str) -> str:
    return Path(re.sub(r"(?i)\.gz$", "", name)).stem


def _is_for(aux: Path, mps: Path) -> bool:
    named = _MPS_LINE.search(_text(aux))
    name = re.split(r"[/\\]", named[1].strip())[-1] if named else ""
    return name.removesuffix(".gz") == mps.name.removesuffix(".gz")


def _aux_files(mps: Path) -> list[Path]:
    """The one that shares the file's name, or else all in its folder that say they are for it."""
    stem = _stem(mps.name)
    for start in (stem, mps.name):
        for ending in (*_ENDINGS, *map(str.upper, _ENDINGS)):
            path = mps.parent / (start + ending)
            # A text file of that name may as well be a log, or notes.
            if os.path.isfile(path) and ("aux" in ending.lower() or _OPENING.match(_text(path))):  # noqa: PTH113
                return [path]
    others = sorted(path for ending in _ENDINGS[:2] for path in mps.parent.glob(f"*{ending}"))
    return [aux for aux in others if aux.is_file() and _is_for(aux, mps) and not _has_own(aux)]


def _has_own(aux: Path) -> bool:
    """A pair that was copied under a new name still holds the old one."""
    return any(aux.with_name(_stem(aux.name) + end).is_file() for end in (".mps", ".mps.gz"))


def other_format_using(aux: Path, *, is_lp: bool) -> Path | None:
    """The MPS file that would lose its follower if an LP file took this AUX file, or the reverse."""
    text = _text(aux) if aux.is_file() else ""
    if not text or bool(_LP_LINE.search(text)) == is_lp:
        return None
    endings = (".mps", ".mps.gz") if is_lp else LP_ENDINGS
    return next(filter(Path.is_file, (aux.with_name(aux.stem + end) for end in endings)), None)


def find_aux(mps: Path) -> Path | None:
    found = _aux_files(mps)
    if len(found) > 1:
        raise DataError(
            f"{listed([aux.name for aux in found])} are all AUX files for {files.display(mps)}",
            help="choose one with --aux",
        )
    return next(iter(found), None)
