"""`load` and `Model`: the phases in order, with the work done elsewhere."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ndplang
from ndplang import files
from ndplang.answers.sources import Origin, locate, read_model
from ndplang.compiler.lints import lint
from ndplang.errors import NdpError
from ndplang.rewrites.chain import Lowered, lower, with_flow_rows

if TYPE_CHECKING:
    from ndplang.answers.result import Result
    from ndplang.answers.verification import Verdict
    from ndplang.formats.matrices import Matrices

PathLike = str | os.PathLike[str]


def load(
    model: PathLike,
    *,
    params: Mapping[str, object] | None = None,
    tables: Mapping[str, Any] | None = None,
    aux: PathLike | None = None,
    piecewise: str = "binary",
) -> Model:
    """Read and compile a model: a `.ndp` file, an MPS file, or a bundled model's name.

    `params` replaces unindexed params. `tables` replaces tables, each by a path, a dict of columns,
    or a pandas or polars frame. `aux` names an MPS file's AUX file, if it does not lie beside it.
    `piecewise="bilevel"` writes the leader's non-convex `piecewise` costs as a lower level.
    """
    return Model(locate(model, params or {}, tables or {}, aux), piecewise)


def loads(
    text: str,
    *,
    params: Mapping[str, object] | None = None,
    tables: Mapping[str, Any] | None = None,
    piecewise: str = "binary",
) -> Model:
    """Compile a model from its text. Paths in it start from the working directory."""
    with files.through({"model.ndp": text.encode(errors="replace")}):
        return load("model.ndp", params=params, tables=tables, piecewise=piecewise)


class Model:
    """A compiled model. Make one with `load` or `loads`."""

    def __init__(self, origin: Origin, piecewise: str) -> None:
        if piecewise not in ("binary", "bilevel"):
            raise NdpError(f"piecewise cannot be {piecewise!r}", help='write "binary" or "bilevel"')
        self._origin, self._piecewise, self._contents = origin, piecewise, files.remembered()
        with files.through(self._contents):
            self._declared = read_model(origin)
        self._lowered: Lowered = lower(
            with_flow_rows(self._declared), by_follower=piecewise == "bilevel"
        )

    @property
    def description(self) -> str:
        """The comment that opens the model's file."""
        return self._declared.description

    @cached_property
    def warnings(self) -> list[str]:
        """What the compiler has to say that is no error."""
        return [*self._lowered.algebra.notes, *lint(self._declared, self._lowered.program)]

    def solve(
        self,
        *,
        gap: float = 1e-4,
        time_limit: float | None = None,
        worst_case: bool = False,
        progress: Callable[[float, float | None, float | None], None] | None = None,
    ) -> Result:
        """Solve to a relative `gap`, or until `time_limit` seconds pass or Ctrl-C is pressed.

        `worst_case` also finds the leader's worst outcome among the followers' best responses.
        `progress` is called often with the seconds so far, the best objective and the bound.
        """
        from ndplang.answers.solving import solve_model

        self._require_limits(gap, time_limit)
        return solve_model(self, gap, time_limit, worst_case, progress)

    @staticmethod
    def _require_limits(gap: float, time_limit: float | None) -> None:
        if not 0 <= gap < float("inf"):
            raise NdpError(f"the gap cannot be {gap}", help="give a fraction, such as 1e-4")
        if time_limit is not None and not time_limit >= 0:
            raise NdpError(f"the time limit cannot be {time_limit}", help="give it in seconds")

    def matrices(self) -> Matrices:
        """A copy of the compiled arrays, helper columns and rows included."""
        from ndplang.formats.matrices import matrices_of

        return matrices_of(self._lowered.program)

    def write(
        self, path: PathLike, *, form: str = "bilevel", big_m: float | None = None, pieces: int = 32
    ) -> list[Path]:
        """Write the model for other solvers, and return the files written.

        `form` is "bilevel" (MPS, and AUX if there is a follower), "sos1" or "milp". `big_m` stands
        in for the bounds that the "milp" form needs and cannot prove. Each smooth curve is
        approximated by `pieces` tangents.
        """
        from ndplang.formats.export import export

        return export(
            self._lowered.program,
            Path(path),
            form,
            big_m,
            pieces,
            self._origin.name,
            self.description,
            self._inputs,
        )

    def verify(self, solution: PathLike | Result, *, tolerance: float = 1e-6) -> Verdict:
        """Check a result, a `result.json`, or another solver's solution to an exported file."""
        from ndplang.answers.solutions import read_solution, solution_of_result
        from ndplang.answers.verification import verify

        if isinstance(solution, str | os.PathLike):
            return verify(self, read_solution(Path(solution)), tolerance)
        return verify(self, solution_of_result(solution.to_dict(), "the result"), tolerance)

    @cached_property
    def _inputs(self) -> list[Path]:
        return [*self._origin.files, *self._declared.inputs.values()]

    @property
    def _digests(self) -> list[tuple[str, str]]:
        """The name and SHA-256 of each file, as it was read."""
        from hashlib import sha256

        return [
            (Path(path).name, sha256(content).hexdigest())
            for path, content in self._contents.items()
        ]

    def _provenance(self) -> dict[str, Any]:
        return {
            "model": self._origin.name,
            "description": self.description,
            **self._origin.settings(),
            "piecewise": self._piecewise,
            "warnings": self.warnings,
            "version": ndplang.__version__,
        }

    def __str__(self) -> str:
        from ndplang.report.terminal import model_summary

        return model_summary(self)

    def __repr__(self) -> str:
        program = self._lowered.program
        return f"<Model {self._origin.name}: {program.width} columns, {program.height} rows>"
