"""Asking for published days again, after the settings or the release have changed."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

from waterfuse.geo.area import Tile
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.intake.ingest import ask_for_scores
from waterfuse.pipeline.mapping.observations import enter, entry_of, observed_between
from waterfuse.pipeline.mapping.score import check_void
from waterfuse.pipeline.messages import FuseRequested, SettleRequested, SummariseRequested
from waterfuse.pipeline.span import Span
from waterfuse.products.layout import is_day
from waterfuse.records.tables import Outcome, SceneRecord, Trace
from waterfuse.science.maps import Source


def fuse_again(span: Span | None, context: Context) -> None:
    """Have the days of a span mapped under the present settings, and all that follows from any map made again."""
    days = set(_restock(span, context)) if span else set()
    for area in context.areas:
        mapped = (each for each in context.tables.maps.scan(area.id) if is_day(each.period))
        days.update((date.fromisoformat(each.period), area.id, each.tile) for each in mapped)
        emptied = {each.period[:7] for each in context.tables.maps.gone(area.id)}  # no map may be left to ask for it
        context.send(SummariseRequested(area=area.id, month=month) for month in sorted(emptied))
    context.send(
        FuseRequested(area=area, tile=tile, day=day, flood_only=None if span and day in span else True)
        for day, area, tile in sorted(days)
    )


def _restock(span: Span, context: Context) -> Iterator[tuple[date, str, str]]:
    """Give every known scene an entry on each tile under it. Yields the day, area and tile of each in the span."""
    reach, outdated = span.with_inputs(context), []
    by_tile: dict[tuple[str, str], list[SceneRecord]] = defaultdict(list)
    unscored = {each.scene_key for each in context.tables.tasks.scan()}
    for record in context.tables.scenes.scan():
        tiles = Trace.of(record.scene).tiles(context.areas)
        areas = [tile.area for tile in tiles] or context.areas
        if any(area.day_of(record.scene.time) in reach for area in areas):
            if record.lost:
                context.tables.scenes.put(record.replace(lost=""), unless=record.__ne__)
            if _is_outdated(record, bool(tiles), context):
                outdated.append(SettleRequested(scene_key=record.scene.key, judge_again=True))
        if record.scene.key in unscored:  # its tasks may be for the tiles of another grid, or have been held
            ask_for_scores(record, context)
        for tile in tiles if record.outcome is Outcome.ACCEPTED else ():
            by_tile[tile.area.id, tile.id].append(record)
    scoring = {(each.scene_key, each.area, each.tile) for each in context.tables.tasks.scan()}
    for (area, tile_id), records in by_tile.items():
        tile = context.area(area).tile(tile_id)
        _stock(tile, [each for each in records if (each.scene.key, area, tile_id) not in scoring], reach, context)
        days = (tile.area.day_of(each.scene.time) for each in records if not each.history_only)
        yield from ((day, area, tile_id) for day in days if day in span)
    context.send(outdated)


def _stock(tile: Tile, records: Sequence[SceneRecord], reach: Span, context: Context) -> None:
    known = {each.place: each for each in observed_between(tile, Span().first, Span().last, context)}
    for entry in (each for each in known.values() if each.lost and each.day in reach):
        context.tables.observations[entry.sensor.source].put(entry.replace(lost=False), unless=entry.__ne__)
    for record in records:
        entry = entry_of(record.scene, record.revision, record.sent, tile)
        if entry.place not in known:
            check_void(enter(entry.replace(void=record.is_withdrawn, followed=True), context), tile, context)


def _is_outdated(record: SceneRecord, is_inside: bool, context: Context) -> bool:
    """Whether the settings could now make something else of a scene, apart from its scoring."""
    scene, limit = record.scene, context.settings.max_cloud_percent
    if record.outcome is Outcome.OUTSIDE:
        return is_inside or not scene.outline_wkt
    if record.outcome not in {Outcome.ACCEPTED, Outcome.TOO_CLOUDY}:
        return False
    if scene.sensor.source is Source.SAR:
        return "angle" in scene.bands
    if limit is None:
        return record.outcome is Outcome.TOO_CLOUDY or scene.cloud_percent != (record.arrived or scene).cloud_percent
    return scene.cloud_percent is None or (scene.cloud_percent > limit) != (record.outcome is Outcome.TOO_CLOUDY)
