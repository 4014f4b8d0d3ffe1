"""What the commands print: a progress bar, and the summary of a status."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console

if TYPE_CHECKING:
    from waterfuse.operations.status import Status
    from waterfuse.runtime.laptop.runs import Runner

# File and area names are users' text: nothing in them is markup, and a long path stays on one line to be copied.
output = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
errors = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)

MOST_MINOR_LINES = 10


class _Waiting(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        errors.print(record.getMessage(), style="yellow")


_waiting = _Waiting()


def tell_of_waiting() -> None:
    """From now on, say so whenever a host is waited for."""
    logging.getLogger("waterfuse.remote.hosts").addHandler(_waiting)


@contextmanager
def watched_runner(out: Path, workers: int | None) -> Iterator["Runner"]:
    """A runner that shows its progress on a terminal."""
    from rich import progress

    from waterfuse.limits import available_cores
    from waterfuse.runtime.laptop.runs import Runner, Watcher

    columns = ["{task.description}", progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()]
    with progress.Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:  # type: ignore[arg-type]
        task = bar.add_task("Reading scenes", total=None)

        class Bar(Watcher):
            def waiting_for_lock(self) -> None:
                errors.print(f"Waiting for another run on {out} to finish.")

            def progress(self, done: int, left: int) -> None:
                bar.update(task, description="Mapping", completed=done, total=done + left)

        try:
            yield Runner(out, workers or available_cores(), watcher=Bar())
        except KeyboardInterrupt:
            errors.print("Interrupted. Nothing is lost: run the same command again to go on.")
            raise


def summarise(status: "Status", where: str) -> None:
    """Print a status."""
    _list("Warning", status.map_warnings, "yellow")
    _list("Warning", [line for line in status.warnings if line not in status.map_warnings], "yellow", MOST_MINOR_LINES)
    _list("Skipped", status.skipped, "yellow", MOST_MINOR_LINES)
    _list("Withdrawn", status.withdrawn, "yellow", MOST_MINOR_LINES)
    _list("Source gone", status.lost, "yellow", MOST_MINOR_LINES)
    _list("Rejected", status.rejected, "red")
    _list("Failed", [f"{line} (×{n})" if n > 1 else line for line, n in Counter(status.failed).items()], "red")
    _list("Overdue", status.overdue, "red")
    _list("Stalled", status.stalled, "red")
    skipped = f", {len(status.skipped)} skipped" if status.skipped else ""
    output.print(f"Scenes   {status.scenes_used} used, {len(status.rejected)} rejected{skipped}")
    if status.scenes_as_history:
        output.print(f"History  {status.scenes_as_history} of those used only to judge later days, and given no map")
    for area in status.areas:
        if area.days:
            span = area.days[0] if len(area.days) == 1 else f"{area.days[0]} to {area.days[-1]}"
            counts = f"{counted(len(area.days), 'day')} mapped ({span}), {counted(len(area.months), 'monthly rollup')}"
            output.print(f"Maps     {area.name}: {counts}")
            output.print(f"Pixels   {_shares(area.pixels)}")
    if not any(area.days for area in status.areas):
        output.print("Maps     none")
    if status.waiting:
        output.print("Waiting  " + ", ".join(f"{count} {topic}" for topic, count in status.waiting.items()))
    output.print(f"Output   {where}")
    if status.failed or status.overdue:
        output.print(f"When the cause has passed, resume with: waterfuse replay {where}")


def _list(label: str, lines: Sequence[str], style: str, most: int | None = None) -> None:
    for line in lines[:most]:
        output.print(f"{label}: {line}", style=style)
    if most and len(lines) > most:
        output.print(f"{label}: {len(lines) - most} more; `waterfuse status --json` lists all.", style=style)


def counted(count: int, thing: str) -> str:
    """A number with its noun."""
    return f"{count} {thing}{'' if count == 1 else 's'}"


def _shares(pixels: dict[str, int]) -> str:
    total = max(pixels["optical"] + pixels["sar"] + pixels["unknown"], 1)
    parts = {
        "seen by optical": pixels["optical"],
        "filled from SAR": pixels["filled"],
        "on SAR-only days": pixels["sar"] - pixels["filled"],
        "unknown": pixels["unknown"],
    }
    return ", ".join(f"{count / total:.0%} {label}" for label, count in parts.items())
