"""What every command that takes a model has in common."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ndplang.cli.start import load_libraries

if TYPE_CHECKING:
    from ndplang.answers.compiled import Compiled

PATH = click.Path(path_type=Path, readable=False)


def pairs(_: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    found = {}
    for text in given:
        name, equals, value = text.partition("=")
        if not (name.strip() and equals and value.strip()):
            raise click.BadParameter(f'write {option.metavar}, with no spaces; got "{text}"')
        found[name] = value
    return found


def _fixes(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    """In the order in which they apply. A label may hold an equals sign, and a value cannot."""
    found: dict[str, str] = {}
    for text in given:
        target, equals, value = text.rpartition("=")
        if not (target.strip() and equals and value.strip()):
            raise click.BadParameter(f'write "NAME[LABEL]=VALUE" or NAME=VALUE; got "{text}"')
        found.pop(target, None)
        found[target] = value
    return found


def takes_questions(command: Callable[..., None]) -> Callable[..., None]:
    """Gives the command the argument `questions`."""

    @functools.wraps(command)
    def asking(
        fix: dict[str, str],
        plan: tuple[str, ...],
        alternatives: int | None,
        appraise: bool,
        **rest: Any,
    ) -> None:
        from ndplang.answers.questions import Questions

        command(questions=Questions(fix, plan, alternatives, appraise), **rest)

    for decorate in (
        click.option("--appraise", is_flag=True, help="Also find what each decision earns."),
        click.option(
            "--alternatives", type=click.IntRange(1), metavar="K", help="Find the K best plans."
        ),
        click.option(
            "--plan",
            multiple=True,
            metavar="FILE",
            help="Fix the decisions of a result.json or a CSV file.",
        ),
        click.option(
            "--fix",
            multiple=True,
            callback=_fixes,
            metavar="NAME=VALUE",
            help='Fix a decision, such as "lane[3]=1", or all of one name.',
        ),
    ):
        asking = decorate(asking)
    return asking


def takes_a_model(command: Callable[..., None]) -> Callable[..., None]:
    """Gives the command the arguments of `load_model`."""
    run = command

    @functools.wraps(run)
    def started(**arguments: Any) -> None:
        load_libraries()
        run(**arguments)

    command = started
    for decorate in (
        click.option(
            "--piecewise",
            type=click.Choice(["binary", "bilevel"]),
            default="binary",
            help="Write the leader's non-convex costs with binaries (the default), or as a lower level.",
        ),
        click.option("--aux", type=PATH, help="An MPS file's AUX file, if it is not beside it."),
        click.option(
            "--data",
            "tables",
            multiple=True,
            callback=pairs,
            metavar="TABLE=PATH",
            help="Replace a table.",
        ),
        click.option(
            "--set",
            "params",
            multiple=True,
            callback=pairs,
            metavar="NAME=VALUE",
            help="Replace a param.",
        ),
        click.argument("model"),
    ):
        command = decorate(command)
    return command


gap_option = click.option(
    "--gap", default=1e-4, show_default=True, help="Relative gap at which to stop."
)
abs_gap_option = click.option(
    "--abs-gap", default=0.0, help="Also stop at this gap in the objective's own units."
)
time_limit_option = click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Stop with the best so far."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, not a summary.")


def load_model(model: str, piecewise: str, **settings: Any) -> Compiled:
    from ndplang.answers.compiled import compile_model
    from ndplang.answers.sources import locate

    compiled = compile_model(locate(model, **settings), piecewise)
    echo_warnings(compiled.warnings)
    return compiled


def echo_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        click.echo(f"warning: {warning}", err=True)


def echo_json(content: Mapping[str, Any]) -> None:
    from ndplang.report.folder import json_text

    click.echo(json_text(content).encode())  # JSON is UTF-8, whatever the console uses
