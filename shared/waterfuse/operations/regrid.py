"""Putting an area's published maps on its new grid, to stand there until each is mapped again.

Tile ids are counted from the grid's corner, so a larger area gives most of them to other ground. The old Items of a
day are copied aside before any is replaced, and their rasters stay, so the work can be killed and begun again.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby

import numpy as np
from rasterio.warp import Resampling, reproject

from waterfuse.backends.protocols import Bus
from waterfuse.geo import lonlat
from waterfuse.geo.area import Area, Tile
from waterfuse.pipeline import messages
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping.announce import Standing, announce, retract
from waterfuse.pipeline.mapping.fuse import pixel_counts
from waterfuse.pipeline.mapping.reference import forget_holdings
from waterfuse.pipeline.mapping.roll_up import roll_up
from waterfuse.pipeline.publishing.forget import forget_grid
from waterfuse.pipeline.publishing.latest import update_latest
from waterfuse.pipeline.publishing.listing import list_map
from waterfuse.pipeline.routes import OUTWARD_TOPICS
from waterfuse.products.items import Provenance
from waterfuse.products.latest import SHELF
from waterfuse.products.layout import Slot, is_day
from waterfuse.products.maps import PublishedMap
from waterfuse.scenes.scene import Sensor
from waterfuse.science.arrays import ByteArray
from waterfuse.science.maps import NODATA, Source

ASIDE = "moving"


@dataclass(frozen=True)
class _OutwardOnly:
    """The area's handlers are held, and all their work is asked for afterwards."""

    bus: Bus

    def publish(self, topic: str, bodies: Iterable[bytes]) -> None:
        if topic in OUTWARD_TOPICS:
            self.bus.publish(topic, bodies)


def regrid(context: Context) -> None:
    """Move every area that is moving, and drop the working state of its old tiles."""
    context = replace(context, stores=replace(context.stores, bus=_OutwardOnly(context.stores.bus)))
    for area_id, old in context.moving.items():
        new = context.area(area_id)
        periods = {each.period for each in context.tables.maps.scan(area_id)}
        periods |= {name.rpartition("/")[2] for name in context.stores.work.names(_aside(old, new))}
        for day in sorted(filter(is_day, periods), reverse=True):
            _move_day(day, old, new, context)
        _rebuild(new, sorted({period[:7] for period in periods}, reverse=True), context)
        # The messages that would unlink these may have been held.
        for period, gone in groupby(context.tables.maps.gone(area_id), lambda each: each.period):
            _list(new, period, [each.tile for each in gone], context)
        _forget(old, new, context)


def _aside(old: Area, new: Area) -> str:
    return f"{ASIDE}/{old.id}/{old.fingerprint}-{new.fingerprint}"


def _move_day(day: str, old: Area, new: Area, context: Context) -> None:
    work, name = context.stores.work, f"{_aside(old, new)}/{day}"
    if not work.exists(name):
        slots = (each.slot for each in context.tables.maps.starting_with(old.id, f"{day}/"))
        items = {slot.tile_id: found.item for slot in slots if (found := context.maps.read(slot))}
        work.write(name, json.dumps(items).encode())
    aside = work.read(name)
    assert aside is not None
    items = json.loads(aside.data)
    pieces: dict[str, list[PublishedMap]] = {}
    for tile_id, item in items.items():
        piece = PublishedMap(Slot(old.id, day, tile_id), item, Provenance.of_item(item), "", context.stores.products)
        for tile in new.tiles_under(old.part_of(lonlat.outline(old.tile(tile_id).grid))):
            pieces.setdefault(tile.id, []).append(piece)
    # From the far corner, where the ids are new: ground is given its next tile before it loses its last.
    moved = {each for each in sorted(pieces, reverse=True) if _move(new.tile(each), day, pieces[each], old, context)}
    for tile_id in items.keys() - moved:
        retract(Standing.read(Slot(old.id, day, tile_id), context), context)
    _list(new, day, {*moved, *items}, context)


