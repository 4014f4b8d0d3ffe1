"""The STAC catalogs above the Items.

Each kind of map has a collection under the area's, and a walk from the root meets each Item once, in its own. The
calendar, which has days and months together, is `related` to the area. A link is there for as long as its target is,
and a catalog for as long as it leads anywhere, so workers can add and remove maps in any order. A new year adds only
one link to any older file.
"""

import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, timedelta
from functools import partial

from waterfuse.backends.protocols import Blobs
from waterfuse.geo import lonlat
from waterfuse.geo.area import Area
from waterfuse.products import layout
from waterfuse.products.items import GEOJSON, STAC_VERSION, Json, link, timestamp
from waterfuse.products.layout import Slot
from waterfuse.products.maps import MapStore, encode_json
from waterfuse.products.refresh import refresh

SHAPE_VERSION = 2
"""Raising this has every published map listed again."""

_UNKNOWN = "255 is unknown in every layer, and never means dry."
_KINDS = {"daily": "The water map of each day that has a scene.", "monthly": "A rollup of each month's daily maps."}
_LATEST = "The newest valid observation of every pixel, with its age."
_LEADING_DOWN = {"item", "child", "related"}
_YEAR, _MONTH = r"\./(\d{4})/catalog\.json", r".*/(\d{4}[-/]\d\d)(?:/\d\d)?/catalog\.json"


def list_maps(blobs: Blobs, area: Area, period: str, tile_ids: Callable[[], Iterable[str]]) -> None:
    """Make the maps of `tile_ids`, and no others of a period, reachable from the root."""
    # From the bottom up, so that a reader who starts at the root never follows a new link to nothing.
    _list_items(blobs, area, period, name := layout.calendar_name(area.id, period), _calendar(area, period), tile_ids)
    if not layout.is_day(period):
        _list_items(blobs, area, period, layout.listing_name(area.id, period), _listing(area, period), tile_ids)
    parent = period
    while parent := parent.rpartition("-")[0]:
        name = _list_children(blobs, layout.calendar_name(area.id, parent), _calendar(area, parent), [name])
    kind = _list_periods(blobs, area, [period])
    if layout.is_day(period) and blobs.exists(layout.collection_name(area.id, layout.LATEST)):
        _list_in_kind(blobs, area, layout.LATEST, _LATEST, Slot(area.id, "", "", layout.LATEST).catalog_name)
    _list_in_area(blobs, area, kind, name)


def list_latest(blobs: Blobs, area: Area, tile_ids: Sequence[str]) -> None:
    """Link some tiles' latest views, or unlink those that are gone."""
    slots = [Slot(area.id, "", each, layout.LATEST) for each in tile_ids]
    collection = _list_shelf(blobs, area, layout.LATEST, slots, _LATEST)
    _list_in_area(blobs, area, collection, Slot(area.id, "", "", layout.LATEST).catalog_name)


def list_on_shelf(blobs: Blobs, area: Area, slots: Sequence[Slot], description: str, first_day: date) -> None:
    """Make some maps of one shelf reachable from the root."""
    collection = _list_shelf(blobs, area, slots[0].shelf, slots, description, _start(area, first_day))
    _list_in_area(blobs, area, collection, slots[0].catalog_name)


def is_listed(blobs: Blobs, slot: Slot) -> bool:
    """Whether a map's own catalog links to it."""
    return link("item", slot.catalog_name, slot.item_name) in _read(blobs, slot.catalog_name)["links"]


def _list_items(
    blobs: Blobs, area: Area, period: str, name: str, empty: Json, tile_ids: Callable[[], Iterable[str]]
) -> None:
    def current(catalog: Json) -> Json:
        links = [link("item", name, Slot(area.id, period, each).item_name) for each in tile_ids()]
        links += [link("alternate", name, layout.items_name(area.id, period)) | {"type": GEOJSON}] if links else []
        others = [each for each in catalog["links"] if each["rel"] not in {"item", "alternate"}]
        return _with_links(catalog | {"links": others}, links)

    _amend(blobs, name, empty, current)


