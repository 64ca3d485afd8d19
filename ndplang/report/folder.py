"""A result as a folder: `result.json`, and a CSV file for each indexed name."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ndplang.answers.answer import Answer
from ndplang.answers.compiled import Compiled
from ndplang.answers.values import Values
from ndplang.core.algebra import Flow, Output
from ndplang.files import Outputs, require_writable
from ndplang.report.links import Links
from ndplang.tables.spreadsheet import csv_bytes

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


def _geojson_files(model: Compiled) -> dict[str, Flow]:
    placed = [f for f in model.algebra.flows if np.isfinite(f.geography.coordinates).any()]
    names = _file_names([flow.family.name for flow in placed], ".geojson")
    return dict(zip(names, placed, strict=True))


def require_savable(model: Compiled, folder: Path) -> None:
    require_writable(folder, folder=True)
    for name in ["result.json", *_csv_files(model), *_geojson_files(model)]:
        require_writable(folder / name, model.inputs)


def side_files(result: Answer) -> dict[str, bytes]:
    """With no answer they are written empty, so that no stale value is read."""
    contents, algebra = {}, result.model.algebra
    for name, output in _csv_files(result.model).items():
        nothing = Values(output.family.take(np.arange(0)), output.headers, np.zeros(0))
        values = result.values.get(output.family.name, nothing)
        assert isinstance(values, Values)
        columns = values.to_columns()
        contents[name] = csv_bytes(list(columns), zip(*columns.values(), strict=True))
    for name, flow in _geojson_files(result.model).items():
        empty: dict[str, Any] = {"type": "FeatureCollection", "features": []}
        shapes = empty if result.atoms is None else Links(algebra, flow, result.atoms).geojson()
        contents[name] = json.dumps(shapes, ensure_ascii=False).encode()
    return contents


def save(result: Answer, folder: Path) -> None:
    with Outputs(result.model.inputs) as outputs:
        for name, content in side_files(result).items():
            outputs.write(folder / name, [content])
        outputs.write(folder / "result.json", [json_text(result.to_dict()).encode(), b"\n"])
