"""The description of a scene: which files hold which bands, and what their numbers mean."""

import re
from datetime import UTC, date, datetime
from enum import StrEnum
from typing import Annotated, Any, Literal, Self

from affine import Affine
from odc.geo.geobox import GeoBox
from pydantic import BeforeValidator, model_validator

from waterfuse.errors import InputError
from waterfuse.science.features import OPTICAL_BANDS, SAR_BANDS
from waterfuse.science.maps import Source
from waterfuse.science.quality import MaskKind
from waterfuse.science.sar.backscatter import Units
from waterfuse.science.scoring import Subject
from waterfuse.values import Value, digest


class Sensor(StrEnum):
    """The missions that waterfuse reads."""

    SENTINEL_1 = "sentinel-1"
    SENTINEL_2 = "sentinel-2"
    LANDSAT = "landsat"

    @property
    def source(self) -> Source:
        """Whether it is radar or optical."""
        return Source.SAR if self is Sensor.SENTINEL_1 else Source.OPTICAL

    @property
    def bands(self) -> tuple[str, ...]:
        """The bands that a scene must have."""
        return SAR_BANDS if self is Sensor.SENTINEL_1 else OPTICAL_BANDS


def parse_time(text: str) -> datetime | date:
    """An ISO 8601 time in UTC, or a bare date. A time with no zone is UTC."""
    try:
        if re.fullmatch(r"\d{4}-?\d\d-?\d\d", text):
            return date.fromisoformat(text)
        moment = datetime.fromisoformat(text)
    except ValueError as error:
        raise InputError(f"{text!r} is no date or time. Write 2016-08-12 or 2016-08-12T04:37:02Z.") from error
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _keep_bare_dates(value: Any) -> Any:
    # Left to itself, pydantic reads a date as midnight, or midnight as a date.
    try:
        return parse_time(value) if isinstance(value, str) else value
    except InputError as error:
        raise ValueError(str(error)) from error


When = Annotated[datetime | date, BeforeValidator(_keep_bare_dates)]


class Calibration(Value):
    """Stored value × scale + offset is reflectance × 10000, or backscatter."""

    scale: float = 1
    offset: float = 0


class Band(Value):
    """One band of a file or URL. `nodata` is a fill value that the file itself may not declare."""

    href: str
    index: int = 1
    nodata: float | None = None
    size: int | None = None
    scaling: Calibration | None = None
    """Applied as it is read, where the bands of a scene do not share one scale and offset."""


class Mask(Value):
    """A quality band, and how it is coded."""

    band: Band
    kind: MaskKind
    stated: bool = False
    """Whether the user gave the kind. Inspection looks at the values of any other `NONZERO` mask to tell what it is."""


class Statement(Value):
    """Who gave a scene's calibration, a scene list or a STAC Item, and which parts of it."""

    by: Literal["list", "item"]
    scale: bool = True
    offset: bool = True


class NativeGrid(Value):
    """The grid of an image that is no file. `size` is its width and height."""

    crs: str
    transform: tuple[float, float, float, float, float, float]
    size: tuple[int, int]

    @property
    def geobox(self) -> GeoBox:
        """The same, to compute with."""
        return GeoBox(self.size[::-1], Affine(*self.transform), self.crs)


class SlopeCorrection(Value):
    """How a GRD scene is to be corrected for the slope of the ground."""

    dem: str
    towards_sensor_deg: float


class Scene(Value):
    """One product of one acquisition. Inspection fills in what its provider left unsaid."""

    id: str
    origin: str
    """What makes it this scene and no other. It stays the same when a broken file is mended."""
    sensor: Sensor
    time: When
    bands: dict[str, Band]
    masks: tuple[Mask, ...] = ()
    calibration: Calibration | None = None
    """Before inspection, what `stated` says or else the constants of the product that the scene is named as."""
    stated: Statement | None = None
    units: Units | None = None
    baseline: float | None = None
    """Sentinel-2's processing baseline, such as 5.1."""
    reading: str = ""
    """How inspection decided to read it, and why, in words."""
    acquisition: str = ""
    """Shared by all processings of the same observation, where the provider's names tell."""
    processed: str = ""
    """Sorts those processings from oldest to newest."""
    cloud_percent: float | None = None
    outline_wkt: str | None = None
    swath_wkt: str | None = None
    """The ground that an optical sensor passed over. Fill inside it is a gap, which earlier SAR may cover."""
    pixel_m: float | None = None
    statistics: dict[str, list[float]] = {}
    earth_engine_grid: NativeGrid | None = None
    slope_correction: SlopeCorrection | None = None
    warnings: tuple[str, ...] = ()
    history_only: bool = False
    """Whether it is wanted only to judge other days by. It then gives its own day no map, until it is asked for."""

    @model_validator(mode="after")
    def _has_its_bands(self) -> Self:
        if missing := [role for role in self.sensor.bands if role not in self.bands]:
            raise ValueError(f"scene {self.id} has no {missing[0]} band")
        return self

    @property
    def subject(self) -> Subject:
        """What a method is told of an inspected scene."""
        assert self.pixel_m is not None
        return Subject(self.sensor.source, self.sensor, self.pixel_m, self.statistics)

    @property
    def key(self) -> str:
        """The scene's address in the index."""
        return digest(self.origin)

    @property
    def is_loose(self) -> bool:
        """Whether it is known only by its files and the time that it was given, and not by a provider's name."""
        return self.origin.endswith(f"@{self.time.isoformat()}")

    @property
    def needed(self) -> list[Band]:
        """The bands that mapping reads."""
        roles = (*self.sensor.bands, "angle")
        return [*(band for role, band in self.bands.items() if role in roles), *(mask.band for mask in self.masks)]

    @property
    def hrefs(self) -> list[str]:
        """Every file that the scene needs."""
        return sorted({band.href for band in self.needed})

    def warned(self, warning: str) -> "Scene":
        """The scene with one more warning for its maps to record."""
        return self.replace(warnings=(*self.warnings, warning))


class Rejection(Value):
    """Input that cannot be used as it is. The cause names the file and the remedy."""

    origin: str
    cause: str
    routine: bool = False
    """Whether it is a sound scene of a kind that no method maps. Among what a search finds, that is only a notice."""


class Notice(Value):
    """Something in a source that is no scene, and that the user may want to know was passed over."""

    text: str


Found = Scene | Rejection | Notice
