import json

import numpy as np
import pytest

from tests.support.catalogs import Tree, run
from tests.support.scenes import WET_PERCENT, backscatter_db, reflectance, west_of, write_raster
from tests.support.web import Reply
from waterfuse.remote.access import Access
from waterfuse.remote.hrefs import lies_under
from waterfuse.runtime.laptop.runs import Runner
from waterfuse.scenes.discovery.feeds import Feed
from waterfuse.scenes.discovery.sources import scenes_in

pytestmark = pytest.mark.usefixtures("maps_only")

LANDSAT, PLAIN, OFFSET = (0.275, -2000), (1, 0), (1, -1000)
DAY = "2024-08-12"

# For each file of real Items: how many, the end of the near-infrared or VV href, the mask, and the calibration.
USABLE = {
    "earth-search/S2A_17SPR_20221106_0_L2A.json": (1, "B08.tif", "SCL.tif", PLAIN),
    "earth-search/S2A_29RKH_20200219_0_L2A.json": (1, "B08.tif", "SCL.tif", PLAIN),
    "earth-search/S2B_T37MGP_20240710T073012_L2A_C1.json": (1, "B08.tif", "SCL.tif", OFFSET),
    "earth-search/item-collection.json": (10, "B08.tif", "SCL.tif", OFFSET),
    "planetary-computer/landsat-c2-l2-pc.json": (4, "SR_B5.TIF", "QA_PIXEL.TIF", LANDSAT),
    "planetary-computer/sentinel-2-l2a-pc.json": (4, "B08_10m.tif", "SCL_20m.tif", OFFSET),
    "usgs/LC08_L2SP_028030_20200114_20200824_02_T1_SR.json": (1, "SR_B5.TIF", "QA_PIXEL.TIF", LANDSAT),
    "usgs/LC09_L2SP_092068_20230607_20230609_02_T1_SR.json": (1, "SR_B5.TIF", "QA_PIXEL.TIF", LANDSAT),
    "usgs/LE07_L2SP_044033_20210329_20210424_02_T1_SR.json": (1, "SR_B4.TIF", "QA_PIXEL.TIF", LANDSAT),
}
REFUSED = {
    "earth-search/item-s1-1.json": "raw Sentinel-1 GRD",
    "earth-search/item-s1-2.json": "raw Sentinel-1 GRD",
    "planetary-computer/cop-dem-glo-30-pc.json": "is not from Sentinel-1, Sentinel-2 or Landsat",
}
RTC = "planetary-computer/sentinel-1-rtc-pc.json"


def found_in(data, name, tmp_path):
    """The scenes of a real file, with no link to a provider's next page left to follow."""
    document = json.loads((data / "stac" / name).read_text())
    (tmp_path / "items.json").write_text(
        json.dumps(document if isinstance(document, list) else document | {"links": []})
    )
    return scenes_in(str(tmp_path / "items.json"), Access())


def test_every_real_file_is_covered(data):
    assert {str(path.relative_to(data / "stac")) for path in data.glob("stac/*/*.json")} == {*USABLE, *REFUSED, RTC}


@pytest.mark.parametrize("name", USABLE)
def test_real_optical_items_resolve_to_their_assets_scale_and_offset(data, name, tmp_path):
    count, nir, mask, calibration = USABLE[name]
    scenes = found_in(data, name, tmp_path)
    assert len(scenes) == count
    for scene in scenes:
        assert scene.bands["nir"].href.endswith(nir)
        assert scene.masks[0].band.href.endswith(mask)
        assert (scene.calibration.scale, scene.calibration.offset) == calibration


def test_real_rtc_items_are_power_with_their_nodata(data, tmp_path):
    scenes = found_in(data, RTC, tmp_path)
    assert [(scene.units, scene.bands["vh"].nodata) for scene in scenes] == [("power", -32768)] * 4
    assert all(scene.bands["vh"].href.endswith("iw-vh.rtc.tiff") for scene in scenes)


@pytest.mark.parametrize("name", REFUSED)
def test_real_items_that_cannot_be_mapped_say_why(data, name, tmp_path):
    assert {REFUSED[name] in rejection.cause for rejection in found_in(data, name, tmp_path)} == {True}


