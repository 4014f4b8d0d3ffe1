"""Everything that the pipeline remembers between messages."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from enum import StrEnum
from typing import Self

import shapely

from waterfuse import limits
from waterfuse.backends.protocols import LAST_KEY, Index
from waterfuse.geo.area import Area, Tile
from waterfuse.products.layout import Slot
from waterfuse.records.changes import Changes
from waterfuse.records.table import Record, Table
from waterfuse.scenes.scene import Scene, Sensor, When
from waterfuse.science.maps import Source
from waterfuse.values import Value, digest

OVERDUE_AFTER = timedelta(hours=1)


class Outcome(StrEnum):
    """What ingest made of a scene."""

    ACCEPTED = "accepted"
    REJECTED = "rejected"
    OUTSIDE = "outside"
    TOO_CLOUDY = "too cloudy"
    REPLACED = "replaced"
    """By a mended row of its scene list."""


class Trace(Value):
    """When and where a scene was said to be taken, which settles the places of its entries."""

    sensor: Sensor
    time: When
    outline_wkt: str | None = None

    @classmethod
    def of(cls, scene: Scene) -> Self:
        """That of a scene."""
        return cls(sensor=scene.sensor, time=scene.time, outline_wkt=scene.outline_wkt)

    def tiles(self, areas: Iterable[Area]) -> list[Tile]:
        """The tiles under it. A scene that was refused before its outline was known has none."""
        if not self.outline_wkt:
            return []
        footprint = shapely.from_wkt(self.outline_wkt)
        return [tile for area in areas for tile in area.tiles_under(footprint)]


class Ruling(Value):
    """An operator's word on a scene. The latest counts."""

    withdrawn: bool
    at: datetime


class SceneRecord(Record):
    """The latest word on a scene. Unless it was rejected or outside, `scene` is the inspected one."""

    scene: Scene
    revision: str
    sent: datetime
    outcome: Outcome
    described: str = ""
    """A fingerprint of the scene as it arrived."""
    judged: str = ""
    """A fingerprint of all that its inspection rested on. The first release kept none."""
    areas: tuple[str, ...] = ()
    """The areas that there were then."""
    cause: str | None = None
    arrived: Scene | None = None
    """The scene before inspection. The first release kept none."""
    files: str = ""
    """A fingerprint of its files' stamps."""
    scoring: str = ""
    """The `Context.scoring_id` that it was surveyed for."""
    ruling: Ruling | None = None
    left: tuple[Trace, ...] = ()
    """Where it was once accepted and may still have entries, the latest last."""
    lost: str = ""
    """Why it could not be read again, when a map needed it."""

    @property
    def place(self) -> tuple[str, str]:
        """By the scene's key."""
        return "", self.scene.key

    @property
    def history_only(self) -> bool:
        """See `Scene.history_only`."""
        return self.scene.history_only

    @property
    def is_withdrawn(self) -> bool:
        """Whether an operator has taken it out of the maps."""
        return self.ruling is not None and self.ruling.withdrawn

    def counts_on(self, tile: Tile, day: date, sensor: Sensor) -> bool:
        """Whether maps may use what the scene gave a tile on a day. A file that breaks later takes nothing back."""
        if self.is_withdrawn or self.outcome not in {Outcome.ACCEPTED, Outcome.REJECTED}:
            return False
        if self.outcome is Outcome.REJECTED and not self.left:
            return True
        trace = self.left[-1] if self.outcome is Outcome.REJECTED else Trace.of(self.scene)
        is_then = trace.sensor is sensor and tile.area.day_of(trace.time) == day
        return is_then and any(each.id == tile.id for each in trace.tiles([tile.area]))

    def merged(self, old: Self | None) -> Self:
        """The later of two records, with what outlives either. A scene ever asked for itself is never mere history."""
        if old is None:
            return self
        earlier, later = (self, old) if old.sent > self.sent else (old, self)
        left, trace = old.left, Trace.of(earlier.scene)
        has_moved = later.outcome is not Outcome.ACCEPTED or trace != Trace.of(later.scene)
        if earlier.outcome is Outcome.ACCEPTED and has_moved:
            others = [each for each in left if each != trace]
            left = (*others, trace) if earlier is old else left if trace in left else (trace, *left)
        return later.replace(
            scene=later.scene.replace(history_only=self.history_only and old.history_only),
            ruling=old.ruling,
            left=left,
            expires=None if left or old.ruling else later.expires,
        )


