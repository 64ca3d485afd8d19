"""A result as a folder: `result.json`, a CSV file for each indexed name, and each flow's files."""

from __future__ import annotations

import json
from collections.abc import Container, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ndplang.answers.answer import Answer, PathTable, TripTable
from ndplang.answers.compiled import Compiled
from ndplang.answers.values import Values
from ndplang.core.algebra import Output
from ndplang.errors import NdpError
from ndplang.files import Outputs, display, require_writable
from ndplang.report.links import links_of
from ndplang.report.trips import paths_csv, trips_csv
from ndplang.tables.spreadsheet import csv_bytes

_TRIPS, _PATHS = ".trips.csv", ".paths.csv"
# Windows takes these for devices, whatever their suffix.
_DEVICES = ("con", "prn", "aux", "nul", *(p + n for p in ("com", "lpt") for n in "0123456789¹²³"))


def json_text(content: Mapping[str, Any]) -> str:
    """One line for each key and each name's values: readable, and quick to write when large."""

    def dump(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)

    lines = []
    for key, value in content.items():
        if key == "values" and value:
            inner = ",\n".join(f"    {dump(name)}: {dump(item)}" for name, item in value.items())
            lines.append(f'  "values": {{\n{inner}\n  }}')
        else:
            lines.append(f"  {dump(key)}: {dump(value)}")
    return "{\n" + ",\n".join(lines) + "\n}"


def _file_names(names: list[str], suffix: str) -> Iterator[str]:
    """Distinct on every system: x and X are one file on Windows and macOS."""
    taken = set(_DEVICES)
    for name in names:
        stem = name
        while (folded := stem.upper().casefold()) in taken:
            stem += "-"
        taken.add(folded)
        yield stem + suffix


def _csv_files(model: Compiled) -> dict[str, Output]:
    indexed = [o for o in model.algebra.outputs if o.family.name and o.family.keys]
    names = _file_names([output.family.name for output in indexed], ".csv")
    return dict(zip(names, indexed, strict=True))


def _flow_files(model: Compiled, suffix: str) -> dict[str, str]:
    names = [output.family.name for output in model.algebra.outputs if output.keyword == "flow"]
    return dict(zip(_file_names(names, suffix), names, strict=True))


def _geojson_files(model: Compiled) -> dict[str, str]:
    placed = (f for f in model.algebra.flows if np.isfinite(f.geography.coordinates).any())
    names = list(dict.fromkeys(flow.family.name for flow in placed))
    return dict(zip(_file_names(names, ".geojson"), names, strict=True))


def require_savable(model: Compiled, folder: Path, paths: bool) -> None:
    require_writable(folder, folder=True)
    names = ["result.json", *_csv_files(model), *_geojson_files(model), *_flow_files(model, _TRIPS)]
    for name in [*names, *(_flow_files(model, _PATHS) if paths else ())]:
        require_writable(folder / name, model.inputs)


def side_files(
    result: Answer,
    trips: Sequence[TripTable] | None = None,
    paths: Sequence[PathTable] | None = None,
) -> dict[str, bytes]:
    """With no answer they are written empty, so that no stale value is read."""
    contents, algebra = {}, result.model.algebra
    for file, output in _csv_files(result.model).items():
        nothing = Values(output.family.take(np.arange(0)), output.headers, np.zeros(0))
        values = result.values.get(output.family.name, nothing)
        assert isinstance(values, Values)
        columns = values.to_columns()
        contents[file] = csv_bytes(list(columns), zip(*columns.values(), strict=True))
    for file, name in _geojson_files(result.model).items():
        views = (v for v in links_of(algebra, result.atoms) if v.flow.family.name == name)
        shapes = {
            "type": "FeatureCollection",
            "description": algebra.description,
            "features": [feature for view in views for feature in view.features()],
        }
        contents[file] = json.dumps(shapes, ensure_ascii=False).encode()
    if trips is not None:
        for file, name in _flow_files(result.model, _TRIPS).items():
            contents[file] = trips_csv(algebra, name, trips)
    if paths is not None:
        for file, name in _flow_files(result.model, _PATHS).items():
            contents[file] = paths_csv(algebra, name, paths)
    return contents


def _earlier_names(folder: Path) -> list[str]:
    try:
        return list(json.loads((folder / "result.json").read_bytes())["values"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return []


def _remove_stale(model: Compiled, folder: Path, fresh: Container[str]) -> None:
    """The trips and paths of this model's flows, or the earlier result's, that are not replaced."""
    for suffix in (_TRIPS, _PATHS):
        own = _flow_files(model, suffix)
        for path in sorted(folder.glob(f"*{suffix}")):
            if path.name in fresh or not path.is_file():
                continue
            name = path.name.removesuffix(suffix).rstrip("-")
            is_input = any(path.samefile(other) for other in model.inputs if other.exists())
            if not is_input and (path.name in own or name in _earlier_names(folder)):
                try:
                    path.unlink()
                except OSError as error:
                    message = f"cannot remove the outdated {display(path)}: {error.strerror}"
                    raise NdpError(message, help="close it in other programs") from None


def save(
    model: Compiled, folder: Path, content: Mapping[str, Any], beside: dict[str, bytes]
) -> None:
    """Write `result.json`, and its side files."""
    with Outputs(model.inputs) as outputs:
        for name, table in beside.items():
            outputs.write(folder / name, [table])
        outputs.write(folder / "result.json", [json_text(content).encode(), b"\n"])
        _remove_stale(model, folder, beside)