def _move(tile: Tile, day: str, pieces: Sequence[PublishedMap], old: Area, context: Context) -> bool:
    """Returns whether the tile has a map."""
    standing = Standing.read(Slot(tile.area.id, day, tile.id), context)
    mark = {"grid": tile.fingerprint}
    if standing.sound and standing.sound.provenance.history == mark:
        announce(standing.slot, standing.sound.provenance, context)
        return True
    layers = _mosaic(pieces, old, tile)
    if all((layer == NODATA).all() for layer in layers.values()):
        return False
    made = [each.provenance for each in pieces]
    records = {each.key: context.tables.scenes.get("", each.key) for piece in made for each in piece.inputs}
    inputs = {
        each.key: each
        for piece in made
        for each in piece.inputs
        if not (record := records[each.key])
        or record.is_withdrawn
        or record.counts_on(tile, each.day, Sensor(each.sensor))
    }
    own = (each for each in inputs.values() if each.day == date.fromisoformat(day))
    provenance = Provenance(
        method=made[0].method,
        settings="",
        scoring=made[0].scoring if len({each.scoring for each in made}) == 1 else "mixed",
        inputs=tuple(inputs.values()),
        history=mark,
        credits=tuple(dict.fromkeys(text for each in made for text in each.credits)),
        fallbacks=("the pixels were mapped when the area had another outline or grid",),
        warnings=tuple(dict.fromkeys(text for each in made for text in each.warnings)),
        pixels=pixel_counts(layers, tile, any(Sensor(each.sensor).source is Source.OPTICAL for each in own)),
    )
    provenance = context.maps.publish(standing.slot, tile, layers, provenance, standing.published, after=standing.after)
    announce(standing.slot, provenance, context)
    return True


def _mosaic(pieces: Sequence[PublishedMap], old: Area, tile: Tile) -> Mapping[str, ByteArray]:
    layers: dict[str, ByteArray] = {}
    for piece in pieces:
        grid = old.tile(piece.slot.tile_id).grid
        for key in piece.layer_keys:
            reproject(
                piece.layer(key),
                layers.setdefault(key, np.full(tile.shape, NODATA, np.uint8)),
                src_transform=grid.transform,
                src_crs=old.crs,
                dst_transform=tile.grid.transform,
                dst_crs=tile.area.crs,
                src_nodata=NODATA,
                dst_nodata=NODATA,
                init_dest_nodata=False,
                resampling=Resampling.nearest,
            )
    outside = ~tile.inside_area()
    return {key: np.where(outside, np.uint8(NODATA), layer) for key, layer in layers.items()}


def _rebuild(area: Area, months: Sequence[str], context: Context) -> None:
    """The rollups and latest views, from the days that have moved."""
    shelf = f"{area.id}/{SHELF}"
    for record in list(context.tables.maps.scan(shelf)):
        retract(Standing.read(record.slot, context), context)
    for month in months:
        records = list(context.tables.maps.starting_with(area.id, month))
        tiles = {each.tile for each in records if is_day(each.period)}
        for tile_id in sorted(tiles, reverse=True):
            roll_up(messages.RollUpRequested(area=area.id, tile=tile_id, month=month), context)
            update_latest(messages.LatestRequested(area=area.id, tile=tile_id, month=month), context)
        for record in (each for each in records if each.tile not in tiles):
            retract(Standing.read(record.slot, context), context)
        _list(area, month, {each.tile for each in records}, context)
    _list(area, None, [each.tile for each in context.tables.maps.gone(shelf)], context)


def _list(area: Area, period: str | None, tile_ids: Iterable[str], context: Context) -> None:
    """Link or unlink some tiles of a period, or their latest views. An id may be of the old grid alone."""
    for tile_id in tile_ids:
        context.tables.unlisted.note(area.id, period or SHELF, tile_id)
    list_map(messages.ListingRequested(area=area.id, period=period), context)


def _forget(old: Area, new: Area, context: Context) -> None:
    forget_grid(new.id, context)
    forget_holdings(new.id, context)
    for table in context.tables.observations.values():
        for tile_id in {tile.id for area in (old, new) for tile in area.tiles}:
            table.empty(f"{new.id}/{tile_id}")
    for folder in ("reference", "hand"):
        for each in list(context.stores.work.walk(f"{folder}/{new.id}/")):
            context.stores.work.delete(each.name)
