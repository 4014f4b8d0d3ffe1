"""A month of scenes from a provider that is far away: a loopback server that waits before each answer."""

import json
import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
from rasterio.warp import transform_bounds
from rasterio.windows import from_bounds
from shapely.geometry import box, mapping

from benchmarks.speed.bench import Bench, Cost, Row, cost_of
from benchmarks.speed.scenes import CORNER, CRS, QA_CLEAR
from tests.support.stac_api import LANDSAT, RTC, Provider

DELAY_S, SIDE_M, PASSES = 0.15, 15_000, 8
SCENE_SIDES_M = SIDE_M, 4 * SIDE_M
KEYS = {RTC: ["vh", "vv"], LANDSAT: ["qa_pixel", "blue", "green", "red", "nir08", "swir16", "swir22"]}
Bounds = tuple[float, float, float, float]

# It is spared the search and the token, and gets as many threads as we allow requests to a host.
ODC_STAC = """
import json, sys
import odc.stac, pystac
from odc.geo.geobox import GeoBox

items, bounds, crs, token = json.loads(open(sys.argv[1]).read())
odc.stac.configure_rio(cloud_defaults=True, GDAL_HTTP_MERGE_CONSECUTIVE_RANGES="YES")
for collection, pixel_m, shift, dtype in [("sentinel-1-rtc", 10, 0, "float32"), ("landsat-c2-l2", 30, 0.5, "uint16")]:
    own = [pystac.Item.from_dict(item) for item in items if item["collection"] == collection]
    grid = GeoBox.from_bbox(bounds, crs, resolution=pixel_m, anchor=shift)
    loaded = odc.stac.load(own, geobox=grid, dtype=dtype, pool=32, patch_url=lambda url: f"{url}?{token}")
    assert all(band.any() for band in loaded.data_vars.values())
"""


def distance(bench: Bench) -> Iterator[Row]:
    """Once with scenes as large as the area, and once with the area cut out of larger ones."""
    for rows in zip(*(list(_rows(bench, scene_m)) for scene_m in SCENE_SIDES_M), strict=True):
        yield Row(rows[0].measure, tuple(each.value for each in rows), "; ".join(each.detail for each in rows))


def _rows(bench: Bench, scene_m: int) -> Iterator[Row]:
    with month(bench, scene_m) as (provider, bounds, products):
        near = _backfill(bench, provider, bounds, 0)
        far = _backfill(bench, provider, bounds, DELAY_S)
        requests, sent = len(provider.blob_requests()), provider.bytes_sent
        peer = _odc_stac(bench, provider, bounds)
        peers = f"{len(provider.blob_requests())} requests for {provider.bytes_sent / 1e6:.0f} MB"
    files, needed = PASSES * sum(map(len, KEYS.values())), PASSES * _needed_bytes(products, bounds)
    times = f"{far.wall_s:.1f} s against {near.wall_s:.1f} s, with {far.cpu_s:.1f} s and {near.cpu_s:.1f} s of CPU"
    yield Row("Time at 150 ms a request ÷ with no delay", far.wall_s / near.wall_s, times)
    yield Row("Requests a file", requests / files, f"{requests} for {files} files")
    yield Row("Bytes read ÷ those of the blocks needed", sent / needed, f"{sent / 1e6:.0f} MB")
    detail = f"odc-stac took {peer.wall_s:.1f} s, {peer.cpu_s:.1f} s of CPU and {peers}"
    yield Row("Time to published maps ÷ odc-stac's to arrays", far.wall_s / peer.wall_s, detail)


