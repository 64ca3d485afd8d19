"""The commands that take no model."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import ndplang
from ndplang.bundle import ASSUMPTIONS, bundled_models, copy_example, opening_comment
from ndplang.cli.options import PATH, echo_warnings
from ndplang.errors import NdpError
from ndplang.files import display, require_writable


@click.command()
@click.argument("name", required=False)
@click.argument("folder", required=False, type=PATH, metavar="[DIR]")
def examples(name: str | None, folder: Path | None) -> None:
    """List the bundled models, or copy one with its data."""
    if name is not None:
        click.echo(f"wrote {display(copy_example(name, folder or Path(name)))}")
        return
    models = bundled_models()
    for title, path in models.items():
        summary = opening_comment(path.read_text(encoding="utf-8")).partition("\n")[0]
        click.echo(f"{title:<{max(map(len, models))}}  {summary}")


def _print_assumptions(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        click.echo(ASSUMPTIONS.read_bytes(), nl=False)
        context.exit()


@click.command()
@click.argument("inventory", type=PATH, metavar="ROADS.csv")
@click.option(
    "--out", type=PATH, required=True, metavar="DIR", help="Where to write the three tables."
)
@click.option(
    "--assumptions", type=PATH, metavar="FILE", help="TOML that overrides tables and constants."
)
@click.option(
    "--nodes", type=PATH, metavar="FILE", help="Place names. [default: nodes.csv beside ROADS.csv]"
)
@click.option(
    "--print-assumptions",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_assumptions,
    help="Print the bundled assumptions, to edit, and exit.",
)
@click.option("--encoding", help="Such as cp1256, if the file's is in doubt.")
@click.option(
    "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if it is in doubt."
)
def roads(inventory: Path, out: Path, **options: Any) -> None:
    """Turn a road inventory into cost tables."""
    require_writable(out, folder=True)
    costs = ndplang.roads(inventory, **options)
    echo_warnings(costs.warnings)
    costs.save(out)
    click.echo(f"{costs}\nwrote links.csv, improvements.csv and options.csv in {display(out)}")


@click.command()
# Some editors always add this flag.
@click.option("--stdio", is_flag=True, hidden=True, expose_value=False)
def lsp() -> None:
    """Serve an editor, on standard input and output."""
    from importlib.util import find_spec

    if find_spec("pygls") is None:
        hint = 'install the editor extra: pip install ".[editor]"'
        raise NdpError("`ndp lsp` needs pygls", help=hint)
    from ndplang.editor.server import serve

    raise SystemExit(serve())


ALL = [roads, examples, lsp]