class OpenTask(Record):
    """A tile of a scene that is still to be scored or, with a cause, that could not be."""

    scene_key: str
    scene_id: str
    area: str
    tile: str
    sent: datetime
    opened: datetime
    cause: str | None = None

    @property
    def place(self) -> tuple[str, str]:
        """By scene, so that all of a scene's tasks can be found."""
        return "", f"{self.scene_key}/{self.area}/{self.tile}"

    def is_overdue(self, now: datetime) -> bool:
        """Whether the tile should have been scored by now."""
        return self.cause is None and now - self.opened > OVERDUE_AFTER


class Observation(Record):
    """A scene on a tile: an entry of the SAR index or the optical one. It outlives its scored layers."""

    area: str
    tile: str
    day: date
    scene_key: str
    scene_id: str
    sensor: Sensor
    time: When
    acquisition: str
    processed: str
    revision: str
    sent: datetime
    method: str
    warnings: tuple[str, ...] = ()
    reading: str = ""
    followed: bool = False
    """Whether every day that it bears on has been asked for."""
    history_only: bool = False
    """See `Scene.history_only`."""
    cloud_percent: float | None = None
    layers: str | None = None
    """The name of its layers in the working store, or "" if it has none. The first release kept None."""
    grid: str = ""
    """The `Tile.fingerprint` of those layers."""
    void: bool = False
    """Whether its scene's record says that it no longer counts. Only `settle` changes this."""
    lost: bool = False
    """Whether its layers are gone and its scene could not be read again."""
    reranked: bool = False
    """Whether its time or cloud ever changed, so that a day that chose it may no longer."""

    @property
    def place(self) -> tuple[str, str]:
        """By tile, then by day of acquisition."""
        return f"{self.area}/{self.tile}", f"{self.day}/{self.scene_key}"

    @property
    def blob_name(self) -> str:
        """Where its layers are in the working store."""
        if self.layers is not None:
            return self.layers
        kind = self.sensor.source.name.lower()
        return f"{kind}/{self.area}/{self.tile}/{self.day}_{self.scene_key}_{self.revision}_{self.method}.tif"


class MapRecord(Record):
    """A published map, so that maps can be listed and counted without opening each."""

    area: str
    period: str
    tile: str
    revision: int
    pixels: dict[str, int]
    published: datetime
    shelf: str = ""
    followed: str = ""
    """A fingerprint of the setup under which all that depends on this revision was asked for."""
    announced: bool = False
    warnings: tuple[str, ...] = ()
    """Those of the map itself, without those of its scenes."""
    gone: bool = False
    """Whether that revision was taken out of the tree. The record stays, so that the next has a higher one."""

    @property
    def place(self) -> tuple[str, str]:
        """By area and shelf, then by period."""
        return self.place_of(self.slot)

    @property
    def slot(self) -> Slot:
        """Where the map is."""
        return Slot(self.area, self.period, self.tile, self.shelf)

    @staticmethod
    def place_of(slot: Slot) -> tuple[str, str]:
        """The place of a record that is not at hand."""
        return "/".join(filter(None, [slot.area_id, slot.shelf])), f"{slot.period}/{slot.tile_id}"

    def is_after(self, other: Self) -> bool:
        """Whether it is later news of the same slot."""
        return (self.revision, self.gone) > (other.revision, other.gone)


class MapTable(Table[MapRecord]):
    """Reads pass over the maps that are gone."""

    def last(self, slot: Slot) -> MapRecord | None:
        """The record of a slot, even if its map is gone."""
        return super().get(*MapRecord.place_of(slot))

    def get(self, partition: str, key: str) -> MapRecord | None:
        """The record of a map that is in the tree."""
        record = super().get(partition, key)
        return None if record and record.gone else record

    def scan(self, partition: str = "", start: str = "", stop: str = LAST_KEY) -> Iterator[MapRecord]:
        """The records of maps that are in the tree."""
        return (each for each in super().scan(partition, start, stop) if not each.gone)

    def gone(self, partition: str) -> list[MapRecord]:
        """The records of maps that have been taken out of it."""
        return [each for each in super().scan(partition) if each.gone]


