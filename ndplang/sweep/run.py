"""A sweep's folder: one result for each scenario, then `sweep.csv` and `sweep.html` from them all."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ndplang import files
from ndplang.answers.compiled import Compiled
from ndplang.answers.plans import read_plan
from ndplang.answers.questions import NONE, Questions
from ndplang.answers.solving import require_limits
from ndplang.answers.sources import locate, result_in
from ndplang.errors import NdpError
from ndplang.report.folder import save
from ndplang.sweep.grid import scenarios
from ndplang.sweep.jobs import Study, folder_name
from ndplang.sweep.page import sweep_page
from ndplang.sweep.workers import run_locally, run_on_cluster
from ndplang.tables.spreadsheet import csv_bytes

_COLUMNS = ("status", "objective", "bound", "gap", "seconds")
_SETTLED = ("optimal", "infeasible", "unbounded", "limit")


class Sweep:
    def __init__(
        self,
        source: Mapping[str, Any],
        over: Mapping[str, str],
        folder: Path,
        gap: float,
        time_limit: float | None,
        abs_gap: float = 0.0,
        questions: Questions = NONE,
    ) -> None:
        if twice := over.keys() & source["params"].keys():
            raise NdpError(
                f"{min(twice)} is both set and swept", help="keep one of --set and --over"
            )
        self.folder, self.swept, self.scenarios = folder, list(over), scenarios(over)
        contents: dict[str, bytes] = {}
        path = str(locate(source["model"], {}, {}, None).path)
        self.study = Study(
            path,
            contents,
            source["params"],
            source["tables"],
            source["piecewise"],
            gap,
            time_limit,
            abs_gap=abs_gap,
            questions=questions._replace(
                plans=tuple(str(result_in(Path(plan))) for plan in questions.plans)
            ),
        )
        with files.through(contents):
            self.model = self._any_model(source["aux"]).guarding(questions.plans)
            self.notes = read_plan(self.model.algebra, self.study.questions.plans, questions.fix)[1]
        questions.require_sense()
        require_limits(gap, time_limit, abs_gap)
        for name in ("sweep.csv", "sweep.html"):
            files.require_writable(folder / name, self.model.inputs)
        self._fingerprint = self.study.fingerprint()
        self._accepted = {self._fingerprint, *self.study.former_fingerprints()}
        self.results = [self._earlier(settings) for settings in self.scenarios]

    def _any_model(self, aux: Path | None) -> Compiled:
        """Loading one scenario finds the mistakes that all would have, and the files that all read."""
        errors = []
        for settings in self.scenarios[:: -(-len(self.scenarios) // 8)] + self.scenarios[-1:]:
            try:
                return self.study.compiled(settings, aux)
            except NdpError as error:
                errors.append(error)
        raise errors[0]

    def _home(self, settings: Mapping[str, str]) -> Path:
        return self.folder / "scenarios" / folder_name(settings)

    def _earlier(self, settings: Mapping[str, str]) -> dict[str, Any] | None:
        try:
            content = json.loads((self._home(settings) / "result.json").read_bytes())
            is_current = content["fingerprint"] in self._accepted and content["status"] in _SETTLED
            return (
                {key: content[key] for key in (*_COLUMNS, "message", "in_plan")}
                if is_current
                else None
            )
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def run(self, scheduler: str | None, workers: int | None) -> Iterator[None]:
        """Solve what is missing, and yield as each is saved."""
        missing = {
            k: settings for k, settings in enumerate(self.scenarios) if self.results[k] is None
        }
        finished = (
            run_on_cluster(self.study.portable(), missing, scheduler)
            if scheduler and missing
            else run_locally(self.study, missing, workers)
        )
        for k, (content, tables) in finished:
            # A worker knows neither the fingerprint nor the client's working directory.
            content = {
                **content,
                "fingerprint": self._fingerprint,
                "data": self.model.origin.settings()["data"],
            }
            save(self.model, self._home(missing[k]), content, tables)
            self.results[k] = {key: content.get(key) for key in (*_COLUMNS, "message", "in_plan")}
            yield

    def summarise(self) -> list[dict[str, Any]]:
        results = [result for result in self.results if result]
        rows = [
            [*settings.values(), *(result[key] for key in _COLUMNS)]
            for settings, result in zip(self.scenarios, results, strict=True)
        ]
        page = sweep_page(self.model, self.scenarios, results)
        with files.Outputs(self.model.inputs) as outputs:
            outputs.write(
                self.folder / "sweep.csv",
                [csv_bytes([*self.swept, *_COLUMNS], rows, keep_numbers=True)],
            )
            outputs.write(self.folder / "sweep.html", [page.encode()])
        return results