@contextmanager
def month(bench: Bench, scene_m: int) -> Iterator[tuple[Provider, Bounds, dict[str, Path]]]:
    """A provider, the area in the middle of its scenes, and their files. Each pass has them under URLs of its own."""
    west, north = CORNER[0] + (scene_m - SIDE_M) // 2, CORNER[1] - (scene_m - SIDE_M) // 2
    products = {RTC: bench.scenes.sar((scene_m // 10,) * 2), LANDSAT: bench.scenes.landsat(scene_m // 30)}
    folder = bench.fresh("provider")
    with Provider(folder) as provider:
        provider.page_items = 100
        for number in range(PASSES):
            for collection, platform, day in ((RTC, "sentinel-1a", 1), (LANDSAT, "landsat-9", 3)):
                name, files = f"{platform}-{number}", sorted(products[collection].iterdir())
                suffix = ".rtc.tiff" if collection == RTC else ".TIF"
                links = {key: folder / "blobs" / name / f"{key}{suffix}" for key in KEYS[collection]}
                for link, file in zip(links.values(), files, strict=True):
                    link.parent.mkdir(parents=True, exist_ok=True)
                    link.symlink_to(file)
                with rasterio.open(files[0]) as dataset:
                    outline = box(*transform_bounds(CRS, "EPSG:4326", *dataset.bounds))
                item = provider.add(
                    name, collection, platform, f"2024-08-{day + 4 * number:02}T03:00:00Z", links, outline
                )
                item["bbox"], item["geometry"] = outline.bounds, mapping(outline)
                for asset in item["assets"].values():
                    asset |= {"type": "image/tiff; application=geotiff", "roles": ["data"]}
                    asset |= {"raster:bands": [{"scale": 2.75e-5, "offset": -0.2}]} if collection == LANDSAT else {}
        yield provider, (west, north - SIDE_M, west + SIDE_M, north), products


def delayed(provider: Provider, delay_s: float) -> None:
    """Have a provider wait before each answer, and count afresh."""
    provider.trouble = lambda request: time.sleep(delay_s)
    provider.requests.clear()
    provider.bytes_sent = 0


def _backfill(bench: Bench, provider: Provider, bounds: Bounds, delay_s: float) -> Cost:
    delayed(provider, delay_s)
    feed = {"source": provider.api} | {name: value for name, value in provider.feed.items() if name != "url"}
    lines = ['reference = "none"', "[[feeds]]", *(f"{name} = {json.dumps(value)}" for name, value in feed.items())]
    (config := bench.scenes.folder / "far.toml").write_text("\n".join(lines))
    bbox = ",".join(map(str, transform_bounds(CRS, "EPSG:4326", *bounds)))
    days = ["--start", "2024-08-01", "--end", "2024-08-31"]
    command = ["backfill", "--bbox", bbox, *days, "--config", config, "--out", bench.fresh("out")]
    cost = cost_of([sys.executable, "-m", "waterfuse", *command])
    if f"{2 * PASSES} days mapped" not in cost.printed:
        raise RuntimeError(cost.printed)
    return cost


def _odc_stac(bench: Bench, provider: Provider, bounds: Bounds) -> Cost:
    delayed(provider, DELAY_S)
    task = [provider.items, bounds, CRS, f"sig=secret%2B{provider.token}"]
    (path := bench.scenes.folder / "odc.json").write_text(json.dumps(task))
    return cost_of([sys.executable, "-c", ODC_STAC, path])


def _needed_bytes(products: dict[str, Path], bounds: Bounds) -> int:
    """Of one pass of each: the blocks that hold some of the area and, but for the mask's own, some clear sky."""
    mask, *bands = sorted(products[LANDSAT].iterdir())
    with rasterio.open(mask) as dataset:
        clear = dataset.read(1) == QA_CLEAR
    return sum(_blocks_bytes(file, bounds, None) for file in [*products[RTC].iterdir(), mask]) + sum(
        _blocks_bytes(file, bounds, clear) for file in bands
    )


def _blocks_bytes(path: Path, bounds: Bounds, clear: np.ndarray | None) -> int:
    with rasterio.open(path) as dataset:
        (top, bottom), (left, right) = from_bounds(*bounds, dataset.transform).toranges()
        wanted = np.zeros(dataset.shape, bool)
        wanted[max(int(top), 0) : math.ceil(bottom), max(int(left), 0) : math.ceil(right)] = True
        wanted &= True if clear is None else clear
        return sum(
            dataset.block_size(1, *at) for at, block in dataset.block_windows(1) if wanted[block.toslices()].any()
        )
