"""The `waterfuse` command. A module for each subcommand, which imports the heavy libraries only when it runs."""

import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from waterfuse.cli.help import Command, Group
from waterfuse.cli.options import join_bbox
from waterfuse.cli.printing import errors, tell_of_waiting
from waterfuse.errors import WaterfuseError
from waterfuse.version import __version__

app = typer.Typer(cls=Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
COMMANDS = {
    "Make maps": ["demo", "init", "inspect", "run", "backfill", "watch", "reference"],
    "Use them": ["serve", "events", "report", "export", "points", "explain", "fier", "subscribers"],
    "Operate": ["status", "replay", "withdraw", "reprocess", "prune", "estimate"],
    "Study": ["validate", "train", "schmitt2020", "irwin2017"],
}
for panel, names in COMMANDS.items():
    for name in names:
        command = getattr(import_module(f"waterfuse.cli.{name}"), name)
        if isinstance(command, typer.Typer):
            for each in command.registered_commands:
                each.cls = Command
            app.add_typer(command, name=name, cls=Group, rich_help_panel=panel)
        else:
            app.command(cls=Command, rich_help_panel=panel)(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"waterfuse {__version__}")
        raise typer.Exit


@app.callback()
def _waterfuse(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Map surface water and floods from optical and radar satellite scenes. Try `waterfuse demo` first."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. The exit status is 1 if some input did not reach the maps, and 2 if nothing could be done."""
    # Tiles fill the cores. Idle BLAS threads would spin from the moment that NumPy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # loading the libraries makes next to no garbage
    tell_of_waiting()
    try:
        app(join_bbox(sys.argv[1:] if arguments is None else arguments), prog_name="waterfuse")
    except WaterfuseError as error:
        errors.print(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        errors.print(
            f"Error: {error.filename + ': ' if isinstance(error.filename, str) else ''}{error.strerror or error}."
        )
        sys.exit(2)
