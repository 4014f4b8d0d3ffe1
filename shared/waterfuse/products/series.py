"""The series of an area's zones: a row for each zone and day or month, as JSON with a CSV twin.

A file holds the days of one month, or the months of one year, so a new map costs the same however long the series is.
"""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from typing import Any

import shapely.geometry

from waterfuse.backends.protocols import Blobs
from waterfuse.geo import lonlat
from waterfuse.geo.area import Area
from waterfuse.geo.zones import Zone
from waterfuse.products.refresh import refresh
from waterfuse.values import Value, Versioned

_SHOWN_TOLERANCE_PX = 0.25
_CSV_COLUMNS = (
    "zone,period,complete,water_km2,flood_km2,water_min_km2,water_max_km2,flood_min_km2,zone_km2,observed_km2,"
    "observed_share,sar_share,observations,oldest_days,sensors,people_flooded,cropland_flooded_km2,built_flooded_km2,"
    "people_unseen,population_share,land_cover_share,flood_peak_km2,flood_peak_day,flood_days"
)


class Amounts(Value):
    """How much of a zone was seen, and how much of that was water, and flood if the maps tell."""

    observed_km2: float = 0
    water_km2: float = 0
    flood_km2: float | None = None
    people_flooded: float | None = None


class Cover(Amounts):
    """The amounts, and what they rest on. Figures from before that was measured have no `optical`."""

    optical: Amounts | None = None
    """The part that clear optical pixels decided."""
    unconfirmed: Amounts | None = None
    """The water that no history confirms, if there is any."""
    dark_km2: float = 0
    """Ground that is unknown because it is always dark to radar. It is not part of `observed_km2`."""
    cropland_flooded_km2: float | None = None
    built_flooded_km2: float | None = None
    people_unseen: float | None = None
    """Those on ground that was not seen, or where radar is blind, or whose water may or may not be flood."""


class Sighting(Value):
    """A scene that decided pixels of a zone. `time` is a bare date if no more is known."""

    sensor: str
    day: date
    time: str

    @property
    def when(self) -> datetime | date:
        """The time, parsed."""
        return datetime.fromisoformat(self.time) if "T" in self.time else date.fromisoformat(self.time)


class Row(Cover):
    """A zone on a day or in a month. Unless it is `complete`, its water and flood are lower bounds.

    A month has the people and land of its flood's peak.
    """

    zone: str
    period: str
    zone_km2: float
    observed_share: float
    complete: bool
    water_max_km2: float
    """If all that was not seen is water."""
    sar_share: float
    observations: int
    oldest_days: int | None = None
    same_day: Cover | None = None
    """The day's own scenes, without the gaps filled from other days."""
    scenes: tuple[Sighting, ...] = ()
    population_share: float | None = None
    land_cover_share: float | None = None
    flood_peak_km2: float | None = None
    flood_peak_day: date | None = None
    flood_days: int | None = None
    """The days of a month whose maps pass the first level of the zone's flood rule."""


class SeriesFile(Versioned):
    """Rows in order of period, then of zone."""

    rows: tuple[Row, ...] = ()
    undecided: tuple[Row, ...] = ()
    """Days on which all that was looked at is always dark. Readers of `rows` count on some ground being observed."""


class SeriesIndex(Versioned):
    """The zones, and the months that have a file of days."""

    zones: tuple[dict[str, str], ...] = ()
    months: tuple[str, ...] = ()


