"""List: link the changed maps of a period into the STAC catalog or out of it, then tell other programs of them."""

from datetime import timedelta

from waterfuse.alerts.alert import root_of
from waterfuse.geo.area import Area
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping.announce import amend_record
from waterfuse.pipeline.messages import ListingRequested, MapPublished, PageRequested
from waterfuse.products.catalog import list_latest, list_maps
from waterfuse.products.item_collections import collect, collected
from waterfuse.products.latest import SHELF
from waterfuse.products.layout import Slot
from waterfuse.records.changes import Change
from waterfuse.records.tables import MapRecord

# A slow worker may list a map after it has gone, and die. When its message comes again, the note must still be there.
NOTES_OF_GONE_MAPS_LAST = timedelta(days=7)


def list_map(request: ListingRequested, context: Context) -> None:
    """Take in all the tiles of a period that are waiting for it, with one write to each file."""
    area, unlisted, blobs = context.area(request.area), context.tables.unlisted, context.stores.products
    period = request.period or SHELF
    if request.tile:
        unlisted.note(area.id, period, area.tile(request.tile).id)
    changes = list(unlisted.starting_with(area.id, f"{period}/"))
    records = {each.tile: context.tables.maps.last(_slot(each)) for each in changes}
    gone = [each for each in changes if (record := records[each.tile]) and record.gone]
    if request.period is None:
        list_latest(blobs, area, list(records))
    else:

        def recorded() -> list[str]:
            return [each.tile for each in context.tables.maps.starting_with(area.id, f"{period}/")]

        collect(context.maps, area.id, period, list(records), recorded, root_of(context.settings.public_url))
        list_maps(blobs, area, period, lambda: collected(blobs, area.id, period))
        fresh = (records[each.tile] for each in changes if not (each.expires and each in gone))
        _tell(area, [each for each in fresh if each], context)
    for each in gone:
        if each.expires is None:
            kept = each.replace(expires=context.now() + NOTES_OF_GONE_MAPS_LAST)
            unlisted.put(kept, unless=each.__ne__)
    unlisted.clear(each for each in changes if each not in gone)


def _slot(change: Change) -> Slot:
    period, shelf = ("", SHELF) if change.period == SHELF else (change.period, "")
    return Slot(change.area, period, change.tile, shelf)


def _tell(area: Area, records: list[MapRecord], context: Context) -> None:
    tiles = ((area.find_tile(each.tile), each.period) for each in records)  # a map that is gone may be of another grid
    context.send(PageRequested.of_map(tile, period) for tile, period in tiles if tile)
    new = [each for each in records if not each.announced and not each.gone]
    context.send(
        MapPublished(
            id=f"{each.slot.folder}/{each.revision}",
            area=area.id,
            period=each.period,
            tile=each.tile,
            revision=each.revision,
            item=each.slot.item_name,
        )
        for each in new
    )
    for each in new:
        amend_record(each, context, announced=True)
