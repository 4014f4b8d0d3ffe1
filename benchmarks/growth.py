"""How the work that the cloud bills grows with the area and with the archive. The scenes are simulated, and tiny.

Usage: python -m benchmarks.growth [--tiles N] [--years N] [--zones] [--cube]

No request is ever answered together with another: each tile is followed to its alert and its page before the next is
scored. That wakes the handlers of the whole area as often as they can be woken.
"""

import argparse
import json
import math
import tempfile
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial
from itertools import product
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from affine import Affine

from benchmarks.meter import Meter
from tests.support.drawn import draw
from tests.support.memory import MemoryCatalog
from tests.support.scenes import CRS, GRID, Studio, write_raster
from waterfuse.operations.status import gather
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.messages import SceneArrived
from waterfuse.pipeline.sweep import sweep
from waterfuse.remote.access import Access
from waterfuse.scenes.discovery.sources import scenes_in

TILE_PX = 16
DAY = date(2024, 9, 25)
ZONE_TILES = 5
FRAME_TILES = 10
MAPS_A_YEAR = 12
SHOWN = {
    "index_reads": "Firestore reads",
    "index_writes": "Firestore writes",
    "storage_reads": "Storage reads",
    "storage_writes": "Storage writes",
    "messages": "Messages",
    "bytes": "Bytes read and written",
    "cpu_s": "CPU seconds",
}
# Any flood is one, however tiny the zones.
ALERTS = {"rules": [{"kind": "flood", "levels": {"moderate": 3}, "unit": "percent_of_zone"}]}


def _box(top: int, left: int, rows: int, columns: int) -> dict[str, Any]:
    """The outline of some tiles."""
    corners = [(0, 0), (0, rows), (columns, rows), (columns, 0), (0, 0)]
    ring = [list(GRID @ ((left + x) * TILE_PX, (top + y) * TILE_PX)) for x, y in corners]
    return {"type": "Polygon", "coordinates": [ring], "crs": {"type": "name", "properties": {"name": CRS}}}


def _area(rows: int, columns: int, cube: bool) -> dict[str, Any]:
    return {"geometry": _box(0, 0, rows, columns), "tile_size": TILE_PX} | ({"fier": {}} if cube else {})


def _metered(catalog: MemoryCatalog, start: Callable[[Context], None]) -> Counter[str]:
    """The work that follows from something, each message in turn, and a tile's scoring only when no other waits."""
    meter, context, started = Meter(catalog.stores), catalog.context(), time.process_time()
    start(replace(context, stores=meter.stores))
    held: deque[tuple[str, bytes]] = deque()
    while meter.waiting or held:
        if meter.waiting and meter.waiting[0][0].startswith("sc"):  # `scenes` too
            held.appendleft(meter.waiting.popleft())
        else:
            topic, body = (meter.waiting or held).popleft()
            meter.counts[topic] += 1
            meter.deliver(topic, body, context)
    return meter.counts + Counter(bytes=meter.moved.total(), cpu_s=time.process_time() - started)


