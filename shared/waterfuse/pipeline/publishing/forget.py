"""What publishing can do without: the state of a grid that is replaced, and files that nothing names."""

from collections.abc import Iterator
from typing import Any

from waterfuse.backends.protocols import Blobs, Stored
from waterfuse.geo.zones import zones_in
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.publishing.measurements import censuses, extents_name, measurements
from waterfuse.records.table import Table


def forget_grid(area_id: str, context: Context) -> None:
    """Drop what was worked out from an area's tiles, before it is mapped on another grid. What alerts told stays.

    Call it once the old daily maps are retracted, and before the messages of that are handled, which would cancel
    their alerts. It may be repeated until the first map of the new grid is made.
    """
    tables: list[Table[Any]] = [measurements(context), censuses(context)]
    for table in tables:
        for record in list(table.scan(area_id)):
            table.delete(record.place)
    for each in list(context.stores.work.walk(f"zones/{area_id}/")):
        context.stores.work.delete(each.name)


def unused(context: Context) -> Iterator[tuple[Blobs, Stored]]:
    """The files that nothing names any more. One that was only just written may be about to be named."""
    work = context.stores.work
    for area in context.areas:
        needed = extents_name(area, zones_in(area, context.extras_of(area.id).zones))
        yield from ((work, each) for each in work.walk(f"zones/{area.id}/") if each.name != needed)
