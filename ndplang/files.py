"""Reading users' files, and writing ours whole or not at all."""

from __future__ import annotations

import codecs
import os
import zlib
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType

from ndplang import limits
from ndplang.errors import DataError, NdpError, Source, Span, suggest

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def display(path: Path) -> str:
    """A path as messages show it: from the working directory, if it lies below."""
    try:
        return str(path.resolve().relative_to(Path.cwd()))
    except (ValueError, OSError):
        return os.path.normpath(path)


def read_bytes(path: Path, mention: Span | None = None) -> bytes:
    """A file's content, unpacked if it is gzip. `mention` is where the model names the file."""
    name = display(path)
    try:
        limits.FILE_SIZE.enforce(path.stat().st_size, name, mention)
        with path.open("rb") as stream:
            packed = stream.peek(2)[:2] == b"\x1f\x8b"
            if packed:
                import gzip
            reader = gzip.GzipFile(fileobj=stream) if packed else stream
            chunks, size = [], 0
            while chunk := reader.read(1 << 22):
                chunks.append(chunk)
                size += len(chunk)
                limits.FILE_SIZE.enforce(size, f"the content of {name}", mention)
            return b"".join(chunks)
    except FileNotFoundError:
        beside = [other.name for other in path.parent.glob(f"*{path.suffix}")]
        hint = suggest(path.name, beside, "files like it there") if beside else "check the path"
        raise DataError(f"there is no file {name}", mention, help=hint) from None
    except (OSError, EOFError, ValueError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise DataError(f"cannot read {name}: {reason}", mention) from None


def decode(content: bytes, name: str, encoding: str | None = None, *, help: str) -> Source:
    """Text with plain line ends. A byte-order mark overrules `encoding`, which defaults to UTF-8."""
    marked = next((code for mark, code in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    encoding = marked or encoding or "utf-8"
    try:
        text = content.decode(encoding)
    except LookupError:
        raise DataError(f'there is no encoding "{encoding}"', help=help) from None
    except UnicodeError as error:
        before = content[: getattr(error, "start", 0)]
        damaged = Source(name, content.decode(encoding, errors="replace"))
        raise DataError(
            f"{name} is not {encoding.upper().removesuffix('-SIG')} text",
            damaged.line(before.count(b"\n") + 1),
            help=help,
        ) from None
    return Source(name, text.replace("\r\n", "\n").replace("\r", "\n"))


def require_writable(path: Path, inputs: Iterable[Path] = (), *, folder: bool = False) -> None:
    """Refuse an output path now, rather than after the work that it is for."""
    try:
        existing = next(place for place in [path, *path.absolute().parents] if place.exists())
        if existing == path and any(path.samefile(other) for other in inputs if other.exists()):
            problem = "it is one of the inputs"
        elif existing == path and not folder and path.is_dir():
            problem = "it is a folder"
        elif (folder or existing != path) and not existing.is_dir():
            problem = f"{display(existing)} is not a folder"
        elif not os.access(existing, os.W_OK):
            problem = "permission is denied"
        else:
            if existing.is_dir() or existing.is_file():
                import tempfile

                # Only trying finds a read-only or special file system.
                home = existing if existing.is_dir() else existing.resolve().parent
                tempfile.TemporaryFile(dir=home).close()
            return
    except OSError as error:
        problem = error.strerror or str(error)
    raise NdpError(f"cannot write {display(path)}: {problem}", help="choose another output path")


class Outputs:
    """Files that replace their earlier versions only once all of them are written."""

    def __init__(self, inputs: Iterable[Path] = ()) -> None:
        self._inputs = list(inputs)
        self._drafts: dict[Path, Path] = {}

    def write(self, path: Path, chunks: Iterable[bytes]) -> None:
        require_writable(path, self._inputs)
        try:
            if path.exists() and not path.is_file():
                draft = path  # a pipe or device must be written to, never replaced
            else:
                target = path.resolve()
                target.parent.mkdir(parents=True, exist_ok=True)
                draft = target.with_name(f".{os.urandom(8).hex()}.part")
                self._drafts[draft] = target
            with draft.open("wb") as stream:
                stream.writelines(chunks)
        except OSError as error:
            raise NdpError(f"cannot write {display(path)}: {error.strerror}") from None

    def __enter__(self) -> Outputs:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        try:
            for draft, target in self._drafts.items() if kind is None else ():
                draft.replace(target)
        except OSError as error:
            raise NdpError(
                f"cannot write {display(target)}: {error.strerror}",
                help="close it in other programs",
            ) from None
        finally:
            for draft in self._drafts:
                draft.unlink(missing_ok=True)