def _list_shelf(
    blobs: Blobs, area: Area, shelf: str, slots: Sequence[Slot], description: str, start: str | None = None
) -> str:
    name = Slot(area.id, "", "", shelf).catalog_name
    for slot in slots:
        MapStore(blobs).upgraded(slot)
    empty = _catalog(name, f"{area.id}_{shelf}", description, layout.collection_name(area.id))
    items = dict.fromkeys((each.item_name for each in slots), "item")
    _amend(blobs, name, empty, lambda old: _relinked(blobs, name, old, items))
    return _list_in_kind(blobs, area, shelf, description, name, start)


def _list_periods(blobs: Blobs, area: Area, periods: Sequence[str]) -> str:
    """List some days, or some months, of one year in their collection, and return its name."""
    kind, year = layout.kind_of(periods[0]), periods[0][:4]
    name = layout.year_name(area.id, kind, year)
    empty = _catalog(name, f"{area.id}.{kind}_{year}", f"The maps of {year}.", layout.collection_name(area.id, kind))
    _list_children(blobs, name, empty, [layout.listing_name(area.id, each) for each in periods])
    return _list_in_kind(blobs, area, kind, _KINDS[kind], name)


def _list_in_kind(blobs: Blobs, area: Area, kind: str, description: str, child: str, start: str | None = None) -> str:
    """The days and the months start with the first that is listed, and the latest views with the days."""
    name = layout.collection_name(area.id, kind)

    def current(old: Json) -> Json:
        new = _relinked(blobs, name, old, {child: "child"})
        if kind == layout.LATEST:
            starts = [_start_of(_read(blobs, layout.collection_name(area.id, "daily")))]
        elif kind in _KINDS:
            year = _read(blobs, layout.year_name(area.id, kind, min(layout.linked(new, _YEAR), default="0000")))
            months = [each.replace("/", "-") for each in layout.linked(year, _MONTH)[:1]]
            starts = [_start(area, layout.days_of(each)[0]) for each in months]
        else:
            starts = [start, _start_of(old)]
        return _spanning(new, area, starts)

    _amend(blobs, name, _collection(area, kind, description), current)
    return name


def _list_in_area(blobs: Blobs, area: Area, collection: str, related: str) -> None:
    name = layout.collection_name(area.id)

    def current(old: Json) -> Json:
        new = _relinked(blobs, name, _upgraded(blobs, area, old), {collection: "child", related: "related"})
        kinds = layout.linked(new, r"\./collections/([^/]+)/collection\.json")
        return _spanning(new, area, [_start_of(_read(blobs, layout.collection_name(area.id, each))) for each in kinds])

    _amend(blobs, name, _collection(area, "", "A collection for each kind of map."), current)
    _list_children(blobs, layout.ROOT_CATALOG, _root(), [name])


def _upgraded(blobs: Blobs, area: Area, collection: Json) -> Json:
    """An area's collection of shape 1, whose children were years and shelves, with those moved to their collections."""
    name, links = layout.collection_name(area.id), []
    for each in collection["links"]:
        if found := each["rel"] == "child" and re.fullmatch(r"\./(calendar/)?([^/]+)/catalog.json", each["href"]):
            kinds = _move_year(blobs, area, found[2]) if found[1] else _move_shelf(blobs, area, found[2], collection)
            links += [link("child", name, kind) for kind in kinds]
        links.append(each | {"rel": "related"} if found else each)
    return _with_links(collection | {"links": []}, links)


def _move_year(blobs: Blobs, area: Area, year: str) -> list[str]:
    days, months = [], []
    for month in layout.periods_in(year, _read(blobs, layout.calendar_name(area.id, year))):
        catalog, name = _read(blobs, layout.calendar_name(area.id, month)), layout.listing_name(area.id, month)
        days += layout.periods_in(month, catalog)
        if items := [link("item", name, Slot(area.id, month, tile).item_name) for tile in layout.tiles_in(catalog)]:
            _amend(blobs, name, _listing(area, month), partial(_with_links, links=items))
            months.append(month)
    return [_list_periods(blobs, area, periods) for periods in (days, months) if periods]


