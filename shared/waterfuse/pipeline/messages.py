"""What handlers send each other. Each kind of message has its own topic, and each topic its own handler."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import AwareDatetime, ConfigDict, NonNegativeInt, StringConstraints, model_validator

from waterfuse.records.tables import Observation, Ruling, SceneRecord
from waterfuse.scenes.discovery.notifications import unwrapped
from waterfuse.scenes.scene import Scene
from waterfuse.science.maps import Source
from waterfuse.values import Versioned

if TYPE_CHECKING:
    from waterfuse.geo.area import Tile

Month = Annotated[str, StringConstraints(pattern=r"^[12]\d{3}-(0[1-9]|1[0-2])$")]
Period = Annotated[str, StringConstraints(pattern=r"^[12]\d{3}-(0[1-9]|1[0-2])(-[0-3]\d)?$")]
View = Annotated[str, StringConstraints(pattern=r"^(latest|(daily|monthly|events)/[0-9a-f-]{1,40})$")]


class Message(Versioned):
    """A JSON message."""

    topic: ClassVar[str]

    def encode(self) -> bytes:
        """The body to publish."""
        return self.model_dump_json(exclude_none=True).encode()


class SceneArrived(Message):
    """Scenes to map, named in one of several ways. Of two descriptions of one scene, the one sent later counts."""

    topic = "scenes"
    item: dict[str, Any] | None = None
    url: str | None = None
    asset: str | None = None
    scene: Scene | None = None
    batch: tuple["SceneArrived", ...] | None = None
    sent: AwareDatetime | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_any_notification(cls, body: Any) -> Any:
        return unwrapped(body)

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        if sum(each is not None for each in (self.item, self.url, self.asset, self.scene, self.batch)) != 1:
            raise ValueError("it needs exactly one of item, url and asset")
        return self


class FileUploaded(Message):
    """Cloud Storage's notice of a new object."""

    model_config = ConfigDict(extra="ignore")
    topic = "inbox"
    bucket: str
    name: str


class Tick(Message):
    """From the scheduler, or Cloud Storage's notice that the settings have changed."""

    model_config = ConfigDict(extra="ignore")
    topic = "tick"


class AreaMessage(Message):
    """Work on one area."""

    area: str


class PollRequested(AreaMessage):
    """One collection of a feed is to be searched."""

    topic = "poll"
    source: str
    collection: str | None = None


class SettleRequested(Message):
    """A scene's entries may not agree with its record."""

    topic = "settle"
    scene_key: str
    ruling: Ruling | None = None
    """To be recorded first."""
    judge_again: bool = False
    """Whether to first judge it under the present settings."""
    spot: tuple[str, str, date] | None = None
    """The area, tile and day of the one entry to look at. Without it, all are."""


class TileMessage(AreaMessage):
    """Work on one tile of one area."""

    tile: str


class ScoreRequested(TileMessage):
    """An inspected scene to score on one tile. `revision` is a fingerprint of its description and files."""

    scene: Scene
    revision: str
    sent: AwareDatetime
    scoring: str | None = None
    """See `SceneRecord.scoring`."""

    @staticmethod
    def of(record: SceneRecord, area: str, tile: str) -> "ScoreRequested":
        """The request for an accepted scene."""
        kind = ScoreSarRequested if record.scene.sensor.source is Source.SAR else ScoreOpticalRequested
        said = {"scene": record.scene, "revision": record.revision, "sent": record.sent, "scoring": record.scoring}
        return kind.model_validate({"area": area, "tile": tile} | said)


class ScoreSarRequested(ScoreRequested):
    """A radar scene to score."""

    topic = "score-sar"


class ScoreOpticalRequested(ScoreRequested):
    """An optical scene to score."""

    topic = "score-optical"


class FuseRequested(TileMessage):
    """The inputs of a day may have changed."""

    topic = "fuse"
    day: date
    flood_only: bool | None = None
    """Whether its water is to stand, under whichever settings it was mapped."""


class RestoreRequested(TileMessage):
    """A day's map needs scored layers that have expired, or that were scored otherwise."""

    topic = "restore"
    day: date
    entries: tuple[Observation, ...]


class RollUpRequested(TileMessage):
    """A daily map of the month may have changed."""

    topic = "roll-up"
    month: Month


class ListingRequested(AreaMessage):
    """The catalog may be behind the maps of a day or a month or, with neither, the latest views."""

    topic = "list"
    period: Period | None = None
    tile: str | None = None
    """One to look at, besides those in the table `unlisted`."""


class LatestRequested(TileMessage):
    """The newest observation of some pixel may have changed."""

    topic = "latest"
    month: Month


class MeasureRequested(TileMessage):
    """The zones' figures in a map of a day or a month may have changed."""

    topic = "measure"
    period: Period


class SummariseRequested(AreaMessage):
    """The series and alerts of a month may have changed."""

    topic = "summarise"
    month: Month


class PageRequested(AreaMessage):
    """What the map page shows may have changed: the figures of a month, or one sheet of a view."""

    topic = "page"
    month: Month | None = None
    view: View | None = None
    sheet: tuple[NonNegativeInt, NonNegativeInt, NonNegativeInt] = (0, 0, 0)
    """Its height, row and column. One of height 0 is a tile."""

    @classmethod
    def of_map(cls, tile: "Tile", period: str = "") -> Self:
        """The request for a tile's map of a day or a month or, with neither, for its latest view."""
        view = f"{'daily' if period.count('-') == 2 else 'monthly'}/{period}" if period else "latest"
        return cls(area=tile.area.id, view=view, sheet=(0, tile.row, tile.column))


class CubeRequested(AreaMessage):
    """The FIER cube may be out of date: in one tile of a period, in a period, or with neither, anywhere."""

    topic = "cube"
    period: Period | None = None
    tile: str | None = None


class DeliveryRequested(Message):
    """An entry of the outbox is due or, with none named, a subscriber is to be sealed."""

    topic = "deliver"
    subscriber: str
    alert: str | None = None


class MapPublished(Message):
    """For other programs: a map is new or revised. A repeat has the same `id`. `item` is relative to the tree."""

    topic = "products"
    id: str
    area: str
    period: Period
    tile: str
    revision: int
    item: str
