"""`load` and `Model`: the phases in order, with the work done elsewhere."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ndplang import files
from ndplang.answers.compiled import Compiled, compile_model
from ndplang.answers.sources import locate

if TYPE_CHECKING:
    from ndplang.api.comparison import Comparison
    from ndplang.api.result import Result, Verdict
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
    return Model(compile_model(locate(model, params or {}, tables or {}, aux), piecewise))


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

    def __init__(self, compiled: Compiled) -> None:
        self._compiled = compiled

    @property
    def description(self) -> str:
        """The comment that opens the model's file."""
        return self._compiled.algebra.description

    @property
    def warnings(self) -> list[str]:
        """What the compiler has to say that is no error."""
        return self._compiled.warnings

    def solve(
        self,
        *,
        gap: float = 1e-4,
        abs_gap: float = 0.0,
        time_limit: float | None = None,
        worst_case: bool = False,
        progress: Callable[[float, float | None, float | None], None] | None = None,
        threads: int | None = None,
        fix: Mapping[str, object] | None = None,
        plan: PathLike | Result | Sequence[PathLike] | None = None,
        alternatives: int | None = None,
        appraise: bool = False,
    ) -> Result:
        """Solve to a relative `gap`, or until `time_limit` seconds pass or Ctrl-C is pressed.

        `abs_gap` also stops the search, once the gap is that small in the objective's own units.
        `worst_case` also finds the leader's worst outcome among the followers' best responses.
        `progress` is called often with the seconds so far, the best objective and the bound.
        `threads` is how many cores to use, and by default all. With 1, the answer is repeatable.

        `plan` fixes the leader's variables to those of a result, a `result.json` or CSV files. `fix`
        then fixes more, as in `{"lane": 0, "lane[103]": 1}`, where the later wins. `alternatives`
        asks for that many best plans, and `appraise` for what each decision earns.
        """
        from ndplang.answers.questions import Questions
        from ndplang.answers.solving import solve_model
        from ndplang.api.result import Result, result_of

        given = [] if plan is None else plan if isinstance(plan, list | tuple) else [plan]
        plans = [each.to_dict() if isinstance(each, Result) else each for each in given]
        questions = Questions(fix or {}, plans, alternatives, appraise, worst_case)
        return result_of(
            solve_model(self._compiled, gap, time_limit, progress, threads, abs_gap, questions)
        )

    def compare(
        self,
        a: PathLike | Result,
        b: PathLike | Result,
        *,
        time_limit: float | None = None,
        progress: Callable[[float, float | None, float | None], None] | None = None,
    ) -> Comparison:
        """Two results side by side. A file's plan is solved afresh, on the settings that it records."""
        from ndplang.api.comparison import compare

        return compare(self._compiled, a, b, time_limit, progress)

    def matrices(self) -> Matrices:
        """A copy of the compiled arrays, helper columns and rows included."""
        from ndplang.formats.matrices import matrices_of

        return matrices_of(self._compiled.program)

    def write(
        self,
        path: PathLike,
        *,
        form: str = "bilevel",
        big_m: float | None = None,
        pieces: int = 32,
        start: PathLike | None = None,
        time_limit: float | None = None,
    ) -> list[Path]:
        """Write the model for other solvers, and return the files written.

        The format is LP if the name ends in `.lp` or `.lp.gz`, and otherwise MPS.
        `form` is "bilevel" (with an AUX file if there is a follower), "sos1" or "milp". `big_m` stands
        in for the bounds that the "milp" form needs and cannot prove. Each smooth curve is
        approximated by `pieces` tangents. `start` names a file for a solution that ndplang finds,
        in searches of at most `time_limit` seconds.
        """
        from ndplang.answers.exporting import start_in, with_toll_ceilings
        from ndplang.formats.export import export

        model = self._compiled
        program = with_toll_ceilings(model.program) if form == "milp" else model.program
        heading = model.origin.name, self.description
        first = start_in(start, model, program, time_limit)
        return export(program, Path(path), form, big_m, pieces, *heading, model.inputs, first)

    def verify(self, solution: PathLike | Result, *, tolerance: float = 1e-6) -> Verdict:
        """Check a result, a `result.json`, or another solver's solution to an exported file."""
        from ndplang.answers.solutions import read_solution, solution_of_result
        from ndplang.answers.verification import verify
        from ndplang.api.result import verdict_of

        if isinstance(solution, str | os.PathLike):
            given = read_solution(Path(solution))
        else:
            given = solution_of_result(solution.to_dict(), "the result")
        return verdict_of(verify(self._compiled, given, tolerance))

    def __str__(self) -> str:
        from ndplang.answers.outline import outline
        from ndplang.report.terminal import model_summary

        return model_summary(self._compiled, outline(self._compiled))

    def __repr__(self) -> str:
        name, program = self._compiled.origin.name, self._compiled.program
        return f"<Model {name}: {program.width} columns, {program.height} rows>"
