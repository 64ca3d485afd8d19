"""Writing our files whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType

from ndplang.errors import NdpError
from ndplang.files.reading import display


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
