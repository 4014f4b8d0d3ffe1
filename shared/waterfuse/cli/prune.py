"""`waterfuse prune`."""

from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from waterfuse.cli import options
from waterfuse.cli.printing import counted, output, watched_runner

if TYPE_CHECKING:
    from waterfuse.operations.prune import Leftover

# Longer than any function runs, with room for clocks that differ.
IN_FLIGHT = timedelta(hours=1)


def prune(
    catalog: options.Catalog,
    keep_days: Annotated[
        int, typer.Option(min=0, max=36500, help="How long a replaced map's files stay, for readers of its old Item.")
    ] = 7,
    dry_run: options.DryRun = False,
) -> None:
    """Delete the files that nothing needs, and say how much that frees. No map changes.

    Example: waterfuse prune maps --dry-run
    """
    from waterfuse.operations import prune as pruning
    from waterfuse.runtime.catalogs import is_deployment, open_catalog

    kept, settled = timedelta(keep_days), IN_FLIGHT if is_deployment(catalog) else timedelta(0)
    if dry_run or is_deployment(catalog):
        with open_catalog(catalog) as context:
            found = pruning.prune(context, kept, settled, dry_run)
    else:
        with watched_runner(Path(catalog), 1) as runner, runner.alone() as context:
            found = pruning.prune(context, kept, settled)
    freed, held = [each for each in found if not each.held], [each for each in found if each.held]
    output.print(f"{'Would free' if dry_run else 'Freed'} {_amount(freed)}.")
    for kind in dict.fromkeys(each.kind for each in freed):
        output.print(f"  {kind}: {_amount([each for each in freed if each.kind == kind])}")
    if held:
        output.print(f"Kept {_amount(held)} of maps replaced lately, for their readers. --keep-days 0 frees them.")


def _amount(files: "list[Leftover]") -> str:
    from rich.filesize import decimal

    return f"{decimal(sum(each.file.size for each in files))} in {counted(len(files), 'file')}"
