"""`Result` and `Verdict`."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from ndplang.answers.answer import Answer, Findings, Judgement, Summary
from ndplang.answers.baseline import Baseline, find_baseline, quick_baseline
from ndplang.errors import suggest
from ndplang.files import Outputs
from ndplang.report import folder as folders
from ndplang.report.terminal import result_summary, verdict_summary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Summary):
    """The outcome of `Model.solve`. `result["name"]` is the value of a `var`, `flow` or `let`.

    `status` is "optimal", "infeasible", "unbounded", "limit" or "interrupted". `objective` and
    `bound` are in the model's own sense, and None where they do not exist. `message` says why the
    status is not "optimal", and whether a priced answer rests on a tie.
    """

    _answer: Answer

    def __getitem__(self, name: str) -> Any:
        if name not in self.values:
            why = suggest(name, self.values) if self.values else f"the status is {self.status}"
            raise KeyError(f'the result has no "{name}": {why}')
        return self.values[name]

    def __contains__(self, name: object) -> bool:
        return name in self.values

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`."""
        return self._answer.to_dict()

    def save(self, folder: str | os.PathLike[str], *, paths: bool = False) -> None:
        """Write `result.json`, a CSV file for each indexed name, and each flow's trips and GeoJSON.

        `paths` also writes each flow's used paths, whose volumes need not be unique.
        """
        from ndplang.answers.journeys import trip_table, used_paths  # few runs need them

        answer = self._answer
        flows = range(0 if answer.atoms is None else len(answer.model.algebra.flows))
        trips, used = None, None
        try:
            trips = [trip_table(answer, k) for k in flows]
            used = [used_paths(answer, k) for k in flows] if paths else None
        finally:  # they can take long, and Ctrl-C here must not cost the answer
            beside = folders.side_files(answer, trips, used)
            folders.save(answer.model, Path(folder), answer.to_dict(), beside)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page. That also solves the model with nothing built."""
        from ndplang.report.page import report_page

        known = self._baseline
        page = report_page(
            self._answer, find_baseline(self._answer) if known.atoms is None else known
        )
        with Outputs(self._answer.model.inputs) as outputs:
            outputs.write(Path(path), [page.encode()])

    @cached_property
    def _baseline(self) -> Baseline:
        return quick_baseline(self._answer)

    def _repr_html_(self) -> str:
        from ndplang.report.page import notebook_view

        return notebook_view(self._answer)

    def __str__(self) -> str:
        summary = result_summary(self._answer, self._baseline.objective)
        if not (self.alternatives or self.appraisal):
            return summary
        from ndplang.report.questions import with_answers_to_questions

        return with_answers_to_questions(summary, self._answer)

    def __repr__(self) -> str:
        return f"<Result {self.status}, objective {self.objective}, gap {self.gap}>"


@dataclass(frozen=True, kw_only=True)
class Verdict(Findings):
    """What `Model.verify` found. It says nothing of whether the leader could do better.

    `feasible`: every bound, constraint and flow holds. `followers_optimal`: no follower can do
    better, or None if that was not tested because the point is not feasible.
    """

    _judgement: Judgement = field(repr=False, compare=False)

    def __bool__(self) -> bool:
        return self.accepted

    def to_dict(self) -> dict[str, Any]:
        return self._judgement.to_dict()

    def __str__(self) -> str:
        return verdict_summary(self._judgement)


def result_of(answer: Answer) -> Result:
    return Result(**{f.name: getattr(answer, f.name) for f in fields(Summary)}, _answer=answer)


def verdict_of(judgement: Judgement) -> Verdict:
    findings = {f.name: getattr(judgement, f.name) for f in fields(Findings)}
    return Verdict(**findings, _judgement=judgement)
