"""HLS, and the rules that each provider has of its own."""

import json

import numpy as np
import pytest

from tests.scenes.providers.test_providers import CLOUD, WATER, landsat
from tests.support.catalogs import Tree, iou, read, run
from tests.support.scenes import WET_PERCENT, north_of, reflectance, west_of, write_raster
from waterfuse.errors import InputError
from waterfuse.remote.access import Access
from waterfuse.scenes.discovery.feeds import Feed
from waterfuse.scenes.discovery.sources import scenes_in
from waterfuse.scenes.reading.inspection import inspect

pytestmark = pytest.mark.usefixtures("maps_only")

DAY = "2024-08-12"
BANDS = {"L30": ("B02", "B03", "B04", "B05", "B06", "B07"), "S30": ("B02", "B03", "B04", "B8A", "B11", "B12")}


def item(path, name, files, **properties):
    assets = {key: {"href": str(file), "type": "image/tiff"} for key, file in files.items()}
    path.write_text(
        json.dumps({"id": name, "properties": {"datetime": f"{DAY}T03:15:39Z"} | properties, "assets": assets})
    )
    return path


def hls(folder, kind, water=WATER, cloud=CLOUD):
    """With a band that must not be taken for the near infrared, and tags that tell of the source's offset."""
    name, tags = f"HLS.{kind}.T48PWU.2024225T031539.v2.0", {"PROCESSING_BASELINE": "05.11"}
    bands = dict(zip(BANDS[kind], reflectance(water).astype("int16"), strict=True))
    bands |= {"B08" if kind == "S30" else "B01": bands["B02"] + 3000, "Fmask": np.where(cloud, 66, 64).astype("uint8")}
    return name, {key: write_raster(folder / f"{name}.{key}.tif", band, tags=tags) for key, band in bands.items()}


@pytest.mark.parametrize("as_item", [False, True])
@pytest.mark.parametrize(("kind", "platform"), [("L30", "landsat-9"), ("S30", "sentinel-2b")])
def test_hls_is_read_as_files_and_as_items(kind, platform, as_item, tmp_path, out):
    name, files = hls(tmp_path / "in", kind)
    status = run(out, item(tmp_path / "item.json", name, files, platform=platform) if as_item else tmp_path / "in")
    assert (status.rejected, status.warned_scenes) == ([], {})
    np.testing.assert_array_equal(Tree(out).layer(DAY), np.where(CLOUD, 255, WATER))
    assert Tree(out).layer(DAY, "probability")[20, [5, 50]].tolist() == [WET_PERCENT, 0]


def test_a_real_granule_agrees_with_nasas_map(data, out):
    run(out, data / "hls/granule", method="adaptive")
    [path] = data.glob("hls/dswx*.tif")
    nasa, ours = read(path), Tree(out).on_grid_of(path, "2021-09-07")
    assert iou(ours == 1, nasa == 1, nasa <= 1) >= 0.9


def test_a_pass_that_also_comes_as_hls_counts_once_and_the_original_wins(tmp_path, out):
    hls(tmp_path / "in", "L30", west_of(40), north_of(0))
    landsat(tmp_path / "in", "LC08", (2, 3, 4, 5, 6, 7))
    assert run(out, tmp_path / "in").scenes_used == 2
    np.testing.assert_array_equal(Tree(out).layer(DAY), np.where(CLOUD, 255, WATER))
    assert set(np.unique(Tree(out).layer("2024-08", "observed"))) == {1, 255}


def test_the_hls_preset_is_planetary_computers():
    feed = Feed.named("hls")
    assert {"hls2-l30", "hls2-s30"} <= set(feed.collections)
    assert "https://hls2euwest.blob.core.windows.net" in feed.assets


def test_earlier_radar_fills_landsat_7s_gaps_but_not_the_ground_beside_the_scene(studio, tmp_path, out):
    stripes, beside = (np.indices(WATER.shape)[0] % 10) // 2 == 2, ~west_of(56)
    name = "LE07_L2SP_126051_20240812_20240820_02_T1"
    for number, band in zip("123457", np.rint((reflectance(WATER) + 2000) / 0.275), strict=True):
        write_raster(tmp_path / f"in/{name}_SR_B{number}.TIF", (band * ~(stripes | beside)).astype("uint16"))
    write_raster(tmp_path / f"in/{name}_QA_PIXEL.TIF", np.where(stripes | beside, 1, 5440).astype("uint16"))
    run(out, tmp_path / "in", studio.listing(studio.sar("2024-08-09", WATER)))
    np.testing.assert_array_equal(Tree(out).layer(DAY, "source"), np.select([beside, stripes], [255, 2], 1))


def test_tier_2_is_used_with_a_warning(tmp_path):
    landsat(tmp_path, "LC08", (2, 3, 4, 5, 6, 7))
    for path in list(tmp_path.iterdir()):
        path.rename(str(path).replace("_T1_", "_T2_"))
    [scene] = scenes_in(str(tmp_path), Access())
    assert "Tier 2" in inspect(scene, Access()).warnings[0]


def test_data_spaces_finest_asset_is_chosen_and_its_account_is_named(tmp_path, monkeypatch):
    monkeypatch.delenv("AWS_ENDPOINT_URL", raising=False)
    keys = [f"{band}_{metres}m" for band in ("B02", "B03", "B04", "B08") for metres in (10, 20, 60)]
    keys += [f"{band}_{metres}m" for band in ("B11", "B12", "SCL") for metres in (20, 60)]
    path = item(tmp_path / "item.json", "S2B_MSIL2A", {key: f"s3://eodata/Sentinel-2/{key}.jp2" for key in keys})
    [scene] = scenes_in(str(path), Access())
    assert sorted(href[-7:-4] for href in scene.hrefs) == ["10m"] * 4 + ["20m"] * 3
    with pytest.raises(InputError, match="need an account"):
        inspect(scene, Access(only=[]))
