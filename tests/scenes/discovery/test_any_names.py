"""A file a band, or a stack, under the names that tools and people give them."""

import shutil
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pytest
from affine import Affine

from tests.support.catalogs import Tree, differences, read, run
from tests.support.scenes import (
    GRID,
    S2_NAMES,
    WET_PERCENT,
    backscatter_db,
    north_of,
    reflectance,
    west_of,
    write_list,
    write_raster,
)
from waterfuse.remote.access import Access
from waterfuse.scenes.discovery.sources import scenes_in
from waterfuse.scenes.scene import Notice, Rejection, Scene

pytestmark = pytest.mark.usefixtures("maps_only")

WATER, CLOUD = west_of(24), north_of(10)
DB, OPTICAL = backscatter_db(WATER), reflectance(WATER)
DAY, TIME = date(2024, 8, 12), datetime(2024, 8, 12, 11, 12, tzinfo=UTC)
GRD = "S1A_IW_GRDH_1SDV_20240812T111200_20240812T111225_055000_06B000_ABCD"
LANDSAT = "LC08_L2SP_126051_20240812_20240820_02_T1"
BROWSER = "2024-08-12-00_00_2024-08-12-23_59"
RADAR, PADDED, OLI, TM = "VV VH", "B02 B03 B04 B08 B11 B12", "B2 B3 B4 B5 B6 B7", "B1 B2 B3 B4 B5 B7"
COLOURS = "blue green red nir swir1 swir2"
OFF_SHORE = abs(np.arange(64) - 24) > 4
EAST = GRID @ Affine.translation(64, 0)


def bands(pattern, names=RADAR, pixels=None, **profile):
    pixels = (DB if names.lower() == "vv vh" else OPTICAL) if pixels is None else pixels
    return [
        write_raster(str(pattern).format(name), band, **profile)
        for name, band in zip(names.split(), pixels, strict=True)
    ]


def found(source, kind=object):
    return [each for each in scenes_in(str(source), Access()) if isinstance(each, kind)]


def files(scene):
    return [Path(scene.bands[role].href) for role in scene.sensor.bands]


def row(path, sensor="S1", **more):
    return {"path": path, "sensor": sensor, "time": DAY} | more


@pytest.mark.parametrize(
    ("pattern", "names", "sensor", "time"),
    [
        (f"{BROWSER}_Sentinel-1_IW_VV+VH_{{}}_(Raw).tiff", RADAR, "sentinel-1", DAY),
        (f"{BROWSER}_Sentinel-1_IW_VV_VH_{{}}_(Raw) (1).tiff", RADAR, "sentinel-1", DAY),
        (f"{BROWSER}_Sentinel-2_L2A_{{}}_(Raw).tiff", PADDED, "sentinel-2", DAY),
        (f"{BROWSER}_Landsat_8-9_L2_{{}}_(Raw).tiff", "B02 B03 B04 B05 B06 B07", "landsat", DAY),
        (f"{BROWSER}_Landsat_7_ETM+_L2_{{}}_(Raw).tiff", "B01 B02 B03 B04 B05 B07", "landsat", DAY),
        ("S1A__IW___A_20240812T111200_{}_gamma0-rtc_db.tif", RADAR, "sentinel-1", TIME),
        ("S1A__IW___D_20240812T111200_147_{}_grd_mli_norm_geo_db.tif", RADAR, "sentinel-1", TIME),
        ("20240812T111200_20240813T001000_T48PWU.{}.tif", " ".join(S2_NAMES), "sentinel-2", TIME),
        ("LC08_126051_20240812.SR_{}.tif", OLI, "landsat", DAY),
        ("2024-08-12/download.{}.tif", RADAR, "sentinel-1", DAY),
        ("2024/8/12/0/R20m/{}.tif", PADDED, "sentinel-2", DAY),
        ("S2B_48PWU_20240812_0_L2A/{}.tif", "blue green red nir08 swir16 swir22", "sentinel-2", DAY),
        ("{}/20240812.tif", "vv vh", "sentinel-1", DAY),
        ("Red River 12Aug2024 Sigma0_{}_db.tif", RADAR, "sentinel-1", DAY),
        ("green_bay_L8_2024_08_12_{}.TIF", COLOURS, "landsat", DAY),
        ("Landsat 5/lake_19980308_{}.tif", TM, "landsat", date(1998, 3, 8)),
        ("HLSL30.020_{}_doy2024225_aid0001.tif", OLI, "landsat", DAY),
        (f"clip_{LANDSAT}_SR_{{}}.tif", OLI, "landsat", DAY),
        (f"{LANDSAT}_SR_{{}}_clip.tif", OLI, "landsat", DAY),
        ("T48PWU_20240812T111200_{}_10m_clip.tif", PADDED, "sentinel-2", TIME),
        (f"{{}}_{GRD}.tif", RADAR, "sentinel-1", TIME),
    ],
)
def test_bands_are_grouped_by_folder_date_and_band(pattern, names, sensor, time, tmp_path):
    written = bands(tmp_path / pattern, names)
    for source in (tmp_path, written[1]):
        [scene] = found(source)
        assert (files(scene), scene.sensor, scene.time, scene.warnings) == (written, sensor, time, ())


