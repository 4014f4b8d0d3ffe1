"""Settle: make a scene's entries agree with its record, after it is withdrawn, brought back, moved or replaced."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from functools import partial

from waterfuse.errors import InputError
from waterfuse.geo.area import Tile
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.intake.ingest import ask_for_scores
from waterfuse.pipeline.intake.judging import judge_again
from waterfuse.pipeline.mapping.observations import days_near, entry_of
from waterfuse.pipeline.messages import FuseRequested, SettleRequested
from waterfuse.records.tables import Observation, Outcome, Ruling, SceneRecord, Trace


def settle(request: SettleRequested, context: Context) -> None:
    """Mark the entries that count and those that do not, and ask for every day that could draw on them."""
    scenes, place = context.tables.scenes, ("", request.scene_key)
    if request.ruling:
        scenes.update(place, partial(_ruled, request.ruling))
    if (record := scenes.get(*place)) is None:
        return
    if request.judge_again and record.outcome is not Outcome.REPLACED:
        record = judge_again(record, context)
        if record.lost:
            return
        ask_for_scores(record, context)
        if not record.left:
            return
    for tile, day in _spots(request, record, context):
        _mark(record, tile, day, context)
        context.send(FuseRequested(area=tile.area.id, tile=tile.id, day=each) for each in days_near(day, tile, context))
    # A worker with later news may have been quicker, and had its marks overwritten.
    if scenes.get(*place) != record:
        context.send([SettleRequested(scene_key=request.scene_key, spot=request.spot)])


def _ruled(ruling: Ruling, record: SceneRecord | None) -> SceneRecord | None:
    if record is None or (record.ruling and record.ruling.at > ruling.at):
        return record
    return record.replace(ruling=ruling, expires=None)


def _spots(request: SettleRequested, record: SceneRecord, context: Context) -> Iterator[tuple[Tile, date]]:
    if request.spot:
        area, tile_id, day = request.spot
        with suppress(InputError):  # the area has left the settings, or has another grid
            yield context.area(area).tile(tile_id), day
        return
    traces = dict.fromkeys([Trace.of(record.scene), *record.left])
    spots = {
        (tile.area.id, tile.id, tile.area.day_of(trace.time)): tile
        for trace in traces
        for tile in trace.tiles(context.areas)
    }
    yield from ((tile, day) for (_, _, day), tile in spots.items())


def _mark(record: SceneRecord, tile: Tile, day: date, context: Context) -> None:
    own = entry_of(record.scene, record.revision, record.sent, tile).replace(day=day)
    # The first release deleted entries with their layers, and a scene that comes back needs one.
    is_due = record.outcome is Outcome.ACCEPTED and record.counts_on(tile, day, own.sensor)
    is_due = is_due and not context.tables.tasks.get("", f"{own.scene_key}/{own.area}/{own.tile}")

    def marked(missing: Observation | None, entry: Observation | None) -> Observation | None:
        return entry.replace(void=not record.counts_on(tile, day, entry.sensor)) if entry else missing

    for source, table in context.tables.observations.items():
        table.update(own.place, partial(marked, own if is_due and source is own.sensor.source else None))
