"""`waterfuse reprocess`."""

from pathlib import Path
from typing import TYPE_CHECKING

import typer

from waterfuse.cli import options
from waterfuse.cli.printing import counted, output, summarise, watched_runner
from waterfuse.errors import SettingsError

if TYPE_CHECKING:
    from waterfuse.pipeline.span import Span


def reprocess(
    catalog: options.Catalog,
    config: options.ConfigFile = None,
    area: options.AreaFile = None,
    bbox: options.Bbox = None,
    method: options.MethodName = None,
    reference: options.Reference = None,
    start: options.SpanStart = None,
    end: options.SpanEnd = None,
    dry_run: options.DryRun = False,
    workers: options.Workers = None,
) -> None:
    """Map the known scenes again: by another method, under other settings, over a larger area, or by this release.

    Example: waterfuse reprocess maps --method markert2024 --start 2024-08-01
    """
    from waterfuse.pipeline.needs import TIMEOUT_S
    from waterfuse.runtime import reprocessing
    from waterfuse.runtime.catalogs import is_deployment, open_catalog, stored_setup
    from waterfuse.runtime.cloud.deployment import Deployment
    from waterfuse.runtime.configuration.setup import configure

    span = _span(start, end)
    asked = options.config_from(config, area, bbox, {}, method=method, reference=reference)
    with open_catalog(catalog) as context:
        stored = stored_setup(context)
        asked = reprocessing.aimed(asked, stored) if (area or bbox) and stored.areas else asked
        deployment = Deployment.at(catalog) if is_deployment(catalog) else None
        setup = reprocessing.for_deployment(deployment, asked) if deployment else configure(stored, asked, anew=True)
        mapped = reprocessing.days_in(span, context)
        if (start or end) and not mapped:
            raise SettingsError("no map lies between --start and --end, so nothing was changed.")
        for line in reprocessing.changes(stored, setup):
            output.print(f"Change   {line}")
        between = f", {mapped[0]} to {mapped[-1]}" if mapped else ""
        output.print(f"{'Would reprocess' if dry_run else 'Reprocessing'} {counted(len(mapped), 'day')}{between}.")
        if dry_run or deployment:
            for line in reprocessing.missing_files(span, context):
                output.print(f"Source gone: {line} What is mapped from it is kept.", style="yellow")
    if dry_run:
        return
    if deployment:
        if setup.moving:
            output.print(f"Waiting {TIMEOUT_S // 60} minutes for work on the old tiles to end.")
        reprocessing.reprocess_deployment(deployment, asked, span)
        output.print(f"Follow it with: waterfuse status {catalog}")
    else:
        with watched_runner(Path(catalog), workers) as runner:
            status = runner.reprocess(asked, span)
        summarise(status, catalog)
        if status.failed or status.overdue or status.lost:
            raise typer.Exit(1)
    if setup.grids != stored.grids:
        output.print("Scenes that only the new ground has come with the next `run` or `backfill` that names them.")


def _span(start: str | None, end: str | None) -> "Span":
    from waterfuse.pipeline.span import Span

    days = {"first": options.day_from(start, "--start"), "last": options.day_from(end, "--end")}
    span = Span.model_validate({name: day for name, day in days.items() if day})
    if span.last < span.first:
        raise SettingsError(f"--end {span.last} is before --start {span.first}.")
    return span