def test_sensors_days_and_sites_in_one_folder_are_told_apart(tmp_path):
    expected = [
        bands(tmp_path / "a_20240812_{}.tif"),
        bands(tmp_path / "a_20240812_{}.tif", PADDED),
        bands(tmp_path / "a_20240824_{}.tif"),
        bands(tmp_path / "b_20240812_{}.tif", transform=EAST),
    ]
    assert sorted(map(files, found(tmp_path))) == sorted(expected)


def test_names_that_differ_in_more_than_the_band_go_together_only_on_the_same_ground(tmp_path):
    vv = write_raster(tmp_path / "01_20240812_VV.tif", DB[0])
    vh = write_raster(tmp_path / "02_20240812_VH.tif", DB[1])
    assert list(map(files, found(tmp_path))) == [[vv, vh]]
    write_raster(vh, DB[1], transform=EAST)
    assert ["Put the missing file beside it" in each.cause for each in found(tmp_path)] == [True, True]


@pytest.mark.parametrize(
    ("pattern", "names", "cause", "sensor"),
    [
        ("flood_{}.tif", RADAR, "does not tell its date", "S1"),
        ("2024-08-01/before_{}.tif", RADAR, "does not tell its date", "S1"),
        ("03-04-2024_{}.tif", RADAR, "could be 2024-03-04 or 2024-04-03", "S1"),
        ("2024-08-01-00_00_2024-08-12-23_59_Sentinel-2_L2A_{}_(Raw).tiff", PADDED, "two dates", "S2"),
        ("x/y/lake_20240812_{}.tif", COLOURS, "tell its sensor", "S2"),
        ("landsat_20240812_{}.tif", TM, "could be Landsat 7 or 8", "L7"),
        ("RCM2_20240812_{}.tif", RADAR, "named as from RCM2", "S1"),
    ],
)
def test_what_a_name_leaves_in_doubt_is_refused_and_a_list_settles_it(pattern, names, cause, sensor, tmp_path):
    written = bands(tmp_path / "in" / pattern, names)
    [rejection] = found(tmp_path / "in")
    assert cause in rejection.cause
    by_folder, by_file = [row(written[0].parent, sensor)], [row(path, sensor) for path in written]
    for rows in (by_folder, by_file):
        [scene] = found(write_list(tmp_path / "list.csv", rows))
        assert (files(scene), scene.time) == (written, DAY)


def test_stacks_of_10_and_20_metre_bands_are_one_scene(tmp_path):
    fine = write_raster(tmp_path / "S2_20240812_10m.tif", OPTICAL[:4], S2_NAMES[:4])
    coarse = write_raster(tmp_path / "S2_20240812_20m.tif", OPTICAL[4:, ::2, ::2], S2_NAMES[4:], GRID @ Affine.scale(2))
    assert list(map(files, found(tmp_path))) == [[fine] * 4 + [coarse] * 2]


def test_adding_the_date_and_sensor_to_the_names_settles_it_too(tmp_path):
    written = bands(tmp_path / "x/y/lake_{}.tif", COLOURS)
    for advice, word in (("Add S1, S2, L5", "S2"), ("Add the date, as in 2016-08-12", "2016-08-12")):
        assert advice in found(tmp_path)[0].cause
        written = [path.rename(path.with_stem(f"{path.stem}_{word}")) for path in written]
    assert list(map(files, found(tmp_path))) == [written]


def test_a_date_in_the_name_of_any_folder_is_used_with_a_warning(tmp_path):
    bands(tmp_path / "downloaded 2024-08-12/{}.tif")
    [scene] = found(tmp_path)
    assert scene.warnings == ("its date is from the name of its folder, downloaded 2024-08-12",)


