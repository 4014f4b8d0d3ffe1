"""Latest: fold a tile's new and revised daily maps into its latest view, and take out those that are gone.

The view's Item names the revision of each daily map that it has taken in. That record changes in the same swap as the
pixels, so a duplicate is known without reading any, and two workers cannot each miss the other's map.
"""

from collections.abc import Collection, Mapping
from datetime import date, timedelta

import numpy as np

from waterfuse.geo.area import Tile
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping.announce import Standing, record_map, retract
from waterfuse.pipeline.messages import LatestRequested, ListingRequested, PageRequested
from waterfuse.products.catalog import is_listed
from waterfuse.products.doubts import unconfirmed_water
from waterfuse.products.items import Provenance
from waterfuse.products.latest import MAX_AGE_DAYS, SHELF, TAKEN_LAYERS, LatestView, within_reach
from waterfuse.products.layout import Slot
from waterfuse.products.maps import PublishedMap
from waterfuse.science.arrays import BoolArray
from waterfuse.science.maps import DailyMap


def update_latest(request: LatestRequested, context: Context) -> None:
    """Publish the latest view of one tile, unless the published one has just the daily maps that are within reach."""
    tile = context.tile(request)
    slot = Slot(request.area, "", request.tile, SHELF)
    while True:  # whoever wrote looks again, for the reason that `products.refresh` gives
        standing = Standing.read(slot, context)  # before the daily maps: see `MapStore.publish`
        taken = standing.sound.provenance.days if standing.sound else {}
        days = _recorded_days(tile, max(taken, default=None), context)
        if days and days != taken:
            _publish(standing, days, tile, context)
        elif standing.published and not days:
            retract(standing, context)
        else:
            break
    if standing.published:
        record_map(slot, standing.published.provenance, context)
    else:
        retract(standing, context)
    context.send([PageRequested.of_map(tile)])
    if is_listed(context.stores.products, slot) != bool(days):
        context.tables.unlisted.note(slot.area_id, SHELF, tile.id)
        context.send([ListingRequested(area=slot.area_id)])


def _recorded_days(tile: Tile, newest: str | None, context: Context) -> dict[str, int]:
    """The revision of each day within reach. Older months are read only if the day that was the `newest` is gone."""
    start = str(date.fromisoformat(newest) - timedelta(MAX_AGE_DAYS))[:7] if newest else ""
    months = context.tables.months.scan(f"{tile.area.id}/{tile.id}", start)
    days = {day: revision for month in months for day, revision in month.days.items()}
    if newest and max(days, default="") < newest:
        return _recorded_days(tile, None, context)
    return within_reach(days) if days else {}


def _publish(standing: Standing, days: Mapping[str, int], tile: Tile, context: Context) -> None:
    taken = standing.sound.provenance.days if standing.sound else {}
    # A day that is gone may have hidden any other, or have been the one that all ages count from.
    so_far = standing.sound if within_reach({**taken, **days}).keys() == days.keys() else None
    changed = [day for day in days if not so_far or days[day] != taken.get(day)]
    inside = tile.inside_area()
    view = _updated(so_far, days, changed, tile, inside, context)
    provenance = Provenance(
        method=context.settings.method,
        settings=context.settings_fingerprint,
        days=dict(days),
        pixels=view.counts(inside),
        warnings=tuple(unconfirmed_water(DailyMap(view.layers), inside)),
    )
    layers, shown = view.published_layers(), view.presentation()
    context.maps.publish(standing.slot, tile, layers, provenance, standing.published, shown, standing.after)


def _updated(
    published: PublishedMap | None,
    days: Collection[str],
    changed: Collection[str],
    tile: Tile,
    inside: BoolArray,
    context: Context,
) -> LatestView:
    newest = date.fromisoformat(max(days))
    if published:
        layers = {key: published.layer(key) for key in published.layer_keys}
        view = LatestView.of_map(date.fromisoformat(max(published.provenance.days)), layers, newest)
    else:
        view = LatestView.unknown(newest, tile.shape)

    in_doubt = np.zeros(tile.shape, bool)
    for day in _newest_first(changed):
        if view.could_gain_from(day, inside) or view.taken_from(day).any():
            in_doubt |= view.revise(day, _daily(tile, day, newest, context))
    # Only a revision that withdrew an observation leads back into history, and only as far as its pixels need.
    for day in _newest_first(days):
        if not view.could_gain_from(day, in_doubt):
            break
        view.take(_daily(tile, day, newest, context))
    return view


def _newest_first(days: Collection[str]) -> list[date]:
    return sorted(map(date.fromisoformat, days), reverse=True)


def _daily(tile: Tile, day: date, seen_from: date, context: Context) -> LatestView:
    daily = context.maps.read(Slot(tile.area.id, str(day), tile.id), on=tile)
    if daily is None:  # it is being retracted or put on a new grid, which asks for the view again
        return LatestView.unknown(seen_from, tile.shape)
    return LatestView.of_map(day, {key: daily.layer(key) for key in TAKEN_LAYERS if key in daily.layer_keys}, seen_from)
