"""The commands that take a model."""

from __future__ import annotations

import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import ndplang
from ndplang.cli.options import (
    PATH,
    abs_gap_option,
    echo_json,
    echo_warnings,
    gap_option,
    json_option,
    load_model,
    pairs,
    takes_a_model,
    takes_questions,
    time_limit_option,
)
from ndplang.errors import NdpError, listed
from ndplang.files import display, require_writable

if TYPE_CHECKING:
    from ndplang.answers.questions import Questions

REJECTED, BAD_INPUT = 1, 2
EXIT_STATUS = {"optimal": 0, "infeasible": 3, "unbounded": 3, "limit": 4, "interrupted": 130}


@click.command()
@takes_a_model
@takes_questions
@gap_option
@abs_gap_option
@time_limit_option
@click.option("--threads", type=click.IntRange(1), help="Cores to use. [default: all]")
@click.option(
    "--worst-case", is_flag=True, help="Also find the worst that the follower's ties allow."
)
@json_option
@click.option("--out", type=PATH, metavar="DIR", help="Write result.json and CSV files here.")
@click.option(
    "--paths",
    is_flag=True,
    help="With --out, also write used paths. Their volumes need not be unique.",
)
@click.option(
    "--report", type=PATH, metavar="FILE.html", help="Write a page with a map and tables."
)
def solve(
    questions: Questions,
    gap: float,
    abs_gap: float,
    time_limit: float | None,
    threads: int | None,
    worst_case: bool,
    as_json: bool,
    out: Path | None,
    paths: bool,
    report: Path | None,
    **source: Any,
) -> None:
    """Solve a model, and check the answer."""
    from ndplang.answers.solving import solve_model
    from ndplang.api.result import result_of
    from ndplang.report.folder import require_savable
    from ndplang.report.progress import live_progress

    if paths and not out:
        raise NdpError("--paths needs a folder to write to", help="add --out DIR")
    model = load_model(**source).guarding(questions.plans)
    if paths and not model.algebra.flows:
        echo_warnings(["the model has no flow, so --paths writes nothing"])
    if out:
        require_savable(model, out, paths)
    if report:
        require_writable(report, model.inputs)
    with live_progress() as progress:
        questions = questions._replace(worst_case=worst_case)
        announce = progress.announce if progress else lambda stage: None
        answer = solve_model(
            model, gap, time_limit, progress, threads, abs_gap, questions, announce
        )
    echo_warnings(answer.notes)
    result = result_of(answer)
    if as_json:
        echo_json(result.to_dict())
    else:
        click.echo(result)
    if out and result.status == "interrupted" and (out / "result.json").exists():
        out /= "interrupted"
        click.echo(f"The earlier result is kept. This one is in {display(out)}.", err=True)
    if out:
        result.save(out, paths=paths)
    if paths and model.algebra.flows and result.values:
        click.echo(
            "Path volumes need not be unique: others may give the same link flows.", err=True
        )
    if report and result.status == "interrupted" and report.exists():
        report = report.with_suffix(f".interrupted{report.suffix}")
        click.echo(f"The earlier report is kept. This one is {display(report)}.", err=True)
    if report:
        result.report(report)
    raise SystemExit(EXIT_STATUS[result.status])


@click.command("compile")
@takes_a_model
@click.option(
    "-o",
    "--output",
    type=PATH,
    required=True,
    metavar="FILE",
    help="The .mps or .lp file to write.",
)
@click.option(
    "--form",
    type=click.Choice(["bilevel", "sos1", "milp"]),
    default="bilevel",
    show_default=True,
    help="Two levels, with AUX; one level with SOS1 sets; or one level with binaries.",
)
@click.option("--big-m", type=float, help="For the milp form, where no bound can be proven.")
@click.option("--pieces", default=32, show_default=True, help="Tangents for each smooth curve.")
@click.option(
    "--start", type=PATH, metavar="FILE.sol", help="Also solve, and write a start solution."
)
@click.option("--time-limit", type=float, help="Seconds for the search for that start.")
def compile_(
    output: Path,
    form: str,
    big_m: float | None,
    pieces: int,
    start: Path | None,
    time_limit: float | None,
    **source: Any,
) -> None:
    """Write MPS or LP files for other solvers."""
    from ndplang.core.rewrite import rewritten
    from ndplang.formats.matrices import LINEAR_PRODUCTS
    from ndplang.rewrites.tangents import approximation_notice

    require_writable(output)
    model = load_model(**source)
    written = ndplang.Model(model).write(
        output, form=form, big_m=big_m, pieces=pieces, start=start, time_limit=time_limit
    )
    if rewritten(model.program, LINEAR_PRODUCTS).program.curves:
        click.echo(f"warning: {approximation_notice(pieces)}", err=True)
    if big_m is not None:
        click.echo("warning: a --big-m that is too small cuts off the optimum unnoticed", err=True)
    if notice := model.origin.aux_notice:
        click.echo(notice, err=True)
    click.echo(f"wrote {listed(list(map(display, written)))}")