def test_a_stack_without_band_names_is_refused_until_a_list_beside_it_names_them(tmp_path):
    path = write_raster(tmp_path / "S1_VV_VH_20240812.tif", DB[::-1])
    assert "`bands` column" in found(tmp_path)[0].cause
    write_list(tmp_path / "scenes.csv", [row(path.name, bands="VH VV")])
    [scene] = found(tmp_path)
    assert scene.bands["vv"].index == 2


def test_a_list_in_the_folder_wins_over_names_even_where_its_row_is_bad(tmp_path):
    path = write_raster(tmp_path / "S2_20240812.tif", OPTICAL, S2_NAMES)
    mask = write_raster(tmp_path / "clouds.tif", CLOUD.astype(np.uint8))
    write_list(tmp_path / "scenes.csv", [row(path.name, "S2", mask=mask.name)])
    assert [len(scene.masks) for scene in found(tmp_path)] == [1]
    write_list(tmp_path / "scenes.csv", [row(path.name, "S2", mask=mask.name, time="soon")])
    assert list(map(type, found(tmp_path))) == [Rejection]


def test_other_rasters_are_named_and_not_taken_for_scenes(tmp_path, studio):
    stem = "S1A__IW___A_20240812T111200"
    written = bands(tmp_path / f"in/{stem}_{{}}_gamma0-rtc_db.tif")
    others = [
        *bands(tmp_path / f"in/{stem}_{{}}_NESZ.tif"),
        write_raster(tmp_path / "in/20240812_VV_water.tif", DB[0]),
        write_raster(tmp_path / "in/20240812_median.tif", DB, ("VV", "VH")),
        write_raster(tmp_path / f"in/{stem}_DEM.tif", DB[0]),
        write_raster(tmp_path / f"in/{stem}_gamma0-rtc_db.tif", WATER.astype(np.uint8)),
        write_raster(tmp_path / f"in/{stem}_localIncidenceAngle.tif", DB[0]),
        write_raster(tmp_path / f"in/{GRD}_dem.tif", DB[0]),
        write_raster(tmp_path / "in/red_river_20240812.tif", DB[0]),
        write_raster(tmp_path / "in/S2_20240812.tif", np.ones((3, 4, 4), np.uint8), ("red", "green", "blue")),
    ]
    scene, notice = found(tmp_path / "in")
    assert files(scene) == written
    assert [path.name for path in others if path.name not in notice.text] == []
    run(tmp_path / "in/maps", tmp_path / "in")
    assert found(tmp_path / "in") == [scene, notice]
    shutil.rmtree(tmp_path / "in/maps/.waterfuse")  # as a published copy is
    assert list(map(type, found(tmp_path / "in"))) == [Scene, Notice]


def test_a_scene_in_a_format_that_is_not_read_is_named(tmp_path):
    bands(tmp_path / "20240812_{}.tif")
    (tmp_path / "S1A_20240824.nc").write_bytes(b"CDF")
    assert ["S1A_20240824.nc" in each.text and "GeoTIFF" in each.text for each in found(tmp_path, Notice)] == [True]


@pytest.mark.parametrize(("dtype", "stretch"), [("float32", 1), ("uint16", 65535)])
def test_the_browsers_raw_bands_are_mapped_in_either_depth(dtype, stretch, tmp_path, out):
    with_data_mask = np.stack([OPTICAL / 10000 * stretch, np.ones(OPTICAL.shape)], axis=1).astype(dtype)
    bands(tmp_path / f"in/{BROWSER}_Sentinel-2_L2A_{{}}_(Raw).tiff", PADDED, with_data_mask)
    later = BROWSER.replace("08-12", "09-30")
    bands(
        tmp_path / f"in/{later}_Sentinel-1_IW_VV+VH_{{}}_(Raw).tiff", pixels=(10 ** (DB / 10) * stretch).astype(dtype)
    )
    assert run(out, tmp_path / "in").scenes_used == 2
    assert Tree(out).layer(str(DAY), "probability")[20, [5, 50]].tolist() == [WET_PERCENT, 0]
    assert Tree(out).layer("2024-09-30")[20, [5, 50]].tolist() == [1, 0]


