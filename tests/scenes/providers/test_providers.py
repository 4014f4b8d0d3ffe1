"""Each provider's layout, holding the same made-up ground, gives the same map."""

import json
import shutil
from datetime import UTC, datetime

import numpy as np
import pytest
from affine import Affine

from tests.support.catalogs import Tree, run
from tests.support.scenes import GRID, WET_PERCENT, backscatter_db, north_of, reflectance, west_of, write_raster
from waterfuse.remote.access import Access
from waterfuse.scenes.discovery.sources import scenes_in
from waterfuse.scenes.scene import Notice, Rejection, Scene

pytestmark = pytest.mark.usefixtures("maps_only")

WATER, CLOUD = west_of(24), north_of(10)
DB = backscatter_db(WATER)
POWER = 10 ** (DB / 10)
GRD = "S1C_IW_GRDH_1SDV_20240812T111200_20240812T111225_055000_06B000_ABCD"
OPERA = "OPERA_L2_RTC-S1_T026-054321-IW2_20240812T111200Z_20240813T000000Z_S1A_30_v1.0"
SAFE = "S2C_MSIL2A_20240812T031539_N{}_R118_T48PWU_20240812T080000.SAFE"


def polarisations(pattern, bands, **profile):
    for name, band in zip(("VV", "VH"), bands, strict=True):
        write_raster(str(pattern).format(name, name.lower()), band, **profile)


def hyp3(folder, letter, bands):
    name = f"S1A_IW_20240812T111200_DVP_RTC30_G_g{letter}uned_0A1B"
    polarisations(folder / name / f"{name}_{{0}}.tif", bands, nodata=0)
    return folder / name / name


SAR_LAYOUTS = {
    "opera": lambda folder: polarisations(folder / f"{OPERA}_{{0}}.tif", POWER),
    "hyp3 power": lambda folder: hyp3(folder, "p", POWER),
    "hyp3 amplitude": lambda folder: hyp3(folder, "a", np.sqrt(POWER)),
    "hyp3 db": lambda folder: hyp3(folder, "d", DB),
    "planetary computer": lambda folder: polarisations(folder / GRD / "measurement/iw-{1}.rtc.tiff", POWER),
    "earth engine": lambda folder: write_raster(folder / f"{GRD}.tif", DB, ("VV", "VH")),
    "snap": lambda folder: write_raster(folder / f"Subset_{GRD}_Cal_TC.tif", POWER[::-1], ("Sigma0_VH", "Sigma0_VV")),
    "a file a band": lambda folder: polarisations(folder / f"{GRD}_{{0}}.TIF", DB),
}


def landsat(folder, satellite, numbers, processed="20240820", water=WATER, cloud=CLOUD):
    name = f"{satellite}_L2SP_126051_20240812_{processed}_02_T1"
    for number, band in zip(numbers, reflectance(water), strict=True):
        write_raster(folder / f"{name}_SR_B{number}.TIF", np.rint((band + 2000) / 0.275).astype(np.uint16), nodata=0)
    write_raster(folder / f"{name}_QA_PIXEL.TIF", np.where(cloud, 22280, 21824).astype(np.uint16))