@pytest.mark.parametrize(("applied", "added"), [(True, 0), (False, 0), (False, 1000)])
def test_earth_searchs_word_that_the_offset_is_still_there_is_checked_against_the_pixels(tmp_path, out, applied, added):
    keys = ["blue", "green", "red", "nir", "swir16", "swir22"]
    for key, band in zip(keys, reflectance(west_of(24)) + np.uint16(added), strict=True):
        write_raster(tmp_path / f"{key}.tif", band)
    facts = {"s2:processing_baseline": "05.11", "earthsearch:boa_offset_applied": applied}
    item = {
        "id": "S2B_48PWU_20240812_0_L2A",
        "properties": {"datetime": f"{DAY}T03:00:00Z", "platform": "sentinel-2b", **facts},
        "assets": {key: {"href": f"{key}.tif", "raster:bands": [{"scale": 0.0001, "offset": -0.1}]} for key in keys},
    }
    (tmp_path / "item.json").write_text(json.dumps(item))
    run(out, tmp_path / "item.json")
    assert Tree(out).layer(DAY, "probability")[20, [10, 40]].tolist() == [WET_PERCENT, 0]


def test_every_real_asset_lies_where_its_preset_allows(data, tmp_path):
    """But for one Item, which is Digital Earth Africa's copy."""
    for name in {*USABLE, RTC} - {"earth-search/S2B_T37MGP_20240710T073012_L2A_C1.json"}:
        assets = Feed.named(name.partition("/")[0]).assets
        assert all(lies_under(href, assets) for scene in found_in(data, name, tmp_path) for href in scene.hrefs), name


@pytest.fixture
def collection(tmp_path):
    """A collection of one Item, whose stated CRS is wrong."""
    for name, band in zip(("vv", "vh"), backscatter_db(west_of(24)), strict=True):
        write_raster(tmp_path / f"items/{name}.tif", band, driver="COG")
    item = {
        "type": "Feature",
        "id": "flood",
        "properties": {"datetime": f"{DAY}T11:00:00Z", "platform": "sentinel-1d", "proj:epsg": 32601},
        "assets": {name: {"href": f"./{name}.tif"} for name in ("vv", "vh")},
    }
    (tmp_path / "items/flood.json").write_text(json.dumps(item))
    links = [{"rel": "item", "href": "items/flood.json"}, {"rel": "child", "href": "collection.json"}]
    (tmp_path / "collection.json").write_text(json.dumps({"stac_version": "1.0.0", "links": links}))
    return tmp_path / "collection.json"


def test_a_collection_maps_the_same_from_disk_and_over_http(collection, web, tmp_path, out):
    run(tmp_path / "local", collection)
    assert run(out, f"{web.url}/collection.json").scenes_used == 1
    np.testing.assert_array_equal(
        Tree(out).layer(DAY, "probability"), Tree(tmp_path / "local").layer(DAY, "probability")
    )


def test_an_asset_that_is_gone_is_rejected(collection, web, tmp_path, out):
    (tmp_path / "items/vh.tif").unlink()
    status = run(out, f"{web.url}/collection.json")
    assert status.rejected == [f"{web.url}/items/vh.tif: HTTP 404 Not Found."]
    assert not status.failed


def test_a_busy_server_parks_the_scene_and_replay_resumes_it(collection, web, out, clock):
    web.intercept = lambda request: Reply(503) if request.path.endswith("vh.tif") else None
    status = run(out, f"{web.url}/collection.json")
    assert status.failed == [f"scenes: {web.url}/items/vh.tif: HTTP 503 Service Unavailable."]
    assert 290 < clock.now() < 400

    web.intercept = lambda request: None
    count, status = Runner(out).replay()
    assert (count, status.scenes_used, status.needs_attention) == (1, 1, False)
    assert Tree(out).days() == [DAY]


@pytest.mark.parametrize("text", ["", "{", "3", "{}", '[{"id": 1}]', "[null]", '{"assets": 1, "properties": 2}'])
def test_json_that_is_no_item_is_rejected_by_name(text, tmp_path):
    (tmp_path / "item.json").write_text(text)
    [rejection] = scenes_in(str(tmp_path / "item.json"), Access())
    assert "item.json" in rejection.cause
