"""The series of a daily layer at points, and how much it varies by sensor and merged (Markert et al. 2018)."""

from collections.abc import Iterator, Sequence
from datetime import date
from statistics import fmean, stdev

import numpy as np
import shapely

from waterfuse.errors import SettingsError
from waterfuse.geo import lonlat
from waterfuse.geo.area import Area, Tile
from waterfuse.pipeline.context import Context
from waterfuse.products.assets import ASSETS
from waterfuse.products.layout import is_day
from waterfuse.products.maps import PublishedMap
from waterfuse.science.maps import NODATA, Source
from waterfuse.values import Value, Versioned

LonLat = tuple[float, float]


class Reading(Value):
    """A pixel of a daily map."""

    day: date
    value: int
    source: str
    age_days: int | None


class FlagReading(Reading):
    """A pixel of a layer of flags. If it was left unknown, its source is `none` and it has no age."""

    flags: tuple[str, ...]


class Variation(Value):
    """The spread of some days' values. A figure that too few days, or a mean of zero, leave undefined is None."""

    days: int
    mean: float | None
    coefficient_of_variation: float | None


class PointSeries(Value):
    """The days on which a point was known, in order, and their variation for `optical`, `sar` and `merged`.

    A layer of flags has no variation.
    """

    lon: float
    lat: float
    area: str
    readings: tuple[FlagReading | Reading, ...]
    variation: dict[str, Variation]


class PointReport(Versioned):
    """A layer at some points. A point in two areas has a series in each."""

    layer: str
    points: tuple[PointSeries, ...]


def report_points(points: Sequence[LonLat], layer: str | None, context: Context) -> PointReport:
    """Read a daily layer at points: by default the harmonised index, or the probability if the method has no index."""
    layer = layer or ("index" if context.settings.method == "markert2018" else "probability")
    places = [(point, *place) for point in points for place in places_of(point, context)]
    readings: list[list[Reading]] = [[] for _ in places]
    keys: set[str] = set()
    for tile in {(tile.area.id, tile.id): tile for _, tile, _ in places}.values():
        for published in _daily_maps(tile, context):
            keys.update(published.layer_keys)
            if layer in published.layer_keys:
                layers = [published.layer(key) for key in (layer, "source", "age")]
                for (_, its_tile, pixel), found in zip(places, readings, strict=True):
                    if its_tile == tile:
                        found.extend(_reading(published, layer, *(int(each[pixel]) for each in layers)))
    if keys and layer not in keys:
        raise SettingsError(f"the daily maps have no layer {layer!r}. Give --layer one of {', '.join(sorted(keys))}.")
    series = (
        PointSeries(
            lon=lon,
            lat=lat,
            area=tile.area.name,
            readings=tuple(found),
            variation={} if _has_flags(layer) else variations(found),
        )
        for ((lon, lat), tile, _), found in zip(places, readings, strict=True)
    )
    return PointReport(layer=layer, points=tuple(series))


def variations(readings: Sequence[Reading]) -> dict[str, Variation]:
    """The variation for each kind of sensor and for both. A value from another day's scene would count it twice."""
    own = [each for each in readings if each.age_days == 0]
    groups = {name: [each for each in own if each.source == name] for name in (kind.name.lower() for kind in Source)}
    return {name: _variation([each.value for each in group]) for name, group in (groups | {"merged": own}).items()}


def _variation(values: Sequence[int]) -> Variation:
    mean = fmean(values) if values else None
    coefficient = stdev(values) / mean if mean and len(values) > 1 else None
    return Variation(days=len(values), mean=mean, coefficient_of_variation=coefficient)


def _has_flags(layer: str) -> bool:
    return layer in ASSETS and bool(ASSETS[layer].flags)


def _reading(published: PublishedMap, layer: str, value: int, source: int, age_days: int) -> Iterator[Reading]:
    day = date.fromisoformat(published.slot.period)
    name, age = ("none", None) if source == NODATA else (Source(source).name.lower(), age_days)
    if value != NODATA and _has_flags(layer):
        yield FlagReading(day=day, value=value, source=name, age_days=age, flags=tuple(ASSETS[layer].flag_names(value)))
    elif NODATA not in (value, source):
        yield Reading(day=day, value=value, source=name, age_days=age)


def places_of(point: LonLat, context: Context) -> list[tuple[Tile, tuple[int, int]]]:
    """The tile, and the row and column in it, of a point in each area that holds it."""
    if found := list(_places(point, context.areas)):
        return found
    if not context.areas:
        raise SettingsError("there are no maps yet. `waterfuse status` says why.")
    lon, lat = point
    boxes = "; ".join(
        f"{area.name} spans {','.join(f'{edge:.4f}' for edge in lonlat.geojson_bbox(area.outline))}"
        for area in context.areas
    )
    swapped = f" They seem to be swapped: try --at {lat},{lon}." * any(_places((lat, lon), context.areas))
    raise SettingsError(f"{lon},{lat} lies outside every area ({boxes}). Longitude comes first.{swapped}")


def _places(point: LonLat, areas: Sequence[Area]) -> Iterator[tuple[Tile, tuple[int, int]]]:
    for area in areas:
        moved = lonlat.moved_near(shapely.Point(point), lonlat.centre_longitude(area.outline))
        if area.outline.intersects(moved):
            [(x, y)] = shapely.get_coordinates(lonlat.projected(moved, area.crs))
            column, row = np.clip(area.grid.wld2pix(x, y), 0, [area.width - 1, area.height - 1]).astype(int).tolist()
            size = area.tile_size
            yield Tile(area, row // size, column // size), (row % size, column % size)


def _daily_maps(tile: Tile, context: Context) -> Iterator[PublishedMap]:
    for record in context.tables.maps.scan(tile.area.id):
        if record.tile == tile.id and is_day(record.period) and (published := context.maps.read(record.slot)):
            yield published
