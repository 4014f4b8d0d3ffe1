"""The scored layers of an entry. They are a cache: a map that needs expired ones has its scene scored again.

A layer's name begins with the day on which it may go, which is always still to come when it is written. So the sweep
needs no index, and cannot take what another worker has just stored.
"""

from collections.abc import Iterator
from datetime import date, timedelta

from waterfuse.backends.protocols import Stored
from waterfuse.geo.area import Tile
from waterfuse.pipeline.context import Context
from waterfuse.records.tables import Observation
from waterfuse.science.maps import Source

FOLDERS = {source: source.name.lower() for source in Source}
DATED = "until."  # no area's id has a dot


def last_day(day: date, context: Context) -> date:
    """Until when the layers of a day are of use: as history, and to scenes that come late."""
    return day + timedelta(max(context.method.reach_days) + context.settings.lateness_days)


def named(entry: Observation, tile: Tile, context: Context) -> Observation:
    """The entry with the name of layers that are scored now. Those of a backfill last as long as today's."""
    until = last_day(max(entry.day, context.now().date()), context)
    file = f"{entry.day}_{entry.scene_key}_{entry.revision}_{context.scoring_id}_{tile.fingerprint}.tif"
    name = f"{FOLDERS[entry.sensor.source]}/{DATED}{until}/{entry.area}/{entry.tile}/{file}"
    return entry.replace(layers=name, method=context.scoring_id, grid=tile.fingerprint, lost=False, expires=None)


def fits(entry: Observation, tile: Tile, context: Context) -> bool:
    """Whether an entry was scored as it would be now."""
    return entry.method == context.scoring_id and entry.grid in {"", tile.fingerprint}


def is_ready(entry: Observation, tile: Tile, context: Context) -> bool:
    """Whether an entry has layers that can be fused."""
    return fits(entry, tile, context) and context.stores.work.exists(entry.blob_name)


def expired_layers(context: Context) -> Iterator[Stored]:
    """The layers whose last day is past."""
    for folder in FOLDERS.values():
        for each in context.stores.work.walk(f"{folder}/{DATED}"):
            if each.name >= f"{folder}/{DATED}{context.now().date()}":
                break
            yield each
