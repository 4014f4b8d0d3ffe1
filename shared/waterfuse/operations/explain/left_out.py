"""The scenes that a catalog knows and a map does not have, which may be the reason for a pixel or for a missing map."""

from collections.abc import Iterator
from datetime import date

from waterfuse.geo.area import Tile
from waterfuse.operations.explain.explanation import SceneLeftOut
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping.inputs import Inputs
from waterfuse.products.maps import PublishedMap
from waterfuse.records.tables import Outcome, SceneRecord, Trace
from waterfuse.science.maps import Source


def left_out(tile: Tile, day: date, published: PublishedMap | None, context: Context) -> Iterator[SceneLeftOut]:
    """Those of the day, the radar that could fill it, and any that it would be made from now."""
    held = {each.key for each in published.provenance.inputs} if published else set()
    due = {each.observation.scene_key for each in Inputs.read(tile, day, published, context).chosen}
    ahead, back = (context.method.reach_days[1], context.settings.window_days) if published else (0, 0)
    tasks = (each for each in context.tables.tasks.scan() if (each.area, each.tile) == (tile.area.id, tile.id))
    unscored = {each.scene_key: each.cause for each in tasks}
    for record in context.tables.scenes.scan():
        scene, age_days = record.scene, (day - tile.area.day_of(record.scene.time)).days
        is_near = age_days == 0 or (scene.sensor.source is Source.SAR and -ahead <= age_days <= back)
        if scene.key in held or not (scene.key in due or (is_near and _may_cover(record, tile))):
            continue
        cause = unscored.get(scene.key)
        why = why_unusable(record) or (cause and f"could not be scored: {cause}")
        if why or scene.key in due or scene.key in unscored:
            why = why or "would be used if the map were made now."
            yield SceneLeftOut(id=scene.id, sensor=scene.sensor, time=scene.time.isoformat(), why=why)


def why_unusable(record: SceneRecord) -> str | None:
    """The end of a sentence about a scene that no new map would read."""
    if record.is_withdrawn:
        return "was withdrawn."
    if record.outcome is Outcome.REPLACED:
        return "was replaced by a mended row of its scene list."
    if record.outcome is not Outcome.ACCEPTED:
        return f"was {'rejected' if record.outcome is Outcome.REJECTED else 'skipped'}: {record.cause}"
    return f"could not be read again: {record.lost}" if record.lost else None


def _may_cover(record: SceneRecord, tile: Tile) -> bool:
    """Nothing says where a scene lies whose files could not be opened."""
    if record.outcome is Outcome.OUTSIDE:
        return False
    return not record.scene.outline_wkt or tile in Trace.of(record.scene).tiles([tile.area])
