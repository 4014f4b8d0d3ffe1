"""What becomes of a scene: whether it is in an area, can be read, and is clear enough."""

from collections.abc import Sequence
from contextlib import closing
from datetime import datetime, timedelta

import shapely

from waterfuse.errors import InputError
from waterfuse.pipeline.context import Context
from waterfuse.records.tables import Outcome, SceneRecord, Trace
from waterfuse.reference.files import plain_dem
from waterfuse.remote.hrefs import shown
from waterfuse.scenes.reading.inspection import (
    GATE_VERSION,
    cloud_percent,
    inspect,
    reads_alike,
    samples,
    with_slope_correction,
)
from waterfuse.scenes.scene import Scene
from waterfuse.science.maps import Source
from waterfuse.values import digest

OUTSIDE_KEPT = timedelta(days=30)


def judge(arrived: Scene, sent: datetime, context: Context) -> SceneRecord:
    """The record of a scene under the present settings. It is not stored."""
    record = _judge(arrived.replace(history_only=False), sent, context)
    return record.replace(scene=record.scene.replace(history_only=arrived.history_only))


def judge_again(known: SceneRecord, context: Context) -> SceneRecord:
    """Store and return a known scene's record under the present settings. One that cannot be read stays as it is."""
    arrived = known.arrived or known.scene.replace(statistics={}, slope_correction=None)
    record = judge(arrived.replace(history_only=known.history_only), known.sent, context)
    if arrived.is_loose and known.files and known.files != record.files and record.outcome is Outcome.ACCEPTED:
        # Nothing but the user's word says which day a loose file shows, and it may have been written over.
        cause = f"{shown(arrived.hrefs[0])} or a file with it has changed since it was mapped. Run its source again."
        record = record.replace(outcome=Outcome.REJECTED, cause=cause)
    if record.outcome is Outcome.REJECTED:
        note_lost(known, record.cause or "", context)
        return known.replace(lost=record.cause)
    return keep(record.replace(described=known.described), context)


def can_be_read_again(record: SceneRecord, context: Context) -> bool:
    """Whether a scene's files are where they were, and as they were. A web server is taken to have them still."""
    stamps = [context.access.stamp(href) for href in (record.arrived or record.scene).hrefs]
    is_there = record.outcome is not Outcome.REJECTED and not record.lost and "missing" not in stamps
    return is_there and record.files in {"", digest(stamps)}


def note_lost(known: SceneRecord, cause: str, context: Context) -> None:
    """Say why a scene could not be read again, unless it has arrived anew since."""
    context.tables.scenes.update(
        known.place, lambda old: old.replace(lost=cause[:2000]) if old and old.sent == known.sent else old
    )


def keep(record: SceneRecord, context: Context) -> SceneRecord:
    """Store a record, unless there is a later one. Returns what is stored."""
    return context.tables.scenes.update(record.place, record.merged) or record


def _judge(arrived: Scene, sent: datetime, context: Context) -> SceneRecord:
    settings, areas = context.settings, tuple(area.id for area in context.areas)
    record = SceneRecord(
        scene=arrived, revision="", sent=sent, outcome=Outcome.OUTSIDE, described=digest(arrived), areas=areas
    )
    if arrived.outline_wkt and not Trace.of(arrived).tiles(context.areas):
        return _outside(record, arrived, context)  # a worldwide feed is mostly this, and no file need be opened
    terrain = [settings.slope_correction, settings.ancillary.dem] if "angle" in arrived.bands else []
    setting = settings.scoring_id(), terrain, [context.access.stamp(href) for href in arrived.hrefs]
    judged = digest(arrived, *setting, GATE_VERSION)
    record = record.replace(revision=judged, judged=judged, scoring=context.scoring_id, files=digest(setting[2]))
    known = context.tables.scenes.get("", arrived.key)
    known = known if known and known.outcome in {Outcome.ACCEPTED, Outcome.TOO_CLOUDY} else None
    try:
        is_surveyed = known and known.judged == judged and context.scores_as(known.scoring)
        scene = known.scene if known and is_surveyed else _inspected(arrived, context)
        if known and (known.judged == judged or _still_holds(known, arrived, scene, setting, context)):
            record = record.replace(revision=known.revision)
        if not Trace.of(scene).tiles(context.areas):
            return _outside(record, scene, context)
        record, scene = record.replace(arrived=arrived), scene.replace(cloud_percent=arrived.cloud_percent)
        if (limit := settings.max_cloud_percent) is not None and scene.sensor.source is Source.OPTICAL:
            scene = scene.replace(cloud_percent=(cloud := cloud_percent(scene, context.access)))
            if cloud > limit:
                cause = f"{scene.id} is {cloud:.0f}% cloud; max_cloud_percent is {limit:g}."
                return record.replace(scene=scene, outcome=Outcome.TOO_CLOUDY, cause=cause)
    except InputError as error:
        return record.replace(arrived=None, outcome=Outcome.REJECTED, cause=str(error))
    return record.replace(scene=scene, outcome=Outcome.ACCEPTED)


def _outside(record: SceneRecord, scene: Scene, context: Context) -> SceneRecord:
    cause, footprint = f"{scene.id} lies outside every area.", shapely.from_wkt(scene.outline_wkt or "POLYGON EMPTY")
    if swapped := [area.name for area in context.areas if area.touches_if_swapped(footprint)]:
        cause += f" Has area {swapped[0]!r} latitude and longitude swapped? Put longitude first, with another --out."
    return record.replace(cause=cause, expires=context.now() + OUTSIDE_KEPT)


def _still_holds(known: SceneRecord, arrived: Scene, scene: Scene, setting: Sequence[object], context: Context) -> bool:
    """Whether what was scored under earlier rules is what `scene` would give, so that it need not be scored again."""
    first_release = digest(arrived.replace(stated=None, baseline=None), *setting)
    earlier = [first_release, *(digest(arrived, *setting, version) for version in range(1, GATE_VERSION))]
    return known.revision in earlier and reads_alike(known.scene, scene, context.access)


def _inspected(arrived: Scene, context: Context) -> Scene:
    scene = inspect(arrived, context.access, areas=context.areas)
    if context.settings.slope_correction:
        given = context.settings.ancillary
        dem = plain_dem(given, context.access) if "angle" in scene.bands else None
        scene = with_slope_correction(scene, dem, context.access)
        if given.dem and not dem and "angle" in scene.bands and not scene.earth_engine_grid:
            scene = scene.warned("slopes were not corrected, which needs the dem layer as one GeoTIFF in metres")
    with closing(samples(scene, context.access)) as windows:
        return scene.replace(statistics=context.method.survey(scene.subject, windows))
