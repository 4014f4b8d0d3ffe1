"""Scenes on the web give the pixels that they give on disk, for few requests and few bytes."""

import json
import threading

import numpy as np
import pytest
import shapely
from affine import Affine

from tests.support.catalogs import Tree, run
from tests.support.scenes import CRS, GRID, backscatter_db, reflectance, west_of, write_raster
from tests.support.stac_api import LANDSAT_ASSETS, QA_CLEAR, QA_CLOUD, footprint
from waterfuse.remote import ranges
from waterfuse.scenes.reading import pixels, sample

pytestmark = pytest.mark.usefixtures("maps_only")

SHAPE, DAY = (384, 384), "2024-08-02"
WATER = west_of(200, SHAPE)


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(ranges, "WHOLE_BYTES", 0)
    monkeypatch.setattr(ranges, "HEAD_BYTES", 2048)
    monkeypatch.setattr(pixels, "CHUNK_PX", 200)
    monkeypatch.setattr(sample, "WINDOW_PX", 64)
    monkeypatch.setattr(sample, "GLANCE_PX", 4000)


def item(folder, platform, bands, name="pass"):
    assets = {}
    for key, band in bands.items():
        grid = GRID @ Affine.scale(SHAPE[0] / len(band))
        href = f"{name}/{key}{'.rtc' * (key in {'vv', 'vh'})}.tif"
        write_raster(folder / href, band, None, grid, driver="GTiff", tiled=True, **TILES)
        assets[key] = {"href": href}
    properties = {"datetime": f"{DAY}T03:00:00Z", "platform": platform}
    if platform == "sentinel-2a":
        properties["s2:processing_baseline"] = "03.00"
    geometry = footprint(SHAPE).__geo_interface__
    document = {"id": name, "properties": properties, "assets": assets, "geometry": geometry}
    (folder / f"{name}.json").write_text(json.dumps(document))
    return folder / f"{name}.json"


TILES = {"blockxsize": 64, "blockysize": 64}
CLOUD = np.add.outer(np.arange(384), np.arange(384)) > 300


def landsat(folder):
    bands = dict(zip(LANDSAT_ASSETS, np.rint((reflectance(WATER) + 2000) / 0.275).astype("u2"), strict=True))
    return item(folder, "landsat-9", bands | {"qa_pixel": np.where(CLOUD, QA_CLOUD, QA_CLEAR).astype("u2")})


def sentinel2(folder):
    bands = dict(zip(["B02", "B03", "B04", "B08", "B11", "B12"], reflectance(WATER).astype("u2"), strict=True))
    bands["SCL"] = np.where(CLOUD, 9, np.where(WATER, 6, 4)).astype("u1")
    return item(folder, "sentinel-2a", bands | {key: bands[key][::2, ::2] for key in ("B11", "B12", "SCL")})


def radar(folder, name="pass"):
    return item(folder, "sentinel-1a", dict(zip(("vv", "vh"), 10 ** (backscatter_db(WATER) / 10), strict=True)), name)


@pytest.mark.parametrize(("scene", "corners"), [(landsat, 4), (sentinel2, 4), (radar, 3)])
def test_blocks_under_cloud_or_outside_the_area_are_left_and_the_map_is_the_same(scene, corners, web, tmp_path):
    path, outline = scene(tmp_path), shapely.Polygon(footprint(SHAPE).buffer(-0.002).exterior.coords[:corners])
    settings = {"areas": [{"name": "area", "geometry": outline.__geo_interface__}], "method": "markert2024"}
    for name, source in {"near": path, "far": f"{web.url}/pass.json"}.items():
        assert run(tmp_path / name, source, **settings).scenes_used == 1
    for layer in ("water", "probability", "source"):
        np.testing.assert_array_equal(*(Tree(tmp_path / name).layer(DAY, layer) for name in ("near", "far")))
    assert set(np.unique(Tree(tmp_path / "far").layer(DAY))) == {0, 1, 255}
    files = list((tmp_path / "pass").iterdir())
    assert web.bytes_sent < 0.85 * sum(file.stat().st_size for file in files)
    asked = [(request.path, request.headers["range"]) for request in web.requests if "range" in request.headers]
    assert len(set(asked)) == len(asked)


def test_one_worker_asks_for_the_bands_of_several_scenes_side_by_side(web, tmp_path, out):
    sources = [f"{web.url}/{radar(tmp_path, name).name}" for name in ("a", "b", "c")]
    all_asked = threading.Barrier(6, timeout=60)
    web.intercept = lambda request: (
        request.headers.get("range", "").startswith("bytes=0-") and all_asked.wait() and None
    )
    area = {"name": "area", "bbox": footprint().bounds}
    assert run(out, *sources, workers=1, areas=[area], method="markert2024").scenes_used == 3
    assert not all_asked.broken


def test_checking_a_cut_out_costs_no_request_beyond_one_for_each_row_of_its_blocks(web, tmp_path, out):
    radar(tmp_path)
    ground = shapely.box(*GRID @ (150, 230), *GRID @ (230, 90))  # three rows of two blocks
    outline = {"crs": {"properties": {"name": CRS}}} | ground.__geo_interface__
    areas = [{"name": "area", "geometry": outline}]
    assert run(out, f"{web.url}/pass.json", areas=areas, method="markert2024").scenes_used == 1
    assert sum("vv" in request.path for request in web.requests) == 1 + 3
