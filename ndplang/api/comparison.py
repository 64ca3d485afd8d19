"""`Comparison`."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ndplang import files
from ndplang.answers.answer import Answer
from ndplang.answers.comparison import Differences, answer_for, differences
from ndplang.answers.compiled import Compiled, compile_model
from ndplang.answers.solutions import OurResult, read_result
from ndplang.answers.sources import Origin, locate
from ndplang.api.result import Result
from ndplang.errors import NdpError
from ndplang.report.questions import comparison_summary

PathLike = str | os.PathLike[str]
Progress = Callable[[float, float | None, float | None], None] | None


class Comparison:
    """What `Model.compare` found. `str()` gives the summary, and `to_dict()` every figure."""

    def __init__(self, found: Differences) -> None:
        self._found = found

    @property
    def warnings(self) -> list[str]:
        every = (text for a in self._found.answers for text in (*a.model.warnings, *a.notes))
        return list(dict.fromkeys(every))

    def to_dict(self) -> dict[str, Any]:
        return self._found.to_dict()

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page, with a map of the differences."""
        from ndplang.report.comparison_page import comparison_page

        page = comparison_page(self._found)
        inputs = [path for answer in self._found.answers for path in answer.model.inputs]
        with files.Outputs(inputs) as outputs:
            outputs.write(Path(path), [page.encode()])

    def __str__(self) -> str:
        return comparison_summary(self._found)


def _with_settings(origin: Origin, stored: OurResult | None) -> Origin:
    """Those that a result records, under any that the user gives now."""
    if stored is None:
        return origin
    tables = {**stored.tables, **origin.tables}
    for name in (name for name, table in tables.items() if table is None):
        raise NdpError(
            f"the table {name} of {stored.name} had no file", help=f"add --data {name}=PATH"
        )
    return origin._replace(params={**stored.params, **origin.params}, tables=tables)


def _side(
    origin: Origin,
    piecewise: str,
    known: list[Compiled],
    path: Path,
    time_limit: float | None,
    progress: Progress,
) -> Answer:
    stored = read_result(path)
    own = _with_settings(origin, stored)
    model = next((m for m in known if m.origin.settings() == own.settings()), None)
    if model is None:
        with files.through(dict(known[0].contents) if known else {}):
            known.append(model := compile_model(own, piecewise))
    return answer_for(model, path, stored.objective if stored else None, time_limit, progress)


def compare(
    model: Compiled,
    a: PathLike | Result,
    b: PathLike | Result,
    time_limit: float | None,
    progress: Progress,
) -> Comparison:
    answers, titles = [], []
    for side, word in ((a, "first"), (b, "second")):
        if isinstance(side, Result):
            answers.append(side._answer)  # noqa: SLF001
            titles.append(f"the {word} result")
        else:
            answers.append(
                _side(model.origin, model.piecewise, [model], Path(side), time_limit, progress)
            )
            titles.append(files.display(Path(side)))
    return Comparison(differences((titles[0], titles[1]), *answers))


def compare_files(
    a: Path,
    b: Path,
    time_limit: float | None,
    progress: Progress,
    model: str,
    piecewise: str,
    **settings: Any,
) -> Comparison:
    """The model is compiled only with the settings that the results bring."""
    origin, known = locate(model, **settings), list[Compiled]()
    answers = (_side(origin, piecewise, known, path, time_limit, progress) for path in (a, b))
    return Comparison(differences((files.display(a), files.display(b)), *answers))
