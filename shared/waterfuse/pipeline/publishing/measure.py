"""Measure: from the map of a tile to the figures of each zone in it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from waterfuse.geo.area import Area, Tile
from waterfuse.geo.ground import patches
from waterfuse.geo.zones import Zone, zones_in
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping.announce import Standing
from waterfuse.pipeline.messages import MeasureRequested, SummariseRequested
from waterfuse.pipeline.publishing.measurements import (
    CENSUS,
    Figures,
    Measurement,
    TileCensus,
    censuses,
    measurements,
    zoning_of,
)
from waterfuse.products.impact import Census, Exposed, Exposure
from waterfuse.products.items import SceneInput
from waterfuse.products.layout import Slot, is_day
from waterfuse.products.maps import PublishedMap
from waterfuse.products.series import Amounts, Cover, Series, Sighting
from waterfuse.scenes.scene import Sensor
from waterfuse.science.arrays import BoolArray, ByteArray, put
from waterfuse.science.flood import is_untold
from waterfuse.science.maps import NODATA, Caution, Source, flagged, in_sight, unconfirmed
from waterfuse.values import digest

_MEASURED = {"water", "flood", "source", "age", "caution", "observed", "observed_sar"}


def measure(request: MeasureRequested, context: Context) -> None:
    """Record the zones' figures in a daily or monthly map, or that it is gone, and ask for its month's summary."""
    tile, table = context.tile(request), measurements(context)
    slot = Slot(request.area, request.period, request.tile)
    zones = zones_in(tile.area, context.extras_of(request.area).zones)
    known = table.get(request.area, f"{request.period}/{request.tile}")  # before the map, which may have come back
    published = Standing.read(slot, context).sound
    if published and (not known or (known.revision, known.zoning) != (published.provenance.revision, zoning_of(zones))):
        known = _measured(published, tile, zones, context)
        table.update(known.place, known.following)
        # If the map went meanwhile, whoever came for that found nothing to take out.
        published = Standing.read(slot, context).sound
    if known and not published:
        table.update(known.place, known.replace(gone=True, zones={}, scenes=(), basis=()).following)
        _note_census(tile, None, context)
    context.tables.unsummed.note(request.area, request.period, request.tile)
    context.send([SummariseRequested(area=request.area, month=request.period[:7])])


def _measured(published: PublishedMap, tile: Tile, zones: Sequence[Zone], context: Context) -> Measurement:
    period, provenance, inputs = published.slot.period, published.provenance, published.provenance.inputs
    layers = published.layers(*_MEASURED)
    exposure = Exposure.read(context.stores.work, tile.area.id, tile.id, provenance.exposure)
    figures, census = {}, {}
    for patch in patches(tile, zones):
        cut, ground = {key: layer[patch.window] for key, layer in layers.items()}, Exposed(patch, exposure)
        found = _daily(ground, cut, date.fromisoformat(period), inputs) if is_day(period) else _monthly(ground, cut)
        if found.census:
            census[patch.zone.fingerprint] = found.census
        if found.whole.observed_km2 or found.whole.dark_km2:
            figures[patch.zone.fingerprint] = found
    if census:
        _note_census(tile, census, context)
    return Measurement(
        area=tile.area.id,
        period=period,
        tile=tile.id,
        revision=provenance.revision,
        zoning=zoning_of(zones),
        scenes=tuple(Sighting(sensor=each.sensor, day=each.day, time=each.time) for each in inputs),
        zones=figures,
        basis=(provenance.settings, *(digest(each.key, each.revision)[:8] for each in inputs)),
    )


def _note_census(tile: Tile, zones: dict[str, Census] | None, context: Context) -> None:
    """Record a new count of a tile or, with none, whether the tile still has any map.

    A tile's people went unseen on every day that it has no map of, so a change concerns all months.
    """
    table, area = censuses(context), tile.area
    while (stored := table.get(area.id, tile.id)) or zones:
        if stored and not zones:
            unmapped = not any(each.days for each in context.tables.months.scan(f"{area.id}/{tile.id}"))
            census = stored.replace(unmapped=unmapped, followed=False)
        else:
            census = TileCensus(area=area.id, tile=tile.id, zones=zones or {})
        if stored == census.replace(followed=True):
            return
        _follow_census(census, area, context)
        zones = None  # look again, since a map may have come or gone meanwhile


def _follow_census(census: TileCensus, area: Area, context: Context) -> None:
    table = censuses(context)
    table.put(census)
    context.tables.unsummed.note(area.id, CENSUS, census.tile)
    # A month that is not listed yet is measured once more after it has been.
    months = Series(context.stores.products, area, ()).months()
    context.send(SummariseRequested(area=area.id, month=month) for month in months)
    table.update(census.place, lambda now: census.replace(followed=True) if now == census else now)


def _daily(ground: Exposed, layers: Mapping[str, ByteArray], day: date, inputs: Sequence[SceneInput]) -> Figures:
    patch, seen = ground.patch, (layers["water"] != NODATA) & ground.inside
    ages = {source: _values(layers["age"], seen & (layers["source"] == source.value)) for source in Source}
    whole, own = _cover(ground, layers, seen), seen & (layers["age"] == 0)
    return Figures(
        whole=whole,
        same_day=whole if np.array_equal(own, seen) else _cover(ground, layers, own),
        census=ground.census if ground.census != Census() else None,
        sar_km2=patch.km2(seen & (layers["source"] == Source.SAR.value)),
        oldest_days=max(set().union(*ages.values()), default=0),
        scenes=tuple(
            number
            for number, each in enumerate(inputs)
            if abs((day - each.day).days) in ages[Sensor(each.sensor).source]
        ),
    )


def _monthly(ground: Exposed, layers: Mapping[str, ByteArray]) -> Figures:
    patch, seen = ground.patch, layers["water"] != NODATA
    by_sar = replace(patch, pixel_km2=patch.pixel_km2 * layers["observed_sar"] / layers["observed"].clip(1, NODATA))
    return Figures(whole=Cover(**dict(_amounts(ground, layers, seen))), sar_km2=by_sar.km2(seen))


def _cover(ground: Exposed, layers: Mapping[str, ByteArray], seen: BoolArray) -> Cover:
    km2, flood = ground.patch.km2, layers.get("flood")
    if flood is not None and is_untold(km2(seen & (flood == 1)), km2(seen & (flood == NODATA)), km2(seen)):
        layers = {key: layer for key, layer in layers.items() if key != "flood"}
    caution = layers["caution"] if "caution" in layers else np.zeros_like(layers["water"])
    clear = seen & (layers["source"] == Source.OPTICAL.value) & ~flagged(caution, ~Caution(0))
    in_doubt = seen & unconfirmed(layers)
    dark = (layers["water"] == NODATA) & flagged(caution, Caution.ALWAYS_DARK)
    flooded = seen & (layers["flood"] == 1) if "flood" in layers else None
    return Cover(
        **dict(_amounts(ground, layers, seen)),
        optical=_amounts(ground, layers, clear) if clear.any() else Amounts(),
        unconfirmed=_amounts(ground, layers, in_doubt) if in_doubt.any() else None,
        dark_km2=km2(dark) if dark.any() else 0,
        cropland_flooded_km2=None if flooded is None else ground.cropland_km2(flooded),
        built_flooded_km2=None if flooded is None else ground.built_km2(flooded),
        people_unseen=ground.people(~(seen & in_sight(layers))) if ground.census.population_km2 else None,
    )


def _amounts(ground: Exposed, layers: Mapping[str, ByteArray], seen: BoolArray) -> Amounts:
    flooded = seen & (layers["flood"] == 1) if "flood" in layers else None
    return Amounts(
        observed_km2=ground.patch.km2(seen),
        water_km2=ground.patch.km2(seen & (layers["water"] == 1)),
        flood_km2=None if flooded is None else ground.patch.km2(flooded),
        people_flooded=None if flooded is None else ground.people(flooded),
    )


def _values(layer: ByteArray, where: BoolArray) -> set[int]:
    """The values that occur in some places. Mostly there are one or two, which are found without a histogram."""
    chosen = np.full_like(layer, NODATA)
    put(chosen, layer, where)
    found = set()
    while (least := int(chosen.min())) != NODATA:
        found.add(least)
        put(chosen, NODATA, chosen == least)
    return found
