"""Three ways to bring the month's far files into arrays: ours, GDAL's own with its options, and async-tiff."""

import json
import sys
from collections.abc import Iterator

import rasterio
from rasterio.windows import from_bounds

from benchmarks.speed.bench import Bench, Row, cost_of
from benchmarks.speed.distance import DELAY_S, SCENE_SIDES_M, delayed, month

# Each reads a window of every file, 32 requests at once, and prints the seconds that this took without its imports.
_TIMED = """
import json, sys, time
from concurrent.futures import ThreadPoolExecutor
{prepare}
server, windows = json.loads(open(sys.argv[1]).read())
started = time.perf_counter()
assert all(array.any() for array in {arrays})
print(time.perf_counter() - started)
"""
_IN_THREADS = "ThreadPoolExecutor(32).map(read, windows, windows.values())"

OURS = """
from rasterio.windows import Window
from waterfuse.remote.access import Access
from waterfuse.scenes.reading.rasters import Rasters
from waterfuse.scenes.scene import Band

access = Access()

def read(path, ranges):
    with Rasters(access) as rasters:
        grid, window = rasters.grid(band := Band(href=f"{server}/{path}")), Window.from_slices(*ranges)
        held = rasters.blocks([band], grid, [window]).ask()
        return rasters.raw(band, grid, window, 0)
"""

GDAL = """
import rasterio

def read(path, ranges):
    options = dict(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_INGESTED_BYTES_AT_OPEN=32768)
    options |= dict(GDAL_HTTP_MULTIRANGE="YES", GDAL_HTTP_MERGE_CONSECUTIVE_RANGES="YES")
    with rasterio.Env(**options), rasterio.open(f"{server}/{path}") as dataset:
        return dataset.read(1, window=rasterio.windows.Window.from_slices(*ranges))
"""

ASYNC_TIFF = """
import asyncio
import numpy
from async_tiff import TIFF
from async_tiff.store import HTTPStore

async def read(store, turns, path, ranges):
    async with turns:
        tiff = await TIFF.open(path, store=store)
        side = tiff.ifds[0].tile_width
        rows, columns = (range(start // side, -(-stop // side)) for start, stop in ranges)
        tiles = await tiff.fetch_tiles([(column, row) for row in rows for column in columns], 0)
    return numpy.stack([numpy.asarray(each) for each in await asyncio.gather(*(tile.decode() for tile in tiles))])

async def read_all():
    store, turns = HTTPStore.from_url(server, client_options=dict(allow_http=True)), asyncio.Semaphore(32)
    return await asyncio.gather(*(read(store, turns, *each) for each in windows.items()))
"""


def readers(bench: Bench) -> Iterator[Row]:
    """The area cut out of larger scenes. All blocks under it are read, cloudy or not."""
    programs = {"Ours": (sys.executable, OURS, _IN_THREADS), "GDAL, tuned": (sys.executable, GDAL, _IN_THREADS)}
    if bench.rivals_python:
        programs["async-tiff"] = str(bench.rivals_python), ASYNC_TIFF, "asyncio.run(read_all())"
    with month(bench, SCENE_SIDES_M[-1]) as (provider, bounds, _):
        provider.signs, windows = False, {}
        for path in provider.root.glob("blobs/*/*"):
            with rasterio.open(path) as dataset:
                window = from_bounds(*bounds, dataset.transform).round_offsets().round_lengths()
            windows[str(path.relative_to(provider.root))] = window.toranges()
        (task := bench.scenes.folder / "windows.json").write_text(json.dumps([provider.url, windows]))
        for name, (python, prepare, arrays) in programs.items():
            delayed(provider, DELAY_S)
            cost = cost_of([python, "-c", _TIMED.format(prepare=prepare, arrays=arrays), task])
            figures = float(cost.printed.split()[-1]), len(provider.requests) / len(windows), provider.bytes_sent / 1e6
            yield Row(name, figures, f"seconds; requests a file; MB. {cost.cpu_s:.1f} s of CPU with imports")
