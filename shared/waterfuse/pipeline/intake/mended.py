"""Telling a mended row of a scene list from a new one. A row that is only removed takes nothing out of the maps."""

from collections.abc import Sequence
from datetime import datetime

import shapely

from waterfuse.errors import InputError, PassingError
from waterfuse.geo import lonlat
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.intake.ingest import ask_for_scores
from waterfuse.pipeline.intake.judging import keep
from waterfuse.pipeline.messages import SettleRequested
from waterfuse.records.table import Record, Table
from waterfuse.records.tables import Outcome, SceneRecord
from waterfuse.scenes.reading.inspection import footprint
from waterfuse.scenes.scene import Scene, Sensor, When
from waterfuse.values import digest

SAME_GROUND = 0.9
"""Of what two footprints cover together, the share that both do."""


class Listed(Record):
    """A loose scene that a source has held. `stamp` is that of its first file."""

    source: str
    origin: str
    sensor: Sensor
    time: When
    stamp: str
    since: datetime
    dropped: datetime | None = None
    """When the source was first read without it."""

    @property
    def place(self) -> tuple[str, str]:
        """By source, then by scene."""
        return digest(self.source), digest(self.origin)

    @property
    def file(self) -> tuple[str, str]:
        """The same for two rows that name one unchanged file."""
        return self.origin.removesuffix(f"@{self.time.isoformat()}"), self.stamp


def replace_mended(source: str, scenes: Sequence[Scene], sent: datetime, context: Context) -> None:
    """Note what a source holds, and take out each scene whose row now gives another time, or another file."""
    loose = {scene.origin: scene for scene in scenes if scene.is_loose}
    table = Table(context.stores.index, "listed", Listed)
    old = {each.origin: each for each in table.scan(digest(source))} if loose else {}
    rows = [_row(source, scene, old.get(origin), sent, context) for origin, scene in loose.items()]
    for row in (each for each in rows if each != old.get(each.origin)):
        table.put(row)
    by_file = {row.file: row for row in rows}
    for gone in (each for each in old.values() if each.origin not in loose):
        dropped = gone.dropped or sent
        twins = (row for row in rows if (row.sensor, row.time) == (gone.sensor, gone.time) and row.since >= dropped)
        mended = by_file.get(gone.file) or next(
            (row for row in twins if _has_ground_of(gone, loose[row.origin], context)), None
        )
        if mended:
            _replace(gone, loose[mended.origin], sent, context)
            table.delete(gone.place)
        elif gone.dropped is None:
            table.put(gone.replace(dropped=sent))


def _row(source: str, scene: Scene, old: Listed | None, sent: datetime, context: Context) -> Listed:
    stamp = context.access.stamp(scene.bands[scene.sensor.bands[0]].href)
    since = old.since if old and not old.dropped else sent
    return Listed(source=source, origin=scene.origin, sensor=scene.sensor, time=scene.time, stamp=stamp, since=since)


def _has_ground_of(gone: Listed, scene: Scene, context: Context) -> bool:
    record = context.tables.scenes.get("", digest(gone.origin))
    if record is None or not record.scene.outline_wkt:
        return record is not None and record.outcome is Outcome.REJECTED
    old = shapely.from_wkt(record.scene.outline_wkt)
    try:
        new = lonlat.moved_near(footprint(scene, context.access), lonlat.centre_longitude(old))
    except (InputError, PassingError):  # ingest meets the same fault, and records it
        return False
    return bool(old.intersection(new).area >= SAME_GROUND * old.union(new).area)


def _replace(gone: Listed, mended: Scene, sent: datetime, context: Context) -> None:
    known = context.tables.scenes.get("", digest(gone.origin))
    scene = known.scene if known else mended.replace(origin=gone.origin, time=gone.time)
    cause = f"{scene.id} of {gone.time.isoformat()} is replaced by {mended.id} of {mended.time.isoformat()}."
    record = SceneRecord(scene=scene, revision="", sent=sent, outcome=Outcome.REPLACED, cause=cause)
    keep(record, context)
    ask_for_scores(record, context)  # which closes its tasks
    context.send([SettleRequested(scene_key=scene.key)])
