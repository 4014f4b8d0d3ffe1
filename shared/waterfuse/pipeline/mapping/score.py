"""Score-sar and score-optical: from a scene on a tile to an entry in the index."""

import logging
from functools import partial

from waterfuse.errors import InputError
from waterfuse.geo.area import Tile
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping.observations import days_using, expiry
from waterfuse.pipeline.messages import FuseRequested, ScoreRequested
from waterfuse.records.packing import pack
from waterfuse.records.tables import Observation, OpenTask
from waterfuse.scenes.reading.pixels import view_of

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
    source, day = scene.sensor.source, tile.area.day_of(scene.time)
    table = context.tables.observations[source]
    observation = Observation(
        area=request.area,
        tile=request.tile,
        day=day,
        scene_key=scene.key,
        scene_id=scene.id,
        sensor=scene.sensor,
        time=scene.time,
        acquisition=scene.acquisition or scene.key,
        processed=scene.processed,
        revision=request.revision,
        sent=request.sent,
        method=context.scoring_id,
        warnings=scene.warnings,
        reading=scene.reading,
        history_only=scene.history_only,
        cloud_percent=scene.cloud_percent,
        expires=expiry(source, day, tile.area, context),
    )
    known = table.get(*observation.place)
    if known and known.sent > request.sent:
        observation = known.replace(history_only=scene.history_only)
    elif known and known.blob_name == observation.blob_name and _is_live(known, context):
        observation = observation.replace(expires=known.expires, followed=known.followed)
    else:
        scorer = context.method.scorer(scene.subject)
        wide = tile.widened(scorer.margin_px)
        view = view_of(scene, wide, context.access, scorer)
        context.stores.work.write(observation.blob_name, pack(view, scorer.ranges, wide.grid))
    table.update(observation.place, partial(_merged, observation))
    return _merged(observation, known)


def _merged(new: Observation, old: Observation | None) -> Observation:
    """The later of two entries. A scene that was ever asked for itself is never mere history."""
    later = old if old and old.sent > new.sent else new
    return later.replace(history_only=new.history_only and (old is None or old.history_only))


def _is_live(observation: Observation, context: Context) -> bool:
    unexpired = observation.expires is None or observation.expires > context.now()
    return unexpired and context.stores.work.exists(observation.blob_name)
