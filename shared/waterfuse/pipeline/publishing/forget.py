"""What publishing can do without: the state of a grid that is replaced, and files that nothing names."""

from collections.abc import Iterator
from typing import Any

from waterfuse.backends.protocols import Blobs, Stored
from waterfuse.geo.zones import zones_in
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.publishing.alerting import Ledger, ledgers
from waterfuse.pipeline.publishing.cube import forget_cubes, unused_by_cube
from waterfuse.pipeline.publishing.measurements import censuses, measurements
from waterfuse.pipeline.publishing.overviews import listed_events
from waterfuse.pipeline.publishing.sums import extents_name
from waterfuse.products.page import site
from waterfuse.records.table import Table


def forget_grid(area_id: str, context: Context) -> None:
    """Drop the measurements, cubes and sheets of an area's old tiles. What alerts told stays.

    Call it while the area's handlers are held, and have every map announced again afterwards. It may be repeated.
    """
    area, work, products = context.area(area_id), context.stores.work, context.stores.products
    for book in list(ledgers(context).scan(area_id)):
        ledgers(context).update(book.place, _regridded)
    tables: list[Table[Any]] = [measurements(context), censuses(context), context.tables.unsummed]
    for table in tables:
        table.empty(area_id)
    for blobs, prefix in [(work, f"zones/{area_id}/"), (work, f"sums/{area_id}/"), (products, f"{area_id}/page/")]:
        for each in list(blobs.walk(prefix)):
            blobs.delete(each.name)
    site.list_area(products, area, context.settings.page)
    forget_cubes(area_id, context)


def _regridded(book: Ledger | None) -> Ledger | None:
    ends = [each.episode.end.day for each in book.told if each.episode.end] if book else []
    return book and book.replace(regridded=max(ends, default=None))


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