def _move_shelf(blobs: Blobs, area: Area, shelf: str, collection: Json) -> list[str]:
    catalog = _read(blobs, Slot(area.id, "", "", shelf).catalog_name)
    paths = [each["href"].split("/")[1:-1] for each in catalog["links"] if each["rel"] == "item"]
    slots = [Slot(area.id, "/".join(period), tile, shelf) for *period, tile in paths]
    return [_list_shelf(blobs, area, shelf, slots, catalog["description"], _start_of(collection))] if slots else []


def _read(blobs: Blobs, name: str) -> Json:
    blob = blobs.read(name)
    return json.loads(blob.data) if blob else {"links": []}


def _list_children(blobs: Blobs, name: str, empty: Json, children: Sequence[str]) -> str:
    _amend(blobs, name, empty, lambda old: _relinked(blobs, name, old, dict.fromkeys(children, "child")))
    return name


def _relinked(blobs: Blobs, name: str, catalog: Json, targets: Mapping[str, str]) -> Json:
    """A catalog that links to those of some `targets` that exist, each by its relation, and not to the others."""
    links = [(link(rel, name, target), blobs.exists(target)) for target, rel in targets.items()]
    dead = {each["href"] for each, exists in links if not exists}
    others = [each for each in catalog["links"] if each["href"] not in dead]
    return _with_links(catalog | {"links": others}, (each for each, exists in links if exists))


def _start_of(collection: Json) -> str | None:
    return collection["extent"]["temporal"]["interval"][0][0] if "extent" in collection else None


def _spanning(collection: Json, area: Area, starts: Iterable[str | None]) -> Json:
    """A collection that covers the area's grid from the earliest of some times on, or with none, from when it did."""
    start = min(filter(None, starts), default=_start_of(collection))
    bbox = list(lonlat.geojson_bbox(lonlat.outline(area.grid)))
    return collection | {"extent": {"spatial": {"bbox": [bbox]}, "temporal": {"interval": [[start, None]]}}}


def _amend(blobs: Blobs, name: str, empty: Json, change: Callable[[Json], Json]) -> None:
    """Change a catalog, and remove it if it then leads nowhere. The root stays, since readers start from it."""

    def changed(data: bytes | None) -> bytes | None:
        old = json.loads(data) if data else empty
        new = change(old)
        if name != layout.ROOT_CATALOG and not any(each["rel"] in _LEADING_DOWN for each in new["links"]):
            return None
        return data if new == old else encode_json(new)

    refresh(blobs, name, changed)


def _with_links(catalog: Json, links: Iterable[Json]) -> Json:
    merged = {(each["rel"], each["href"]): each for each in [*links, *catalog["links"]]}
    return catalog | {"links": [merged[key] for key in sorted(merged)]}


def _start(area: Area, first_day: date) -> str:
    return timestamp(area.noon_of(first_day).replace(day=1, hour=0, minute=0) - timedelta(1))


def _catalog(name: str, identifier: str, description: str, parent: str | None) -> Json:
    links = [link("root", name, layout.ROOT_CATALOG), *([link("parent", name, parent)] if parent else [])]
    return {
        "type": "Catalog",
        "stac_version": STAC_VERSION,
        "id": identifier,
        "description": description,
        "links": links,
    }


def _root() -> Json:
    description = "Surface-water maps fused from optical and radar satellite scenes by waterfuse."
    return _catalog(layout.ROOT_CATALOG, "waterfuse", description, None)


def _calendar(area: Area, period: str) -> Json:
    above = period.rpartition("-")[0]
    parent = layout.calendar_name(area.id, above) if above else layout.collection_name(area.id)
    return _catalog(layout.calendar_name(area.id, period), f"{area.id}_{period}", f"The maps of {period}.", parent)


def _listing(area: Area, month: str) -> Json:
    name, parent = layout.listing_name(area.id, month), layout.year_name(area.id, "monthly", month[:4])
    return _catalog(name, f"{area.id}.monthly_{month}", f"The rollup of {month}.", parent)


def _collection(area: Area, kind: str, description: str) -> Json:
    name, identifier = layout.collection_name(area.id, kind), layout.collection_id(area.id, kind)
    parent = layout.collection_name(area.id) if kind else layout.ROOT_CATALOG
    return _catalog(name, identifier, f"{description} {_UNKNOWN}", parent) | {
        "type": "Collection",
        "title": f"{area.name}: {kind}" if kind else area.name,
        "license": "other",
    }