@pytest.mark.parametrize(("layer", "dtype"), [("-_decibel_gamma0", "float32"), ("(Raw)", "uint8")])
def test_the_browsers_pictures_are_no_scene(layer, dtype, tmp_path):
    bands(tmp_path / f"{BROWSER}_Sentinel-1_IW_VV+VH_{{}}_{layer}.tiff", pixels=np.ones(DB.shape, dtype))
    assert not found(tmp_path, Scene)
    assert "TIFF (32-bit float) and tick the raw bands" in str(found(tmp_path))


def test_geedims_tags_tell_the_time_and_a_composite_is_refused(tmp_path):
    tags = {"system-id": "COPERNICUS/S2_SR_HARMONIZED/20240812T111200_x_T48PWU", "system-time_start": 1723461120345}
    stack = [*OPTICAL, np.full(WATER.shape, 4, np.uint16), np.ones(WATER.shape, np.uint16)]
    write_raster(tmp_path / "lake.tif", stack, (*S2_NAMES, "SCL", "FILL_MASK"), tags=tags)
    [scene] = found(tmp_path)
    assert (scene.time, scene.masks[0].band.index, scene.calibration.offset) == (TIME, 7, 0)
    write_raster(tmp_path / "lake.tif", OPTICAL, S2_NAMES, tags=tags | {"system-index": "MEDOID-COMP"})
    assert "composite" in found(tmp_path)[0].cause


def test_pyrosars_mask_is_used_and_its_flattened_slopes_are_not_corrected_again(tmp_path):
    stem = tmp_path / "S1A__IW___A_20240812T111200"
    bands(f"{stem}_{{}}_gamma0-rtc.tif")
    bands(f"{stem}_{{}}_sigma0-elp.tif")
    mask = write_raster(f"{stem}_layoverShadowMask.tif", CLOUD.astype(np.uint8))
    write_raster(f"{stem}_incidenceAngleFromEllipsoid.tif", DB[0])
    flattened, plain = found(tmp_path)
    assert [("angle" in each.bands, each.masks[0].band.href) for each in (flattened, plain)] == [
        (False, str(mask)),
        (True, str(mask)),
    ]
    assert (flattened.acquisition, flattened.units) == (plain.acquisition, "power")


def halves(pattern, names):
    """A stack in two pieces."""
    pixels = DB if len(names) == 2 else np.rint((OPTICAL + 2000) / 0.275).astype(np.uint16)
    return [
        write_raster(str(pattern).format(top), pixels[:, top : top + 24], names, GRID @ Affine.translation(0, top))
        for top in (0, 24)
    ]


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        (f"{GRD}-{{:010}}-0000000000.tif", ("VV", "VH")),
        (f"subset_{{}}_of_{GRD}_TC.tif", ("VV", "VH")),
        ("flood_2024-08-12-{:010}-0000000000.tif", ("VV", "VH")),
        (f"{LANDSAT}-{{:010}}-0000000000.tif", [f"SR_{name}" for name in OLI.split()]),
    ],
)
def test_pieces_are_all_used_and_count_once(pattern, names, tmp_path, out):
    halves(tmp_path / "in" / pattern, names)
    run(out, tmp_path / "in")
    np.testing.assert_array_equal(Tree(out).layer(str(DAY))[:, OFF_SHORE], WATER[:, OFF_SHORE])
    assert set(np.unique(Tree(out).layer("2024-08", "observed"))) == {1}


def test_pieces_give_the_same_maps_in_separate_runs(tmp_path, out):
    first, second = halves(tmp_path / f"in/{GRD}-{{:010}}-0000000000.tif", ("VV", "VH"))
    area = {"areas": [{"name": "lake", "bbox": [105.36, 12.46, 105.39, 12.49]}]}
    run(out, tmp_path / "in", **area)
    for path in (second, first):
        run(tmp_path / "apart", path, **area)
    assert differences(out, tmp_path / "apart") == []


def test_a_later_subset_is_mapped_beyond_the_area_that_the_first_gave(tmp_path, out):
    for top in (0, 16):
        moved = GRID @ Affine.translation(0, top)
        status = run(
            out, write_raster(tmp_path / f"subset_{top}_of_{GRD}.tif", DB[:, top : top + 32], ("VV", "VH"), moved)
        )
    assert not [warning for warning in status.warnings if "outside" in warning]
    assert sum((read(path) != 255).sum() for path in Tree(out).files(str(DAY), "water")) == WATER.size


