"""Roll-up: from a tile's daily maps to its monthly one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from waterfuse.geo.area import Tile
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping.announce import Standing, announce, retract
from waterfuse.pipeline.mapping.usual_water import days_behind, has_all
from waterfuse.pipeline.messages import FuseRequested, RollUpRequested
from waterfuse.products.items import Provenance
from waterfuse.products.layout import Slot
from waterfuse.products.maps import PublishedMap
from waterfuse.records.tables import TileMonth
from waterfuse.science import maps
from waterfuse.science.arrays import ByteArray


def roll_up(request: RollUpRequested, context: Context) -> None:
    """Publish the rollup of one tile and month, unless the published one already has every daily map."""
    tile = context.tile(request)
    slot = Slot(request.area, request.month, request.tile)
    standing = Standing.read(slot, context)
    recorded = _recorded(request, context)
    if standing.sound and has_all(standing.sound, recorded):
        announce(slot, standing.sound.provenance, context)
    else:
        _make(standing, tile, recorded, context)
    # A day that went while this rollup was being made found nothing to take it out of.
    if _recorded(request, context).gone != recorded.gone:
        context.send([request])
    later_days = days_behind(tile, request.month, context)
    context.send(FuseRequested(area=request.area, tile=request.tile, day=day, flood_only=True) for day in later_days)


def _recorded(request: RollUpRequested, context: Context) -> TileMonth:
    empty = TileMonth(area=request.area, tile=request.tile, month=request.month)
    return context.tables.months.get(*empty.place) or empty


def _make(standing: Standing, tile: Tile, recorded: TileMonth, context: Context) -> None:
    slot, published = standing.slot, standing.published
    # A day that is published but not yet recorded will ask for a roll-up of its own.
    dailies = [daily for day in recorded.days if (daily := context.maps.read(replace(slot, period=day)))]
    if not dailies:
        retract(standing, context)
        return
    days = {daily.slot.period: daily.provenance.revision for daily in dailies}
    layers = _rolled_up(dailies, days, published, tile.shape)
    observed = int(np.count_nonzero(layers["water"] != maps.NODATA))
    pixels = {
        "water": int(np.count_nonzero(layers["water"] == 1)),
        "observed": observed,
        "unknown": int(np.count_nonzero(tile.inside_area())) - observed,
    }
    provenance = Provenance(
        method=context.settings.method, settings=context.settings_fingerprint, days=days, pixels=pixels
    )
    announce(slot, context.maps.publish(slot, tile, layers, provenance, published, after=standing.after), context)


def _rolled_up(
    dailies: Sequence[PublishedMap], days: Mapping[str, int], published: PublishedMap | None, shape: tuple[int, int]
) -> dict[str, ByteArray]:
    """Where days were only added, those are read. A revised day cannot be taken out again, so then all are."""
    so_far, has_flood = None, any("flood" in daily.layer_keys for daily in dailies)
    counted = {*maps.COUNTED_LAYERS, *["flooded"] * has_flood}
    if published and published.provenance.days.items() <= days.items() and counted.issubset(published.layer_keys):
        so_far = {key: published.layer(key) for key in counted}
        dailies = [daily for daily in dailies if daily.slot.period not in published.provenance.days]
    layers = maps.roll_up(((daily.layer("water"), daily.layer("source")) for daily in dailies), shape, so_far)
    if has_flood:
        layers |= maps.roll_up_floods((daily.layers("water", "flood") for daily in dailies), shape, so_far)
    return layers
