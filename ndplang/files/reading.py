"""Reading users' files, as bytes and as text."""

from __future__ import annotations

import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from ndplang import limits
from ndplang.errors import DataError, Source, Span, suggest
from ndplang.files.code_pages import CODE_PAGES, evident_encoding, likely_code_page

_CHUNK = 1 << 18
_KEPT_UNMEASURED = 1 << 27  # bytes; a longer content is measured first, and then read again


def display(path: Path) -> str:
    """A path as messages show it: from the working directory, if it lies below."""
    try:
        return str(path.resolve().relative_to(Path.cwd()))
    except (ValueError, OSError):
        return os.path.normpath(path)


_CONTENTS: ContextVar[dict[str, bytes] | None] = ContextVar("contents", default=None)
_IS_COMPLETE = ContextVar("is_complete", default=False)


@contextmanager
def through(contents: dict[str, bytes], *, is_complete: bool = False) -> Iterator[None]:
    """Read files from a dict, by path, and add to it those that have to come from disk.

    If it `is_complete`, it was filled elsewhere, and an optional file that it lacks is absent.
    """
    token = _CONTENTS.set(contents)
    flag = _IS_COMPLETE.set(is_complete or _IS_COMPLETE.get())
    try:
        yield
    finally:
        _CONTENTS.reset(token)
        _IS_COMPLETE.reset(flag)


def remembered() -> dict[str, bytes]:
    """The dict that files are being read through, or else a new one."""
    contents = _CONTENTS.get()
    return {} if contents is None else contents


def _key(path: Path, contents: dict[str, bytes]) -> str:
    """Windows starts a joined path afresh at a drive letter, and may have filled the dict."""
    own = path.as_posix()
    on_windows = re.sub(r"^.*/(?=[A-Za-z]:/)", "", own.replace("\\", "/"))
    return on_windows if own not in contents and on_windows in contents else own


def exists(path: Path) -> bool:
    """Is an optional file there for `read_bytes`?"""
    contents = remembered()
    is_known = _key(path, contents) in contents
    return is_known or (not _IS_COMPLETE.get() and os.path.isfile(path))  # noqa: PTH113


def read_bytes(path: Path, mention: Span | None = None) -> bytes:
    """A file's content, unpacked if it is gzip. `mention` is where the model names the file."""
    contents = remembered()
    if (key := _key(path, contents)) not in contents:
        contents[key] = _from_disk(path, mention)
    return contents[key]


def _from_disk(path: Path, mention: Span | None) -> bytes:
    name = display(path)
    try:
        limits.FILE_SIZE.enforce(path.stat().st_size, name, mention)
        with path.open("rb") as stream:
            packed = stream.peek(2)[:2] == b"\x1f\x8b"
            if packed:
                import gzip
            reader = gzip.GzipFile(fileobj=stream) if packed else stream
            kept: list[bytes] = []
            size, can_reread = 0, stream.seekable()
            while chunk := reader.read(_CHUNK):
                size += len(chunk)
                limits.FILE_SIZE.enforce(size, f"the content of {name}", mention)
                if size <= _KEPT_UNMEASURED or not can_reread:
                    kept.append(chunk)
                elif packed and size - len(chunk) <= _KEPT_UNMEASURED:
                    stated = _stated_size(path, size / stream.tell())
                    limits.FILE_SIZE.enforce(stated, f"the content of {name}", mention)
            if size == sum(map(len, kept)):
                return b"".join(kept)
            kept.clear()
            reader.seek(0)
            return reader.read(size)
    except FileNotFoundError:
        beside = [other.name for other in path.parent.glob(f"*{path.suffix}")]
        hint = suggest(path.name, beside, "files like it there") if beside else "check the path"
        raise DataError(f"there is no file {name}", mention, help=hint) from None
    except (OSError, EOFError, ValueError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise DataError(f"cannot read {name}: {reason}", mention) from None


def _stated_size(path: Path, ratio: float) -> float:
    """A gzip file's last four bytes never overstate its content, unless the file is cut short.

    So they are believed only as far as the ratio of compression so far bears them out.
    """
    with path.open("rb") as stream:
        packed_size = stream.seek(-4, os.SEEK_END)
        return min(int.from_bytes(stream.read(4), "little"), ratio * packed_size)


def decode(
    content: bytes,
    name: str,
    encoding: str | None = None,
    *,
    help: str,
    notes: list[str] | None = None,
) -> Source:
    """Text with plain line ends. What the bytes make evident overrules `encoding`.

    Given `notes`, a file that is not UTF-8 is read in its likely code page, and a note says so.
    """
    stated = evident_encoding(content) or encoding
    try:
        text = content.decode(stated or "utf-8")
    except UnicodeError as error:
        if notes is not None and not stated and (page := likely_code_page(content)):
            source = decode(content, name, page, help=help)
            example = re.search(r"\w*[^\x00-\x7f]\w*", source.text)
            notes.append(
                f"{name} is not UTF-8, so it was read as {page} ({CODE_PAGES[page]}). If "
                f'"{example and example[0][:40]}" looks wrong, {help}'
            )
            return source
        before = content[: getattr(error, "start", 0)]
        place = Source(name, content.decode(errors="replace")).line(before.count(b"\n") + 1)
        kind = (stated or "utf-8").upper().removesuffix("-SIG")
        raise DataError(f"{name} is not {kind} text", place, help=help) from None
    except (LookupError, ValueError):
        raise DataError(f'there is no encoding "{encoding}"', help=help) from None
    text = text.lstrip("\ufeff")
    return Source(name, re.sub("\r?\r?\n|\r", "\n", text) if "\r" in text else text)
