"""Where water usually is, from an occurrence layer or the tile's earlier rollups, and the flood beyond it.

A rollup's frequency comes from the `water` layers alone, and those never depend on a rollup. So a changed month
changes the flood of the twelve after it, and stops there.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import cache, partial

from waterfuse.geo.area import Tile
from waterfuse.methods.witness import note
from waterfuse.pipeline.context import Context
from waterfuse.products.layout import Slot
from waterfuse.products.maps import PublishedMap
from waterfuse.records.tables import TileMonth
from waterfuse.reference.place import Place
from waterfuse.reference.settings import MONTHS
from waterfuse.science.arrays import ByteArray
from waterfuse.science.flood import beyond_usual, depth_dm, usual_percent

FLOOD_LAYERS = ("flood", "depth")
HISTORY_MONTHS = 12


def needs_rollups(has_gaps: bool, context: Context) -> bool:
    """Whether a map's flood draws on rollups. The user's own occurrence takes their place, unless it has gaps."""
    return has_gaps or not context.settings.ancillary.occurrence


def earlier_rollups(tile: Tile, day: date, has_gaps: bool, context: Context) -> list[PublishedMap]:
    """The rollups that say where water usually is on a day."""
    if not needs_rollups(has_gaps, context):
        return []
    rollups = (_rollup(tile, context, month) for month in _months_before(str(day)))
    return [each for each in rollups if each]


def fingerprints(rollups: Sequence[PublishedMap]) -> dict[str, str]:
    """By month, the hash in the name of its frequency file, which a revision with the same pixels keeps."""
    return {each.slot.period: each.asset_name("frequency").split(".")[-2] for each in rollups}


def flood_layers(water: ByteArray, place: Place, rollups: Sequence[PublishedMap]) -> dict[str, ByteArray]:
    """`flood`, if the usual extent is known, and with a DEM `depth` too."""
    percent_wet = place.get("occurrence")
    if rollups:
        months = (each.layer("frequency") for each in rollups)
        percent_wet = usual_percent(percent_wet, place.get("own_occurrence"), months, water.shape)
    if percent_wet is None:
        return {}
    note(percent_wet=percent_wet)
    layers = {"flood": beyond_usual(water, percent_wet)}
    if (elevation_m := place.get("dem")) is not None:
        layers["depth"] = depth_dm(water, layers["flood"], elevation_m)
    return layers


def without_flood(published: PublishedMap) -> dict[str, ByteArray]:
    """The layers of a daily map that its method made."""
    return {key: published.layer(key) for key in published.layer_keys if key not in FLOOD_LAYERS}


def days_behind(tile: Tile, month: str, context: Context) -> Iterator[date]:
    """The days in the year after a month whose flood was drawn from other rollups than the present ones.

    A day waits while any month of its history is still to be rolled up, since that roll-up will look at it again.
    That keeps a backfill to two fusions a map.
    """
    rollup = cache(partial(_rollup, tile, context))
    span = _shifted(month, 1 - HISTORY_MONTHS), _shifted(month, HISTORY_MONTHS + 1)
    recorded = {each.month: each for each in context.tables.months.scan(f"{tile.area.id}/{tile.id}", *span)}
    for later in (each for each in recorded if each > month):
        months = _months_before(later)
        if not all(has_all(rollup(each), recorded[each]) for each in months if each in recorded):
            continue
        history = fingerprints([found for each in months if (found := rollup(each))])
        for day in recorded[later].days:
            daily = context.maps.read(Slot(tile.area.id, day, tile.id))
            made = daily.provenance if daily else None
            if made and made.history != history and needs_rollups(made.occurrence_gaps, context):
                yield date.fromisoformat(day)


def has_all(rollup: PublishedMap | None, month: TileMonth) -> bool:
    """Whether a rollup has taken in a month's days, each at its revision or a later one, and none that has gone."""
    rolled_up = rollup.provenance.days if rollup else {}
    has_gone = any(day in rolled_up and rolled_up[day] <= revision for day, revision in month.gone.items())
    return not has_gone and all(rolled_up.get(day, 0) >= revision for day, revision in month.days.items())


def _rollup(tile: Tile, context: Context, month: str) -> PublishedMap | None:
    return context.maps.read(Slot(tile.area.id, month, tile.id), on=tile)


def _months_before(period: str) -> list[str]:
    return [_shifted(period, offset) for offset in range(-HISTORY_MONTHS, 0)]


def _shifted(period: str, months: int) -> str:
    year, month = divmod(int(period[:4]) * MONTHS + int(period[5:7]) - 1 + months, MONTHS)
    return f"{year:04d}-{month + 1:02d}"
