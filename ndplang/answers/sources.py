"""Find what a user means by MODEL, and read it."""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ndplang import files
from ndplang.bundle import bundled_models
from ndplang.compiler.settings import read_setting
from ndplang.core.algebra import Algebra
from ndplang.errors import ModelError, suggest
from ndplang.formats.aux_files import LP_ENDINGS, find_aux

if TYPE_CHECKING:
    from ndplang.compiler.compile import Observer

_MPS_ENDINGS = (".mps", ".mps.gz")


class Origin(NamedTuple):
    """Where a model comes from, and what the user has replaced in it."""

    name: str
    path: Path
    aux: Path | None
    params: Mapping[str, object]
    tables: Mapping[str, Any]

    @property
    def is_mps(self) -> bool:
        return self.path.name.lower().endswith(_MPS_ENDINGS)

    @property
    def files(self) -> list[Path]:
        return [self.path, *([self.aux] if self.aux else [])]

    @property
    def aux_notice(self) -> str | None:
        """An MPS file reads as another problem without its AUX file, so users are always told."""
        if not self.is_mps:
            return None
        if self.aux:
            return f"The follower is read from {files.display(self.aux)}."
        return f"{files.display(self.path)} has no AUX file, so the model has no follower."

    def settings(self) -> dict[str, Any]:
        """As `result.json` records them. A table that had no file is null."""
        return {
            "set": {name: _plain(value) for name, value in self.params.items()},
            "data": {
                name: str(Path(table).absolute()) if isinstance(table, str | os.PathLike) else None
                for name, table in self.tables.items()
            },
            **({"aux": self.aux and str(self.aux.absolute())} if self.is_mps else {}),
        }


def _plain(value: object) -> object:
    value = read_setting(value) if isinstance(value, str) else np.asarray(value).item()
    if isinstance(value, bool | int | str):
        return value
    return float(value) if np.isfinite(float(value)) else str(value)  # JSON has no infinity


def locate(
    model: str | os.PathLike[str],
    params: Mapping[str, object],
    tables: Mapping[str, Any],
    aux: str | os.PathLike[str] | None,
) -> Origin:
    path = Path(model)
    if not os.path.isfile(path) and not path.suffix and len(path.parts) == 1:  # noqa: PTH113
        models = bundled_models()
        if path.name not in models:
            known = [*models, *(other.name for other in Path().glob("*.ndp"))]
            message = f'there is no file or bundled model called "{model}"'
            raise ModelError(message, help=suggest(path.name, known, "models"))
        path = models[path.name]
    if path.name.lower().endswith(LP_ENDINGS):
        raise ModelError(
            f"{files.display(path)} is in the LP format, which ndplang writes but does not read",
            help="give the .ndp model that it came from, or an MPS file",
        )
    params, tables = ({_name(key): given[key] for key in given} for given in (params, tables))
    stem = Path(path.name.removesuffix(".gz")).stem
    origin = Origin(stem, path, None if aux is None else Path(aux), params, tables)
    if not origin.is_mps:
        if aux is not None:
            raise ModelError("an AUX file goes with an MPS file", help="leave out --aux")
        return origin
    if params or tables:
        raise ModelError("an MPS file has no params or tables to replace", help="leave them out")
    return origin._replace(aux=origin.aux or find_aux(path))


def result_in(path: Path) -> Path:
    """A folder stands for its `result.json`."""
    return path / "result.json" if path.is_dir() else path


def _name(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip())


def read_model(origin: Origin, observe: Observer | None = None) -> Algebra:
    if origin.is_mps:
        from ndplang.formats.instances import read_instance

        return read_instance(origin.path, origin.aux)

    from ndplang.compiler.compile import compile_document
    from ndplang.syntax.inheritance import load, read_source

    notes: list[str] = []
    document = load(read_source(origin.path, notes), origin.path, notes)
    algebra = compile_document(document, origin.params, origin.tables, observe)
    algebra.notes[:0] = notes
    return algebra
