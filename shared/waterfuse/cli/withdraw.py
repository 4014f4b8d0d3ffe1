"""`waterfuse withdraw`."""

from pathlib import Path
from typing import Annotated

import typer

from waterfuse.cli import options
from waterfuse.cli.printing import counted, output, summarise, watched_runner


def withdraw(
    catalog: options.Catalog,
    scenes: Annotated[
        list[str] | None, typer.Argument(metavar="SCENE_ID...", help="A scene's id, or the name of its file.")
    ] = None,
    day: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The scenes that this day has now.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Bring them back.")] = False,
    dry_run: options.DryRun = False,
    workers: options.Workers = None,
) -> None:
    """Take scenes out of the maps, series and alerts, as if they had never come.

    Example: waterfuse withdraw maps --day 2024-08-25
    """
    from waterfuse.operations.withdraw import days_drawing_on, rule, scenes_named
    from waterfuse.runtime.catalogs import is_deployment, open_catalog

    with open_catalog(catalog) as context:
        found = scenes_named(scenes or [], options.day_from(day, "--day"), context)
        for record in found:
            said = f"{record.scene.id} ({record.scene.sensor}, {record.scene.time.isoformat()})"
            if record.is_withdrawn != undo:
                output.print(f"{said} is {'not' if undo else 'already'} withdrawn.")
            elif undo:
                output.print(f"{'Would bring' if dry_run else 'Bringing'} back {said}.")
            else:
                days = days_drawing_on(record, context)
                span = f", {days[0]}" + f" to {days[-1]}" * (len(days) > 1) if days else ""
                verb = "Would withdraw" if dry_run else "Withdrawing"
                output.print(f"{verb} {said}, an input to the maps of {counted(len(days), 'day')}{span}.")
        if dry_run:
            return
        if is_deployment(catalog):
            rule(found, not undo, context)
            output.print(f"Follow it with: waterfuse status {catalog}")
            return
    with watched_runner(Path(catalog), workers) as runner:
        _, status = runner.operate(lambda context: rule(found, not undo, context))
    summarise(status, catalog)
    if status.failed or status.overdue:
        raise typer.Exit(1)
