"""What was processed, is waiting, has failed or is overdue."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

from waterfuse.operations.warnings import map_lines, scene_lines, scenes_by_warning, touched
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.intake.stalls import stalled_feeds
from waterfuse.pipeline.publishing.alerting import idle_rules
from waterfuse.products.layout import is_day
from waterfuse.records.tables import MapRecord, Outcome
from waterfuse.values import Value, Versioned

EVER = datetime.min.replace(tzinfo=UTC)
_SKIPPED = {Outcome.OUTSIDE, Outcome.TOO_CLOUDY, Outcome.REPLACED}


class AreaStatus(Value):
    """The maps of one area. Pixels are summed over its daily maps."""

    id: str
    name: str
    days: list[str]
    months: list[str]
    pixels: dict[str, int]


class Status(Versioned):
    """The state of a catalog. The lists hold a line for each thing, fit to show."""

    scenes_used: int
    areas: list[AreaStatus]
    waiting: dict[str, int]
    warnings: list[str]
    skipped: list[str]
    rejected: list[str]
    failed: list[str]
    overdue: list[str]
    stalled: list[str]
    scenes_as_history: int = 0
    """Those of the scenes used that only serve to judge later days."""
    map_warnings: list[str] = []
    """Those of the warnings that are about maps."""
    warned_scenes: dict[str, list[str]] = {}
    """By warning, all the scenes that have it."""
    withdrawn: list[str] = []
    lost: list[str] = []
    """Scenes that a map needed again, and that could no longer be read."""

    @property
    def needs_attention(self) -> bool:
        """Whether some input has not reached the maps, and will not without help."""
        return bool(self.rejected or self.failed or self.overdue or self.stalled)


def gather(context: Context, backlog: Mapping[str, int] | None = None, since: datetime | None = None) -> Status:
    """The status, without the scenes, faults and warnings from before `since`. `backlog` is the queue, if known."""
    tables, since = context.tables, since or EVER
    known = list(tables.scenes.sent_since(since))
    withdrawn = {each.scene.key: each.scene for each in known if each.is_withdrawn}
    scenes = [each for each in known if not each.is_withdrawn]
    tasks = [each for each in tables.tasks.sent_since(since) if each.scene_key not in withdrawn]
    unfinished = {task.scene_key for task in tasks}
    used = [each for each in scenes if each.outcome is Outcome.ACCEPTED and each.scene.key not in unfinished]
    mapped = [each.scene for each in used if not each.history_only]
    maps = {area.id: list(tables.maps.scan(area.id)) for area in context.areas}
    warned_maps = [each for area in context.areas for each in touched(area, maps[area.id], mapped, since)]
    map_warnings = map_lines(warned_maps, {area.id: area.name for area in context.areas})
    warned_scenes = scenes_by_warning(each.scene for each in used)
    unreadable = {task.scene_key: task.cause for task in tasks if task.cause}
    rejected = [each.cause for each in tables.refusals.scan() if each.recorded >= since]
    rejected += [each.cause or "" for each in scenes if each.outcome is Outcome.REJECTED] + list(unreadable.values())
    overdue = Counter(task.scene_id for task in tasks if task.is_overdue(context.now()))
    open_work = {
        "tiles to score": sum(not task.cause for task in tasks),
        "incomplete uploads": len(list(tables.uploads.scan())),
    }
    return Status(
        scenes_used=len(used),
        scenes_as_history=len(used) - len(mapped),
        areas=[_area_status(area.id, area.name, maps[area.id]) for area in context.areas],
        waiting=dict(backlog or {}) or {what: count for what, count in open_work.items() if count},
        stalled=[] if since > EVER else stalled_feeds(context),
        warnings=map_warnings + idle_rules(context) + scene_lines(warned_scenes),
        map_warnings=map_warnings,
        warned_scenes=warned_scenes,
        skipped=sorted(each.cause or "" for each in scenes if each.outcome in _SKIPPED),
        withdrawn=sorted(f"{each.id} of {each.time.isoformat()}" for each in withdrawn.values()),
        lost=sorted(f"{each.scene.id}: {each.lost}" for each in scenes if each.lost),
        rejected=sorted(rejected),
        failed=[f"{each.topic}: {each.cause}" for each in tables.parked.scan() if each.parked >= since],
        overdue=[f"{scene_id}: {count} tile(s) still not scored." for scene_id, count in sorted(overdue.items())],
    )


def _area_status(area_id: str, name: str, maps: Sequence[MapRecord]) -> AreaStatus:
    periods: set[str] = set()
    pixels: Counter[str] = Counter()
    for record in maps:
        periods.add(record.period)
        if is_day(record.period):
            pixels.update(record.pixels)
    days = sorted(filter(is_day, periods))
    return AreaStatus(id=area_id, name=name, days=days, months=sorted(periods.difference(days)), pixels=pixels)
