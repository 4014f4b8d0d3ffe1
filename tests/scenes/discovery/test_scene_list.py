import numpy as np
import pytest

from tests.support.catalogs import Tree, run
from tests.support.scenes import S2_NAMES, WET_PERCENT, backscatter_db, reflectance, west_of, write_list, write_raster

pytestmark = pytest.mark.usefixtures("maps_only")

WATER = west_of(24)
DAY = "2024-08-12"


def test_paths_are_relative_to_the_list_and_bands_can_be_named(tmp_path, out):
    write_raster(tmp_path / "a b/é.tif", backscatter_db(WATER)[::-1])
    rows = [{"path": "é.tif", "sensor": "sentinel-1", "time": f"{DAY}T04:37:02Z", "bands": "VH VV"}]
    run(out, write_list(tmp_path / "a b/list.csv", rows))
    assert Tree(out).layer(DAY)[20, [5, 50]].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("values", "extra", "profile"),
    [
        (reflectance(WATER), {}, {}),
        (reflectance(WATER) + 1000, {"offset": "-1000"}, {}),
        (reflectance(WATER) + 1000, {"offset": "1000"}, {}),
        (reflectance(WATER) + 1000, {}, {"tags": {"PROCESSING_BASELINE": "05.00"}}),
        ((reflectance(WATER) / 10000).astype(np.float32), {}, {}),
        (
            ((reflectance(WATER) + 2000) / 0.275).astype(np.uint16),
            {"sensor": "landsat", "bands": "B2 B3 B4 B5 B6 B7"},
            {},
        ),
        (
            ((reflectance(WATER) + 2000) / 0.275).astype(np.uint16),
            {"sensor": "landsat", "bands": "B1 B2 B3 B4 B5 B7"},
            {},
        ),
    ],
)
def test_optical_stacks_give_the_same_reflectance(values, extra, profile, tmp_path, out):
    row = {"path": write_raster(tmp_path / "s.tif", values, S2_NAMES, **profile), "sensor": "sentinel-2", "time": DAY}
    run(out, write_list(tmp_path / "list.csv", [row | extra]))
    assert Tree(out).layer(DAY, "probability")[20, [5, 50]].tolist() == [WET_PERCENT, 0]
    assert "no cloud mask" in Tree(out).facts(DAY)["warnings"][0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sensor": "modis"}, "sensor 'modis' is not one of"),
        ({"time": "soon"}, "'soon' is no date"),
        ({"time": ""}, "the time cell is empty"),
        ({"path": "gone.tif"}, "gone.tif: no such file"),
        ({"bands": "VV"}, "has no VH band (found: VV)"),
        ({"bands": "HH HV"}, "need VV and VH"),
        ({"units": "volts"}, "units 'volts'"),
    ],
)
def test_a_bad_row_is_named_and_the_others_are_mapped(change, cause, studio, out):
    listing = studio.listing(studio.sar(DAY, WATER), studio.sar("2024-08-13", WATER) | change)
    status = run(out, listing)
    [rejection] = status.rejected
    assert rejection.startswith(f"{listing}, row 3: ")
    assert cause in rejection
    assert Tree(out).days() == [DAY]


def test_a_list_without_its_header_is_refused(tmp_path, out):
    (tmp_path / "list.csv").write_text("a.tif,sentinel-1,2024-08-12\n")
    assert "path,sensor,time" in run(out, tmp_path / "list.csv").rejected[0]


def test_one_file_on_two_dates_is_two_scenes(studio, out):
    row = studio.sar(DAY, WATER)
    assert run(out, studio.listing(row, row | {"time": "2024-08-20"}, row)).scenes_used == 2


def test_doubtful_units_ask_for_the_column_that_settles_them(tmp_path, out):
    windy = backscatter_db(west_of(60)) + np.array([9, 1], np.float32)[:, None, None]
    amplitude = 10 ** (windy / 20)
    row = {"path": write_raster(tmp_path / "s1.tif", amplitude, ("VV", "VH")), "sensor": "sentinel-1", "time": DAY}
    assert "`units` column" in run(out, write_list(tmp_path / "list.csv", [row])).rejected[0]
    assert not run(out, write_list(tmp_path / "list.csv", [row | {"units": "amplitude"}])).rejected
    assert Tree(out).layer(DAY)[20, 5] == 1
