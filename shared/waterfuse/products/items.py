"""The STAC Item of a map, and the record of how the map was made that it carries."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, Self

import shapely.geometry

from waterfuse.geo import lonlat
from waterfuse.geo.area import Tile
from waterfuse.products import layout
from waterfuse.products.assets import ASSETS, CLASSIFICATION, COG_TYPE, Asset
from waterfuse.products.quicklook import daily_quicklook, monthly_quicklook
from waterfuse.science.arrays import ByteArray
from waterfuse.science.maps import NODATA
from waterfuse.values import Value, Versioned
from waterfuse.version import __version__

Json = dict[str, Any]

STAC_VERSION = "1.1.0"
QUICKLOOK = "quicklook"
GEOJSON = "application/geo+json"
# The one version that has both `proj:code` and the `proj:epsg` that stackstac and older releases of GDAL look for.
_PROJECTION = "https://stac-extensions.github.io/projection/v1.2.0/schema.json"
_PREFIX = "waterfuse:"


class SceneInput(Value):
    """A scene behind a daily map. `expired` means that the map holds what an earlier revision took from it."""

    id: str
    sensor: str
    time: str
    day: date
    key: str
    revision: str
    expired: bool = False
    reading: str = ""
    """How its stored values and masks were read, and on whose word."""


class Provenance(Versioned):
    """How a map was made. Each field is a property of the Item, prefixed `waterfuse:`."""

    version: str = __version__
    revision: int = 1
    method: str
    settings: str
    """A fingerprint of the settings."""
    scoring: str = ""
    """A fingerprint of how its scenes were scored."""
    inputs: tuple[SceneInput, ...] = ()
    days: dict[str, int] = {}
    """For a monthly map, the revision of each daily map in it."""
    history: dict[str, str] = {}
    """A fingerprint of each other map of the catalog that this one was made from."""
    checks: dict[str, float] = {}
    """How the map did on pixels whose answer was known."""
    ancillary: dict[str, str] = {}
    reference: dict[str, str] = {}
    """Where the reference layers came from, and for each a fingerprint or the reason why the map lacked it."""
    occurrence_gaps: bool = False
    """Whether the user's occurrence layer left some of the tile to the rollups."""
    exposure: str = ""
    """The revision of the tile's people and land cover that its zones' impact is counted from."""
    credits: tuple[str, ...] = ()
    """The attribution that each source of its reference layers asks for."""
    thresholds: dict[str, float] = {}
    fallbacks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    pixels: dict[str, int] = {}

    @classmethod
    def of_item(cls, item: Json) -> Self:
        """The record in a published Item."""
        properties = item["properties"].items()
        return cls.model_validate({key.removeprefix(_PREFIX): value for key, value in properties if _PREFIX in key})


@dataclass(frozen=True)
class Presentation:
    """How a map is described and pictured."""

    first_day: date
    last_day: date
    assets: Mapping[str, Asset]
    quicklook: Callable[[Mapping[str, ByteArray], str], bytes]

    @classmethod
    def of_period(cls, period: str) -> Self:
        """That of a daily or monthly map."""
        days = layout.days_of(period)
        return cls(days[0], days[-1], ASSETS, daily_quicklook if layout.is_day(period) else monthly_quicklook)


def build_item(
    slot: layout.Slot, tile: Tile, provenance: Provenance, files: Mapping[str, str], shown: Presentation
) -> Json:
    """The Item of a map whose assets, by key, are the named files beside it."""
    area = tile.area
    outline = lonlat.outline(tile.grid)
    half_a_day = timedelta(hours=12)
    item = {
        "type": "Feature",
        "stac_version": STAC_VERSION,
        "stac_extensions": [CLASSIFICATION] if "caution" in files else [],
        "id": "_".join(filter(None, [area.id, slot.shelf, slot.period, tile.id])),
        "bbox": lonlat.geojson_bbox(outline),
        "geometry": shapely.geometry.mapping(lonlat.cut_at_antimeridian(outline.simplify(1e-5))),
        "properties": {
            "datetime": timestamp(area.noon_of(shown.first_day)),
            "start_datetime": timestamp(area.noon_of(shown.first_day) - half_a_day),
            "end_datetime": timestamp(area.noon_of(shown.last_day) + half_a_day - timedelta(seconds=1)),
            "gsd": area.resolution_m,
            **_projection(tile),
            **{_PREFIX + key: value for key, value in provenance.model_dump(mode="json").items()},
        },
        "assets": {key: _asset(key, file, shown.assets) for key, file in files.items()},
    }
    return shelved(item, slot)


def shelved(item: Json, slot: layout.Slot) -> Json:
    """An Item, which any release may have written, with its place in the catalog and its CRS as this one gives them."""
    related = {
        "root": layout.ROOT_CATALOG,
        "collection": layout.collection_name(slot.area_id, slot.kind),
        "parent": slot.catalog_name,
    }
    code = item["properties"]["proj:code"]
    return item | {
        "stac_extensions": [_PROJECTION, *(each for each in item["stac_extensions"] if "/projection/" not in each)],
        "properties": item["properties"] | {"proj:epsg": int(code.removeprefix("EPSG:")) if code else None},
        "collection": layout.collection_id(slot.area_id, slot.kind),
        "links": [link(rel, slot.item_name, target) for rel, target in related.items()],
    }


def link(rel: str, source_name: str, target_name: str) -> Json:
    """A relative link between two files of the tree."""
    media_type = GEOJSON if rel == "item" else "application/json"
    return {"rel": rel, "href": layout.link_from(source_name, target_name), "type": media_type}


def timestamp(moment: datetime) -> str:
    """A time in UTC as STAC writes it."""
    return moment.strftime("%Y-%m-%dT%H:%M:%SZ")


def _projection(tile: Tile) -> Json:
    crs = tile.grid.crs
    assert crs is not None
    code = {"proj:code": f"EPSG:{crs.epsg}"} if crs.epsg else {"proj:code": None, "proj:wkt2": crs.wkt}
    return code | {"proj:shape": list(tile.shape), "proj:transform": list(tile.grid.transform)[:6]}


def _asset(key: str, file: str, assets: Mapping[str, Asset]) -> Json:
    if key == QUICKLOOK:
        return {"href": f"./{file}", "type": "image/png", "roles": ["thumbnail"]}
    return {
        "href": f"./{file}",
        "type": COG_TYPE,
        "roles": ["data"],
        "description": assets[key].description,
        "data_type": "uint8",
        "nodata": NODATA,
        **assets[key].classification(),
    }
