"""One scenario, packed so that a worker needs none of the client's files."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from itertools import permutations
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

# Released sweeps of the bundled variants read each as one file. The key joins the starts of the
# digests of a variant and its base; the value is the digest of that one file.
_AS_ONE_FILE = {
    "39ccaab12c7bb6e5f366b1a1": "ce04b423df1c85b425c5c1085eaac8bff158df2d8a9591cbcc1d8dad8217e95b",
    "518e39e4ee4bb6e5f366b1a1": "c57a2f85babbf8cb348580da5f5bc67b8e82635a332444c0daded560a0fb7bf7",
    "21f94164053db6e5f366b1a1": "365c07dcb0b3608032ccad8d24f8d9364613b5bea6e5c6fa999c8c0e980256fc",
    "e4437823093eb6e5f366b1a1": "6eadc446eedf75abe81e37a4730472f6bbaf45996940f1ba01283b2ba0756dd8",
}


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
        return self._fingerprint(self._digests())

    def former_fingerprints(self) -> set[str]:
        """Of the same study in releases that read its model as one file, and its data in any order."""
        digests = self._digests()
        whole, data = _AS_ONE_FILE.get("".join(d[:12] for d in digests[:2])), digests[2:]
        orders = permutations(data) if whole and len(data) < 8 else ()
        return {self._fingerprint([whole, *order]) for order in orders}

    def _digests(self) -> list[str]:
        return [hashlib.sha256(content).hexdigest() for content in self.contents.values()]

    def _fingerprint(self, digests: Sequence[str | None]) -> str:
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
