"""Page: keep the map page, with its overviews, dates, chart and events, up with the catalog.

A new map asks for its tile's sheet, and each sheet for the one above. Equal requests are answered once, so the
sheets near the top are written far less often than maps are.
"""

from collections.abc import Iterator
from itertools import product

import shapely

from waterfuse.geo.area import Area, Tile
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.messages import PageRequested
from waterfuse.pipeline.publishing.alerting import ledgers
from waterfuse.pipeline.publishing.overviews import draw_sheet, listed_events
from waterfuse.products.latest import SHELF
from waterfuse.products.page import site
from waterfuse.products.page.events import Event, decode_events, encode_events, events_name
from waterfuse.products.page.record import pack_month
from waterfuse.products.page.sheets import Node, Pyramid
from waterfuse.products.refresh import refresh
from waterfuse.products.series import Series
from waterfuse.records.table import Record, Table


class Drawn(Record):
    """That the sheets of all the maps that an area had have been asked for, in some version."""

    area: str
    version: int

    @property
    def place(self) -> tuple[str, str]:
        """By area."""
        return "", self.area


def update_page(request: PageRequested, context: Context) -> None:
    """Bring a sheet, or a month's figures, up to date. Each step writes only if its file would change."""
    area = context.area(request.area)
    if request.month:
        pack_month(context.stores.products, area.id, request.month)
        _list_events(area, context)
    if request.view:
        _draw(area, request, context)


def draw_earlier_maps(context: Context) -> None:
    """Ask, once, for the page of the maps that a release without these sheets published."""
    table = Table(context.stores.index, "pages", Drawn)
    for area in context.areas:
        if (drawn := table.get("", area.id)) is None or drawn.version < site.SHEETS_VERSION:
            maps = [*context.tables.maps.scan(area.id), *context.tables.maps.scan(f"{area.id}/{SHELF}")]
            context.send(PageRequested.of_map(area.tile(each.tile), each.period) for each in maps)
            months = sorted({each.period[:7] for each in maps if each.period})
            context.send(PageRequested(area=area.id, month=month) for month in months)
            table.put(Drawn(area=area.id, version=site.SHEETS_VERSION))


def _draw(area: Area, request: PageRequested, context: Context) -> None:
    assert request.view
    pyramid, node, blobs = Pyramid(area), Node(*request.sheet), context.stores.products
    shelf, _, period = request.view.partition("/")
    if node.height > pyramid.top.height:
        return
    exists = draw_sheet(pyramid, request.view, node, context)
    if shelf == "daily" and not node.height:
        tile, events = Tile(area, node.row, node.column), listed_events(area.id, context)
        context.send(request.replace(view=each.view) for each in events if each.spans(period) and each.covers(tile))
    if node.height < pyramid.top.height:
        context.send([request.replace(sheet=tuple(node.parent))])
    elif shelf in {"daily", "monthly"}:
        top = pyramid.name(request.view, pyramid.top)
        site.list_periods(blobs, area, [period], lambda _: blobs.exists(top))
        site.list_area(blobs, area, context.settings.page)
        if exists:
            site.publish_page(blobs)


def _list_events(area: Area, context: Context) -> None:
    """An event is marked as asked for only after its requests are durable, so a worker that dies loses none."""
    blobs, name, before = context.stores.products, events_name(area.id), listed_events(area.id, context)

    def current(old: bytes | None) -> bytes | None:
        events = list(_events(area, decode_events(old), context))
        return encode_events(events) if events or Series(blobs, area, ()).months() else None

    refresh(blobs, name, current)
    blob = blobs.read(name)
    events = decode_events(blob.data if blob else None)
    new, ids = [each for each in events if not each.asked], {each.id for each in events}
    for event in [*new, *(each for each in before if each.id not in ids)]:  # those that are gone are deleted
        top, bottom, left, right = event.tiles
        tiles = product(range(top, bottom + 1), range(left, right + 1))
        context.send(PageRequested(area=area.id, view=event.view, sheet=(0, *each)) for each in tiles)
    if blob and new:
        blobs.swap(name, encode_events([each.replace(asked=True) for each in events]), blob.version)


def _events(area: Area, listed: list[Event], context: Context) -> Iterator[Event]:
    tiles = {each.bounds: each.tiles for each in listed}
    asked = {each.replace(asked=False) for each in listed if each.asked}
    for book in ledgers(context).scan(area.id):
        if book.kind == "low" or not book.told:
            continue
        if book.bounds not in tiles:
            under = area.tiles_under(shapely.box(*book.bounds))
            rows, columns = [each.row for each in under] or [0], [each.column for each in under] or [0]
            tiles[book.bounds] = min(rows), max(rows), min(columns), max(columns)
        for told in book.told:
            event = Event(
                id=told.id,
                zone=book.zone,
                kind=book.kind,
                began=told.episode.began,
                ended=told.episode.end.day if told.episode.end else None,
                bounds=book.bounds,
                tiles=tiles[book.bounds],
            )
            yield event.replace(asked=event in asked)