def a_day(rows: int, columns: int, scratch: Path, zones: bool = False, cube: bool = False) -> Counter[str]:
    """Radar frames of a flood in every tile of an area. With `zones`, each few tiles are one, with its own alert."""
    studio, width = Studio(scratch), min(FRAME_TILES, columns)
    water = np.broadcast_to(np.arange(width * TILE_PX) % TILE_PX < TILE_PX // 2, (TILE_PX, width * TILE_PX))
    frames = [
        studio.sar(str(DAY), water, transform=GRID @ Affine.translation(column * TILE_PX, row * TILE_PX))
        for row, column in product(range(rows), range(0, columns, width))
    ]
    dry = write_raster(scratch / "occurrence.tif", np.zeros((rows * TILE_PX, columns * TILE_PX), np.uint8))
    area = _area(rows, columns, cube)
    if zones:
        boxes = [_box(row, left, 1, ZONE_TILES) for row, left in product(range(rows), range(0, columns, ZONE_TILES))]
        features = [
            {"type": "Feature", "properties": {"name": f"z{n}"}, "geometry": box} for n, box in enumerate(boxes)
        ]
        area["zones"] = str(path := scratch / "zones.geojson")
        path.write_text(json.dumps({"type": "FeatureCollection", "crs": boxes[0]["crs"], "features": features}))
    catalog = MemoryCatalog({"areas": [area], "ancillary": {"occurrence": str(dry)}, "alerts": ALERTS}, _noon(DAY))
    scenes = [SceneArrived(scene=each) for each in scenes_in(str(studio.listing(*frames)), Access())]
    counts = _metered(catalog, lambda context: context.send(scenes))
    status = gather(catalog.context())
    if status.scenes_used != len(scenes) or status.needs_attention or counts["summarise"] < rows * columns:
        raise SystemExit(f"not every tile was mapped: {status.rejected + status.skipped}")
    return counts


def one_more_map(years: Sequence[int], cube: bool = False) -> list[Counter[str]]:
    """After each number of years with a flood in each: the work of publishing one more map, and what is `kept`."""
    catalog = MemoryCatalog({"areas": [_area(1, 1, cube)], "alerts": ALERTS})
    found = []

    def publish(year: int, number: int, context: Context) -> None:
        day = date(2000 + year, number + 1, 15)
        catalog.time, flood = _noon(day), np.arange(TILE_PX) < (8 if day.month == 9 else 0)
        draw(SimpleNamespace(pipeline=context), day, flood, flood=flood)

    for year in range(max(years) + 1):
        for number in range(MAPS_A_YEAR):
            if year in years and number == MAPS_A_YEAR - 1:
                catalog.drain()
                sweep(catalog.context())
                found.append(_metered(catalog, partial(publish, year, number)) + _kept(catalog))
            else:
                publish(year, number, catalog.context())
        catalog.drain()
    return found


def _kept(catalog: MemoryCatalog) -> Counter[str]:
    """The bytes of each table, without the rows that expire, and of the working store."""
    kept: Counter[str] = Counter()
    for name, table in catalog.stores.index.tables.items():
        rows = (row for partition in table.values() for row in partition.values())
        kept[f"kept {name}"] = sum(len(row.body) for row in rows if not row.expires)
    for name, blob in catalog.stores.work.files.items():
        kept[f"kept {name.partition('/')[0]} files"] += len(blob.data)
    return kept


def _noon(day: date) -> datetime:
    return datetime(day.year, day.month, day.day, 12, tzinfo=UTC)


def _print(titles: Sequence[str], small: Counter[str], large: Counter[str]) -> None:
    print(f"\n| | {' | '.join(titles)} | Ratio |\n|---|---:|---:|---:|")
    for name in [*SHOWN, *sorted(each for each in small if each.startswith("kept"))]:
        cells = (f"{each[name]:,.{2 if name == 'cpu_s' else 0}f}" for each in (small, large))
        print(f"| {SHOWN.get(name, name)} | {' | '.join(cells)} | {large[name] / small[name]:.2f} |", flush=True)


def main() -> None:
    """Print a table for the area, and one for the archive."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiles", type=int, default=1000, help="against a tenth as many; 0 leaves this out")
    parser.add_argument("--years", type=int, default=10, help="against two; 0 leaves this out")
    parser.add_argument("--zones", action="store_true", help=f"make each {ZONE_TILES} tiles a zone")
    parser.add_argument("--cube", action="store_true", help="keep a FIER cube")
    options, days = parser.parse_args(), {}
    if 0 < options.tiles < 100 or 0 < options.years < 3:
        parser.error("give at least 100 tiles and 3 years")
    for tiles in (options.tiles // 10, options.tiles) if options.tiles else ():
        columns = FRAME_TILES * math.ceil(math.sqrt(tiles) / FRAME_TILES)
        rows = math.ceil(tiles / columns)
        with tempfile.TemporaryDirectory() as scratch:
            days[f"{rows * columns:,} tiles"] = a_day(rows, columns, Path(scratch), options.zones, options.cube)
    if days:
        _print(list(days), *days.values())
    if options.years:
        _print(["After 2 years", f"After {options.years}"], *one_more_map([2, options.years], options.cube))


if __name__ == "__main__":
    main()
