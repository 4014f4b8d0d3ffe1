"""Score-sar and score-optical: from a scene on a tile to an entry in the index."""

import logging

from waterfuse.errors import InputError
from waterfuse.geo.area import Tile
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping import layers
from waterfuse.pipeline.mapping.observations import days_using, enter, entry_of
from waterfuse.pipeline.messages import FuseRequested, ScoreRequested, SettleRequested
from waterfuse.records.packing import pack
from waterfuse.records.tables import Observation, OpenTask
from waterfuse.scenes.reading.pixels import view_of
from waterfuse.scenes.scene import Scene

log = logging.getLogger(__name__)


def score(request: ScoreRequested, context: Context) -> None:
    """Index a scene's layers on one tile, and ask for every day that they bear on to be fused."""
    tile, scene = context.tile(request), request.scene
    task = OpenTask(
        scene_key=scene.key,
        scene_id=scene.id,
        area=request.area,
        tile=request.tile,
        sent=request.sent,
        opened=context.now(),
    )
    try:
        observation = _index(request, tile, context)
    except InputError as error:
        # With no open task, a later revision of the scene has already been scored, and this failure is old news.
        log.warning("rejected: %s", error)
        failed = task.replace(cause=str(error))
        context.tables.tasks.update(task.place, lambda old: failed if old and old.sent <= request.sent else old)
        return
    check_void(observation, tile, context)
    # The entry is written before this query. So of two scenes scored at once, at least one finds the other.
    days = [observation.day] if observation.followed else days_using(observation, tile, context)
    context.send(FuseRequested(area=request.area, tile=request.tile, day=day) for day in days)
    if not observation.followed:
        context.tables.observations[scene.sensor.source].update(
            observation.place, lambda old: old.replace(followed=True) if old and old == observation else old
        )
    context.tables.tasks.delete(task.place, unless=lambda old: old.sent > request.sent)


def _index(request: ScoreRequested, tile: Tile, context: Context) -> Observation:
    scene = request.scene
    entry = entry_of(scene, request.revision, request.sent, tile)
    known = context.tables.observations[scene.sensor.source].get(*entry.place)
    if known and known.sent > request.sent:
        entry = known.replace(history_only=scene.history_only)
    elif known and known.revision == entry.revision and layers.fits(known, tile, context) and not known.lost:
        entry = entry.replace(**known.model_dump(include={"method", "layers", "grid", "expires", "followed"}))
    elif context.scores_as(request.scoring or ""):  # or else `restore` surveys it anew
        entry = scored(entry, scene, tile, context)
    return enter(entry.replace(void=_is_void(entry, tile, context)), context)


def scored(entry: Observation, scene: Scene, tile: Tile, context: Context) -> Observation:
    """Store a scene's layers on a tile, and return its entry with their name."""
    scorer, entry = context.method.scorer(scene.subject), layers.named(entry, tile, context)
    wide = tile.widened(scorer.margin_px)
    view = view_of(scene, wide, context.access, scorer)
    context.stores.work.write(entry.blob_name, pack(view, scorer.ranges, wide.grid))
    return entry


def check_void(stored: Observation, tile: Tile, context: Context) -> None:
    """Follow the writing of an entry: a change to its scene's record may have come too early to find it."""
    if stored.void != _is_void(stored, tile, context):
        context.send([SettleRequested(scene_key=stored.scene_key, spot=(stored.area, stored.tile, stored.day))])


def _is_void(entry: Observation, tile: Tile, context: Context) -> bool:
    record = context.tables.scenes.get("", entry.scene_key)
    return not record.counts_on(tile, entry.day, entry.sensor) if record else entry.void