@dataclass(frozen=True)
class Series:
    """The series of one area in the published tree."""

    blobs: Blobs
    area: Area
    zones: Sequence[Zone]

    def months(self) -> tuple[str, ...]:
        """The months that have been written."""
        blob = self.blobs.read(self._path("index.json"))
        return SeriesIndex.model_validate_json(blob.data).months if blob else ()

    def read(self, stem: str, undecided_too: bool = False) -> tuple[Row, ...]:
        """The days of a month (`2024-08`), or the months of a year (`2024-monthly`)."""
        blob = self.blobs.read(self._path(f"{stem}.json"))
        return tuple(row for row in _rows(blob.data if blob else None) if undecided_too or row.observed_km2)

    def days(self, first: date, last: date) -> Iterator[Row]:
        """The rows of the days from one to another, both included, in order."""
        for month in self.months():
            if str(first)[:7] <= month <= str(last)[:7]:
                yield from (row for row in self.read(month) if str(first) <= row.period <= str(last))

    def write_month(self, month: str, measured: Callable[[], Sequence[Row] | None]) -> None:
        """Put what `measured` gives, the rows of a month and of its days, in the place of those that were there.

        None is a month without maps, which has no files. Nor has a year or an area without such a month.
        """
        # Of two workers, the later to measure must be the last to write. So whoever wrote measures again, to be sure.
        rows = measured()
        while True:
            self._write(month, month, None if rows is None else [row for row in rows if row.period != month])
            own = None if rows is None else [row for row in rows if row.period == month]
            self._write(f"{month[:4]}-monthly", month, own)
            refresh(self.blobs, self._path("zones.geojson"), partial(self._outlines, rows is not None))
            refresh(self.blobs, self._path("index.json"), partial(self._listed, month))
            written, rows = rows, measured()
            if rows == written:
                return

    def _write(self, stem: str, month: str, rows: Sequence[Row] | None) -> None:
        names, path = {zone.name for zone in self.zones}, self._path(f"{stem}.json")

        def replaced(old: bytes | None) -> bytes | None:
            if rows is None and (stem == month or not self._has_days(month[:4])):
                return None
            kept = [row for row in _rows(old) if row.zone in names and not row.period.startswith(month)]
            ordered = sorted([*kept, *(rows or ())], key=lambda row: (row.period, row.zone))
            undecided = tuple(row for row in ordered if not row.observed_km2)
            decided = tuple(row for row in ordered if row.observed_km2)
            return SeriesFile(rows=decided, undecided=undecided).model_dump_json().encode()

        def twin(_: bytes | None) -> bytes | None:
            blob = self.blobs.read(path)
            return as_csv(row for row in _rows(blob.data) if row.observed_km2) if blob else None

        refresh(self.blobs, path, replaced)
        refresh(self.blobs, self._path(f"{stem}.csv"), twin)

    def _has_days(self, year: str = "") -> bool:
        """Whether a year, or any, has a file of days."""
        return any(re.search(r"/\d{4}-\d\d\.json$", each.name) for each in self.blobs.walk(self._path(year)))

    def _listed(self, month: str, old: bytes | None) -> bytes | None:
        months = set(SeriesIndex.model_validate_json(old).months if old else ()) - {month}
        months |= {month} if self.blobs.exists(self._path(f"{month}.json")) else set()
        zones = tuple({"name": zone.name, "id": zone.id} for zone in self.zones)
        return SeriesIndex(zones=zones, months=tuple(sorted(months))).model_dump_json().encode() if months else None

    def _outlines(self, has_days: bool, _: bytes | None) -> bytes | None:
        if not has_days and not self._has_days():
            return None
        tolerance_deg = _SHOWN_TOLERANCE_PX * self.area.resolution_m / 111_320

        def feature(zone: Zone) -> dict[str, Any]:
            outline = lonlat.cut_at_antimeridian(self.area.part_of(zone.outline).simplify(tolerance_deg))
            geometry = shapely.geometry.mapping(shapely.transform(outline, lambda xy: xy.round(7)))
            return {"type": "Feature", "properties": {"name": zone.name, "id": zone.id}, "geometry": geometry}

        document = {"type": "FeatureCollection", "features": [feature(zone) for zone in self.zones]}
        return json.dumps(document, ensure_ascii=False).encode()

    def _path(self, name: str) -> str:
        return f"{self.area.id}/series/{name}"


def _rows(data: bytes | None) -> tuple[Row, ...]:
    file = SeriesFile.model_validate_json(data) if data else SeriesFile()
    return (*file.rows, *file.undecided)


def as_csv(rows: Iterable[Row], header: bool = True) -> bytes:
    """A table in which `water_km2` and `flood_km2` are empty for a partly seen zone, so that a chart shows a gap."""
    text = io.StringIO()
    writer = csv.DictWriter(text, _CSV_COLUMNS.split(","), extrasaction="ignore")
    if header:
        writer.writeheader()
    for row in rows:
        cells = dict(row) | {
            # A spreadsheet runs a cell that starts like a formula, and takes an apostrophe to mean text.
            "zone": f"'{row.zone}" if row.zone.startswith(("=", "+", "-", "@")) else row.zone,
            "complete": str(row.complete).lower(),
            "water_min_km2": row.water_km2,
            "flood_min_km2": row.flood_km2,
            "sensors": " ".join(sorted({scene.sensor for scene in row.scenes})),
        }
        writer.writerow(cells if row.complete else cells | {"water_km2": None, "flood_km2": None})
    return text.getvalue().encode()
