"""Drawing the sheets of the map page: a tile's from its maps, and any other from the four below it.

A sheet names what it was made from, so a duplicate is known without reading a pixel.
"""

from collections.abc import Callable, Iterator
from datetime import date
from functools import partial

import numpy as np

from waterfuse.geo.area import Tile
from waterfuse.pipeline.context import Context
from waterfuse.products.latest import SHELF
from waterfuse.products.layout import Slot
from waterfuse.products.maps import PublishedMap
from waterfuse.products.page import cells
from waterfuse.products.page.events import Event, decode_events, events_name
from waterfuse.products.page.packs import Pack
from waterfuse.products.page.sheets import Facts, Node, Pyramid, sheet_of
from waterfuse.science.arrays import put
from waterfuse.values import digest

Plan = tuple[str, Callable[[], Pack]]
"""A fingerprint of what a sheet is to be made from, and the way to make it."""


def draw_sheet(pyramid: Pyramid, view: str, node: Node, context: Context) -> bool:
    """Bring a sheet up to date. Returns whether there is one."""
    blobs, name = context.stores.products, pyramid.name(view, node)
    while True:  # whoever wrote looks again, for the reason that `products.refresh` gives
        blob = blobs.read(name)  # before its sources, so that a slow worker loses the swap
        old = Pack.decode(blob.data if blob else None)
        plan = _plan(pyramid, view, node, old, context)
        if plan is None:
            if blob is None:
                return False
            blobs.delete(name, blob.version)
        elif old.about.get("made_from") == plan[0]:
            return True
        else:
            sheet = plan[1]()
            sheet.about["made_from"] = plan[0]
            blobs.swap(name, sheet.encode(), blob.version if blob else None)


def listed_events(area_id: str, context: Context) -> list[Event]:
    """The events that the page offers."""
    blob = context.stores.products.read(events_name(area_id))
    return decode_events(blob.data if blob else None)


def _plan(pyramid: Pyramid, view: str, node: Node, old: Pack, context: Context) -> Plan | None:
    if node.height:
        found = {child: context.stores.products.read(pyramid.name(view, child)) for child in node.children}
        below = {child: Pack.decode(blob.data) for child, blob in found.items() if blob}
        sources = [(child, sheet.about["made_from"]) for child, sheet in below.items()]
        return (digest(sources), partial(pyramid.joined, node, below)) if below else None
    tile, (shelf, _, period) = Tile(pyramid.area, node.row, node.column), view.partition("/")
    if shelf == "events":
        event = next((each for each in listed_events(tile.area.id, context) if each.view == view), None)
        if not event or not event.covers(tile) or not (days := _days_of(event, tile, context)):
            return None
        return digest(event.began, days), partial(_extent, pyramid, tile, event, days, old, context)
    published = context.maps.read(Slot(tile.area.id, period, tile.id, SHELF if shelf == SHELF else ""))
    return (digest(published.item), partial(_of_map, pyramid, tile, published)) if published else None


def _of_map(pyramid: Pyramid, tile: Tile, published: PublishedMap) -> Pack:
    keys, provenance = published.layer_keys, published.provenance
    layers = {key: published.layer(key) for key in cells.CLASS_LAYERS if key in keys}

    def pictures() -> Iterator[cells.Picture]:
        yield from cells.class_pictures(cells.classes(layers), tile.inside_area(), pyramid.coarsest)
        for key in (each for each in cells.DETAIL_LAYERS if each in keys):
            layer = layers[key] if key in layers else published.layer(key)
            yield from cells.detail_pictures(key, layer, pyramid.detail_shifts)

    day = max(provenance.days, default=published.slot.period)
    return sheet_of(day, Facts.of_map(tile.id, keys, provenance), pictures())


def _days_of(event: Event, tile: Tile, context: Context) -> dict[str, int]:
    """By day, the revision of each of a tile's maps in an event."""
    span = str(event.began)[:7], str(event.ended or date.max)
    months = context.tables.months.scan(f"{tile.area.id}/{tile.id}", *span)
    return {day: revision for month in months for day, revision in month.days.items() if event.spans(day)}


def _extent(pyramid: Pyramid, tile: Tile, event: Event, days: dict[str, int], old: Pack, context: Context) -> Pack:
    """Where days were only added, those are read. A revised day cannot be taken out again, so then all are."""
    taken = old.get("days", {})
    if not (old.about.get("began") == str(event.began) and taken.items() <= days.items()):
        old, taken = Pack(), {}
    extent = pyramid.picture(old, Node(0, tile.row, tile.column), cells.CLASS, 0)
    facts = [Facts.model_validate(old.get("facts", {}))]
    for day in sorted(days.keys() - taken.keys()):
        if daily := context.maps.read(Slot(tile.area.id, day, tile.id)):
            keys = [key for key in cells.CLASS_LAYERS if key in daily.layer_keys]
            found = cells.classes({key: daily.layer(key) for key in keys})
            # What a day took from a scene before the event was not seen in it.
            before = np.greater(daily.layer("age"), min((date.fromisoformat(day) - event.began).days, 255))
            put(found, cells.UNKNOWN, before)
            extent = cells.furthest(extent, found)
            facts.append(Facts.of_map(tile.id, keys, daily.provenance).replace(pixels={}))
    pictures = cells.class_pictures(extent, tile.inside_area(), pyramid.coarsest)
    sheet = sheet_of(max(days), Facts.of_all(facts), pictures)
    sheet.about["began"] = str(event.began)
    sheet.put("days", days)
    return sheet
