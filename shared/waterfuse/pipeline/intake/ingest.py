"""Ingest: from a scene to one scoring task for each tile that it touches."""

import logging
from collections.abc import Iterator

from waterfuse.pipeline.context import Context
from waterfuse.pipeline.intake.judging import judge, keep
from waterfuse.pipeline.intake.refusals import forgive, refuse
from waterfuse.pipeline.messages import SceneArrived, ScoreRequested, SettleRequested
from waterfuse.records.tables import OpenTask, Outcome, SceneRecord, Trace
from waterfuse.scenes.earth_engine import catalog
from waterfuse.scenes.providers import stac
from waterfuse.scenes.scene import Rejection, Scene

log = logging.getLogger(__name__)

SOURCE = "topic scenes"


def ingest(arrival: SceneArrived, context: Context) -> None:
    """Take in the scene that a message names. If it names many, each gets a message of its own."""
    sent, found = arrival.sent or context.now(), list(_named(arrival, context))
    scenes = [each for each in found if isinstance(each, Scene)]
    for each in found:
        if isinstance(each, Rejection):
            refuse(each, SOURCE, context)
        elif arrival.scene is None:
            forgive(each.origin, SOURCE, context)
    if len(scenes) == 1:
        record = judge(scenes[0], sent, context)
        said = record.cause or record.scene.id
        log.log(logging.WARNING if record.cause else logging.INFO, "%s: %s", record.outcome, said)
        stored = keep(record, context)
        ask_for_scores(record, context)
        if stored.left:
            context.send([SettleRequested(scene_key=stored.scene.key)])
    else:
        context.send(SceneArrived(scene=scene, sent=sent) for scene in scenes)


def _named(arrival: SceneArrived, context: Context) -> Iterator[Scene | Rejection]:
    if arrival.scene:
        yield arrival.scene
    if arrival.item is not None:
        yield stac.scene_or_rejection(arrival.item, "")
    if arrival.url is not None:
        yield from stac.scenes_at(arrival.url, context.access)
    if arrival.asset is not None:
        yield catalog.describe(arrival.asset, context.access)
    for each in arrival.batch or ():
        yield from _named(each, context)


def ask_for_scores(record: SceneRecord, context: Context) -> None:
    """Open a task for each tile under an accepted scene, and close those that an earlier record of it opened."""
    scene, tasks, now = record.scene, context.tables.tasks, context.now()
    tiles = Trace.of(scene).tiles(context.areas) if record.outcome is Outcome.ACCEPTED else []
    wanted = dict.fromkeys((tile.area.id, tile.id) for tile in tiles)
    for task in tasks.starting_with("", f"{scene.key}/"):
        if (task.area, task.tile) not in wanted:
            tasks.delete(task.place, unless=lambda old: old.sent > record.sent)
    for area, tile in wanted:
        task = OpenTask(scene_key=scene.key, scene_id=scene.id, area=area, tile=tile, sent=record.sent, opened=now)
        tasks.put(task, unless=lambda old: old.sent > record.sent)
    context.send(ScoreRequested.of(record, area, tile) for area, tile in wanted)