@click.command()
@takes_a_model
def check(**source: Any) -> None:
    """Report a model's errors, or its size."""
    from ndplang.answers.outline import outline
    from ndplang.report.terminal import model_summary

    model = load_model(**source)
    found = outline(model)
    if found.refusal:
        echo_warnings([f"`ndp solve` will refuse this model: {found.refusal}"])
    click.echo(model_summary(model, found))


@click.command()
@takes_a_model
@click.argument("solution", type=PATH)
@click.option("--tolerance", type=float, help="Relative to each row's size. [default: 1e-06]")
@json_option
def verify(solution: Path, tolerance: float | None, as_json: bool, **source: Any) -> None:
    """Check a result.json, or another solver's solution."""
    from ndplang.answers import verification
    from ndplang.answers.solutions import read_solution
    from ndplang.report.terminal import verdict_summary

    recorded = read_solution(solution)
    source["params"] = {**recorded.params, **source["params"]}
    source["piecewise"] = recorded.piecewise or source["piecewise"]
    source["tables"] = {**recorded.tables, **source["tables"]}
    for name, path in source["tables"].items():
        if not isinstance(path, str):
            raise NdpError(f"the result's table {name} had no file", help=f"add --data {name}=PATH")
    if tolerance is None:
        tolerance = 1e-5 if recorded.is_rounded else 1e-6
        if recorded.is_rounded:
            echo_warnings(
                [
                    f"{recorded.name} has six digits, so the tolerance is 1e-05; `glpsol -w` writes all"
                ]
            )
    verdict = verification.verify(load_model(**source), recorded, tolerance)
    if as_json:
        echo_json(verdict.to_dict())
    else:
        click.echo(verdict_summary(verdict))
    raise SystemExit(0 if verdict.accepted else REJECTED)


@click.command()
@takes_a_model
@click.argument("a", type=PATH)
@click.argument("b", type=PATH)
@time_limit_option
@json_option
@click.option(
    "--report", type=PATH, metavar="FILE.html", help="Write a page with a difference map."
)
def compare(
    a: Path, b: Path, time_limit: float | None, as_json: bool, report: Path | None, **source: Any
) -> None:
    """Set two plans side by side."""
    from ndplang.api.comparison import compare_files
    from ndplang.report.progress import live_progress

    if report:
        require_writable(report, [a, b])
    with live_progress() as progress:
        comparison = compare_files(a, b, time_limit, progress, **source)
    echo_warnings(comparison.warnings)
    if as_json:
        echo_json(comparison.to_dict())
    else:
        click.echo(comparison)
    if report:
        comparison.report(report)


@click.command()
@takes_a_model
@takes_questions
@click.option(
    "--over",
    multiple=True,
    required=True,
    callback=pairs,
    metavar="NAME=VALUES",
    help="first:last:step, or a list. Repeat it for a grid.",
)
@click.option(
    "--out", type=PATH, required=True, metavar="DIR", help="Where to write, and to resume from."
)
@gap_option
@abs_gap_option
@time_limit_option
@click.option("--workers", type=click.IntRange(1), help="Local processes. [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
def sweep(
    questions: Questions,
    over: dict[str, str],
    out: Path,
    gap: float,
    abs_gap: float,
    time_limit: float | None,
    workers: int | None,
    scheduler: str | None,
    **source: Any,
) -> None:
    """Solve a grid of scenarios."""
    from ndplang.sweep.run import Sweep

    plan = Sweep(source, over, out, gap, time_limit, abs_gap, questions)
    echo_warnings([*plan.model.warnings, *plan.notes])
    missing = plan.results.count(None)
    with click.progressbar(
        plan.run(scheduler, workers),
        missing,
        show_pos=True,
        file=sys.stderr,
        hidden=not sys.stderr.isatty(),
    ) as solved:
        for _ in solved:
            pass
    results = plan.summarise()
    failed = [
        f"{s}: {r['message']}"
        for s, r in zip(plan.scenarios, results, strict=True)
        if r["status"] == "error"
    ]
    echo_warnings(failed[:3])
    statuses = Counter(result["status"] for result in results)
    description = plan.model.algebra.description
    click.echo(description + "\n" * bool(description))
    click.echo(
        ", ".join(f"{count} {status}" for status, count in statuses.items())
        + f" ({len(results) - missing} reused)"
    )
    click.echo(f"wrote sweep.csv, sweep.html and scenarios/ in {display(out)}")
    if len(failed) == len(results):
        raise SystemExit(BAD_INPUT)
    raise SystemExit(EXIT_STATUS["limit" if statuses["limit"] else "optimal"])


ALL = [solve, compile_, check, verify, compare, sweep]
