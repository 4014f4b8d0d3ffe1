"""Play many seeded schedules of scenes, withdrawals, changed settings and pruning, among duplicates and kills.

Usage: python -m benchmarks.schedules [COUNT] [FIRST_SEED]. Each must end equal to a fresh run of what remains.
The scenes are simulated and the stores are in memory. 10,000 take about 90 minutes on one core.
"""

import functools
import gc
import json
import logging
import sys
import tempfile
import traceback
from collections import Counter
from pathlib import Path

import shapely

from tests.support.schedules import Schedule, World
from waterfuse.geo import area, ground, lonlat
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.routes import ROUTES
from waterfuse.products import assets, cog, layout, maps, quicklook
from waterfuse.records import packing
from waterfuse.runtime.tuning import tune_libraries
from waterfuse.scenes.reading import inspection, pixels

DRAWN_EVERY = 25
"""The other schedules leave out the map page, which nothing else depends on."""


def _replace_everywhere(function, other):
    for module in [each for name, each in sys.modules.items() if name.startswith("waterfuse")]:
        for name in [name for name, value in vars(module).items() if value is function]:
            setattr(module, name, other)


def _remembered(function, key, copy=lambda result: result):
    results = {}

    @functools.wraps(function)
    def recall(*arguments, **named):
        if (known := key(*arguments, **named)) not in results:
            if len(results) > 20_000:
                results.clear()
            results[known] = function(*arguments, **named)
        return copy(results[known])

    return recall


def _grid_key(grid):
    return tuple(grid.shape), grid.transform, str(grid.crs)


def _tile_key(tile):
    return tile.area.fingerprint, tile.row, tile.column, tile.margin_px


def _view_key(view):
    return tuple(
        None if each is None else each.tobytes()
        for each in (*view.layers.values(), view.obscured, view.cautions, view.gaps)
    )


def _scorer_key(scorer):
    kernel = getattr(scorer.kernel, "func", scorer.kernel)
    return kernel.__module__, kernel.__qualname__, tuple(scorer.ranges.items())


def spare_repeated_work():
    """The same five scenes come again and again, so functions of their arguments alone are worked out once."""
    for route in ROUTES.values():
        assert route.handler
    for function, key, *copy in [
        (assets.encode_cog, lambda key, layer, grid, asset: (key, layer.tobytes(), _grid_key(grid), asset.description)),
        (cog.decode, lambda data: data, lambda layer: layer.copy()),
        (packing.unpack, lambda data, grid: (data, _grid_key(grid))),
        (packing.pack, lambda view, ranges, grid: (_view_key(view), tuple(ranges.items()), _grid_key(grid))),
        (
            pixels.view_of,
            lambda scene, tile, _, scorer: (scene.model_dump_json(), _tile_key(tile), _scorer_key(scorer)),
        ),
        (inspection.inspect, lambda scene, access, areas: scene.model_dump_json()),
        (layout.link_from, lambda *names: names),
        (area.slug, lambda name: name),
        (lonlat.outline, _grid_key),
        (lonlat.projected, lambda shape, crs: (shape.wkb, crs)),
        (lonlat.moved_near, lambda shape, centre: (shape.wkb, centre)),
        (ground.pixel_areas_km2, _grid_key, lambda areas: areas.copy()),
    ]:
        _replace_everywhere(function, _remembered(function, key, *copy))
    _replace_everywhere(maps.encode_json, lambda document: json.dumps(document, allow_nan=False).encode())
    area.Tile.grid = property(_remembered(area.Tile.grid.fget, _tile_key))
    area.Tile.inside_area = _remembered(area.Tile.inside_area, _tile_key, lambda inside: inside.copy())
    area.Area.tiles_under = _remembered(area.Area.tiles_under, lambda self, shape: (self.fingerprint, shape.wkb), list)
    area.Area.part_of = _remembered(area.Area.part_of, lambda self, shape: (self.fingerprint, shape.wkb))
    shapely.from_wkt = functools.cache(shapely.from_wkt)
    quicklook.SIDE_PX = 16


def _without(topic, send):
    return lambda context, messages: send(context, (each for each in messages if each.topic != topic))


def main(count=10_000, first=0):
    """Print each schedule that ends wrong, and running totals. Returns whether any did."""
    logging.disable(logging.ERROR)
    tune_libraries(workers=1)
    spare_repeated_work()
    gc.set_threshold(100_000)
    totals, send = Counter(), Context.send
    with tempfile.TemporaryDirectory() as folder:
        world = World(Path(folder))
        for seed in range(first, first + count):
            left_out = "" if seed % DRAWN_EVERY == 0 else "page"
            Context.send = _without(left_out, send)
            schedule = Schedule(seed, world)
            try:
                wrong = schedule.play()
            except Exception as error:
                traceback.print_exc()
                wrong = [repr(error)]
            totals.update(schedule.counts, schedules=1, unequal=int(bool(wrong)))
            if wrong:
                print(f"Seed {seed}, {schedule.settings['method']}, after {schedule.done}: {wrong[:4]}", flush=True)
            if totals["schedules"] % 250 == 0 or totals["schedules"] == count:
                print(", ".join(f"{name} {number:,}" for name, number in sorted(totals.items())), flush=True)
    return bool(totals["unequal"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
