"""What follows the publication of a map."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Self

from waterfuse.pipeline import messages
from waterfuse.pipeline.context import Context
from waterfuse.products.items import Provenance
from waterfuse.products.layout import Slot, is_day
from waterfuse.products.maps import PublishedMap
from waterfuse.records.tables import MapRecord, TileMonth

# How long a reader may hold an Item that has been replaced, and still find its files.
REPLACED_FILES_LAST = timedelta(days=7)


@dataclass(frozen=True)
class Standing:
    """A slot as a worker found it, before it read the inputs of its map: see `MapStore.publish`."""

    slot: Slot
    record: MapRecord | None
    published: PublishedMap | None

    @classmethod
    def read(cls, slot: Slot, context: Context) -> Self:
        """The record comes first. So one that has no Item is of a map that was retracted, and not of a new one."""
        return cls(slot, context.tables.maps.last(slot), context.maps.read(slot))

    @property
    def after(self) -> int:
        """For `MapStore.publish`."""
        return self.record.revision if self.record else 0

    @property
    def sound(self) -> PublishedMap | None:
        """The published map, unless a slow worker put it there under a revision that had been used up."""
        record, published = self.record, self.published
        is_stale = record and published and (published.provenance.revision, False) < (record.revision, record.gone)
        return None if is_stale else published


def announce(slot: Slot, provenance: Provenance, context: Context) -> None:
    """Record a daily or monthly map, and ask for all that depends on it.

    This is done for a map that was already current too: the worker that published it may have died before this step.
    """
    _follow(record_map(slot, provenance, context), context)


def retract(standing: Standing, context: Context) -> None:
    """Take a slot's map out of the tree, or finish doing so. Its rasters stay as long as those of a replaced map."""
    record, published = standing.record, standing.published
    if published:
        own = record_map(standing.slot, published.provenance, context)
        record = record if record and record.is_after(own) else own
        amend_record(record, context, followed="")  # what a slow worker put back may have been taken in
        context.stores.products.delete(standing.slot.item_name, published.version)
    if record:
        gone = record.replace(gone=True, followed="", published=context.now())
        record = _keep(gone, context)
        if not record.shelf:
            _follow(record, context)


def _follow(record: MapRecord, context: Context) -> None:
    if record.followed == context.setup_fingerprint:
        return
    area, tile, period, month = record.area, record.tile, record.period, record.period[:7]
    context.tables.unlisted.note(area, period, tile)
    following: list[messages.Message] = [
        messages.ListingRequested(area=area, period=period),
        messages.MeasureRequested(area=area, tile=tile, period=period),
    ]
    if is_day(period):
        following.append(messages.RollUpRequested(area=area, tile=tile, month=month))
        following.append(messages.LatestRequested(area=area, tile=tile, month=month))
    if context.extras_of(area).fier:
        following.append(messages.CubeRequested(area=area, period=period, tile=tile))
    context.send(following)
    amend_record(record, context, followed=context.setup_fingerprint)


def amend_record(record: MapRecord, context: Context, **changes: object) -> None:
    """Note something of a map's revision, unless a later one has taken its place."""
    context.tables.maps.update(
        record.place, lambda old: old.replace(**changes) if old and _is_same(old, record) else old
    )


def record_map(slot: Slot, provenance: Provenance, context: Context) -> MapRecord:
    """Note a map's revision in the index, so that it can be listed, and its earlier files deleted in time."""
    now, of_scenes = context.now(), tuple(f"{each.id}: " for each in provenance.inputs)
    record = MapRecord(
        area=slot.area_id,
        period=slot.period,
        tile=slot.tile_id,
        shelf=slot.shelf,
        revision=provenance.revision,
        pixels=provenance.pixels,
        published=now,
        warnings=tuple(text for text in provenance.warnings if not text.startswith(of_scenes)),
    )
    return _keep(record, context)


def _keep(record: MapRecord, context: Context) -> MapRecord:
    known = context.tables.maps.last(record.slot)
    if known is None or record.is_after(known):
        if record.revision > 1 or record.gone:
            # An earlier note stands, or a map that changes every few days would never be tidied.
            note = record.replace(expires=record.published + REPLACED_FILES_LAST)
            context.tables.replaced.put(note, unless=lambda _: True)
        if not record.shelf and is_day(record.period):
            month = TileMonth(area=record.area, tile=record.tile, month=record.period[:7])
            context.tables.months.update(month.place, lambda old: (old or month).with_day(record))
        context.tables.maps.put(record, unless=lambda old: not record.is_after(old))
    return known if known and _is_same(known, record) else record


def _is_same(one: MapRecord, other: MapRecord) -> bool:
    return (one.revision, one.gone) == (other.revision, other.gone)
