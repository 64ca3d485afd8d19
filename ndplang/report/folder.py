"""A result as a folder: `result.json`, and a CSV file for each indexed name."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ndplang.compiler.algebra import Output
from ndplang.files import Outputs, require_writable
from ndplang.report.spreadsheet import csv_bytes

if TYPE_CHECKING:
    from ndplang.api import Model
    from ndplang.result import Result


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


def _csv_files(model: Model) -> dict[str, Output]:
    found: dict[str, Output] = {}
    taken: set[str] = set()
    for output in model._declared.outputs:
        if output.family.name and output.family.keys:
            stem = output.family.name
            while stem.casefold() in taken:  # x and X are one file on Windows and macOS
                stem += "-"
            taken.add(stem.casefold())
            found[f"{stem}.csv"] = output
    return found


def require_savable(model: Model, folder: Path) -> None:
    require_writable(folder, folder=True)
    for name in ["result.json", *_csv_files(model)]:
        require_writable(folder / name, model._inputs)


def _distinct(headers: list[str]) -> list[str]:
    return [
        h if headers.count(h) == 1 else f"{h}_{headers[: k + 1].count(h)}"
        for k, h in enumerate(headers)
    ]


def save(result: Result, folder: Path) -> None:
    with Outputs(result._model._inputs) as outputs:
        for name, output in _csv_files(result._model).items():
            # With no answer the file is left with its header, so that no stale value is read.
            values = result[output.family.name].items() if result.values else ()
            rows = (
                (*(index if isinstance(index, tuple) else [index]), value)
                for index, value in values
            )
            headers = [*_distinct([*output.headers, "value"])[:-1], "value"]
            outputs.write(folder / name, [csv_bytes(headers, rows)])
        outputs.write(folder / "result.json", [json_text(result.to_dict()).encode(), b"\n"])
