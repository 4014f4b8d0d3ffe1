"""Putting work into the pipeline: the scenes of a source."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from waterfuse.pipeline.context import Context
from waterfuse.pipeline.intake.mended import replace_mended
from waterfuse.pipeline.messages import SceneArrived
from waterfuse.records.tables import Refusal
from waterfuse.scenes.scene import Found, Rejection, Scene


def submit(source: str, found: Sequence[Found], sent: datetime, context: Context) -> None:
    """Announce the scenes of a source, and put its rejections in the place of those from the last time it was read."""
    refusals = [
        Refusal(source=source, origin=each.origin, cause=each.cause, recorded=sent)
        for each in found
        if isinstance(each, Rejection)
    ]
    scenes = [each for each in found if isinstance(each, Scene)]
    for refusal in refusals:
        context.tables.refusals.put(refusal)
    context.send(SceneArrived(scene=scene, sent=sent) for scene in scenes)
    replace_mended(source, scenes, sent, context)
    mended = {scene.origin for scene in scenes}
    for old in context.tables.refusals.scan():
        if (old.source == source and old.recorded < sent) or old.origin in mended:
            context.tables.refusals.delete(old.place)


def submit_all(found: Mapping[str, Sequence[Found]], context: Context) -> None:
    """Submit what was found in each of some sources."""
    sent = context.now()
    for source, contents in found.items():
        submit(source, contents, sent, context)