def sentinel2(folder, added):
    """Bands at 10 and 20 m, as in a real product, which holds the finer ones at 20 m too."""
    for name, band in zip(("B02", "B03", "B04", "B08", "B11", "B12"), reflectance(WATER) + added, strict=True):
        for metres in (10, 20) if name < "B10" else (20,):
            fine = band.repeat(3, 0).repeat(3, 1)[:: metres // 10, :: metres // 10]
            path = folder / f"R{metres}m/T48PWU_20240812T031539_{name}_{metres}m.tif"
            write_raster(path, fine, transform=GRID @ Affine.scale(metres / 30))
    classes = np.where(CLOUD, 9, 4).astype(np.uint8).repeat(3, 0).repeat(3, 1)[::2, ::2]
    write_raster(folder / "R20m/T48PWU_20240812T031539_SCL_20m.tif", classes, transform=GRID @ Affine.scale(2 / 3))


def with_metadata(folder):
    sentinel2(folder / "granule", 1000)
    (folder / "MTD_MSIL2A.xml").write_text('<BOA_ADD_OFFSET band_id="0">-1000</BOA_ADD_OFFSET>')


OPTICAL_LAYOUTS = {
    "landsat 9": lambda folder: landsat(folder, "LC09", (2, 3, 4, 5, 6, 7)),
    "landsat 7": lambda folder: landsat(folder, "LE07", (1, 2, 3, 4, 5, 7)),
    "landsat 4": lambda folder: landsat(folder, "LT04", (1, 2, 3, 4, 5, 7)),
    "safe with offset": lambda folder: sentinel2(folder / SAFE.format("0511") / "GRANULE/L2A_X/IMG_DATA", 1000),
    "safe without": lambda folder: sentinel2(folder / SAFE.format("0301") / "GRANULE/L2A_X/IMG_DATA", 0),
    "band files with metadata": with_metadata,
    "band files with offset": lambda folder: sentinel2(folder, 1000),
    "band files without": lambda folder: sentinel2(folder, 0),
}


@pytest.mark.parametrize("layout", SAR_LAYOUTS)
def test_sar_layouts_give_the_same_probabilities(layout, tmp_path, out, studio):
    SAR_LAYOUTS[layout](tmp_path / "in")
    assert run(out, tmp_path / "in").scenes_used == 1
    run(tmp_path / "plain", studio.listing(studio.sar("2024-08-12", WATER)))
    expected = Tree(tmp_path / "plain").layer("2024-08-12", "probability")
    assert np.abs(Tree(out).layer("2024-08-12", "probability").astype(int) - expected).max() <= 1


@pytest.mark.parametrize("layout", OPTICAL_LAYOUTS)
def test_optical_layouts_give_the_same_map(layout, tmp_path, out):
    OPTICAL_LAYOUTS[layout](tmp_path / "in")
    assert run(out, tmp_path / "in").scenes_used == 1
    np.testing.assert_array_equal(Tree(out).layer("2024-08-12"), np.where(CLOUD, 255, WATER))
    assert Tree(out).layer("2024-08-12", "probability")[20, [5, 50]].tolist() == [WET_PERCENT, 0]


@pytest.mark.parametrize(("suffix", "sound", "hidden"), [("mask", 0, 1), ("ls_map", 1, 17)])
def test_radar_shadow_is_unknown(suffix, sound, hidden, tmp_path, out):
    if suffix == "mask":
        SAR_LAYOUTS["opera"](tmp_path / "in")
    stem = tmp_path / "in" / OPERA if suffix == "mask" else hyp3(tmp_path / "in", "p", POWER)
    write_raster(f"{stem}_{suffix}.tif", np.where(CLOUD, hidden, sound).astype(np.uint8))
    run(out, tmp_path / "in")
    np.testing.assert_array_equal(Tree(out).layer("2024-08-12") == 255, CLOUD)


def test_border_noise_of_a_grd_export_is_unknown(tmp_path, out):
    angle = np.where(CLOUD, 30.2, 35).astype(np.float32)
    write_raster(tmp_path / "in" / f"{GRD}.tif", [*DB, angle], ("VV", "VH", "angle"))
    run(out, tmp_path / "in")
    np.testing.assert_array_equal(Tree(out).layer("2024-08-12") == 255, CLOUD)


@pytest.mark.parametrize("order", [("old", "new"), ("new", "old")])
def test_a_reprocessed_scene_counts_once_and_wins(order, tmp_path, out):
    landsat(tmp_path / "old", "LC08", (2, 3, 4, 5, 6, 7), "20240820", west_of(10), north_of(0))
    landsat(tmp_path / "new", "LC08", (2, 3, 4, 5, 6, 7), "20250101")
    for name in order:
        run(out, tmp_path / name)
    np.testing.assert_array_equal(Tree(out).layer("2024-08-12"), np.where(CLOUD, 255, WATER))
    assert set(np.unique(Tree(out).layer("2024-08", "observed"))) == {1, 255}


def test_one_band_file_stands_for_its_product(tmp_path):
    SAR_LAYOUTS["opera"](tmp_path)
    landsat(tmp_path, "LC08", (2, 3, 4, 5, 6, 7))
    [scene] = scenes_in(str(tmp_path / f"{OPERA}_VH.tif"), Access())
    assert (scene.id, set(scene.bands)) == (OPERA, {"vv", "vh"})


def test_a_raster_of_no_product_is_mentioned(tmp_path):
    SAR_LAYOUTS["opera"](tmp_path)
    write_raster(tmp_path / "flood.tif", DB)
    scene, notice = scenes_in(str(tmp_path), Access())
    assert isinstance(scene, Scene)
    assert isinstance(notice, Notice)
    assert "flood.tif" in notice.text


def test_a_missing_band_is_named(tmp_path):
    landsat(tmp_path, "LC08", (2, 3, 4, 5, 6, 7))
    next(tmp_path.glob("*B6.TIF")).unlink()
    [rejection] = scenes_in(str(tmp_path), Access())
    assert "LC08_L2SP_126051_20240812_20240820_02_T1 has no B6 band" in rejection.cause


def test_landsat_level_1_is_refused(tmp_path):
    write_raster(tmp_path / "LC08_L1TP_126051_20240812_20240820_02_T1_B2.TIF", DB[0])
    [rejection] = scenes_in(str(tmp_path), Access())
    assert "Level-2" in rejection.cause


def test_the_landsat_time_comes_from_its_metadata(data):
    [scene] = scenes_in(str(data / "landsat-colombia"), Access())
    assert (scene.time, scene.cloud_percent) == (datetime(2019, 12, 1, 15, 13, 51, tzinfo=UTC), 81.02)


def test_raw_grd_is_refused_with_what_works(data, tmp_path, out):
    [rejection] = scenes_in(str(data / "raw-grd"), Access())
    assert isinstance(rejection, Rejection)
    assert "OPERA" in rejection.cause
    for band in ("vv", "vh"):
        shutil.copy(next(data.glob(f"raw-grd/*/measurement/iw-{band}.tiff")), tmp_path / f"{GRD}_{band}.tif")
    [cause] = run(out, tmp_path).rejected
    assert "ground control points" in cause
    assert "OPERA" in cause


def test_a_downloaded_item_uses_the_files_beside_it(data):
    [item] = data.glob("landsat-colombia/*_stac.json")
    [scene] = scenes_in(str(item), Access())
    assert scene.id == json.loads(item.read_text())["id"]
    assert scene.bands["nir"].href == str(item).replace("stac.json", "B5.TIF")
