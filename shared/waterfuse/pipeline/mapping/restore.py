"""Restore: score again, from their sources, the scenes that a day's map needs and that have no layers."""

import logging

from waterfuse.errors import InputError
from waterfuse.geo.area import Tile
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.intake.judging import judge_again, note_lost
from waterfuse.pipeline.mapping import layers
from waterfuse.pipeline.mapping.observations import enter, entry_of
from waterfuse.pipeline.mapping.score import check_void, scored
from waterfuse.pipeline.messages import FuseRequested, RestoreRequested, SettleRequested
from waterfuse.records.tables import Observation, Outcome

log = logging.getLogger(__name__)


def restore(request: RestoreRequested, context: Context) -> None:
    """Give some entries their layers, or mark them lost, and ask for the day that waits for them."""
    tile, tables = context.tile(request), context.tables.observations
    entries = (tables[each.sensor.source].get(*each.place) or each for each in request.entries)
    if all(_restore(each, tile, context) for each in entries):
        context.send([FuseRequested(area=request.area, tile=request.tile, day=request.day)])


def _restore(entry: Observation, tile: Tile, context: Context) -> bool:
    """Returns False if the scene no longer counts here, in which case `settle` asks for the day."""
    if entry.lost or entry.void or layers.is_ready(entry, tile, context):
        check_void(entry, tile, context)
        return True
    record = context.tables.scenes.get("", entry.scene_key)
    if record and record.outcome is Outcome.ACCEPTED and record.counts_on(tile, entry.day, entry.sensor):
        record = judge_again(record, context)
    if record and not record.counts_on(tile, entry.day, entry.sensor):
        enter(entry, context)
        context.send([SettleRequested(scene_key=entry.scene_key, spot=(entry.area, entry.tile, entry.day))])
        return False
    if record and record.outcome is Outcome.ACCEPTED and not record.lost:
        new = entry_of(record.scene, record.revision, max(record.sent, entry.sent), tile)
        try:
            new = scored(new.replace(followed=entry.followed and entry.sent == new.sent), record.scene, tile, context)
        except InputError as error:
            log.warning("lost: %s", error)
            note_lost(record, str(error), context)
        else:
            check_void(enter(new, context), tile, context)
            return True
    lost = entry.replace(lost=True)
    context.tables.observations[entry.sensor.source].put(lost, unless=entry.__ne__)
    check_void(lost, tile, context)
    return True
