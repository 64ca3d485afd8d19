"""The `ndp` command. Nothing numerical is imported until a command needs it."""

import io
import sys
from typing import Any

import click

import ndplang
from ndplang.cli import commands, tools
from ndplang.errors import NdpError


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # an accent must not crash a legacy console
                stream.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except NdpError as error:
            click.echo(f"error: {error}", err=True)
            ctx.exit(commands.BAD_INPUT)
        except MemoryError:
            click.echo(
                "error: the model does not fit in memory\nhelp: make its sets smaller", err=True
            )
            ctx.exit(commands.BAD_INPUT)
        except KeyboardInterrupt:
            click.echo("interrupted", err=True)
            ctx.exit(commands.EXIT_STATUS["interrupted"])


@click.group(
    cls=_Commands,
    commands=[*commands.ALL, *tools.ALL],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(ndplang.__version__, prog_name="ndplang")
def main() -> None:
    """Bilevel linear programs and road network design.

    MODEL is a .ndp file, an MPS file, or the name of a bundled model. Try `ndp solve tunisia`.
    """