class TileMonth(Record):
    """By day, the revision of each daily map of a tile in a month. A year of a tile's history is twelve of these."""

    area: str
    tile: str
    month: str
    days: dict[str, int] = {}
    gone: dict[str, int] = {}
    """The last revision of each day that has no map any more."""

    @property
    def place(self) -> tuple[str, str]:
        """By tile, then by month."""
        return f"{self.area}/{self.tile}", self.month

    def with_day(self, record: MapRecord) -> Self:
        """The month with the news of a day, unless it has later news."""
        day = record.period
        if (record.revision, record.gone) <= (self.days.get(day) or self.gone.get(day, 0), day in self.gone):
            return self
        days, gone = ({key: value for key, value in each.items() if key != day} for each in (self.days, self.gone))
        (gone if record.gone else days)[day] = record.revision
        return self.replace(days=dict(sorted(days.items())), gone=gone)


class Refusal(Record):
    """Input that never became a scene. `source` is the folder, list or topic where it was found."""

    source: str
    origin: str
    cause: str
    recorded: datetime

    @property
    def place(self) -> tuple[str, str]:
        """By source, so that reading the source again can clear what has been mended."""
        return self.place_of(self.source, self.origin)

    @staticmethod
    def place_of(source: str, origin: str) -> tuple[str, str]:
        """The place of a refusal that is not at hand."""
        return "", f"{digest(source)}/{digest(origin)}"


class Upload(Record):
    """A scene in the inbox that still lacks some of its files. `href` is the last that came."""

    origin: str
    href: str
    arrived: datetime

    @property
    def place(self) -> tuple[str, str]:
        """By scene."""
        return self.place_of(self.origin)

    @staticmethod
    def place_of(origin: str) -> tuple[str, str]:
        """The place of an upload that is not at hand."""
        return "", digest(origin)


class FeedRecord(Record):
    """One collection over one area: from when it is watched, when it last answered, and when it last had news."""

    source: str
    collection: str | None = None
    area: str
    since: datetime
    polled: datetime
    grew: datetime
    history_days: int = 0
    """How far before the watched days the method's history has been fetched."""

    @property
    def place(self) -> tuple[str, str]:
        """By what is searched."""
        return "", digest(self.source, self.collection, self.area)


class ParkedMessage(Record):
    """A message that ran out of attempts, kept for `replay`."""

    topic: str
    body: str
    cause: str
    parked: datetime

    @classmethod
    def of(cls, topic: str, body: bytes, cause: str, now: datetime) -> Self:
        """The record of a message."""
        return cls(
            topic=topic, body=body[: limits.MESSAGE_BYTES].decode(errors="replace"), cause=cause[:2000], parked=now
        )

    @property
    def place(self) -> tuple[str, str]:
        """By content, so that a message is parked once however often it is delivered."""
        return "", digest(self.topic, self.body)


class Tables:
    """The tables of the index."""

    def __init__(self, index: Index) -> None:
        self.scenes = Table(index, "scenes", SceneRecord)
        self.tasks = Table(index, "tasks", OpenTask)
        self.refusals = Table(index, "refusals", Refusal)
        self.parked = Table(index, "parked", ParkedMessage)
        self.failures = Table(index, "failures", ParkedMessage)
        self.uploads = Table(index, "uploads", Upload)
        self.feeds = Table(index, "feeds", FeedRecord)
        self.maps = MapTable(index, "maps", MapRecord)
        self.unlisted = Changes(index, "unlisted")
        self.unsummed = Changes(index, "unsummed")
        self.months = Table(index, "months", TileMonth)
        self.replaced = Table(index, "replaced", MapRecord)
        self.observations = {
            Source.SAR: Table(index, "sar", Observation),
            Source.OPTICAL: Table(index, "optical", Observation),
        }