def test_an_empty_corner_of_an_export_is_no_fault(tmp_path, out):
    halves(tmp_path / f"in/{GRD}-{{:010}}-0000000000.tif", ("VV", "VH"))
    write_raster(tmp_path / f"in/{GRD}-0000000000-0000000064.tif", DB * np.nan, ("VV", "VH"), EAST)
    assert run(out, tmp_path / "in").rejected == []
    assert Tree(out).layer(str(DAY))[9, [5, 50, 90]].tolist() == [1, 0, 255]


def test_a_piece_that_lacks_a_band_is_rejected_unless_others_have_its_ground(tmp_path):
    bands(tmp_path / f"{GRD}_{{}}-0000000000-0000000000.tif")
    stray = write_raster(tmp_path / f"{GRD}_VV-0000000000-0000000064.tif", DB[0], transform=EAST)
    assert list(map(type, found(tmp_path))) == [Scene, Rejection]
    write_raster(stray, DB[0, :9])
    assert list(map(type, found(tmp_path))) == [Scene, Notice]


def test_clipped_bands_take_the_mask_of_the_whole_product(tmp_path):
    bands(tmp_path / f"{LANDSAT}_SR_{{}}_clip.TIF", OLI, OPTICAL[:, :9])
    mask = write_raster(tmp_path / f"{LANDSAT}_QA_PIXEL.TIF", np.full(WATER.shape, 21824, np.uint16))
    assert [scene.masks[0].band.href for scene in found(tmp_path)] == [str(mask)]


def test_rows_of_one_sensor_and_time_share_their_bands_and_their_mask(tmp_path, out):
    written = [write_raster(tmp_path / f"{number}.tif", band) for number, band in enumerate(OPTICAL + 1000)]
    rows = [row(path, "S2", bands=name) for path, name in zip(written, S2_NAMES, strict=True)]
    rows[2] |= {"offset": -1000}
    rows += [row(write_raster(tmp_path / "q.tif", np.where(CLOUD, 9, 4).astype(np.uint8)), "S2", bands="SCL"), rows[0]]
    assert run(out, write_list(tmp_path / "list.csv", rows[::-1])).scenes_used == 1
    np.testing.assert_array_equal(Tree(out).layer(str(DAY)), np.where(CLOUD, 255, WATER))
    assert Tree(out).layer(str(DAY), "probability")[20, 5] == WET_PERCENT


def test_rows_of_two_frames_are_paired_by_their_ground(tmp_path):
    west, east = bands(tmp_path / "w{}.tif"), bands(tmp_path / "e{}.tif", transform=EAST)
    rows = [row(west[0], bands="VV"), row(east[1], bands="VH"), row(east[0], bands="VV"), row(west[1], bands="VH")]
    assert list(map(files, found(write_list(tmp_path / "list.csv", rows)))) == [west, east]
    assert list(map(type, found(write_list(tmp_path / "list.csv", rows[:2])))) == [Rejection, Rejection]


def test_rows_that_cannot_be_paired_are_refused_until_each_scene_has_its_time(tmp_path):
    rows = [row(path) for name in "ab" for path in bands(tmp_path / f"in/{name}_{{}}.tif")]
    assert "no date. Give each file a row" in found(write_list(tmp_path / "list.csv", [row("in")]))[0].cause
    [rejection] = found(write_list(tmp_path / "list.csv", rows))
    assert "row 2 (with 3, 4, 5)" in rejection.cause
    assert "its own time of day" in rejection.cause
    rows[2:] = [each | {"time": TIME.isoformat()} for each in rows[2:]]
    assert list(map(type, found(write_list(tmp_path / "list.csv", rows)))) == [Scene, Scene]
    rows = [rows[0] | {"units": "db"}, rows[1] | {"units": "power"}]
    assert "units 'db' and 'power'" in found(write_list(tmp_path / "list.csv", rows))[0].cause


def test_a_row_takes_only_its_own_day_from_a_folder_of_many(tmp_path):
    written, _ = (bands(tmp_path / f"in/{day}_{{}}.tif") for day in (20240812, 20240824))
    assert list(map(files, found(write_list(tmp_path / "list.csv", [row("in")])))) == [written]
    assert "scenes of 2 days" in found(write_list(tmp_path / "list.csv", [row("in", time="2024-08-13")]))[0].cause


def test_rows_cannot_pass_level_1_off_as_level_2(tmp_path):
    written = bands(tmp_path / f"{LANDSAT.replace('L2SP', 'L1TP')}_{{}}.TIF", OLI)
    [rejection] = found(write_list(tmp_path / "list.csv", [row(path, "L8") for path in written]))
    assert "Level-2" in rejection.cause
