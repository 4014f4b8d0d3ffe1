"""What publishing can do without: the state of a grid that is replaced, and files that nothing names."""

from collections.abc import Iterator
from typing import Any

from waterfuse.backends.protocols import Blobs, Stored
from waterfuse.geo.area import Area, Tile
from waterfuse.geo.zones import zones_in
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping.announce import Standing, retract
from waterfuse.pipeline.messages import LatestRequested, SummariseRequested
from waterfuse.pipeline.publishing.alerting import Ledger, ledgers
from waterfuse.pipeline.publishing.cube import forget_cubes, unused_by_cube
from waterfuse.pipeline.publishing.measurements import censuses, measurements
from waterfuse.pipeline.publishing.overviews import listed_events
from waterfuse.pipeline.publishing.sums import extents_name
from waterfuse.products.latest import SHELF
from waterfuse.products.layout import Slot, is_day
from waterfuse.products.page import site
from waterfuse.products.series import Series
from waterfuse.records.table import Table


def forget_grid(area_id: str, context: Context) -> None:
    """Drop what was worked out from an area's tiles, before it is mapped on a larger grid. What alerts told stays.

    That is its rollups, latest views, measurements, cubes and sheets. Call it once the old daily maps are retracted,
    and before the messages of that are handled, which would cancel their alerts. It may be repeated until the first
    map of the new grid is made. The messages that it sends are for a context with the new grid.
    """
    area, work, products = context.area(area_id), context.stores.work, context.stores.products
    for book in list(ledgers(context).scan(area_id)):
        ledgers(context).update(book.place, _regridded)
    tables: list[Table[Any]] = [measurements(context), censuses(context), context.tables.unsummed]
    for table in tables:
        _empty(table, area_id)
    for tile in _tiles(area):
        _empty(context.tables.months, f"{area_id}/{tile.id}")
    for blobs, prefix in [(work, f"zones/{area_id}/"), (work, f"sums/{area_id}/"), (products, f"{area_id}/page/")]:
        for each in list(blobs.walk(prefix)):
            blobs.delete(each.name)
    site.list_area(products, area, context.settings.page)
    forget_cubes(area_id, context)
    for record in list(context.tables.maps.scan(area_id)):
        if not is_day(record.period):
            retract(Standing.read(record.slot, context), context)
    for record in list(context.tables.maps.scan(f"{area_id}/{SHELF}")):
        # Asked for first, since a view that is retracted is not found again.
        context.send([LatestRequested(area=area_id, tile=record.tile, month=f"{record.published:%Y-%m}")])
        retract(Standing.read(Slot(area_id, "", record.tile, SHELF), context), context)
    context.send(SummariseRequested(area=area_id, month=month) for month in Series(products, area, ()).months())


def _regridded(book: Ledger | None) -> Ledger | None:
    ends = [each.episode.end.day for each in book.told if each.episode.end] if book else []
    return book and book.replace(regridded=max(ends, default=None))


def _empty(table: Table[Any], partition: str) -> None:
    for record in list(table.scan(partition)):
        table.delete(record.place)


def _tiles(area: Area) -> Iterator[Tile]:
    """All of the grid, since an id of the old one may now lie outside the outline."""
    rows, columns = (range(-(-side // area.tile_size)) for side in (area.height, area.width))
    return (Tile(area, row, column) for row in rows for column in columns)


def unused(context: Context) -> Iterator[tuple[Blobs, Stored]]:
    """The files that nothing names any more. One that was only just written may be about to be named."""
    work, products = context.stores.work, context.stores.products
    yield from ((products, each) for each in site.unused_files(products, context.areas))
    for area in context.areas:
        needed = extents_name(area, zones_in(area, context.extras_of(area.id).zones))
        yield from ((work, each) for each in work.walk(f"zones/{area.id}/") if each.name != needed)
        sheets = list(products.walk(f"{area.id}/page/events/"))  # before the list, which names an event first
        events = {each.id for each in listed_events(area.id, context)}
        yield from ((products, each) for each in sheets if each.name.split("/")[3] not in events)
        yield from unused_by_cube(area, context)
