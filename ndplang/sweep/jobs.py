"""One scenario, packed so that a worker needs none of the client's files."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from ndplang import files
from ndplang.answers.compiled import Compiled, compile_model
from ndplang.answers.questions import NONE, Questions
from ndplang.answers.solving import solve_model
from ndplang.answers.sources import locate
from ndplang.answers.values import FORMAT
from ndplang.errors import NdpError
from ndplang.lp.highs import use_one_thread
from ndplang.report.decisions import decisions_of
from ndplang.report.folder import side_files
from ndplang.report.links import improved_links, links_of


class Study(NamedTuple):
    """What all scenarios share."""

    model: str
    contents: dict[str, bytes]  # of every file that the model reads, by path
    params: Mapping[str, str]
    tables: Mapping[str, str]
    piecewise: str
    gap: float
    time_limit: float | None
    threads: int = 1  # of each worker
    abs_gap: float = 0.0
    questions: Questions = NONE

    def compiled(self, settings: Mapping[str, str], aux: Path | None = None) -> Compiled:
        origin = locate(self.model, {**self.params, **settings}, self.tables, aux)
        return compile_model(origin, self.piecewise)

    def fingerprint(self) -> str:
        """It leaves out our version, so that an upgrade does not discard a finished sweep."""
        digests = [hashlib.sha256(content).hexdigest() for content in self.contents.values()]
        facts = [digests, self.params, self.tables, self.piecewise, self.gap, self.time_limit]
        if self.abs_gap:  # folders from before the option existed must still match
            facts.append(self.abs_gap)
        if (asked := self.questions) != NONE:
            facts.append(
                [[*asked.fix.items()], len(asked.plans), asked.alternatives, asked.appraise]
            )
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()

    def portable(self, flavour: type[PurePath] = PurePath) -> Study:
        """With paths spelt as in `contents`, which a worker on any system splits alike."""
        tables = {name: flavour(path).as_posix() for name, path in self.tables.items()}
        questions = self.questions._replace(
            plans=[flavour(p).as_posix() for p in self.questions.plans]
        )
        return self._replace(
            model=flavour(self.model).as_posix(), tables=tables, questions=questions
        )


class Solved(NamedTuple):
    content: dict[str, Any]  # of result.json
    tables: dict[str, bytes]  # the files beside it


def folder_name(settings: Mapping[str, str]) -> str:
    """Readable where that is safe on every file system, and always distinct."""
    text = ",".join(f"{name}={value}" for name, value in settings.items())
    safe = re.sub(r"[^a-z0-9_=,.+-]", "_", text.lower())[:100].rstrip(".")
    return safe if safe == text else f"{safe}-{hashlib.sha256(text.encode()).hexdigest()[:10]}"


def failure(message: str) -> Solved:
    absent = dict.fromkeys(("objective", "bound", "gap", "seconds"))
    return Solved(
        {"format": FORMAT, "status": "error", **absent, "message": message, "values": {}}, {}
    )


def solve_scenario(study: Study, settings: Mapping[str, str]) -> Solved:
    use_one_thread()
    try:
        with files.through(study.contents, is_complete=True):
            model = study.compiled(settings)
            result = solve_model(
                model,
                study.gap,
                study.time_limit,
                None,
                study.threads,
                study.abs_gap,
                study.questions,
            )
    except NdpError as error:
        return failure(str(error))
    algebra, atoms = model.algebra, result.atoms
    chosen = improved_links(links_of(algebra, atoms))
    if not chosen and atoms is not None:
        chosen = [name for name, _, _ in decisions_of(algebra, atoms, 500)[0]]
    return Solved({**result.to_dict(), "in_plan": chosen}, side_files(result))
